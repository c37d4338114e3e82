"""Curved cells, from a geometry and from mesh files."""

import math
from pathlib import Path

import dolfinx
import gmsh
import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

import mixedflow
from mixedflow import Case, InputError
from real_flows import GEOMETRIES

AREA = 3 * math.pi
COUETTE = Case(
    mesh={"file": GEOMETRIES / "annulus.geo"},
    fluid={"viscosity": 1},
    boundary={"shaft": {"velocity": ["-y", "x"]}},
)


def couette_speed(r):
    return (4 / r - r) / 3


def area(**keys):
    return mixedflow.check(COUETTE, set=keys)["regions"]["fluid"]["volume"]


def rim_error(**keys):
    """Of the housing's length. In the area, the errors of the two circles nearly cancel."""
    return abs(mixedflow.check(COUETTE, set=keys)["boundaries"]["housing"]["area"] - 4 * math.pi)


def saved(order, script="annulus.geo", dim=2, **options):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(GEOMETRIES / script))
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(dim)
        gmsh.model.mesh.setOrder(order)
        gmsh.write("mesh.msh")
    finally:
        gmsh.finalize()
    return "mesh.msh"


def test_the_geometry_is_followed_to_fourth_order_through_refinement():
    errors = [rim_error(**{"mesh.refine": n}) for n in range(3)]
    assert np.log2(errors[:-1]) - np.log2(errors[1:]) == approx(4, abs=0.1)
    assert rim_error(**{"mesh.order": 1}) > 100 * errors[0]


@pytest.mark.parametrize(
    ("order", "options"), [(2, {}), (2, {"MshFileVersion": 2.2}), (3, {}), (2, {"RecombineAll": 1})]
)
def test_a_high_order_file_is_curved_and_refined_as_it_stands(order, options):
    file = {"mesh.file": saved(order, **options)}
    assert area(**file) == approx(AREA, rel=1e-4)
    assert area(**file, **{"mesh.refine": 1}) == approx(area(**file), rel=1e-12)


@pytest.mark.parametrize(
    ("script", "dim", "size"), [("annulus.geo", 2, AREA), ("pipe.geo", 3, 2 * math.pi)]
)
def test_second_order_meshes_of_dolfinx_and_in_xdmf(script, dim, size):
    mesh = dolfinx.io.gmsh.read_from_msh(saved(2, script, dim), MPI.COMM_WORLD, gdim=dim).mesh
    with dolfinx.io.XDMFFile(mesh.comm, "mesh.xdmf", "w") as file:
        file.write_mesh(mesh)
    for table in ({"dolfinx": mesh}, {"file": "mesh.xdmf"}):
        assert area(mesh=table, boundary=None) == approx(size, rel=3e-4)


def test_a_scheme_without_curved_cells_says_so(capsys):
    file = {"mesh.file": saved(2), "scheme": "primal-mixed"}
    assert area(**file) < 0.98 * AREA
    assert "uses only their vertices" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"curved cells\. Use 'conservative'"):
        area(**file, **{"mesh.order": 2})


def test_probes_and_stored_fields_reach_the_true_wall():
    result = mixedflow.solve(COUETTE, out="run", set={"mesh.refine": 1}, quiet=True)
    angle, stored = math.pi / 32, mixedflow.load("run")
    for r in (1.001, 1.5, 1.999):
        point = [r * math.cos(angle), r * math.sin(angle)]
        assert np.linalg.norm(result.probe(point)["velocity"]) == approx(couette_speed(r), abs=2e-3)
        assert stored.probe(point)["velocity"] == approx(result.probe(point)["velocity"])
    radii = np.linalg.norm(stored.grid()["fluid"].points, axis=1)
    assert (radii.min(), radii.max()) == approx((1, 2))
    assert Path("run/pictures/velocity.png").stat().st_size > 10_000


def test_thin_cells_on_a_curved_wall_are_bent_to_follow_it(capsys):
    layers = {"mesh.parameters": {"around": 6, "across": 14, "growth": 1.7}}
    result = mixedflow.solve(COUETTE, set=layers, quiet=True)
    assert "they are bent to follow it" in capsys.readouterr().err
    assert area(**layers) == approx(AREA, rel=2e-5)
    assert area(**layers, **{"mesh.refine": 1}) == approx(AREA, rel=2e-6)
    assert result.probe([0.9, 1.2])["velocity"][1] == approx(0.6 * couette_speed(1.5), rel=0.02)


def test_a_cell_that_cannot_be_mended_is_made_straighter(capsys):
    """One triangle, whose base would bow through its tip."""
    nodes = ["0 0 0", "1 0 0", "0.5 0.1 0", "0.5 0.12 0", "0.75 0.05 0", "0.25 0.05 0"]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", "6"]
    lines += [f"{number} {node}" for number, node in enumerate(nodes, 1)]
    lines += ["$EndNodes", "$Elements", "1", "1 9 2 1 1 1 2 3 4 5 6", "$EndElements"]
    Path("one.msh").write_text("\n".join(lines) + "\n")
    assert area(mesh={"file": "one.msh"}, boundary=None) == approx(0.05 - 2 / 3 * 0.03)
    assert "would be inverted, and are made straighter" in capsys.readouterr().err


def test_adaptive_refinement_stays_on_the_curve():
    result = mixedflow.adapt(COUETTE, max_dofs=4000, quiet=True)
    assert len(result.history) > 2
    assert np.linalg.norm(result.grid()["fluid"].points, axis=1).min() == approx(1)


def test_the_free_edge_of_a_plate_follows_its_curve():
    Path("disc.geo").write_text("""
        SetFactory("OpenCASCADE");
        Box(1) = {0, 0, 0, 4, 4, 4};
        Disk(20) = {2, 2, 2, 1};
        BooleanFragments{ Volume{1}; Delete; }{ Surface{20}; Delete; }
        Physical Volume("water") = {1};
        Physical Surface("disc") = Surface In BoundingBox {0.5, 0.5, 1.9, 3.5, 3.5, 2.1};
    """)
    case = Case(
        mesh={"file": "disc.geo", "size": 1.5}, fluid={"viscosity": 1}, boundary={"disc": {}}
    )
    for refine, error in ((0, 2e-3), (1, 1.5e-4)):
        found = mixedflow.check(case, set={"mesh.refine": refine})
        assert found["boundaries"]["disc"]["area"] == approx(2 * math.pi, rel=error)
