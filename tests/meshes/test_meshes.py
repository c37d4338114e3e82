"""Meshes as people save them."""

from pathlib import Path

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

import mixedflow
from mesh_files import GEO, NUMBERS, PLUG, arrays, meshed, plug_flow, save, write_msh2
from running import solve


def outflow(case, name="out"):
    return solve(case)["flow"][name]


@pytest.mark.parametrize(
    "extra",
    [
        "",
        "Mesh.Binary = 1;",
        "Mesh.MshFileVersion = 2.2;",
        "Mesh.MshFileVersion = 2.2; Mesh.Binary = 1;",
        'Mesh.MshFileVersion = 2.2; Physical Surface("everything") = {1, 2};'
        'Physical Curve("rim") = Curve{:};',
        "Mesh.SaveAll = 1; Point(99) = {9, 9, 0};",
        "Reverse Surface{2};",
    ],
)
def test_formats_and_options(extra):
    assert outflow(plug_flow(save(extra))) == approx(PLUG)


@pytest.mark.parametrize(
    ("extra", "notice"),
    [("Mesh.ElementOrder = 3;", "high-order"), ("Mesh.RecombineAll = 1;", "quadrilaterals")],
)
def test_other_cells_are_converted_with_a_notice(extra, notice, capsys):
    assert outflow(plug_flow(save(extra))) == approx(PLUG)
    assert notice in capsys.readouterr().err


def test_a_script_with_an_include_and_no_final_newline():
    first, last = GEO.replace("Z", "0").replace("JOIN", "Coherence;").split("MeshSize")
    Path("my model").mkdir()
    Path("my model/shapes.geo").write_text(first)
    Path("my model/model.geo").write_text('Include "shapes.geo"; MeshSize' + last.rstrip())
    assert outflow(plug_flow("my model/model.geo")) == approx(PLUG)


def test_a_plane_mesh_off_the_origin():
    assert outflow(plug_flow(save(z=2.5))) == approx(PLUG)


def test_groups_by_number():
    assert outflow(plug_flow(save(), **NUMBERS)) == approx(PLUG)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_with_spaces_and_accents_and_in_several_dimensions(encoding):
    file = Path(save(rename=[("sand", "lit sablé"), ('"out"', '"lit sablé"')]))
    file.write_bytes(file.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert outflow(plug_flow(file, sand="lit sablé", outlet="lit sablé"), "lit sablé") == approx(
        PLUG
    )


def test_a_converted_file_with_one_entity_and_unused_nodes():
    points, *rest = arrays()
    file = write_msh2(np.vstack([points, [7, 7, 7]]), *rest)
    assert outflow(plug_flow(file, **NUMBERS), "2") == approx(PLUG)


NAMES = {"regions": {"sand": 2}, "boundaries": {"in": 1, "out": 2, "banks": 3}}


def dolfinx_mesh():
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [3, 1]], [12, 4])

    def tags(dim, rule):
        mesh.topology.create_connectivity(dim, 2)
        entities = np.arange(mesh.topology.index_map(dim).size_local, dtype=np.int32)
        values = rule(*dolfinx.mesh.compute_midpoints(mesh, dim, entities).T[:2]).astype(np.int32)
        return dolfinx.mesh.meshtags(mesh, dim, entities[values > 0], values[values > 0])

    cells = tags(2, lambda x, y: 1 + (x > 1))
    facets = tags(
        1, lambda x, y: (x < 0.01) + 2 * (x > 2.99) + 3 * ((x < 1) & (abs(y - 0.5) > 0.49))
    )
    return mesh, cells, facets


def test_a_dolfinx_mesh_with_callables():
    mesh, cells, facets = dolfinx_mesh()
    case = plug_flow(
        None,
        permeability=lambda x: 0.5 + 0 * x[0],
        dolfinx=mesh,
        cell_tags=cells,
        facet_tags=facets,
        **NAMES,
    )
    case = case.set(
        {"fluid.viscosity": lambda shear_rate: 1 + np.tanh(shear_rate), "porous.sand.viscosity": 1}
    )
    assert outflow(case) == approx(PLUG)


