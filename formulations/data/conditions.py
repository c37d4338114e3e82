"""The boundary conditions: which kind holds on each boundary facet, and its values there."""

import logging
from collections.abc import Callable
from enum import IntEnum
from functools import cache, cached_property

import numpy as np

from ...cases.arrays import Array
from ...cases.carried import Given
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum
from ...cases.tables import schema
from ...meshes.domain import Domain, Place
from ...meshes.parallel import together, total
from ...meshes.periodic import periodic_pairs
from ...meshes.regions import is_fluid, is_foam, media
from ...meshes.simplex import tangential
from ..laws.keys import is_law
from .quadrature import Sites

log = logging.getLogger("mixedflow")


class Kind(IntEnum):
    """The kinds of boundary condition. A law may stand for the datum of any of them."""

    VELOCITY = 0
    """A Dirichlet condition on the fluid, such as no slip."""
    PRESSURE = 1
    TRACTION = 2
    SLIP = 3
    FLUX = 4
    PORE_PRESSURE = 5
    PERIODIC = 6
    VALUE = 7
    """A Dirichlet condition on a transported field, which is heat or a solute."""
    DIFFUSION = 8
    """A Neumann condition on a transported field, or a Robin condition if it reads that field."""
    NONE = 9
    """No condition, since the facet is not on the boundary of the field's domain."""
    VELOCITY_LAW = 10
    """A velocity that depends on the solution. It is imposed weakly, and constrains no dofs."""
    FLUX_LAW = 11
    """A Darcy flux that depends on the solution. It is imposed weakly too."""
    LAYER = 12
    """The fluid's side of a thin layer that lets the flow through."""
    PORE_LAYER = 13
    """The pores' side of one. The datum of either is the pressure outside, on the boundary."""

    @cached_property
    def key(self) -> str:
        """The key that gives this kind of condition in a boundary's table."""
        return self.name.lower().removeprefix("pore_").removesuffix("_law")

    @cached_property
    def rank(self) -> int:
        """The tensor rank of the condition's values. Those of a slip wall are its traction."""
        return int(self in (Kind.VELOCITY, Kind.VELOCITY_LAW, Kind.TRACTION, Kind.SLIP))


FLUID_KINDS = (Kind.VELOCITY, Kind.PRESSURE, Kind.TRACTION, Kind.SLIP)
POROUS_KINDS = (Kind.FLUX, Kind.PORE_PRESSURE)
CARRIED_KINDS = (Kind.VALUE, Kind.DIFFUSION)
OPEN_KINDS = (Kind.PRESSURE, Kind.TRACTION, Kind.PORE_PRESSURE)
"""The conditions that let the solution decide how much flows out. They set the pressure level."""
LAYER_KINDS = (Kind.LAYER, Kind.PORE_LAYER)
WEAK_KINDS = {Kind.VELOCITY: Kind.VELOCITY_LAW, Kind.FLUX: Kind.FLUX_LAW}
"""The weakly imposed kind that replaces each essential flow condition whose datum is a law."""

BACK = "_back"
"""The ending of the name of the group that is the back of an inner thin layer."""
NET_SHARE = 0.1
"""Facets are an inlet or an outlet if the net flow is over this share of all that crosses."""


@cache
def _among(kinds: tuple[Kind, ...]) -> Array:
    """Return for each kind's number whether it is one of these."""
    return np.isin(np.arange(max(Kind) + 1), kinds)


