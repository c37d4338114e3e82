"""Every format gives the same mesh, and no part of a file is misread."""

from pathlib import Path

import dolfinx
import meshio
import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

import mixedflow
from mesh_files import NUMBERS, PLUG, arrays, meshed, plug_flow, save, write_msh2
from mixedflow import InputError
from random_meshes import REGIONS, SIDES, WRITERS, random_mesh, write_gmsh, write_whole
from running import solve


def outflow(case, name="out"):
    return solve(case, output__estimator=False)["flow"][name]


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("form", WRITERS)
def test_a_random_mesh_is_the_same_in_every_format(form, dim):
    rng = np.random.default_rng([dim, *form.encode()])
    mesh = random_mesh(rng, dim)
    np.savetxt("K.txt", np.c_[mesh.centres, mesh.K][rng.permutation(len(mesh.K))])
    case = plug_flow(permeability={"file": "K.txt"}, **WRITERS[form](mesh, rng))
    found = mixedflow.check(case)
    assert [region["volume"] for region in found["regions"].values()] == approx([1, 2])
    areas = {name: found["boundaries"][name]["area"] for name in SIDES}
    assert areas == approx({"in": 1, "out": 1, "banks": 2 * (dim - 1)})
    assert outflow(case) == approx(0.2)


@pytest.mark.parametrize("form", [form for form in WRITERS if form != "med"])
def test_rows_follow_the_order_of_the_file(form):
    rng = np.random.default_rng(5)
    table = WRITERS[form](mesh := random_mesh(rng, 2), rng)
    K = mesh.K
    if form.startswith("msh"):
        written = meshio.read("m.msh", "gmsh")
        K = np.where(written.points[written.get_cells_type("triangle"), 0].mean(1) < 2, 0.25, 1)
    assert outflow(plug_flow(permeability={"cells": K}, **table)) == approx(0.2)


def test_a_mesh_in_the_xz_plane(capsys):
    rng = np.random.default_rng(1)
    mesh = random_mesh(rng, 2)
    mesh.points = mesh.points[:, [0, 2, 1]] + [0, 4, 0]
    K = {"cells": mesh.K[:, None] * [1, -1, 5]}
    assert outflow(plug_flow(permeability=K, **write_whole(mesh, rng, "m.vtu"))) == approx(0.2)
    assert "lies in the x–z plane" in capsys.readouterr().err


def test_med_as_meshio_writes_it():
    rng = np.random.default_rng(2)
    mesh = random_mesh(rng, 2)
    blocks = [("triangle", mesh.cells), ("line", mesh.facets)]
    file = meshio.Mesh(
        mesh.points, blocks, cell_data={"cell_tags": [-mesh.regions, -10 - mesh.sides]}
    )
    file.cell_tags = {-n: [name] for name, n in REGIONS.items()}
    file.cell_tags |= {-10 - n: [name] for name, n in SIDES.items()}
    meshio.write("m.med", file)
    assert outflow(plug_flow("m.med")) == approx(PLUG)


def test_several_arrays_of_tags_are_reported_and_can_be_chosen(capsys):
    mesh = random_mesh(np.random.default_rng(3), 2)
    data = {"part": [0 * mesh.regions, 0 * mesh.sides], "id": [mesh.regions, mesh.sides]}
    blocks = [("triangle", mesh.cells), ("line", mesh.facets)]
    meshio.write("m.vtu", meshio.Mesh(mesh.points, blocks, cell_data=data))
    case = plug_flow("m.vtu", regions=REGIONS, boundaries=SIDES)
    with pytest.raises(InputError, match="no region 'sand'"):
        outflow(case)
    assert "the data 'id' has no effect: the regions come from 'part'" in capsys.readouterr().err
    assert outflow(case.set({"mesh.tags": "id"})) == approx(PLUG)


def test_cell_data_that_dolfinx_writes_as_a_function():
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 2)
    space = dolfinx.fem.functionspace(mesh, ("DG", 0))
    with dolfinx.io.XDMFFile(mesh.comm, "m.xdmf", "w") as file:
        file.write_mesh(mesh)
        for name, rule in (
            ("region", lambda x: 3 + 0 * x[0]),
            ("K", lambda x: 1 + 2 * (x[0] > 0.5)),
        ):
            function = dolfinx.fem.Function(space, name=name)
            function.interpolate(rule)
            file.write_function(function)
    case = mixedflow.Case(
        mesh={"file": "m.xdmf"},
        porous={"3": {"permeability": {"mesh_data": "K"}, "viscosity": 1}},
        boundary={"all": {"pressure": "where(x < 0.5, 1 - 1.5*x, 0.5 - x/2)"}},
    )
    assert solve(case)["rms_velocity"] == approx(1.5)


def test_elements_with_tag_0_are_in_no_group_and_can_be_called_so():
    points, cells, regions, facets, sides = arrays()
    file = write_msh2(points, cells, regions % 2, facets, sides * (sides < 3))
    case = plug_flow(file, **NUMBERS | {"sand": "0"}).set({"boundary.3": None})
    found = mixedflow.check(case)
    assert found["regions"]["porous.0"]["volume"] == approx(2)
    assert {name: side["area"] for name, side in found["boundaries"].items()} == approx(
        {"1": 1, "2": 1, "(in no group)": 6}
    )


def test_regions_as_cell_data_without_groups():
    points, cells, regions, facets, sides = arrays()
    file = write_msh2(points, cells, 0 * regions, facets, sides, data=regions)
    assert outflow(plug_flow(file, **NUMBERS), "2") == approx(PLUG)


def test_a_partitioned_mesh_with_ghosts():
    with meshed("Mesh.PartitionCreateGhostCells = 1;") as gmsh:
        gmsh.model.mesh.partition(3)
        gmsh.write("m.msh")
    assert outflow(plug_flow("m.msh")) == approx(PLUG)


def test_data_on_cells_that_are_listed_twice():
    points, cells, regions, *rest = arrays()
    K = np.r_[np.full(len(cells), np.nan), np.full(len(cells), 0.5)]
    file = write_msh2(points, np.r_[cells, cells], np.r_[regions, 9 + 0 * regions], *rest, data=K)
    assert outflow(plug_flow(file, permeability={"mesh_data": "K"}, **NUMBERS), "2") == approx(PLUG)


def test_groups_that_gmsh_has_dropped_are_explained():
    with pytest.raises(InputError, match=r"Save it without Mesh\.SaveAll"):
        outflow(plug_flow(save("Mesh.MshFileVersion = 2.2; Mesh.SaveAll = 1;")))


def test_facets_between_the_nodes_of_no_cell_are_refused():
    rng = np.random.default_rng(4)
    mesh = random_mesh(rng, 2)
    mesh.facets[0] = [np.argmin(mesh.points.sum(axis=1)), np.argmax(mesh.points.sum(axis=1))]
    with pytest.raises(InputError, match=r"runs through cells at \(1.5, 0.5\)"):
        outflow(plug_flow(**write_gmsh(mesh, rng, "m.msh")))


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_that_is_cut_short_is_refused(form):
    rng = np.random.default_rng(6)
    table = WRITERS[form](random_mesh(rng, 2), rng)
    content = Path(table["file"]).read_bytes()
    Path(table["file"]).write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError):
        mixedflow.check(plug_flow(**table))
