"""Hexahedra, prisms and pyramids become tetrahedra that match, and keep their groups and data."""

from itertools import permutations
from pathlib import Path

import gmsh
import meshio
import numpy as np
import pytest
import pyvista
from mpi4py import MPI
from pytest import approx
from vtkmodules.vtkCommonDataModel import vtkGenericCell

from mixedflow import Case, InputError
from mixedflow.cases.case import tables_of
from mixedflow.meshes import simplex
from mixedflow.meshes.curving import BOWS
from mixedflow.meshes.readers.cell_values import NUMBER, PERMEABILITY, cell_permeability
from mixedflow.meshes.shapes import Shapes
from mixedflow.meshes.source import load_mesh
from strips import groups, read

CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
GEO = """
Point(1) = {0, 0, 0};
Extrude {0, 1, 0} { Point{1}; Layers{2}; }
Extrude {0, 0, 1} { Curve{1}; Layers{2}; Recombine; }
sand[] = Extrude {3, 0, 0} { Surface{5}; Layers{2}; Recombine; };
clay[] = Extrude {1, 0, 0} { Surface{sand[0]}; LAYERS };
Physical Volume("sand") = sand[1];
Physical Volume("clay") = clay[1];
Physical Surface("inlet") = 5;
Physical Surface("outlet") = clay[0];
"""
HEXAHEDRA = GEO.replace("LAYERS", "Layers{1}; Recombine;")
PRISMS = HEXAHEDRA.replace("Curve{1}; Layers{2}; Recombine;", "Curve{1}; Layers{2};")
WITH_PYRAMIDS = GEO.replace("LAYERS", "")
BAR = {
    "sand": (3, 1.5, 0.5, 0.5),
    "clay": (1, 3.5, 0.5, 0.5),
    "inlet": (1, 0, 0.5, 0.5),
    "outlet": (1, 4, 0.5, 0.5),
}
"""The size and the centre of each group."""


def box(*lines):
    """Return the points, in a random order, and the hexahedra of a grid with these coordinates."""
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).astype(float)
    numbers = np.random.default_rng(0).permutation(points[..., 0].size).reshape(points.shape[:3])
    firsts = np.argwhere(numbers[1:, 1:, 1:] >= 0)
    cells = numbers[*(firsts[:, None] + CUBE).T].T
    return points.reshape(-1, 3)[np.argsort(numbers.ravel())], cells


def written(name, points, blocks, **data):
    meshio.write(name, meshio.Mesh(points, blocks, cell_data=data))
    return name


def saved(name, text):
    Path(name).write_text(text)
    return name


def volume_and_area(arrays):
    """Return the mesh's volume, and the area of its free facets, which a crack would add to."""
    facets = np.sort(arrays.cells[:, simplex.facet_vertices(3)]).reshape(-1, 3)
    facets, counts = np.unique(facets, axis=0, return_counts=True)
    return [
        simplex.volumes(arrays.points[each]).sum() for each in (arrays.cells, facets[counts == 1])
    ]


@pytest.mark.parametrize(
    ("script", "name", "note"),
    [
        (HEXAHEDRA, "m.geo", "hexahedra;"),
        (HEXAHEDRA + 'Physical Volume("all") = {1, 2}; Mesh.MshFileVersion = 2.2;', "m.msh", "hex"),
        (PRISMS + "Mesh.ElementOrder = 2;", "m.med", "prisms;"),
        (WITH_PYRAMIDS + "Mesh.ElementOrder = 2;", "m.msh", "hexahedra and pyramids;"),
    ],
    ids=["geo", "msh2", "med", "msh4"],
)
def test_gmsh_s_files(script, name, note, caplog):
    saved("m.geo", script + "Mesh.SecondOrderIncomplete = 1; Mesh.MeshSizeMin = 1;\n")
    if name != "m.geo":
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            gmsh.option.setNumber("General.Terminal", 0)
            gmsh.open("m.geo")
            gmsh.model.mesh.generate(3)
            gmsh.write(name)
        finally:
            gmsh.finalize()
    arrays, _ = read(name)
    assert volume_and_area(arrays) == approx([4, 18])
    assert BOWS not in arrays.cell_data
    assert len(caplog.messages) == 1
    assert f"the mesh has {note}" in caplog.text
    assert groups(name).items() >= BAR.items()