class ConditionsByFacet:
    """The boundary condition of each facet: its `kind`, and the `table` that gives it.

    Tables are numbered in the order of the case, the boundary's before the thin layers', and a
    default condition has −1. On the `layered` facets, a thin layer has the say.
    """

    _subject = "the flow"

    def __init__(self, case: schema.Tables, domain: Domain, defaults: Array) -> None:
        self.case, self.domain = case, domain
        self.kind, self.table = defaults.astype(int), np.full(len(defaults), -1)
        self.layered = np.zeros(len(defaults), dtype=bool)

    def where(self, *kinds: Kind) -> Array:
        """Tell which facets have any of these conditions."""
        return _among(kinds)[self.kind]

    def stated(self, kind: Kind) -> Array:
        """Tell where this condition holds because the case says so, and not by default."""
        return self.where(kind) & (self.table >= 0)

    def values(
        self, kind: Kind, sites: Sites, read: Callable[[Kind, object, Sites], Array | float]
    ) -> Array:
        """Return the values of one kind of condition at the sites, and zero on all other facets.

        `read` evaluates a table's entry. It gets None where the condition holds by default.
        """
        values = sites.zeros(kind.rank)
        entries = {-1: None} | dict(enumerate(self._entries(kind)))
        tables = np.where(self.where(kind), self.table, len(entries))[sites.cells]
        for index, given in (each for each in entries.items() if each[0] < 0 or each[1]):
            rows = tables == index
            if (isinstance(given, Datum) and not given.fields) or rows.any():
                values[rows] = read(kind, given, sites[rows])
        return values

    def laws(self, kind: Kind) -> dict[int, Datum]:
        """Return the laws that give one kind of condition, by the numbers of their tables."""
        entries = enumerate(self._entries(kind))
        return {index: each for index, each in entries if isinstance(each, Datum) and each.fields}

    def by_law(self, kind: Kind) -> Array:
        """Tell on which facets a law gives one kind of condition."""
        return self.where(kind) & np.isin(self.table, list(self.laws(kind)))

    def varies(self, kind: Kind) -> bool:
        """Tell whether any table gives this kind of condition a value that is not a constant."""
        given = (each for each in self._entries(kind) if isinstance(each, Datum | str))
        return any(isinstance(each, str) or each.constant is None for each in given)

    def is_timed(self, kind: Kind) -> bool:
        """Tell whether the values of this kind of condition may change with the time."""
        given = (each for each in self._entries(kind) if isinstance(each, Datum))
        return self.case.exact is not None or any(each.timed or each.fields for each in given)

    def _entries(self, kind: Kind) -> list[object]:
        """Return each table's entry for one kind of condition, in the order of their numbers."""
        if kind not in LAYER_KINDS:
            return [getattr(table, kind.key) for table in self.case.boundary.values()]
        given = (table.outside.pressure for table in self.case.thin_layer.values())
        own = ["exact" if self.case.manufactured else None if is_law(x) else x for x in given]
        return [*(None for _ in self.case.boundary), *own]

    def _overruled(self, kind: Kind) -> Array:
        """Tell on which facets a thin layer leaves no room for a condition of this kind."""
        return self.layered

    def _names(self) -> list[str]:
        """Return the tables' names with `all` first, so that a named group overrides it."""
        return sorted(self.case.boundary, key=lambda name: name != "all")

    def _set(self, name: str, facets: Array, kind: Kind) -> None:
        """Assign a table's condition to facets, and refuse a conflict with another named group."""
        names, layers = list(self.case.boundary), self.domain.layers
        facets = facets & ~self.layered if name == "all" else facets
        with together(self.domain.comm):
            if (taken := facets & self._overruled(kind)).any():
                layer = [*self.case.thin_layer][layers.number[taken][0]]
                beyond = "" if layers.inner[taken][0] else ". What lies beyond is its 'outside'"
                raise InputError(
                    f"boundary.{name}: it contradicts thin_layer.{layer}, which decides "
                    f"{self._subject} on these facets. Remove the condition{beyond}"
                )
            for other in np.unique(self.table[facets]):
                if other >= 0 and names[other] != "all":
                    raise InputError(
                        f"boundary.{name}: it shares facets with '{names[other]}', and their "
                        "conditions conflict. Keep one of the two"
                    )
        self.kind[facets], self.table[facets] = kind, names.index(name)

    def _refuse_contacts(self, key: str, facets: Array, reason: str) -> None:
        """Refuse a key whose group has facets between a solid and the fluid or the pores."""
        with together(self.domain.comm):
            if (inner := facets & self.domain.contacts).any():
                where = place(self.domain.boundary.corners[inner][0].mean(axis=0))
                raise InputError(
                    f"boundary.{key}: at {where}, this group lies on a solid, {reason}. Give it a "
                    "group of outer facets only"
                )


