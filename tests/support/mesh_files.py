"""One small problem, and its mesh saved in the ways that people save theirs."""

import contextlib
from pathlib import Path

import gmsh
import numpy as np

from mixedflow import Case

PLUG = 1 / (1 / 0.5 + 1 / 0.5)
"""The flow through two strips of permeability 1/2 and width 1, under a unit pressure drop."""

GEO = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, Z, 1, 1};
Rectangle(2) = {1, 0, Z, 2, 1};
JOIN
MeshSize{:} = 0.25;
Physical Surface("water", 1) = {1};
Physical Surface("sand", 2) = {2};
Physical Curve("in", 1) = Curve In BoundingBox {-0.1, -1, -9, 0.1, 2, 9};
Physical Curve("out", 2) = Curve In BoundingBox {2.9, -1, -9, 3.1, 2, 9};
Physical Curve("banks", 3) = Curve In BoundingBox {-1, -0.1, -9, 1.1, 0.1, 9};
Physical Curve(3) += Curve In BoundingBox {-1, 0.9, -9, 1.1, 1.1, 9};
"""


def plug_flow(
    file=None, sand="sand", inlet="in", outlet="out", banks="banks", permeability=0.5, **mesh
):
    return Case(
        mesh=({"file": str(file)} if file else {}) | mesh,
        degree=1,
        fluid={"viscosity": 1},
        porous={sand: {"permeability": permeability}},
        boundary={inlet: {"pressure": 1}, outlet: {"pressure": 0}, banks: {"slip": True}},
    )


@contextlib.contextmanager
def meshed(extra="", z=0, join="Coherence;", rename=()):
    text = GEO.replace("Z", str(z)).replace("JOIN", join) + extra
    for old, new in rename:
        text = text.replace(old, new)
    Path("model.geo").write_text(text + "\n", "utf-8")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open("model.geo")
        gmsh.model.mesh.generate(2)
        yield gmsh
    finally:
        gmsh.finalize()


def save(*arguments, **options):
    with meshed(*arguments, **options) as model:
        model.write("mesh.msh")
    return "mesh.msh"


def arrays():
    """Points, then the cells and the facets, each with their groups' numbers."""
    with meshed() as model:
        tags, coordinates, _ = model.model.mesh.getNodes()
        found = [coordinates.reshape(-1, 3)[np.argsort(tags)]]
        for dim in (2, 1):
            blocks = [
                (model.model.mesh.getElements(dim, entity)[2][0].reshape(-1, dim + 1) - 1, number)
                for _, number in model.model.getPhysicalGroups(dim)
                for entity in model.model.getEntitiesForPhysicalGroup(dim, number)
            ]
            found.append(np.vstack([nodes for nodes, _ in blocks]).astype(np.int64))
            found.append(np.concatenate([np.full(len(nodes), number) for nodes, number in blocks]))
    return found


def write_msh2(points, cells, regions, facets, sides, data=None, path="mesh.msh"):
    """As a converter would: no names, and one entity for everything."""
    rows = [(1, g, n) for g, n in zip(sides, facets, strict=True)] + [
        (2, g, n) for g, n in zip(regions, cells, strict=True)
    ]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(points)]
    lines += [f"{i} {x} {y} {z}" for i, (x, y, z) in enumerate(points, 1)]
    lines += ["$EndNodes", "$Elements", len(rows)]
    lines += [
        f"{i} {kind} 2 {g} 1 {' '.join(map(str, n + 1))}" for i, (kind, g, n) in enumerate(rows, 1)
    ]
    lines += ["$EndElements"]
    if data is not None:
        lines += ["$ElementData", 1, '"K"', 1, 0.0, 3, 0, 1, len(data)]
        lines += [f"{i} {value}" for i, value in enumerate(data, len(facets) + 1)]
        lines += ["$EndElementData"]
    Path(path).write_text("\n".join(map(str, lines)) + "\n")
    return path


NUMBERS = {"sand": "2", "inlet": "1", "outlet": "2", "banks": "3"}