@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
def test_xdmf_from_dolfinx(encoding):
    mesh, cells, facets = dolfinx_mesh()
    cells.name, facets.name = "cells", "facets"
    with dolfinx.io.XDMFFile(
        mesh.comm, "mesh.xdmf", "w", getattr(dolfinx.io.XDMFFile.Encoding, encoding)
    ) as file:
        file.write_mesh(mesh)
        for tags in (cells, facets):
            file.write_meshtags(tags, mesh.geometry)
    assert outflow(plug_flow("mesh.xdmf", **NAMES)) == approx(PLUG)


def write_xdmf(path, points, kind, nodes, **attributes):
    """One grid, as meshio writes it."""

    def item(values):
        number = "Int" if values.dtype.kind == "i" else "Float"
        text, shape = (" ".join(map(str, entries)) for entries in (values.ravel(), values.shape))
        return f'<DataItem DataType="{number}" Dimensions="{shape}">{text}</DataItem>'

    grid = f'<Geometry GeometryType="XYZ">{item(points)}</Geometry>'
    grid += f'<Topology TopologyType="{kind}">{item(nodes)}</Topology>'
    for name, values in attributes.items():
        grid += f'<Attribute Name="{name}" Center="Cell">{item(values)}</Attribute>'
    Path(path).write_text(f"<Xdmf><Domain><Grid>{grid}</Grid></Domain></Xdmf>")


@pytest.mark.parametrize("source", ["msh", "xdmf", "npy", "txt", "array", "dolfinx"])
def test_permeability_by_cell_with_a_contrast_of_a_million(source):
    """Strips in series, on a mesh whose cells follow them, and refined once."""
    mesh, cell_tags, facet_tags = dolfinx_mesh()
    points, cells = mesh.geometry.x, mesh.geometry.dofmaps[0].astype(np.int64)
    facets = dolfinx.mesh.entities_to_geometry(mesh, 1, facet_tags.indices).astype(np.int64)
    K = np.where(points[cells].mean(axis=1)[:, 0] % 0.5 < 0.25, 1.0, 1e-6)
    file = write_msh2(points, cells, cell_tags.values, facets, facet_tags.values, K)
    np.save("K.npy", K[:, None] * [1, 3])
    np.savetxt("K.txt", K)
    write_xdmf("mesh.xdmf", points, "Triangle", cells, K=K, tags=cell_tags.values)
    write_xdmf("facets.xdmf", points, "Polyline", facets, tags=facet_tags.values)
    own = {"dolfinx": mesh, "cell_tags": cell_tags, "facet_tags": facet_tags}
    file, permeability, extra = {
        "msh": (file, {"mesh_data": "K"}, {}),
        "xdmf": ("mesh.xdmf", {"mesh_data": "K"}, {"facet_file": "facets.xdmf"}),
        "npy": (file, {"file": "K.npy"}, {}),
        "txt": (file, {"file": "K.txt"}, {}),
        "array": (file, {"cells": K}, {}),
        "dolfinx": (None, {"cells": K}, own),
    }[source]
    case = plug_flow(file, permeability=permeability, refine=1, **NUMBERS, **extra)
    assert outflow(case, "2") == approx(1 / (1 + 1e6), rel=1e-6)


def test_refinement_follows_a_curved_boundary():
    found = mixedflow.check("navier-stokes-darcy-1", set={"mesh.refine": 3})
    assert found["regions"]["fluid"]["volume"] == approx(np.pi / 8, rel=2e-4)


def test_the_users_own_gmsh_session_survives():
    with meshed() as gmsh:
        gmsh.write("mesh.msh")
        nodes = len(gmsh.model.mesh.getNodes()[0])
        assert outflow(plug_flow("mesh.msh")) == approx(PLUG)
        assert len(gmsh.model.mesh.getNodes()[0]) == nodes
