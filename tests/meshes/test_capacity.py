"""A mesh that cannot fit in the memory is refused before it is made."""

import re
from pathlib import Path

import pytest
from mpi4py import MPI

from mixedflow import Case, InputError
from mixedflow.cases.case import tables_of
from mixedflow.meshes import capacity, source
from mixedflow.meshes.readers.drawings import forecast

SQUARE = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};\n'
CUBE = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};\n'
GRADED = 'Field[1] = MathEval; Field[1].F = "1e-4 * (1 + x)"; Background Field = 1;'
DISC = {"level_set": "x^2 + y^2 - 1", "box": [[-2, -2], [2, 2]]}


@pytest.fixture
def load(monkeypatch):
    """Return a function that loads a mesh with 2 GB at hand, and an impatient forecast."""
    monkeypatch.setattr(source, "memory_limit", lambda _: 2e9)
    monkeypatch.setattr(forecast, "_PATIENCE", 0)
    monkeypatch.setattr(forecast, "_ENOUGH", 2000)
    monkeypatch.setattr(forecast, "_PROBES", {2: 10, 3: 3})

    def loaded(script, **mesh):
        if script:
            Path("m.geo").write_text(script)
        table = mesh | ({"file": "m.geo"} if script else {})
        case = Case(mesh=table, degree=1, fluid={"viscosity": 1})
        return source.load_mesh(tables_of(case), MPI.COMM_SELF)

    return loaded


TOO_MANY = {
    "mesh.size": (SQUARE, {"size": 1e-4}, 2.3e8),
    "mesh.refine": (SQUARE, {"size": 2e-3, "refine": 1}, 5.8e5),
    "a field": (SQUARE + GRADED, {}, 1.15e8),
    "the script's own meshing": (CUBE + "MeshSize{:} = 4e-3; Mesh 3;", {}, 7e7),
    "its refinement": (SQUARE + "Mesh 2;\nFor i In {1:12}\nRefineMesh;\nEndFor", {}, 4e9),
    "layers": (None, {"geometry": "cube", "parameters": {"m": 300}}, 6 * 300**3),
    "a level set": (None, DISC | {"size": 1e-3}, 7e6),
}


@pytest.mark.parametrize("name", TOO_MANY)
def test_too_many_cells_are_foreseen(load, name):
    script, mesh, cells = TOO_MANY[name]
    with pytest.raises(InputError, match=r"GB of memory, and there are 2\. Ask for") as refusal:
        load(script, **mesh)
    assert 0 < float(re.search(r"some (\S+) cells", str(refusal.value))[1]) < 1.1 * cells


def test_a_forecast_leaves_a_mesh_that_fits_as_it_is(load, monkeypatch, caplog):
    def points():
        return load(SQUARE + 'Save "m.msh";', size=0.015).mesh.geometry.x

    foreseen = points()
    assert caplog.text.count("Save has no effect") == 1
    monkeypatch.setattr(forecast, "_PATIENCE", 1e9)
    assert (points() == foreseen).all()


def test_gmsh_is_stopped_if_no_forecast_has_stopped_it(load, monkeypatch):
    monkeypatch.setattr(forecast, "_PATIENCE", 1e9)
    monkeypatch.setattr(forecast, "node_limit", lambda: 1e7)
    with pytest.raises(InputError, match=r"the unfinished mesh takes .* there are 0\.01"):
        load(SQUARE, size=2e-3)


@pytest.mark.parametrize(
    ("line", "kind", "file", "unlimited"),
    [
        ("4:cpu,memory:", "cgroup", "memory.limit_in_bytes", 2**63 - 4096),
        ("0::", "cgroup2", "memory.max", "max"),
    ],
)
@pytest.mark.parametrize("mounted", ["", "/pod"])
def test_the_lowest_limit_of_the_groups_around_us_holds(
    line, kind, file, unlimited, mounted, monkeypatch
):
    monkeypatch.setattr(capacity, "_PROCESS", Path())
    Path("cgroup").write_text(f"7:pids:/other\n{line}{mounted}/job/step\n")
    Path("mountinfo").write_text(f"4 3 0:9 {mounted or '/'} groups rw shared:1 - {kind} none rw\n")
    for group, limit in {"": 5000, "job": 3000, "job/step": unlimited, "other": 10}.items():
        Path("groups", group).mkdir()
        Path("groups", group, file).write_text(f"{limit}\n")
    assert capacity.memory_limit(MPI.COMM_SELF) == 3000
