"""Random meshes of the plug flow, and a writer for each format that shuffles what it may."""

from dataclasses import dataclass
from itertools import permutations, product
from pathlib import Path

import gmsh
import meshio
import numpy as np

REGIONS, SIDES = {"water": 4, "sand": 2}, {"in": 1, "out": 2, "banks": 7}


@dataclass
class Mesh:
    points: np.ndarray
    cells: np.ndarray
    regions: np.ndarray
    facets: np.ndarray
    sides: np.ndarray
    K: np.ndarray

    @property
    def kinds(self):
        return ("triangle", "line") if self.cells.shape[1] == 3 else ("tetra", "triangle")

    @property
    def centres(self):
        return self.points[self.cells].mean(axis=1)[:, : self.cells.shape[1] - 1]


def random_mesh(rng, dim):
    """Water in 0 < x < 1, and strips of K = 1/4 and 1 up to x = 3: a unit drop drives 1/5."""
    between = [np.r_[0, np.sort(rng.uniform(0.2, 0.8, 1)), 1] for _ in range(dim - 1)]
    ticks = [np.r_[0, rng.uniform(0.3, 0.7), 1, 2, rng.uniform(2.3, 2.7), 3], *between]
    points = np.pad([*product(*ticks)], ((0, 0), (0, 3 - dim)))
    number = np.arange(len(points)).reshape([*map(len, ticks)])
    paths = [
        np.cumsum([[0] * dim, *np.eye(dim, dtype=int)[[*p]]], 0) for p in permutations(range(dim))
    ]
    boxes = np.ndindex(*(len(each) - 1 for each in ticks))
    cells = np.array([number[*(box + path).T] for box in boxes for path in paths])
    listed = np.sort([np.delete(cells, i, axis=1) for i in range(dim + 1)], axis=2).reshape(-1, dim)
    facets, counts = np.unique(listed, axis=0, return_counts=True)
    x = points[facets := facets[counts == 1], 0].mean(axis=1)
    sides = np.select([x == 0, x == 3, x < 1], list(SIDES.values()), 0)
    facets, sides = facets[sides > 0], sides[sides > 0]

    renumber, rows, order = (rng.permutation(len(each)) for each in (points, cells, facets))
    cells, facets = (rng.permuted(renumber[each], axis=1) for each in (cells[rows], facets[order]))
    points = points[np.argsort(renumber)]
    x = points[cells, 0].mean(axis=1)
    regions, K = np.where(x < 1, REGIONS["water"], REGIONS["sand"]), np.where(x < 2, 0.25, 1.0)
    return Mesh(points, cells, regions, facets, sides[order], K)


def write_gmsh(mesh, rng, path, **options):
    dim = mesh.cells.shape[1] - 1
    groups = [(dim, mesh.cells, mesh.regions, *each) for each in REGIONS.items()]
    groups += [(dim - 1, mesh.facets, mesh.sides, *each) for each in SIDES.items()]
    numbers = iter(1 + rng.permutation(len(mesh.cells) + len(mesh.facets)))
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in ({"General.Terminal": 0} | options).items():
            gmsh.option.setNumber(name.replace("_", "."), value)
        for place, which in enumerate(rng.permutation(len(groups))):
            low, elements, tags, name, number = groups[which]
            entity, own = gmsh.model.addDiscreteEntity(low), 1 + elements[tags == number]
            if place == 0:
                nodes = 1 + np.arange(len(mesh.points))
                gmsh.model.mesh.addNodes(low, entity, nodes, mesh.points.ravel())
            kind = {1: 1, 2: 2, 3: 4}[low]
            gmsh.model.mesh.addElementsByType(
                entity, kind, [next(numbers) for _ in own], own.ravel()
            )
            gmsh.model.addPhysicalGroup(low, [entity], number, name)
        gmsh.write(path)
    finally:
        gmsh.finalize()
    return {"file": path}


def write_whole(mesh, rng, path):
    """Cells and facets in one grid, with an array that is not the tags before the one that is."""
    order = rng.permutation(2)
    blocks = [[*zip(mesh.kinds, (mesh.cells, mesh.facets), strict=True)][i] for i in order]
    data = {"K": [mesh.K, 0.0 * mesh.sides], "marker": [mesh.regions, mesh.sides]}
    data = {name: [each[i] for i in order] for name, each in data.items()}
    meshio.write(path, meshio.Mesh(mesh.points, blocks, cell_data=data))
    return {"file": path, "regions": REGIONS, "boundaries": SIDES}


def write_apart(mesh, rng, path):
    """The facets' file has only its own points, in single precision, and its tags as floats."""
    cells = meshio.Mesh(
        mesh.points, [(mesh.kinds[0], mesh.cells)], cell_data={"id": [mesh.regions]}
    )
    meshio.write(path, cells)
    used, facets = np.unique(mesh.facets, return_inverse=True)
    points, tags = mesh.points[used].astype(np.float32), {"id": [mesh.sides.astype(float)]}
    meshio.write(f"facets-{path}", meshio.Mesh(points, [(mesh.kinds[1], facets)], cell_data=tags))
    return {"file": path, "facet_file": f"facets-{path}", "regions": REGIONS, "boundaries": SIDES}


def write_abaqus(mesh, rng, path):
    """The regions are sets of elements, and the sides sets of nodes."""
    dim = mesh.cells.shape[1] - 1
    nodes, elements = (10 + 3 * rng.permutation(len(each)) for each in (mesh.points, mesh.cells))
    rows = [
        ["*Heading"],
        ["*Node"],
        *([n, *x[:dim]] for n, x in zip(nodes, mesh.points, strict=True)),
    ]
    rows += [
        [f"*Element, type={'DC2D3' if dim == 2 else 'C3D4'}"],
        *np.c_[elements, nodes[mesh.cells]],
    ]
    for name, number in REGIONS.items():
        rows += [[f"*Elset, elset={name}"], *elements[mesh.regions == number, None]]
    for name, number in SIDES.items():
        rows += [
            [f"*Nset, nset={name}"],
            *np.unique(nodes[mesh.facets[mesh.sides == number]])[:, None],
        ]
    Path(path).write_text("".join(", ".join(map(str, row)) + "\n" for row in rows))
    return {"file": path}


WRITERS = {
    **{
        f"msh {version}{', binary' * binary}": lambda mesh, rng, v=version, b=binary: write_gmsh(
            mesh, rng, "m.msh", Mesh_MshFileVersion=v, Mesh_Binary=b
        )
        for version in (2.2, 4.1)
        for binary in (0, 1)
    },
    "med": lambda mesh, rng: write_gmsh(mesh, rng, "m.med"),
    "inp": lambda mesh, rng: write_abaqus(mesh, rng, "m.inp"),
    **{
        kind: lambda mesh, rng, k=kind: write_whole(mesh, rng, f"m.{k}")
        for kind in ("xdmf", "vtu", "vtk")
    },
    **{
        f"two {kind}": lambda mesh, rng, k=kind: write_apart(mesh, rng, f"m.{k}")
        for kind in ("xdmf", "vtu")
    },
}
