"""Tables as people and spreadsheets save them, and keys that have nothing to act on."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import mixedflow
from mesh_files import plug_flow, save
from mixedflow import InputError
from mixedflow.cases.formulas.timing import read_records
from random_meshes import random_mesh, write_whole
from running import solve

SAVED = {
    "plain": lambda text: text.encode(),
    "UTF-16, tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "mark, CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "German": lambda text: f"Größe;;\n;;\n{text.replace(',', ';').replace('.', ',')};;\n".encode(
        "cp1252"
    ),
    "quoted": lambda text: "\n".join(
        f'"{row}"'.replace(",", '","') for row in text.split()
    ).encode(),
    "remarks": lambda text: ("rate,100\n" + text.replace("\n", ",as planned\n", 2)).encode(),
    "footer": lambda text: f"{text}End of export\n".encode(),
    "names in front": lambda text: "\n".join(f"P1,{row}" for row in text.split()).encode(),
    "capitals": lambda text: text.upper().encode(),
    "spaces, comments": lambda text: f"# mine\n\n{text.replace(',', '   ')}\n\n".encode(),
}


@pytest.fixture
def mesh():
    return random_mesh(np.random.default_rng(0), 2)


def flow(mesh, content):
    Path("K.csv").write_bytes(content)
    case = plug_flow(
        permeability={"file": "K.csv"}, **write_whole(mesh, np.random.default_rng(0), "m.vtu")
    )
    return solve(case, output__estimator=False)["flow"]["out"]


def table(header, *columns):
    rows = (",".join(map(str, row)) for row in np.column_stack(columns))
    return "\n".join([*header.split(), *rows]) + "\n"


@pytest.mark.parametrize("form", SAVED)
def test_a_table_gives_the_clean_files_values(mesh, form):
    text = table("K,y,x", mesh.K, mesh.centres[:, ::-1])
    assert flow(mesh, SAVED[form](text)) == approx(0.2)
    Path("pump.csv").write_bytes(SAVED[form]("t,flow\n0.5,1.25\n2.5,3.25\n"))
    (record,) = read_records({"file": "pump.csv", "column": "flow"})
    assert record(1.5) == 2.25


def test_columns_go_by_their_names_or_by_what_they_hold(mesh, capsys):
    K, count = mesh.K, np.arange(len(mesh.K))
    assert flow(mesh, table("Kyy,Kxy,Kxx", 7 * K, 0 * K, K).encode()) == approx(0.2)
    assert flow(mesh, table("", mesh.centres + 100, K).encode()) == approx(0.2)
    assert flow(mesh, table("id,K,porosity", count, K, K / 3).encode()) == approx(0.2)
    assert "the column 'porosity' has no effect" in capsys.readouterr().err
    assert flow(mesh, table("porosity,K -,m2", K / 3, K).encode()) == approx(0.2)
    spaced = table("", K / 3, K).replace(",", " ")
    assert flow(mesh, f"porosity K (m2)\n{spaced}".encode()) == approx(0.2)
    assert flow(mesh, table("#Kyy,Kxx", 7 * K, K).encode()) == approx(0.2)
    assert flow(mesh, table("#permeability,tensor", K, 7 * K).encode()) == approx(0.2)
    assert "read as the diagonal" in capsys.readouterr().err
    Path("pump.csv").write_text("t,head,flow\ns,m,l/s\n0,5,1\n2,5,3\n")
    assert read_records({"file": "pump.csv", "column": "flow"})[0](1) == 2
    Path("pump.csv").write_text("flow,Time (s)\n1,0\n3,2\n")
    assert read_records({"file": "pump.csv"})[0](1) == 2


def test_what_could_be_misread_is_refused(mesh):
    K, count = mesh.K, np.arange(len(mesh.K))
    for text, words in (
        (table("", 1 + count, K), "only counts the rows"),
        (table("x,y,K", mesh.centres**2, K), "not the centres of the mesh's cells"),
        (table("k_eff,porosity", K, K / 3), "none of the columns k_eff, porosity"),
        (table("", mesh.centres, 5 + 0 * K, K), "could be z or a permeability"),
        (table("Kxx,Kyy 1,NaN", K, K), "line 2 should have 2 number"),
        (table("x,y,K", mesh.centres), "has only coordinates"),
        (table("x,y,K n/a,1,1", mesh.centres, K), "line 2 should have 3 number"),
        ("K,porosity\n" + "high,0.3\n" * len(K), "the column 'K' holds no numbers"),
        (table("NaN", K), "line 1 should have 1 number"),
        (table("", K).replace("\n", "\n#DIV/0!\n", 1), "line 2 should have 1 number"),
        ("1,500\n" * len(K), "could be one number or two"),
        (table("", K).replace("\n", "\nn/a\n", 1), "line 2 should have 1 number"),
    ):
        with pytest.raises(InputError, match=words):
            flow(mesh, text.encode())


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("parameters.Raa", 1),
        ("mesh.size", 0.1),
        ("mesh.parameters", {"gap": 1}),
        ("mesh.facet_file", "facets.xdmf"),
        ("mesh.regions.clay", 9),
        ("porous.sand.porosity", 0.3),
        ("porous.sand.density", 1000),
    ],
)
def test_a_key_with_nothing_to_act_on_is_reported(key, value, capsys):
    mixedflow.check(plug_flow(save()), set={key: value})
    assert capsys.readouterr().err.startswith(f"note: {key} has no effect: ")


@pytest.mark.parametrize(
    ("case", "change", "words"),
    [
        ("heated-cavity", {"fluid.density": None}, "fluid.density: it is not given"),
        ("breakthrough", {"porous.filter.porosity": None}, "porosity: it is not given"),
        ("heat-sink", {"time.end": 1, "mesh.size": 4}, "no capacity of its own"),
    ],
)
def test_a_material_that_is_left_to_its_default_is_reported(case, change, words, capsys):
    mixedflow.check(case, set=change)
    assert words in capsys.readouterr().err


def test_check_shows_a_group_that_was_left_to_the_fluid():
    regions = mixedflow.check("filter", set={"porous": None, "interface": None})["regions"]
    assert sorted(regions["fluid"]["groups"]) == ["filter", "fluid"]
