"""A strip of sand and clay in the formats that are text, and what a reader makes of a mesh."""

from pathlib import Path

import numpy as np

from mixedflow import Case
from mixedflow.cases.case import tables_of
from mixedflow.meshes import simplex
from mixedflow.meshes.capacity import Capacity
from mixedflow.meshes.readers.files import read_mesh

NODES = "1, 0., 0.\n2, 3., 0.\n3, 4., 0.\n4, 0., 1.\n5, 3., 1.\n6, 4., 1.\n"
SAND, CLAY = "1, 1, 2, 5\n2, 1, 5, 4\n", "3, 2, 3, 6\n4, 2, 6, 5\n"
BARE = f"*Node\n{NODES}*Element, type=CPS3\n{SAND}{CLAY}"
REGIONS = "*Elset, elset=sand\n1, 2\n*Elset, elset=clay\n3, 4\n"
SIDES = "*Nset, nset=inlet\n1, 4\n*Nset, nset=outlet\n3, 6\n"
INP = BARE + REGIONS + SIDES
STRIP = {
    "sand": (3, 1.5, 0.5),
    "clay": (1, 3.5, 0.5),
    "inlet": (1, 0, 0.5),
    "outlet": (1, 4, 0.5),
}
"""The size and the centre of each group."""


def case_for(file, regions=(), sides=(), **mesh):
    return Case(
        mesh={"file": str(file)} | mesh,
        fluid={"viscosity": 1},
        porous={name: {"permeability": 1} for name in regions},
        boundary={name: {"pressure": 0} for name in sides},
    )


def read(file, regions=(), sides=(), **mesh):
    """Return the arrays and the labels, for a case that names these groups."""
    case = tables_of(case_for(file, regions, sides, **mesh))
    return read_mesh(Path(file), case, False, Capacity(1e9, 1))


def groups(*arguments, **options):
    """Return the size and the centre of each region and each boundary, rounded."""
    arrays, labels = read(*arguments, **options)
    found = {}
    for named, elements, patches in (
        (labels.regions, arrays.cells, arrays.cell_patch),
        (labels.boundaries, arrays.facets, arrays.facet_patch),
    ):
        for name, own in named.patches.items():
            corners = arrays.points[elements[np.isin(patches, own)]]
            sizes = simplex.volumes(corners)
            centre = sizes @ corners.mean(axis=1) / sizes.sum()
            assert name not in found
            found[name] = tuple(np.r_[sizes.sum(), centre].round(6).tolist())
    return found