class Conditions(ConditionsByFacet):
    """The boundary conditions of the flow, and the mesh's groups of facets."""

    def __init__(self, case: schema.Tables, domain: Domain) -> None:
        defaults = np.select(media(domain.boundary.region), [Kind.VELOCITY, Kind.FLUX, Kind.NONE])
        super().__init__(case, domain, defaults)
        self.groups = {
            name: facets
            for name, patches in domain.tagged.labels.boundaries.patches.items()
            if total(domain.comm, facets := domain.on_boundary(patches))
        }
        self.on_interface = self._groups_on_interface()
        """The interface's facets in each group that has none on the boundary."""
        if "all" in case.boundary:
            self.groups.setdefault("all", ~(domain.contacts | domain.layers.inner))
        self.sides: dict[str, Array] = {}
        """Both sides' facets of each inner thin layer, whose front and back are two `groups`."""
        self._add_layers()
        self.inflows: dict[str, Array] = {}
        """The facets of each table that has an `inflow`. Their kind is a velocity or a flux."""
        for name in self._names():
            self._apply(name)
        for number, (name, table) in enumerate(case.boundary.items()):
            if table.inflow is not None:
                self.inflows[name] = self.table == number
        by_pressure = [
            number
            for number, table in enumerate(case.boundary.values())
            for given in (table.velocity, table.flux, table.inflow)
            if isinstance(given, Datum) and "p" in given.fields & case.flow_variables
        ]
        self.open = self.where(*OPEN_KINDS) | (self.where(*LAYER_KINDS) & ~domain.layers.inner)
        """The facets that set the pressure level: open ones, and those whose flow depends on p."""
        self.open |= self.where(*WEAK_KINDS.values()) & np.isin(self.table, by_pressure)

    @cached_property
    def loose(self) -> Array:
        """A mask of the facets at whose nodes the fluid's tangential velocity is left free.

        They are those of foams and membranes. Next to a wall, the flow through either falls to zero
        over a distance that may be far less than any cell.
        """
        return is_foam(self.domain.boundary.region) | self.where(Kind.LAYER)

    @property
    def resting(self) -> Array:
        """A mask of the free fluid's membranes and screens, whose rim is at rest like a wall's.

        Otherwise a uniform inflow beside a layer would stir the fluid on its other side.
        """
        free = ~is_foam(self.domain.boundary.region)
        return self.where(Kind.LAYER) & free & (not self.case.manufactured)

    @property
    def within_fluid(self) -> Array:
        """A mask of the thin layers' facets through which the fluid passes into more fluid."""
        layers = self.domain.layers
        return self.where(Kind.LAYER) & layers.inner & is_fluid(layers.beyond)

    @property
    def shut(self) -> Array:
        """A mask of the facets through which nothing flows, whatever the solution."""
        moving = [
            number
            for number, table in enumerate(self.case.boundary.values())
            if any(map(_moves, (table.velocity, table.flux, table.inflow)))
        ]
        walls = self.where(Kind.VELOCITY, Kind.FLUX, Kind.SLIP) & ~np.isin(self.table, moving)
        return self.where(Kind.NONE) | (walls & (not self.case.manufactured))

    @property
    def within(self) -> Array:
        """A mask of the facets that lead back into the domain: periodic ones, and inner layers."""
        return self.where(Kind.PERIODIC) | self.domain.layers.inner

    def held(self, normals: Array) -> Array:
        """Return the projectors on the directions in which the fluid's velocity is prescribed.

        The normals have the shape (facet, ..., d).
        """
        identity, along = np.eye(self.domain.space_dim), tangential(normals)
        held = np.zeros_like(along)
        held[self.where(Kind.VELOCITY, Kind.VELOCITY_LAW, Kind.LAYER)] = identity
        for kind, projectors in ((Kind.PRESSURE, along), (Kind.SLIP, identity - along)):
            held[self.where(kind)] = projectors[self.where(kind)]
        return held

    def repeating(self, name: str) -> Array:
        """Return the facets on both sides of the periodic pair that a table defines, if any."""
        origin = self.case.boundary[name].periodic
        if origin and (origin, name) in periodic_pairs(self.case):
            return self.facets(name) | self.facets(origin)
        return np.zeros(len(self.kind), dtype=bool)

    def _add_layers(self) -> None:
        """Give the thin layers their kinds and their groups."""
        layers, (fluid, porous, _) = self.domain.layers, media(self.domain.boundary.region)
        self.layered = layers.number >= 0
        for kind, side in zip(LAYER_KINDS, (fluid, porous), strict=True):
            self.kind[layers.permeable & side] = kind
        self.table[layers.permeable] = len(self.case.boundary) + layers.number[layers.permeable]
        for number, name in enumerate(self.case.thin_layer):
            mine = layers.number == number
            self.groups[name] = mine & layers.front
            if total(self.domain.comm, back := mine & layers.back):
                if name + BACK in self.groups | self.on_interface:
                    raise InputError(
                        f"thin_layer.{name}: its back is called '{name + BACK}', and so is a group "
                        "of the mesh. Rename that group"
                    )
                self.groups[name + BACK], self.sides[name] = back, mine

    def _groups_on_interface(self) -> dict[str, Array]:
        domain, found = self.domain, {}
        patch = domain.tagged.facet_patch[domain.interface.parents]
        for name, patches in domain.tagged.labels.boundaries.patches.items():
            if not total(domain.comm, facets := np.isin(patch, patches)):
                continue
            if name in self.groups:
                log.warning(
                    f"mesh: the group '{name}' has facets on the interface too, which its figures "
                    "and conditions leave out. For their figures, give them a group of their own"
                )
            else:
                found[name] = facets
        return found

    def _apply(self, name: str) -> None:
        """Check one table's flow conditions, and assign them to the facets of its group."""
        table, facets, comm = self.case.boundary[name], self.facets(name), self.domain.comm
        fluid, porous, _ = (facets & side for side in media(self.domain.boundary.region))
        for key in table.given("pressure", "traction", "inflow"):
            self._refuse_contacts(f"{name}.{key}", facets, "which lets no flow through")
        for key in table.given("pressure", "inflow"):
            if not total(comm, fluid | porous):
                raise InputError(
                    f"boundary.{name}.{key}: this group borders only solids. Remove it"
                )
        for kinds, side in ((FLUID_KINDS, fluid), (POROUS_KINDS, porous)):
            for kind in (kind for kind in kinds if table.given(kind.key)):
                if kind.key != "pressure" and not total(comm, side):
                    raise InputError(_wrong_side(name, kind))
                self._set(name, side, _as_given(kind, getattr(table, kind.key)))
        if table.inflow is not None:
            self._set(name, fluid, _as_given(Kind.VELOCITY, table.inflow))
            self._set(name, porous, _as_given(Kind.FLUX, table.inflow))
        self._set(name, self.repeating(name) & self.domain.wetted, Kind.PERIODIC)
        if name != "all":
            self._note_sealed(name, fluid, porous)

    def _note_sealed(self, name: str, fluid: Array, porous: Array) -> None:
        """Warn if a group has both media, and lets the flow through only one of them."""
        table, comm = self.case.boundary[name], self.domain.comm
        to_fluid, to_pores = table.velocity or table.traction, table.flux
        if _moves(to_fluid) and to_pores is None and total(comm, porous):
            log.warning(f"boundary.{name}: its porous part is sealed, as it has no 'flux'")
        if _moves(to_pores) and not (to_fluid or table.slip) and total(comm, fluid):
            log.warning(f"boundary.{name}: its fluid part is a wall, as it has no 'velocity'")

    def facets(self, name: str) -> Array:
        """Return the facets of the group that a table names."""
        if name in self.groups:
            return self.groups[name]
        groups = self.domain.tagged.labels.boundaries
        facets = self.domain.on_boundary(groups.find(name, f"boundary.{name}", "boundary group"))
        if not total(self.domain.comm, facets):
            raise InputError(
                f"boundary.{name}: this group is on no boundary or wall. Remove the table; the "
                "interface cannot be a wall, and takes its law from [interface]"
            )
        return facets


def _as_given(kind: Kind, given: object) -> Kind:
    """Return the weakly imposed counterpart of a kind if its datum is a law, and else the kind."""
    return WEAK_KINDS.get(kind, kind) if is_law(given) else kind


def _moves(given: Given) -> bool:
    """Tell whether a boundary datum is given and may be other than zero."""
    return given is not None and not (isinstance(given, Datum) and given.zero)


def _wrong_side(name: str, kind: Kind) -> str:
    """Return the message for a condition whose group does not border the medium that it is for."""
    side, keys = (Place.POROUS, "'velocity'") if kind in POROUS_KINDS else (Place.FLUID, "'flux'")
    return (
        f"boundary.{name}.{kind.key}: this group borders no {side} cell. Give it {keys} or "
        "'pressure'"
    )
