"""[mesh.select] names the faces and bodies that are meant, and `check` lists them."""

import math
from pathlib import Path

import meshio
import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

from mixedflow import Case, InputError, check
from mixedflow.cases.case import tables_of
from mixedflow.cases.formulas.condition import Condition
from mixedflow.drivers.check import examine
from mixedflow.drivers.printing import MOST_ROWS, print_check
from mixedflow.meshes import simplex
from mixedflow.meshes.faces.drawing import Drawing
from mixedflow.meshes.faces.finding import with_faces
from mixedflow.meshes.faces.selection import with_selections
from mixedflow.meshes.readers.elements import bow
from mixedflow.meshes.regions import FLUID, regions_of
from mixedflow.meshes.shapes import Shapes
from mixedflow.meshes.source import load_mesh
from mixedflow.meshes.tagged import Groups, Labels, MeshArrays

SCALE = 1e-3
NONE = np.zeros(0, dtype=int)


def bar(dim):
    """Return three unit squares or cubes along x. The middle one is the patch 1, the others 0."""
    steps = np.eye(dim, dtype=int)
    orders = (
        [[0, 1], [1, 0]] if dim == 2 else [[a, b, 3 - a - b] for a, b in np.argwhere(1 - steps)]
    )
    one = np.array([np.vstack([0 * steps[0], steps[order].cumsum(axis=0)]) for order in orders])
    corners = np.concatenate([one + x * steps[0] for x in range(3)])
    points, cells = np.unique(corners.reshape(-1, dim), axis=0, return_inverse=True)
    patches = np.repeat([0, 1, 0], len(one))
    return MeshArrays(
        points * SCALE, cells.reshape(-1, dim + 1), patches, NONE.reshape(0, dim), NONE
    )


def fan(count, curved):
    """Return a unit disc of `count` triangles round its centre."""
    angles, rim = 2 * np.pi * np.arange(count) / count, np.arange(count)
    points = np.vstack([np.c_[np.cos(angles), np.sin(angles)], [0, 0]])
    cells = np.c_[rim, (rim + 1) % count, 0 * rim + count]
    arrays = MeshArrays(points * SCALE, cells, 0 * rim, NONE.reshape(0, 2), NONE)
    if curved:
        midpoints = Shapes(arrays.points[cells]).midpoints
        midpoints[:, 2] = simplex.unit(midpoints[:, 2]) * SCALE
        bow(arrays, midpoints)
    return arrays


def selected(arrays, **select):
    labels = Labels(Groups({"ends": [0]}, {"7": "ends"}, [1]), Groups(), scale=SCALE)
    case = Case(
        mesh={"file": "m.vtu", "select": select}, parameters={"L": 3}, fluid={"viscosity": 1}
    )
    return with_selections(arrays, labels, tables_of(case).mesh)


def centres(arrays, **selection):
    arrays, labels = selected(arrays, it=selection)
    drawing, of_bodies = Drawing(arrays, SCALE), "it" in labels.regions.patches
    pieces = drawing.bodies if of_bodies else drawing.faces
    numbers = (labels.regions if of_bodies else labels.boundaries).patches["it"]
    return pieces.centres[np.isin(pieces.numbers, numbers)]


def write_bar():
    arrays = bar(2)
    zones = {"zone": [arrays.cell_patch + 1]}
    points = np.c_[arrays.points / SCALE, 0 * arrays.points[:, 0]]
    meshio.write_points_cells("bar.vtu", points, [("triangle", arrays.cells)], cell_data=zones)


@pytest.mark.parametrize(
    ("dim", "selection", "expected"),
    [
        (3, {"face_at": [-1, 0.2, 0.9]}, [[0, 0.5, 0.5]]),
        (3, {"face_at": [0.98, 0.01, 0.5]}, [[0.5, 0, 0.5]]),
        (3, {"face_at": ["L - 1", 0.5, 0.5]}, [[2, 0.5, 0.5]]),
        (3, {"faces": "z >= 1 and not x < 1"}, [[1.5, 0.5, 1], [2.5, 0.5, 1]]),
        (3, {"body_at": [2.1, 0.5, 1]}, [[2.5, 0.5, 0.5]]),
        (2, {"faces": "x < 1e-14 or x >= L"}, [[0, 0.5], [3, 0.5]]),
        (2, {"faces": "0 < x < 2"}, [[1, 0.5]]),
        (2, {"faces": [2, 1]}, [[0, 0.5], [0.5, 0]]),
        (2, {"bodies": "1 <= x <= 2"}, [[1.5, 0.5]]),
        (2, {"bodies": 3}, [[2.5, 0.5]]),
    ],
)
def test_a_selection_finds_what_is_meant(dim, selection, expected):
    assert centres(bar(dim), **selection) == approx(np.array(expected))


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"face_at": [0, 0]}, r"equally near.*face 1 \(size 1, centre \(0, 0.5\)\); face 2 "),
        ({"face_at": [3000, 500]}, r"far from every face.*from \(0, 0\) to \(3, 1\)"),
        ({"face_at": [1e300, 0]}, "far from every face"),
        ({"face_at": [0, 0.5, 0]}, "2D, so give 2 coordinates"),
        ({"body_at": [3.2, 0.5]}, r"no body holds.*Nearest: body 3 \(size 1, centre \(2.5, 0.5"),
        ({"body_at": [1, 0.5]}, "between bodies.*body 1 .*body 2 "),
        ({"faces": "x > 3"}, "no face on all of which.*Write <=.*Nearest: face 10 "),
        ({"faces": "z > 0"}, "in x and y"),
        ({"faces": "x == 3"}, "write 12 <= z <= 12"),
        ({"faces": "x - 3"}, "give a comparison"),
        ({"faces": "x > 1 and 2"}, "whole comparisons"),
        ({"faces": [1, 11]}, "no face 11.*Nearest: face 10 "),
        ({"faces": [0.0, 0.5]}, "or numbers"),
        ({"faces": 1, "bodies": 1}, "exactly one"),
    ],
)
def test_a_selection_is_refused(selection, message):
    with pytest.raises(InputError, match=f"mesh.select.it.*{message}"):
        selected(bar(2), it=selection)


