"""Groups from the arrays and the files of VTK and XDMF, as their usual writers leave them."""

import shutil
import tomllib
from pathlib import Path

import dolfinx
import meshio
import numpy as np
import pytest
import pyvista
from mpi4py import MPI

from mixedflow import Case, InputError
from mixedflow.cases.case import portable_text, tables_of
from mixedflow.cases.fingerprints import Fingerprints
from mixedflow.meshes.readers.vtk_grids import read_vtk
from strips import STRIP, case_for, groups, read

POINTS = np.array([[0, 0, 0], [3, 0, 0], [4, 0, 0], [0, 1, 0], [3, 1, 0], [4, 1, 0]], float)
CELLS, ENDS = [[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]], [[0, 3], [2, 5]]
NUMBERED = dict(zip("1234", STRIP.values(), strict=True))


def write(name, kind, nodes, **data):
    data = {key: [np.array(values)] for key, values in data.items()}
    meshio.write(name, meshio.Mesh(POINTS, [(kind, nodes)], cell_data=data))
    return name


def write_lines(name, lines, **data):
    surface = pyvista.PolyData(POINTS, lines=[n for line in lines for n in (len(line), *line)])
    surface.cell_data.update(data)
    surface.save(name)
    return name


@pytest.mark.parametrize("tags", [None, "side", "zone", ["zone", "side"]])
def test_cells_and_facets_have_tags_of_their_own_names(tags):
    file = write("m.vtu", "triangle", CELLS, id=[1, 2, 3, 4], zone=[1, 1, 2, 2])
    faces = write_lines("f.vtp", ENDS, GlobalElementID=[2, 3], side=[3, 4])
    assert groups(file, sides=["3"], facet_file=faces, tags=tags) == NUMBERED
    with pytest.raises(InputError, match=r"mesh\.tags: .* Did you mean 'side'"):
        read(file, facet_file=faces, tags="sides")


def test_an_array_that_numbers_the_cells_is_no_group(caplog):
    grid = pyvista.Plane(i_resolution=4, j_resolution=4)
    grid.cell_data["serial"] = np.arange(16)
    grid.save("m.vtp")
    assert groups("m.vtp", ["0"]) == {}
    assert "'serial' has no effect: it only numbers the elements" in caplog.text
    assert len(groups("m.vtp", tags="serial")) == 16


def test_a_file_for_each_boundary():
    file = write("m.vtu", "triangle", CELLS, MaterialIDs=[1, 1, 2, 2])
    files = [
        write("inlet.vtu", "line", ENDS[:1], bulk_element_ids=[1], MaterialIDs=[0]),
        write("outlet.xdmf", "vertex", [[2], [5]]),
        write_lines("bed.vtp", [[0, 1, 2]]),
    ]
    found = groups(file, facet_file=files)
    assert found == {"1": STRIP["sand"], "2": STRIP["clay"], "bed": (4, 2, 0)} | {
        name: STRIP[name] for name in ("inlet", "outlet")
    }
    with pytest.raises(InputError, match="the file of 'm' has no lines"):
        read(file, facet_file=[file])


def test_listed_files_lie_beside_the_case_and_are_known_by_name_and_content():
    Path("sub").mkdir()
    files = [write(f"sub/{name}.vtu", "line", [end]) for name, end in zip("ab", ENDS, strict=True)]
    write("sub/m.vtu", "triangle", CELLS)
    Path("sub/c.toml").write_text(case_for("m.vtu", facet_file=["a.vtu", "b.vtu"]).to_toml())
    case = Case.read("sub/c.toml")
    stored = tomllib.loads(portable_text(case))["mesh"]["facet_file"]
    assert stored == [str(Path(file).absolute()) for file in files]

    def prints(*listed):
        return Fingerprints(tables_of(case.set({"mesh.facet_file": listed}))).until(0)

    assert prints(*files) == prints(shutil.copy(files[0], "a.vtu"), files[1])
    assert prints(*files) != prints(shutil.copy(files[0], "c.vtu"), files[1])
    assert prints(*files) != prints(shutil.copy(files[1], "a.vtu"), files[1])


def test_a_file_on_which_vtk_crashes_is_refused_and_the_next_is_read():
    surface = pyvista.PolyData.from_regular_faces(POINTS, CELLS)
    surface.cell_data["zone"] = [1, 1, 2, 2]
    surface.save("m.vtp", binary=False)
    Path("short.vtp").write_text(Path("m.vtp").read_text().replace("1 1 2 2", "1 1"))
    with pytest.raises(InputError, match=r"short\.vtp is damaged"):
        read("short.vtp")
    assert groups("m.vtp") == {"1": STRIP["sand"], "2": STRIP["clay"]}