@pytest.mark.parametrize("name", ["m.vtu", "m.xdmf"])
def test_a_mixed_grid_with_collapsed_cells(name):
    points, (first, second, third, last) = box(range(5), [0, 1], [0, 1])
    points = np.vstack([points, [3.5, 0.5, 0.5]])
    sides = [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
    pyramids = np.column_stack([last[sides], np.full(6, len(points) - 1)])
    collapsed = third[[[0, 1, 2, 2, 4, 5, 6, 6], [0, 2, 3, 0, 4, 6, 7, 4]]]
    blocks = [
        ("hexahedron", [first, *collapsed, pyramids[0, [0, 1, 2, 3, 4, 4, 4, 4]]]),
        ("wedge", second[[[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]]),
        ("pyramid", pyramids[1:]),
        ("quad", [first[sides[5]], last[sides[3]]]),
    ]
    written(name, points, blocks, zone=[[1, 1, 1, 2], [1, 1], [2] * 5, [3, 4]])
    assert volume_and_area(read(name)[0]) == approx([4, 18])
    assert groups(name) == dict(zip("1234", BAR.values(), strict=True))


def test_voxels_with_a_file_for_each_boundary():
    grid = pyvista.RectilinearGrid([0, 3, 4], [0, 0.3, 1], [0, 1]).cast_to_unstructured_grid()
    grid.save("m.vtk")
    pyvista.RectilinearGrid([0], [0, 0.3, 1], [0, 1]).cast_to_unstructured_grid().save("inlet.vtu")
    # One face of the outlet is halved along each diagonal, so one differs from the cells.
    corners = [[4, y, z] for y in (0, 0.3, 1) for z in (0, 1)]
    written("outlet.vtu", corners, [("triangle", [[0, 1, 3], [0, 3, 2], [2, 3, 4], [3, 5, 4]])])
    found = groups("m.vtk", facet_file=["inlet.vtu", "outlet.vtu"])
    assert (found["inlet"], found["outlet"]) == (BAR["inlet"], BAR["outlet"])


def abaqus(points, cells, kind="C3D8R"):
    nodes = "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(points, 1))
    rows = "".join(f"{i}, {str((row + 1).tolist())[1:-1]}\n" for i, row in enumerate(cells, 1))
    return f"*Node\n{nodes}*Element, type={kind}\n{rows}"


@pytest.mark.parametrize(
    ("kind", "nodes", "faces"),
    [
        ("DC3D8", range(8), ["0123", "4567", "0145", "1256", "2367", "0347"]),
        ("C3D6", [0, 1, 3, 4, 5, 7], ["013", "457", "0145", "1357", "0347"]),
        ("C3D5", range(5), ["0123", "014", "124", "234", "034"]),
        ("C3D8", [0, 1, 3, 3, 4, 5, 7, 7], ["013", "457", "0145", "1357"]),
    ],
)
def test_abaqus_s_faces(kind, nodes, faces):
    surfaces = "".join(f"*Surface, name=S{i + 1}\n1, S{i + 1}\n" for i in range(len(faces)))
    file = saved("m.inp", abaqus(CUBE, np.array([nodes]), kind) + surfaces + "*Surface,name=s\n1\n")
    found = groups(file)
    for number, face in enumerate(faces, 1):
        assert found[f"S{number}"][1:] == approx(CUBE[[*map(int, face)]].mean(axis=0), abs=1e-6)
    assert found["s"][0] == approx(volume_and_area(read(file)[0])[1])


@pytest.mark.parametrize("tie", ["", "*Tie, name=t\nA.end, B.end\n"])
def test_instances_that_face_each_other_are_joined(tie):
    part = abaqus(*box([0, 2], [0, 0.5, 1], [0, 1])) + "*Surface, name=end\n1, S4\n2, S4\n"
    turned = "*Instance, name=B, part=P\n0, 0, 0\n2, 0.5, 0, 2, 0.5, 1, 180\n*End Instance\n"
    text = f"*Part, name=P\n{part}*End Part\n*Instance, name=A, part=P\n*End Instance\n{turned}"
    file = saved("m.inp", text + tie)
    assert volume_and_area(read(file)[0]) == approx([4, 18])
    assert groups(file)["end"] == (1, 2, 0.5, 0.5)


def test_a_set_of_nodes_spans_whole_faces():
    points, cells = box(range(3), range(3), range(2))
    for corner in ([0, 0], [0, 2], [2, 0], [2, 2]):
        inside = np.flatnonzero((points[:, 2] == 0) & (points[:, :2] != corner).any(axis=1))
        text = abaqus(points, cells) + f"*Nset, nset=ell\n{str((inside + 1).tolist())[1:-1]}\n"
        assert groups(saved("m.inp", text))["ell"][0] == 3


def bent(points):
    x, y, z = points.T
    return np.column_stack([x + 0.1 * y * z, y + 0.1 * x**2, z + 0.2 * x * y - 0.1 * y**2])


def check_bent(file, corners):
    """Check that the cells are the images of straight ones, which join some of the `corners`."""
    arrays, _ = read(file)
    rows = np.linalg.norm(arrays.points[:, None] - bent(corners), axis=2).argmin(axis=1)
    expected = bent(Shapes(corners[rows][arrays.cells]).midpoints.reshape(-1, 3))
    found = Shapes(arrays.points[arrays.cells], arrays.cell_data[BOWS]).midpoints
    assert found.reshape(-1, 3) == approx(expected)


@pytest.mark.parametrize("number", [25, 33, 29, 26, 32, 27])
def test_quadratic_cells_keep_their_maps(number):
    cell = vtkGenericCell()
    cell.SetCellType(number)
    points = np.reshape(cell.GetParametricCoords(), (-1, 3))
    if number == pyvista.CellType.QUADRATIC_PYRAMID:  # its reference cell is a collapsed cube
        points[:, :2] *= 1 - points[:, 2:]
    pyvista.UnstructuredGrid({number: np.arange(len(points))[None]}, bent(points)).save("m.vtu")
    check_bent("m.vtu", points)


def test_a_collapsed_quadratic_cell_keeps_its_edges():
    cell = vtkGenericCell()
    cell.SetCellType(25)
    x, y, z = np.reshape(cell.GetParametricCoords(), (-1, 3)).T
    for axes in permutations(range(3)):
        points, nodes = np.unique(np.c_[x * (1 - y), y, z][:, axes], axis=0, return_inverse=True)
        check_bent(saved("m.inp", abaqus(bent(points), nodes[None], "C3D20R")), points)


def test_periodic_sides_match_however_the_nodes_are_numbered():
    points, cells = box(range(4), range(4), range(4))
    points += np.random.default_rng(0).normal(0, 1e-9, points.shape)
    faces = [cells[:9, [0, 3, 7, 4]], cells[-9:, [2, 1, 5, 6]]]
    blocks = [("hexahedron", cells), ("quad", np.vstack(faces))]
    case = Case(
        mesh={"file": written("m.vtu", points, blocks, zone=[[1] * 27, [2] * 9 + [3] * 9])},
        fluid={"viscosity": 1},
        boundary={"3": {"periodic": "2"}},
    )
    (period,) = load_mesh(tables_of(case), MPI.COMM_SELF).labels.periods
    assert period.shift == approx([3, 0, 0], abs=1e-6)


@pytest.mark.parametrize("corner", CUBE[:4, :2])
def test_darts_are_split_through_their_notch(corner):
    points, cells = box([0, 1], [0, 1], range(6))
    points[(points[:, :2] == corner).all(axis=1), :2] += 1.2 * (0.5 - corner)
    arrays, _ = read(written("m.xdmf", points, [("hexahedron", cells)]))
    assert volume_and_area(arrays)[0] == approx(5 * 0.4)


def test_thin_warped_layers_do_not_fold():
    """Neighbouring columns are tied in the order by position, which differs from layer to layer."""
    points, cells = box(range(5), range(5), range(5))
    x, y, layer = points.astype(int).T
    thickness = np.random.default_rng(0).uniform(1e-3, 3e-3, (5, 5))[x, y]
    level = -(np.sqrt(2) * x + np.sqrt(3) * y) / np.sqrt(5)
    points[:, 2] = level + 0.2 * (x * y % 2) + (layer - 2.1) * thickness
    arrays, _ = read(written("m.xdmf", points, [("hexahedron", cells)]))
    assert volume_and_area(arrays)[0] == approx(16 * 4 * 2e-3, rel=0.2)


def test_what_cannot_be_split_is_refused():
    with pytest.raises(InputError, match=r"cell at \(0.5, 0.5, 0.5\) is flat, tangled"):
        read(written("m.vtu", CUBE, [("hexahedron", [[0, 1, 3, 2, 4, 5, 7, 6]])]))
    points, cells = box([0, 1], [0, 1], [0, 1, 0.9, 2])
    with pytest.raises(InputError, match=r"cells overlap at .* inside out"):
        read(written("m.vtu", points, [("hexahedron", cells)]))
    blocks = [("hexahedron", [range(8)]), ("tetra", [[4, 5, 7, 8], [5, 6, 7, 8]])]
    with pytest.raises(InputError, match=r"face at \(0.5, 0.5, 1\). Put pyramids"):
        read(written("m.vtu", [*CUBE, [0.5, 0.5, 2]], blocks))
    faces = [17, 4, 3, 0, 1, 3, 3, 0, 1, 4, 3, 0, 3, 4, 3, 1, 3, 4]
    pyvista.UnstructuredGrid(faces, [pyvista.CellType.POLYHEDRON], CUBE * 1.0).save("m.vtu")
    with pytest.raises(InputError, match="type 'polyhedron', which are not read"):
        read("m.vtu")


@pytest.mark.parametrize("given", [{"mesh_data": "K"}, {"file": "K.npy"}, {"file": "xyzK.npy"}])
def test_permeability_by_cell(given):
    points, cells = box(range(4), range(3), range(3))
    values, middles = np.arange(len(cells)) + 0.5, points[cells].mean(axis=1)
    np.save("K.npy", values)
    np.save("xyzK.npy", np.c_[middles, values][::-1])
    file = written("m.vtu", points, [("hexahedron", cells)], K=[values], zone=[[1] * 12])
    arrays, labels = read(file)
    case = Case(mesh={"file": file}, fluid={"viscosity": 1}, porous={"1": {"permeability": given}})
    centres = arrays.points[arrays.cells].mean(axis=1)
    found = cell_permeability(tables_of(case), arrays, labels, centres)[PERMEABILITY]
    assert found[:, 0, 0] == approx(centres // 1 @ [4, 2, 1] + 0.5)
    assert arrays.cell_data[NUMBER].max() == 11
