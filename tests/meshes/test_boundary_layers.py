"""Stretched cells along walls and interfaces."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

import mixedflow
from leveque import HEATED_WALL
from mixedflow import Case, InputError
from mixedflow.cases.case import tables_of
from mixedflow.meshes import simplex
from mixedflow.meshes.boundary_layers.layering import add_layers, with_boundary_layer
from mixedflow.meshes.capacity import Capacity
from mixedflow.meshes.curving import BOWS
from mixedflow.meshes.graphs import row_numbers
from mixedflow.meshes.readers.cell_values import NUMBER
from mixedflow.meshes.readers.files import read_mesh
from mixedflow.meshes.readers.validity import check_mesh
from mixedflow.meshes.refinement.refine import refine
from mixedflow.meshes.shapes import Shapes
from mixedflow.meshes.source import GEOMETRIES as BUNDLED
from mixedflow.meshes.source import load_mesh
from mixedflow.meshes.tagged import Stack
from real_flows import GEOMETRIES

ROOMY = Capacity(1e12, 1)
THIN = {"first": 0.002, "count": 3, "growth": 2}


def tables(mesh, **others):
    return tables_of(Case(mesh=mesh, fluid={"viscosity": 1}, **others))


def read(name, **keys):
    path = next(each for f in (BUNDLED, GEOMETRIES) if (each := f / f"{name}.geo").exists())
    return read_mesh(path, tables({"file": path, **keys}), True, ROOMY)


def layered(arrays, labels, capacity=ROOMY, **table):
    case = tables({"geometry": "rectangle", "boundary_layer": table})
    return with_boundary_layer(arrays, labels, case, capacity)[0]


def measures(arrays):
    """The volume of each patch, the area of each, and that of the whole boundary."""
    dim = arrays.points.shape[1]
    cells = Shapes(arrays.points[arrays.cells], arrays.cell_data.get(BOWS))
    reference, weights = simplex.gauss(dim - 1, 6)
    areas = []
    for corners in simplex.reference_vertices(dim)[simplex.facet_vertices(dim)]:
        jacobians = cells.jacobians(simplex.push_forward(corners[None], reference)[0])
        spanned = simplex.perpendicular((corners[1:] - corners[0]) @ jacobians.mT)
        areas.append((np.linalg.norm(spanned, axis=2) * weights).sum(axis=1))
    areas = np.column_stack(areas).ravel()
    facets = arrays.cells[:, simplex.facet_vertices(dim)].reshape(-1, dim)
    ours, tagged = np.split(row_numbers(np.sort(np.vstack([facets, arrays.facets]))), [len(facets)])
    return np.r_[
        np.bincount(arrays.cell_patch, cells.sizes),
        np.bincount(arrays.facet_patch, np.bincount(ours, areas)[tagged]),
        areas[np.bincount(ours)[ours] == 1].sum(),
    ]


def assert_same_domain(before, after):
    assert len(after.cells) > len(before.cells)
    assert check_mesh(after).all()
    assert measures(after) == approx(measures(before), rel=1e-9)
    cells = Shapes(after.points[after.cells], after.cell_data.get(BOWS))
    lattice = simplex.lattice(cells.dim, 4)
    true, straight = (np.linalg.det(x.jacobians(lattice)) for x in (cells, Shapes(cells.corners)))
    assert (true / straight).min() > 0.2


def levels(arrays, x):
    return np.sort(arrays.points[np.isclose(arrays.points[:, 0], x), 1])


@pytest.fixture(scope="module")
def square():
    return read("rectangle", size=0.25)


@pytest.mark.parametrize(
    ("name", "size", "choices"),
    [
        ("step", 0.4, ["walls", "inlet"]),
        ("channel-over-bed", 0.3, ["porous", "inlet", ["inlet", "bed_inlet", "porous"]]),
        ("baffle", 0.3, ["plate", "floor"]),
        ("annulus", 0.6, [["shaft", "housing"]]),
        ("pipe", None, ["wall", "inlet"]),
        ("heat-sink", 4, [["chip", "bond"], "foam", ["lid", "symmetry"]]),
    ],
)
def test_layers_leave_the_domain_as_it_is(name, size, choices):
    arrays, labels = read(name, size=size)
    for on in choices:
        assert_same_domain(arrays, layered(arrays, labels, on=on, count=3))


def test_the_layers_are_as_thick_as_asked_in_the_drawing_s_units():
    arrays, _ = read("rectangle", size=0.25, scale=1e-3, boundary_layer={"on": "bottom", **THIN})
    assert levels(arrays, 0)[:4] == approx([0, 2e-6, 6e-6, 14e-6])


@pytest.mark.parametrize("keys", [{}, {"first": 1e-5}, {"count": 4}, {"first": 1e-3, "count": 12}])
def test_by_default_the_layers_grow_until_they_near_the_cells(square, keys):
    case = tables({"geometry": "rectangle", "boundary_layer": {"on": "bottom", **keys}})
    (stack,) = with_boundary_layer(*square, case, ROOMY)[1].stacks
    assert 0.25 / 5 < stack.heights[-1] < 0.25 / 2
    assert len(stack.heights) == keys.get("count", len(stack.heights))
    assert stack.heights[0] == keys.get("first", stack.heights[0])


def test_a_patch_in_a_floor_has_all_its_layers_up_to_its_rim():
    arrays, labels = read("heat-sink", size=4)
    chip = np.isin(arrays.facet_patch, labels.boundaries.patches["chip"])
    points = layered(arrays, labels, on="chip", **THIN).points
    above = arrays.points[arrays.facets[chip]].reshape(-1, 1, 3) + np.array([0, 0, 0.002])
    assert np.linalg.norm(points - above, axis=2).min(axis=1).max() < 1e-6


def test_a_narrow_gap_thins_the_outer_layers_with_one_note(caplog):
    arrays, labels = read("rectangle", size=0.1, parameters={"height": 0.1})
    after = layered(arrays, labels, on=["bottom", "top"], first=0.001, count=8, growth=2)
    assert_same_domain(arrays, after)
    assert np.diff(levels(after, 0))[:3] == approx([0.001, 0.002, 0.004])
    assert [note.count("lack room") for note in caplog.messages] == [1]
    add_layers(arrays, labels, [Stack(labels.boundaries.patches["top"], (0.5,))], quiet=True)
    assert len(caplog.messages) == 1


def test_different_stacks_meet_and_inherit_the_cells_data(square):
    arrays, labels = square
    groups = labels.boundaries.patches
    stacks = [Stack(groups["bottom"], (0.01, 0.02)), Stack(groups["left"], (0.001,) * 5)]
    after = add_layers(arrays, labels, stacks)
    assert_same_domain(arrays, after)
    assert levels(after, 1)[:3] == approx([0, 0.01, 0.03])
    parents = arrays.cells[np.argsort(arrays.cell_data[NUMBER])[after.cell_data[NUMBER]]]
    apart = arrays.points[parents].mean(axis=1) - after.points[after.cells].mean(axis=1)
    assert np.linalg.norm(apart, axis=1).max() < 0.125


def test_faces_in_no_group_keep_their_shape():
    arrays, labels = read("pipe")
    ends = np.isin(arrays.facet_patch, labels.boundaries.patches["inlet"])
    arrays = replace(arrays, facets=arrays.facets[ends], facet_patch=arrays.facet_patch[ends])
    arrays = replace(arrays, cell_data={})
    assert_same_domain(arrays, layered(arrays, replace(labels, snap=None), on="inlet", count=2))


@pytest.mark.parametrize("on", ["bottom", "left"])
def test_periodic_sides_still_match(on):
    mesh = {"geometry": "cube", "size": 0.34, "boundary_layer": {"on": on, "count": 2}}
    sides = {"right": {"periodic": "left"}, "back": {"periodic": "front"}}
    assert len(load_mesh(tables(mesh, boundary=sides), MPI.COMM_SELF).labels.periods) == 2


def test_curved_layers_are_refined_with_nothing_to_mend(caplog):
    mesh = {"file": GEOMETRIES / "annulus.geo", "boundary_layer": {"on": ["shaft", "housing"]}}
    refine(load_mesh(tables(mesh), MPI.COMM_SELF, curved=True))
    assert not caplog.messages


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"on": "botom"}, "Did you mean 'bottom'"),
        ({"on": "fluid"}, "no interface"),
        ({"on": []}, "'on' is empty"),
        ({"growth": 0.8}, "Try 1.3"),
        ({"count": 10**6}, "count"),
        ({"first": 1e-12}, "would be flat"),
        ({"first": 0.1, "count": 30, "growth": 1.5}, "the whole mesh measures 1"),
        ({"capacity": Capacity(1e5, 1)}, "GB of memory"),
    ],
)
def test_refusals(square, keys, message):
    with pytest.raises(InputError, match=message):
        layered(*square, **{"on": "bottom"} | keys)


def test_the_default_layers_resolve_leveque_s_problem():
    case = HEATED_WALL.set({"mesh.boundary_layer": {"on": "bottom"}})
    figures = mixedflow.solve(case, quiet=True).figures
    assert figures["mean_temperature.bottom"] == approx(0.00799, rel=0.01)
