"""A drawing's first mesh follows its shape, and no finer one has a folded cell."""

import math

import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

from drawings import PIPE, drawn, loaded, tables, volumes
from mixedflow import Case
from mixedflow.cases.case import tables_of
from mixedflow.formulations.spaces.transfer import carried_over, lagrange
from mixedflow.meshes import simplex
from mixedflow.meshes.curving import are_pinched, cell_shapes
from mixedflow.meshes.refinement.refine import FoldError, refine
from mixedflow.meshes.remeshing import remeshed, split
from mixedflow.meshes.source import load_mesh

OCC = 'SetFactory("OpenCASCADE");'
CUT = "BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };"
CUT_IN_2D = CUT.replace("Volume", "Surface")
RING = f"{OCC} Disk(1) = {{0, 0, 0, 1}}; Disk(2) = {{0, 0, 0, 0.97}}; {CUT_IN_2D}"


def diameters(tagged):
    return simplex.diameters(cell_shapes(tagged).corners)


def test_a_small_hole_gets_small_cells_around_it():
    text = f"{OCC} Rectangle(1) = {{-1, -1, 0, 2, 2}}; Disk(2) = {{0, 0, 0, 0.002}}; {CUT_IN_2D}"
    tagged = loaded(drawn(text))
    assert 4 - volumes(tagged) == approx([math.pi * 0.002**2], rel=1e-4)
    assert len(tagged.cell_patch) < 2000


def test_a_narrow_gap_has_several_cells_across():
    text = f"{OCC} Rectangle(1) = {{0, 0, 0, 4, 1}}; Rectangle(2) = {{1.8, 0.02, 0, 0.4, 1}};"
    tagged = loaded(drawn(text + CUT_IN_2D))
    in_gap = np.abs(cell_shapes(tagged).corners[..., 0] - 2).max(axis=1) < 0.2
    assert diameters(tagged)[in_gap].max() < 0.012
    assert diameters(tagged).max() > 0.1


def test_a_thin_curved_wall_is_meshed_within_the_budget(caplog):
    text = (
        f"{OCC} Cylinder(1) = {{0, 0, 0, 0.5, 0, 0, 1}}; Cylinder(2) = {{0, 0, 0, 1, 0, 0, 0.98}};"
    )
    tagged = loaded(drawn(text + CUT))
    assert volumes(tagged) == approx([math.pi / 2 * (1 - 0.98**2)], rel=1e-3)
    assert len(tagged.cell_patch) < 8000
    assert not caplog.text


def test_the_tip_of_a_cone_asks_for_no_endless_cells():
    tagged = loaded(drawn(f"{OCC} Cone(1) = {{0, 0, 0, 1, 0, 0, 1, 0}};"))
    assert volumes(tagged) == approx([math.pi / 3], rel=1e-3)
    assert len(tagged.cell_patch) < 3000


def test_sizes_that_are_given_hold():
    path = drawn(f"{OCC} Disk(1) = {{0, 0, 0, 1}}; MeshSize{{:}} = 0.5;")
    first = loaded(path)
    assert diameters(first).min() > 0.3
    coarser = remeshed(first, tables(path), np.full(len(first.cell_patch), 4.0))
    assert diameters(coarser).max() < 1.3 * diameters(first).max()


def test_a_new_mesh_has_the_cells_that_are_asked_for_where_they_are_asked_for():
    first = loaded(path := drawn(PIPE))
    near = cell_shapes(first).corners.mean(axis=1)[:, 0] < 1
    new = remeshed(first, tables(path), np.where(near, 0.5, 1.0), growth=2)
    assert len(new.cell_patch) == approx(2 * len(first.cell_patch), rel=0.25)
    assert (cell_shapes(new).corners.mean(axis=1)[:, 0] < 1.2).mean() > 0.7
    assert not are_pinched(cell_shapes(new)).any()

    def field(corners):
        x = simplex.push_forward(corners, lagrange(3, 2).points)
        return x[..., :1] ** 2 + x[..., 1:2]

    old, own = cell_shapes(first).corners, cell_shapes(new).corners
    misses = np.abs(carried_over(first, old, {"f": field(old)}, new)["f"] - field(own))
    assert np.median(misses) < 1e-12
    assert misses.max() < 0.3


def test_a_drawing_whose_cells_would_fold_is_meshed_again():
    first = loaded(path := drawn(RING), size=0.6, order=1)
    first.cell_data.clear()
    with pytest.raises(FoldError):
        refine(first)
    finer = split(first, tables(path, size=0.6))
    assert volumes(finer) == approx([math.pi * (1 - 0.97**2)], rel=0.03)


def test_cells_that_are_fixed_yield_and_say_so(caplog):
    path = drawn(f"{RING} Transfinite Curve{{:}} = 12;")
    (first := loaded(path)).cell_data.clear()
    finer = split(first, tables(path))
    assert len(finer.cell_patch) == 4 * len(first.cell_patch)
    assert "refining leaves it off by up to" in caplog.text
    before, after = (
        np.linalg.det(cell_shapes(x).jacobians(np.zeros((1, 2)))) for x in (first, finer)
    )
    assert np.abs(after).min() > 1e-4 * np.abs(before).min()


@pytest.mark.parametrize("shape", ["Disk(1) = {0, 0, 0, 1};", "Sphere(1) = {0, 0, 0, 1};"])
def test_layers_on_a_curved_wall_can_be_refined(shape):
    mesh = {"select": {"wall": {"faces": "x < 9"}}, "size": 0.8}
    mesh["boundary_layer"] = {"on": "wall", "first": 1e-3, "count": 2}
    first = loaded(path := drawn(OCC + shape), **mesh)
    case, marked = tables(path, **mesh), np.arange(len(first.cell_patch)) % 7 == 0
    for finer in (split(first, case), split(first, case, marked)):
        assert volumes(finer) == approx([math.pi if "Disk" in shape else 4 * math.pi / 3], rel=4e-3)
        assert len(finer.cell_patch) > len(first.cell_patch)
        assert not are_pinched(cell_shapes(finer)).any()


@pytest.mark.parametrize("size", ["", "MeshSize{:} = 0.25;"])
def test_a_new_mesh_s_periodic_sides_match(size):
    select = {"left": {"faces": "x <= 0"}, "right": {"faces": "x >= 1"}}
    mesh = {"file": drawn(f"{OCC} Rectangle(1) = {{0, 0, 0, 1, 1}}; {size}"), "select": select}
    case = tables_of(
        Case(mesh=mesh, fluid={"viscosity": 1}, boundary={"right": {"periodic": "left"}})
    )
    first = load_mesh(case, MPI.COMM_WORLD)
    ratios = 0.4 + 0.6 * cell_shapes(first).corners.mean(axis=(1, 2))
    points = remeshed(first, case, ratios).arrays().points
    left, right = (np.sort(points[np.isclose(points[:, 0], x), 1]) for x in (0, 1))
    assert right == approx(left)
