"""Which region of the case each cell belongs to."""

from collections.abc import Collection

import numpy as np

from ..cases.arrays import Array
from ..cases.carried import Region
from ..cases.errors import InputError, place
from ..cases.tables.schema import Tables
from .parallel import together
from .tagged import Groups, TaggedMesh

FLUID, FIRST_SOLID = -1, -2
"""The numbers of the fluid region and of the first solid one.

Porous regions count up from 0, and solid ones down, in the order of the case.
"""
_FOAM = 1_000_000
"""This is added to the number of a foam: a Brinkman region, whose cells are part of the fluid."""


def is_foam(region: Array) -> Array:
    return region >= _FOAM


def is_fluid(region: Array) -> Array:
    return (region == FLUID) | is_foam(region)


def is_porous(region: Array) -> Array:
    return (region > FLUID) & ~is_foam(region)


def is_solid(region: Array) -> Array:
    return region < FLUID


def media(region: Array) -> list[Array]:
    """Return three masks of the region numbers: the fluid, the porous and the solid ones."""
    return [is_fluid(region), is_porous(region), is_solid(region)]


def as_stored(region: Array) -> Array:
    """Return the numbers that results have: 0 in the free fluid, from 1 up in any pores."""
    return region - _FOAM * is_foam(region) + 1


def region_keys(case: Tables) -> dict[int, str]:
    """Return the key of each region's table, such as `porous.NAME`, by the region's number."""
    tables = enumerate(case.porous.items())
    porous = {index + _FOAM * table.is_foam: f"porous.{name}" for index, (name, table) in tables}
    solid = {FIRST_SOLID - index: f"solid.{name}" for index, name in enumerate(case.solid)}
    return {FLUID: "fluid"} | porous | solid


def region_tables(case: Tables) -> dict[int, Region]:
    """Return each region's table of the case, by the region's number. The fluid has None."""
    tables: list[Region] = [None, *case.porous.values(), *case.solid.values()]
    return dict(zip(region_keys(case), tables, strict=True))


def regions_named(case: Tables, names: Collection[str]) -> list[int]:
    """Return the numbers of the case's regions that have these names. The fluid's is "fluid"."""
    numbers = dict.fromkeys(case.fluid.region or (), FLUID)
    numbers |= {key.partition(".")[2] or key: index for index, key in region_keys(case).items()}
    return [numbers[name] for name in names if name in numbers]


def regions_of(tagged: TaggedMesh, case: Tables) -> Array:
    """Return the region number of each cell. A cell in two regions, or in none, is refused."""
    with together(tagged.comm):
        region, claimed = _claims(tagged, case)
        if case.fluid.region is None:
            _check_rest(tagged, case)
        elif not claimed.all():
            raise InputError(
                f"fluid.region: the cell at {_first(tagged, ~claimed)} is neither fluid nor "
                "porous. List its group here, or give it a [porous.NAME] or [solid.NAME] table"
            )
        if not case.has_fluid and not claimed.all():
            raise InputError(
                f"fluid: the cell at {_first(tagged, ~claimed)} is in no porous region. Add a "
                "[fluid] table, or a [porous.NAME] or [solid.NAME] table for its group"
            )
    return region


def claimed_patches(groups: Groups, case: Tables) -> list[int]:
    """Return the patches of the case's porous and solid regions."""
    keys = [key for index, key in region_keys(case).items() if index != FLUID]
    return [patch for key in keys for patch in groups.find(key.partition(".")[2], key, "region")]


def _claims(tagged: TaggedMesh, case: Tables) -> tuple[Array, Array]:
    """Return the region of each cell, and whether the case names it. The rest is fluid."""
    keys = region_keys(case)
    claims = [(key, key.partition(".")[2], index) for index, key in keys.items() if index != FLUID]
    claims += [("fluid.region", name, FLUID) for name in case.fluid.region or ()]
    region = np.full(len(tagged.cell_patch), FLUID)
    claimed = np.zeros(len(region), dtype=bool)
    for key, name, index in claims:
        cells = np.isin(tagged.cell_patch, tagged.labels.regions.find(name, key, "region"))
        if (twice := cells & claimed & (region != index)).any():
            medium, _, other = keys[region[twice][0]].partition(".")
            raise InputError(
                f"{key}: the cell at {_first(tagged, twice)} lies in both '{name}' and the "
                f"{medium} region '{other}'. Put each cell in one region"
            )
        region[cells], claimed[cells] = index, True
    return region, claimed


def _check_rest(tagged: TaggedMesh, case: Tables) -> None:
    """Refuse to take the unclaimed cells for fluid where that contradicts the physical groups.

    A case that selects bodies says itself which they are: it may take them out of the file's
    'fluid', and it need not name the others. Nor need a CAD file name all its bodies.
    """
    groups = tagged.labels.regions
    selected = [name for name, entry in case.mesh.select.items() if entry.of_bodies]
    claimed = set(claimed_patches(groups, case))
    others = {
        name: set(patches) for name, patches in groups.patches.items() if set(patches) - claimed
    }
    fluid = others.get("fluid", set())
    if "fluid" not in selected:
        fluid = fluid.difference(*(groups.patches.get(name, ()) for name in selected))
    if (twice := np.isin(tagged.cell_patch, [*fluid & claimed])).any():
        raise InputError(
            f"mesh: the cell at {_first(tagged, twice)} lies in both 'fluid' and another region. "
            "Put each cell in one region"
        )
    stray = ~np.isin(tagged.cell_patch, [*claimed.union(*others.values())])
    if others and not (selected or case.mesh.is_cad) and stray.any():
        raise InputError(
            f"mesh: the cell at {_first(tagged, stray)} lies in no physical group. Put it in a "
            "region, or call such cells 0, as in [porous.0]"
        )


def _first(tagged: TaggedMesh, cells: Array) -> str:
    geometry = tagged.mesh.geometry
    return place(geometry.x[geometry.dofmaps[0][cells][0], : geometry.dim].mean(axis=0))
