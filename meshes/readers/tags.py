"""Groups from the numbers and the named sets that a file gives its elements."""

from collections.abc import Iterable, Mapping

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, suggest
from ...cases.tables.per_cell import PerCell
from ...cases.tables.schema import Tables
from ...cases.unused import unused
from ..tagged import Groups

_USUAL = ("gmsh:physical", "CellEntityIds", "MaterialIDs")
"""The names under which meshio, gmsh and OpenGeoSys store groups."""
_NEVER = ("gmsh:geometrical", "vtkOriginalCellIds", "vtkGhostType")


def choose_tags(attributes: Mapping[str, Array], case: Tables, kind: str) -> Array | None:
    """The whole numbers that tell the `kind` of group apart, with −1 where there is none."""
    properties = [
        p.permeability.value
        for p in case.porous.values()
        if isinstance(p.permeability, PerCell) and p.permeability.source == "mesh_data"
    ]
    whole = [
        name for name, values in attributes.items() if _is_whole(values) and name not in _NEVER
    ]
    whole.sort(key=lambda name: (name not in _USUAL, attributes[name].dtype.kind != "i"))
    whole = [name for name in whole if name not in properties or attributes[name].dtype.kind == "i"]
    if (wanted := case.mesh.tags) in whole:
        whole = [wanted]
    elif wanted is not None and kind == "regions":
        hint = suggest(wanted, whole)
        raise InputError(f"mesh.tags: the cells have no whole numbers '{wanted}'. {hint}")
    if not whole:
        return None
    for other in whole[1:]:
        unused(f"mesh: the data '{other}'", f"the {kind} come from '{whole[0]}'; see mesh.tags")
    return np.nan_to_num(attributes[whole[0]].ravel(), nan=-1).astype(np.int64)


def grouped(count: int, members: Iterable[tuple[int | None, str, Array]]) -> tuple[Groups, Array]:
    """From each group's number, name and rows. A patch is the elements with the same groups."""
    groups, patches, listed = Groups(), np.zeros(count, dtype=np.int64), list(members)
    for *_, rows in listed:
        patches *= 2
        patches[rows] += 1
        patches = np.unique(patches, return_inverse=True)[1]
    for number, name, rows in listed:
        groups.add(number, name, np.unique(patches[rows]).tolist())
    return groups, patches


def by_number(tags: Array | None) -> list[tuple[int | None, str, Array]]:
    """For `grouped`. A negative number is no group."""
    numbers = [] if tags is None else np.unique(tags[tags >= 0]).tolist()
    return [(number, "", np.flatnonzero(tags == number)) for number in numbers]


def _is_whole(values: Array) -> bool:
    given = values[~np.isnan(values)]
    return values.size == len(values) and bool(given.size) and bool((given == given.round()).all())
