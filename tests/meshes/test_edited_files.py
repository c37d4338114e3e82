"""What editors and operating systems do to a file of text does not change its mesh."""

import codecs
import re
from itertools import cycle
from pathlib import Path

import meshio
import numpy as np
import pytest

from mesh_files import meshed, save
from mixedflow import InputError
from strips import INP, groups, read


def mixed_ends(text):
    ends = cycle(["\r\n", "\n", "\r\n", "\r"])
    return re.sub("\n", lambda _: next(ends), text).encode()


EDITS = {
    "mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "carriage returns": lambda text: text.replace("\n", "\r").encode(),
    "mixed line ends": mixed_ends,
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "indented": lambda text: ("\n" + text).replace("\n", "\n  ").encode(),
    "empty lines": lambda text: text.replace("\n", "\n\n").encode(),
    "tabs": lambda text: re.sub(r"(?<=[\d,]) (?=\d)", "\t", text).encode(),
    "no-break spaces": lambda text: re.sub(r"(?<=[\d,]) (?=\d)", "\xa0", text).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


def written(form):
    """Return a file in which a group or the array of tags has an accent, and the keys for it."""
    path = Path(f"m.{form.split()[0]}")
    if form == "inp":
        path.write_text(INP.replace("sand", "sablé"), "utf-8")
        return path, {}
    version = 2.2 if form == "msh 2.2" else 4.1
    extra = f"// coarse\nMeshSize{{:}} = 1; Mesh.MshFileVersion = {version};"
    with meshed(extra, rename=[("sand", "sablé")]) as gmsh:
        gmsh.write("m.msh")
    if path.suffix in (".geo", ".msh"):
        return Path("model.geo") if form == "geo" else path, {}
    mesh = meshio.read("m.msh", "gmsh")
    tags = [
        10 * (block.dim - 1) + each
        for block, each in zip(mesh.cells, mesh.cell_data["gmsh:physical"], strict=True)
    ]
    options = {"data_format": "XML"} if form == "xdmf" else {"binary": form == "vtu base64"}
    meshio.write(path, meshio.Mesh(mesh.points, mesh.cells, cell_data={"zone": tags}), **options)
    path.write_text(path.read_text().replace("zone", "zoné"), "utf-8")
    return path, {"tags": "zoné"}


FORMS = ["geo", "msh 2.2", "msh 4.1", "inp", "vtu", "vtu base64", "vtk", "xdmf"]


@pytest.mark.parametrize("form", FORMS)
def test_an_edited_file_has_the_same_groups(form):
    path, keys = written(form)
    text, expected = path.read_text("utf-8"), groups(path, **keys)
    assert expected["12" if keys else "sablé"][0] == (3 if form == "inp" else 2)
    for name, edit in EDITS.items():
        path.write_bytes(edit(text))
        assert groups(path, **keys) == expected, name


@pytest.mark.parametrize("form", FORMS[1:])
def test_a_file_that_is_no_mesh_gets_a_plain_message(form):
    path, _ = written(form)
    whole, noise = path.read_bytes(), np.random.default_rng(0).bytes(500)
    for content in (b"", b"\n", b"<html></html>", noise, whole[:60]):
        path.write_bytes(content)
        with pytest.raises(InputError, match=rf"^mesh\.file: {path.name}[ -~]{{20,150}}$"):
            read(path)


@pytest.mark.parametrize("binary", [0, 1])
def test_a_partitioned_file_of_version_2_keeps_groups_that_overlap(binary):
    extra = f"""Physical Surface("every") = {{1, 2}}; Mesh.MshFileVersion = 2.2;
        Mesh.Binary = {binary}; Mesh.PartitionCreateGhostCells = 1;"""
    with meshed(extra) as gmsh:
        gmsh.model.mesh.partition(3)
        gmsh.write("parts.msh")
    found = groups("parts.msh")
    assert (found["sand"], found["every"]) == ((2, 2, 0.5), (3, 1.5, 0.5))
    assert found == groups(save(extra))