def test_all_is_no_name():
    with pytest.raises(InputError, match="whole boundary"):
        selected(bar(2), all={"faces": 1})


def test_only_inclusive_comparisons_allow_for_tolerances():
    points = np.array([[12 - 1e-7, 0], [12, 0], [11.99, 0]])
    assert Condition("x >= 12", {}).holds(points, 1e-6).tolist() == [True, True, False]
    assert Condition("x < 12", {}).holds(points, 1e-6).tolist() == [True, False, True]


def test_a_mesh_keeps_its_groups_and_without_selections_its_patches():
    arrays = bar(3)
    assert selected(arrays)[0] is arrays
    regions = selected(arrays, inlet={"faces": 1})[1].regions
    assert (regions.find("7", "", ""), regions.rest) == ([1, 3], [2])
    assert selected(arrays, ends={"bodies": 2})[1].regions.patches == {"ends": [2]}


def test_curved_cells_are_measured_by_their_curves():
    labels = Labels(Groups(), Groups())
    straight, curved = (Drawing(with_faces(fan(8, each), labels)[0], SCALE) for each in (0, 1))
    assert len(straight.faces.numbers) == 8
    assert curved.faces.sizes == approx([2 * math.pi], rel=1e-3)
    beyond_the_chord = [0.99 * math.cos(math.pi / 8), 0.99 * math.sin(math.pi / 8)]
    assert centres(fan(8, True), body_at=beyond_the_chord) == approx(np.zeros((1, 2)))


def test_bodies_that_are_not_selected_are_fluid():
    write_bar()
    select = {"plug": {"body_at": [0.5, 0.5]}, "water": {"bodies": 2}}
    mesh = {"file": "bar.vtu", "select": select, "regions": {"fluid": 1}}
    case = tables_of(Case(mesh=mesh, fluid={"viscosity": 1}, porous={"plug": {"permeability": 1}}))
    tagged = load_mesh(case, MPI.COMM_SELF)
    assert ((regions_of(tagged, case) == FLUID) == (tagged.cell_patch != 1)).all()


def test_a_mesh_file_is_listed_and_drawn_over_no_other_file(capsys):
    write_bar()
    found = check("bar.vtu", set={"mesh.scale": SCALE, "mesh.select.$a_{.faces": 4}, picture="out")
    assert found["bodies"][2] == {"size": approx(1), "centre": approx([1.5, 0.5]), "groups": ["2"]}
    assert found["faces"][4] == {
        "size": approx(1),
        "centre": approx([1, 0.5]),
        "groups": ["$a_{"],
        "bodies": [1, 2],
    }
    assert found["picture"] == "out/bar-faces.png"
    assert b"mixedflow check" in Path(found["picture"]).read_bytes()
    Path("mine.png").write_text("mine")
    assert check("bar.vtu", picture="mine.png")["picture"] is None
    assert Path("mine.png").read_text() == "mine"
    assert "no picture of the faces" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("", "None"),
        ("select.inlet.faces = 11", "no face 11"),
        ("[boundary]\ninlet.pressure = 1", "fluid: this key is required"),
        ("[fluid]\nviscosity = 1\n[boundary]\ninlet.pressure = 1", "[mesh.select]"),
    ],
)
def test_an_unfinished_case_has_its_faces_listed(tables, message):
    write_bar()
    Path("case.toml").write_text(f'[mesh]\nfile = "bar.vtu"\n{tables}')
    found, refusal = examine("case.toml", {}, None, None)
    assert list(found["faces"]) == list(range(1, 11))
    assert message in str(refusal)


def test_a_drawing_keeps_its_numbers():
    Path("plate.geo").write_text('SetFactory("OpenCASCADE"); Rectangle(7) = {0, 0, 0, 2, 1};')
    found = check("plate.geo", set={"mesh.select.inlet.face_at": [0, 0.5]})
    assert (list(found["bodies"]), found["faces"][4]["groups"]) == ([7], ["inlet"])


def test_a_long_list_has_the_largest_faces_and_one_of_each_group(capsys):
    faces = {n: {"size": n, "centre": [0, 0], "groups": ["pin"] * (n == 1)} for n in range(1, 301)}
    print_check({"faces": faces, "bodies": {}, "picture": None}, in_full=False)
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("pin", "\n300 ", f"and {300 - MOST_ROWS} more"))
