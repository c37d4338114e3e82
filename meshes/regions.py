"""Which region of the case each cell belongs to."""

import numpy as np

from ..cases.arrays import Array
from ..cases.errors import InputError, place
from ..cases.tables.schema import Tables
from .parallel import together
from .tagged import TaggedMesh

FLUID = -1
"""The region of a fluid cell. Porous regions count from 0, in the order of the case."""


def regions_of(tagged: TaggedMesh, case: Tables) -> Array:
    """The region of each cell. Refuses cells in two regions, or in none."""
    with together(tagged.comm):
        region, claimed = _claims(tagged, case)
        if case.fluid.region is None:
            _check_rest(tagged, case)
        elif not claimed.all():
            raise InputError(
                f"fluid.region: the cell at {_first(tagged, ~claimed)} is neither fluid nor "
                "porous. List its group here, or give it a [porous.NAME] table"
            )
        if not case.has_fluid and not claimed.all():
            raise InputError(
                f"fluid: the cell at {_first(tagged, ~claimed)} is in no porous region. Add a "
                "[fluid] table, or a [porous.NAME] table for its group"
            )
    return region


def _claims(tagged: TaggedMesh, case: Tables) -> tuple[Array, Array]:
    """The region of each cell, and whether the case names it. The rest is fluid."""
    claims = [(f"porous.{name}", name, index) for index, name in enumerate(case.porous)]
    claims += [("fluid.region", name, FLUID) for name in case.fluid.region or ()]
    region = np.full(len(tagged.cell_patch), FLUID)
    claimed = np.zeros(len(region), dtype=bool)
    for key, name, index in claims:
        cells = np.isin(tagged.cell_patch, tagged.labels.regions.find(name, key, "region"))
        if (twice := cells & claimed & (region != index)).any():
            other = list(case.porous)[region[twice][0]]
            raise InputError(
                f"{key}: the cell at {_first(tagged, twice)} lies in both '{name}' and the porous "
                f"region '{other}'. Put each cell in one region"
            )
        region[cells], claimed[cells] = index, True
    return region, claimed


def _check_rest(tagged: TaggedMesh, case: Tables) -> None:
    """Taking the rest for the fluid must not contradict the mesh's own groups."""
    groups = tagged.labels.regions
    porous = {patch for name in case.porous for patch in groups.find(name, "porous", "region")}
    others = {
        name: set(patches) for name, patches in groups.patches.items() if set(patches) - porous
    }
    if (twice := np.isin(tagged.cell_patch, [*others.get("fluid", set()) & porous])).any():
        raise InputError(
            f"mesh: the cell at {_first(tagged, twice)} lies in both 'fluid' and a porous region. "
            "Put each cell in one region"
        )
    stray = ~np.isin(tagged.cell_patch, [*porous.union(*others.values())])
    if others and stray.any():
        raise InputError(
            f"mesh: the cell at {_first(tagged, stray)} lies in no physical group. Put it in a "
            "region"
        )


def _first(tagged: TaggedMesh, cells: Array) -> str:
    geometry = tagged.mesh.geometry
    return place(geometry.x[geometry.dofmaps[0][cells][0], : geometry.dim].mean(axis=0))
