"""The support of a deposit or a quantity: some regions, some groups of facets, or the domain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, suggest
from ...meshes.domain import VOLUMES, Place
from ...meshes.parallel import total
from ...meshes.parts import Surface
from ...meshes.regions import FLUID, media, region_keys
from .conditions import Conditions


@dataclass(frozen=True)
class Support:
    """Some cells of the mesh, or some facets of one `surface`, as a mask for each medium."""

    surface: Surface | None
    members: dict[Place, Array]

    @property
    def mask(self) -> Array:
        """The mask of its cells or facets in all media together."""
        return np.any([*self.members.values()], axis=0)

    @classmethod
    def union(cls, supports: Sequence["Support"]) -> "Support":
        """Return the union of supports that have the same `surface`."""
        members: dict[Place, Array] = {}
        for each in supports:
            members |= {at: x | members.get(at, False) for at, x in each.members.items()}
        return cls(supports[0].surface, members)


def supports_named(conditions: Conditions, key: str, names: Sequence[str]) -> list[Support]:
    """Return the support of each of the names that the case gives under `key`.on.

    They must be of one kind. Without any, the one support is the whole domain.
    """
    domain, supports = conditions.domain, []
    everywhere = [(None, np.ones(len(domain.region), dtype=bool))]
    for surface, mask in [_named(conditions, key, each) for each in names] or everywhere:
        region = domain.region if surface is None else surface.region
        sides = media(np.full(len(region), FLUID) if surface is domain.interface else region)
        present = {at: mask & side for at, side in zip(VOLUMES, sides, strict=True)}
        members = {at: each for at, each in present.items() if total(domain.comm, each)}
        supports.append(Support(surface, members))
    if any(each.surface is not supports[0].surface for each in supports):
        raise InputError(
            f"{key}.on: give only regions, only boundary groups, or only those of the interface"
        )
    return supports


def _named(conditions: Conditions, key: str, name: str) -> tuple[Surface | None, Array]:
    """Return the surface (None for cells) and the mask of the region or group with this name.

    If names clash, a region of the case goes before a group of facets, and that before any other
    group of cells.
    """
    domain = conditions.domain
    known: dict[str, tuple[Surface | None, Array]] = {}
    for group, patches in domain.tagged.labels.regions.patches.items():
        known[group] = None, np.isin(domain.tagged.cell_patch, patches)
    known["interface"] = domain.interface, np.ones(len(domain.interface.sizes), dtype=bool)
    known["all"] = domain.boundary, ~(domain.contacts | domain.layers.inner)
    known |= {group: (domain.interface, mine) for group, mine in conditions.on_interface.items()}
    known |= {group: (domain.boundary, mine) for group, mine in conditions.groups.items()}
    for index, table in region_keys(conditions.case).items():
        if total(domain.comm, inside := domain.region == index):
            known[table.partition(".")[2] or table] = None, inside
    known = {group: each for group, each in known.items() if total(domain.comm, each[1])}
    if name not in known and domain.meridian.holds(name):
        raise InputError(
            f"{key}.on: '{name}' lies on the axis, which has no area. Use [probes] or [lines] there"
        )
    if name not in known:
        raise InputError(f"{key}.on: there is no region or group '{name}'. {suggest(name, known)}")
    return known[name]