def item(values, kind="Int"):
    text = " ".join(map(str, np.ravel(values)))
    return f'<DataItem DataType="{kind}" Dimensions="{np.size(values)}">{text}</DataItem>'


def grid(numbers, tags, points=POINTS):
    return (
        f'<Grid><Geometry Type="XYZ">{item(points, "Float")}</Geometry>'
        f'<Topology Type="Mixed">{item(numbers)}</Topology>'
        f'<Attribute Name="t" Center="Cell">{item(tags)}</Attribute></Grid>'
    )


def xdmf(*grids, collection=None):
    text = "".join(grids)
    if collection:
        text = f'<Grid GridType="Collection" CollectionType="{collection}">{text}</Grid>'
    Path("m.xdmf").write_text(f"<Xdmf><Domain>{text}</Domain></Xdmf>")
    return "m.xdmf"


MIXED = [2, 2, 0, 3, 5, 0, 1, 4, 3, 1, 1, 2, 4, 1, 2, 5, 2, 2, 2, 5, 3, 3, 1, 5, 4]
TAGS = [3, 1, 9, 2, 4, 2]


def test_a_mixed_topology_alone_in_a_series_and_in_pieces(caplog):
    whole = grid(MIXED, TAGS)
    assert groups(xdmf(whole)) == groups(xdmf(whole, whole, collection="Temporal")) == NUMBERED
    pieces = grid(MIXED[:9], TAGS[:2]), grid(MIXED[9:], TAGS[2:])
    assert groups(xdmf(*pieces, collection="Spatial"), sides=["3"], tags="t") == NUMBERED
    assert "no effect" not in caplog.text
    assert groups(xdmf(whole, grid(MIXED, TAGS, 2 * POINTS), collection="Temporal")) == NUMBERED
    assert "the first step is read" in caplog.text


@pytest.mark.parametrize("storage", ["XML", "HDF", "Binary"])
def test_mixed_quadratic_cells(storage):
    points = [[0, 0], [1, 0], [0, 1], [0.5, -0.1], [0.5, 0.5], [0, 0.5]]
    blocks = [("line3", [[0, 2, 5]]), ("triangle6", [range(6)])]
    mesh = meshio.Mesh(points, blocks, cell_data={"t": [[1], [2]]})
    meshio.xdmf.write("m.xdmf", mesh, data_format=storage)
    assert groups("m.xdmf") == {"1": (1, 0, 0.5), "2": (0.5, 0.333333, 0.333333)}


def test_tags_that_dolfinx_writes_without_their_mesh():
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2)
    mesh.topology.create_connectivity(2, 3)
    top = dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: x[2] > 0.9)
    with dolfinx.io.XDMFFile(mesh.comm, "m.xdmf", "w") as file:
        file.write_mesh(mesh)
    with dolfinx.io.XDMFFile(mesh.comm, "f.xdmf", "w") as file:
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, 2, top, 7), mesh.geometry)
    assert groups("m.xdmf", facet_file="f.xdmf") == {"7": (1, 0.5, 0.5, 1)}
    with pytest.raises(InputError, match=r"f\.xdmf has no points"):
        read("f.xdmf")
    with pytest.raises(InputError, match="uses some that the mesh lacks"):
        read(write("m.vtu", "triangle", CELLS), facet_file="f.xdmf")
    Path("m.h5").unlink()
    with pytest.raises(InputError, match=r"arrays in m\.h5, which is missing"):
        read("m.xdmf")


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        ([4, 0, 1], "ends within an element"),
        ([77, 0, 1, 2], "XDMF's type 77"),
        ([4, 0, 1, 9], "nodes that it does not have"),
        ([3, 6, *range(6)], "cells of type 'polygon'"),
    ],
)
def test_a_faulty_topology_is_named(numbers, words):
    with pytest.raises(InputError, match=words):
        read(xdmf(grid(numbers, [1])))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("kind", [np.int32, np.uint8])
def test_a_legacy_file_of_meshio_keeps_its_narrow_tags(kind, binary):
    points, cells = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2], [0, 2, 3]]
    tags = {"tags": [np.array([3, 7], kind)]}
    mesh = meshio.Mesh(np.array(points, float), [("triangle", cells)], cell_data=tags)
    mesh.write("m.vtk", binary=binary)
    assert read_vtk(Path("m.vtk"))[0].data["tags"].tolist() == [3, 7]
