"""The equations of a case, and what follows from their terms: which are coupled, and nonlinear."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...cases.carried import Carried, carried_by
from ...cases.deposited import Deposited, deposited_in
from ...cases.formulas.datum import Datum
from ...cases.tables.schema import Tables
from ...cases.tables.table import data_in
from ...meshes.domain import VOLUMES, Place
from ...meshes.regions import media, region_tables
from ..expressions import Expr
from ..geometry import geometry_of
from . import brinkman, darcy, fluid, heat, interface, solutes, thin_layer
from .degrees import degree_of_datum, degree_of_term
from .keys import Sign, is_law
from .state import CARRIED_SYMBOLS, FLOW_SYMBOLS, Coefficient, Excess, Meaning, State, Variable
from .terms import Balance, Equation, Role, Term, is_zero

type Unknown = Carried | Deposited | None
"""What one equation is solved for: the heat, a solute, a deposit, or for None the flow."""

_FLOW_CONDITIONS = ("velocity", "pressure", "traction", "inflow", "flux")


@dataclass(frozen=True)
class System:
    """The unknowns that depend on one another, and so are solved together."""

    unknowns: tuple[Unknown, ...]
    variables: frozenset[str]
    """The names by which formulas read them."""
    nonlinear: bool
    has_constant_laws: bool
    """Whether its laws read nothing but its own unknowns and the position."""

    @property
    def fields(self) -> list[Carried]:
        """The heat and the solutes among its unknowns."""
        return [each for each in self.unknowns if isinstance(each, Carried)]

    @property
    def deposits(self) -> list[Deposited]:
        """The deposits among its unknowns."""
        return [each for each in self.unknowns if isinstance(each, Deposited)]


class Model:
    """A `Balance` for each equation in each medium.

    Before there is a mesh, the case's tables tell which `media` there are, and any `dim` will do.
    """

    def __init__(self, case: Tables, dim: int = 2, media: Collection[Place] | None = None) -> None:
        self.case, self.geometry, self.carried = case, geometry_of(case, dim), carried_by(case)
        tables = dict(zip(VOLUMES, (case.has_fluid, case.has_darcy, case.solid), strict=True))
        self._media = [
            each for each in tables if (tables[each] if media is None else each in media)
        ]
        flowing = [each for each in self._media if each != Place.SOLID]
        equations: dict[Place, Equation] = {
            Place.FLUID: brinkman.MOMENTUM if case.has_foam else fluid.MOMENTUM,
            Place.POROUS: darcy.MOMENTUM,
        }
        self.momentum: dict[Place, Balance] = {
            where: self._balance(equations[where], where) for where in flowing
        }
        """The balances of momentum, in the fluid, in the pores and on the interface."""
        if len(flowing) == 2:
            self.momentum[Place.INTERFACE] = self._balance(interface.FORCES, Place.INTERFACE)
        self.mass = self._balance(darcy.MASS, Place.POROUS) if Place.POROUS in flowing else None
        """The balance of mass in the pores."""
        self.transport = {
            field: {
                where: self._balance(
                    heat.ENERGY if field.is_heat else solutes.TRANSPORT, where, field
                )
                for where in (self._media if field.is_heat else flowing)
            }
            for field in self.carried
        }
        self.deposits = deposited_in(case)
        """They have no `Balance`, since the equation of each is the user's own: ∂s/∂t = rate."""
        flow = [None] if flowing else []
        self._unknowns: list[Unknown] = [*flow, *self.carried, *self.deposits]

    def balances(self, *unknowns: Unknown) -> list[Balance]:
        """Return the equations of some unknowns, or else of all."""
        of_flow = [*self.momentum.values(), *filter(None, [self.mass])]
        balanced = (u for u in unknowns or self._unknowns if not isinstance(u, Deposited))
        each = (self.transport[u].values() if u else of_flow for u in balanced)
        return [balance for found in each for balance in found]

    def data_beside_terms(self, unknown: Unknown) -> list[Datum]:
        """Return the data and the laws of an unknown's boundary conditions, or a deposit's rate."""
        if isinstance(unknown, Deposited):
            return [unknown.table.rate]
        given = (
            unknown.given(table) if unknown else [getattr(table, k) for k in _FLOW_CONDITIONS]
            for table in self.case.boundary.values()
        )
        in_layers = [datum for datum, _ in self.in_thin_layers(unknown)]
        return [each for found in given for each in found if isinstance(each, Datum)] + in_layers

    def in_thin_layers(self, unknown: Unknown) -> list[tuple[Datum, Sign]]:
        """Return the thin layers' values in an unknown's equations, each with its sign."""
        if isinstance(unknown, Deposited):
            return []
        layers = self.case.thin_layer.values()
        return [x for each in layers for x in thin_layer.values_of(each, unknown, self.carried)]

    def data(self, unknown: Unknown) -> list[Datum]:
        """Return all the data and the laws that an unknown's equations and conditions read."""
        coefficients = (each for b in self.balances(unknown) for each in b.coefficients)
        of_terms = [datum for each in coefficients for datum in each.data]
        return of_terms + self.data_beside_terms(unknown)

    def readers(self, key: str) -> list[Unknown]:
        """Return the unknowns whose equations or conditions read a dotted key of the case."""
        return [unknown for unknown, keys in self._keys.items() if key in keys]

    @cached_property
    def laws(self) -> list[Datum]:
        """The case's values that depend on the solution."""
        return [datum for _, datum in data_in(self.case) if datum.fields]

    @cached_property
    def variables(self) -> set[str]:
        """The names of the fields that any law or term reads."""
        meanings = (each for balance in self.balances() for each in balance.meanings)
        direct = {each.name for each in meanings if isinstance(each, Variable)}
        return direct.union(*(law.fields for law in self.laws))

    @cached_property
    def kept_positive(self) -> set[str]:
        """The solutes and deposits that any nonlinear law reads, and so never sees below zero."""
        degrees = dict.fromkeys(self.variables, 1.0)
        curved = (law.fields for law in self.laws if degree_of_datum(law, degrees) > 1)
        return self.case.species & set().union(*curved)

    def kept_positive_in(self, law: Datum) -> list[str]:
        """Return the fields in which a rate is extended below zero; see `depletion`."""
        return sorted(law.fields & self.kept_positive)

    @cached_property
    def switches(self) -> dict[str, Datum]:
        """The fields at some value of which a law may jump, each with such a law."""
        return {name: law for law in self.laws for x in law.formulas for name in sorted(x.switches)}

    @cached_property
    def systems(self) -> list[System]:
        """The strongly connected sets of unknowns, each after all those that it depends on."""
        systems: list[System] = []
        waiting = list(self._unknowns)
        while waiting:
            # Whatever has the fewest unknowns upstream has only its own system there.
            upstream = min((self.upstream([u]).intersection(waiting) for u in waiting), key=len)
            systems.append(self._system([each for each in waiting if each in upstream]))
            waiting = [each for each in waiting if each not in upstream]
        return systems

    @property
    def nonlinear(self) -> bool:
        """Whether the first system is, which has the flow and all that acts on it."""
        return self.systems[0].nonlinear or self.case.scheme == "boussinesq"

    @cached_property
    def has_nonlinear_pores(self) -> bool:
        """Whether the balance of momentum in the pores is nonlinear in the flow."""
        pores = self.momentum[Place.POROUS]
        return self._degree(pores, pores.total(Role.SOURCE), [None], laws=True) > 1

    @cached_property
    def watches_pressure(self) -> bool:
        """Whether a law of the flow may change the pressure while the velocity stands still."""
        laws = (law for each in self.systems[0].unknowns for law in self.data(each))
        read = set().union(*(law.fields for law in laws))
        return bool(
            read & {"p", "flow", "speed"} & self.case.flow_variables or self.storing_regions
        )

    @cached_property
    def storing_regions(self) -> list[int]:
        """The porous regions that store water, which they do only in a run in time."""
        tables = enumerate(self.case.porous.values()) if self.mass and self.case.time else ()
        return [index for index, table in tables if table.stores]

    @cached_property
    def leaking_regions(self) -> list[int]:
        """The porous regions whose source of water depends on p, and so sets its level."""
        if self.mass is None or "p" not in self.case.flow_variables:
            return []
        at, found = self.mass.at, set()
        for term, value in self.mass.terms.items():
            for meaning in at.meanings(value).values():
                if isinstance(meaning, Coefficient):
                    laws = [law for law in meaning.laws if "p" in law.fields]
                    found |= {index for index, each in meaning.values.items() if each in laws}
                elif meaning == Variable("p"):
                    tables, key = at.regions.items(), term.needs
                    found |= {i for i, x in tables if not key or key.given(self.case, x, None)}
        return sorted(found)

    def system_of(self, unknown: Unknown) -> System:
        """Return the system that has an unknown."""
        return next(each for each in self.systems if unknown in each.unknowns)

    def acts(self, field: Carried | Deposited) -> bool:
        """Tell whether the flow feels a field. One that it does not is a passive scalar."""
        return None in self.system_of(field).unknowns

    def upstream(self, unknowns: Iterable[Unknown]) -> set[Unknown]:
        """Return some unknowns, and all those that they depend on, directly or not."""
        found, pending = set(), list(unknowns)
        while pending:
            if (unknown := pending.pop()) not in found:
                found.add(unknown)
                pending += self._needs[unknown]
        return found

    def unknown_of(self, variable: str) -> Unknown:
        """Return the unknown that formulas read under a name."""
        return next((u for u in self._unknowns if u and u.names.variable == variable), None)

    def is_linear(self, law: Datum, variables: Collection[str], sign: Sign = Sign.ANY) -> bool:
        """Tell whether a source or a boundary law is affine in some variables.

        A coefficient, which has a sign, counts as linear only if it reads none of them.
        """
        return self._degree_of_law(law, variables, sign) <= 1

    def is_nonlinear_itself(self, balance: Balance, term: Term) -> bool:
        """Tell whether a term is nonlinear in its equation's unknown, even with plain data."""
        return self._degree(balance, balance.terms[term], [balance.at.field], laws=False) > 1

    def stores_linearly(self, balance: Balance) -> bool:
        """Tell whether what a balance stores is plain data times its unknown."""
        degree = self._degree(balance, balance.dissolved, self._unknowns, laws=True)
        return degree <= 1 and is_zero(balance.sorbed)

    def _balance(self, equation: Equation, where: Place, field: Carried | None = None) -> Balance:
        side = VOLUMES.index(Place.POROUS if where == Place.INTERFACE else where)
        regions = {
            index: table
            for index, table in region_tables(self.case).items()
            if media(np.array(index))[side]
        }
        return Balance(
            equation, State(self.case, self.geometry, where, regions, self.carried, field)
        )

    @cached_property
    def _keys(self) -> dict[Unknown, set[str]]:
        return {each: {datum.key for datum in self.data(each)} for each in self._unknowns}

    @cached_property
    def _needs(self) -> dict[Unknown, list[Unknown]]:
        """For each unknown, those that its terms and its boundary conditions read."""
        read = {each: set(self._read_by(each)) for each in self._unknowns}
        return {each: [u for u in self._unknowns if u in read[each]] for each in self._unknowns}

    def _read_by(self, unknown: Unknown) -> Iterator[Unknown]:
        yield from (self.unknown_of(name) for law in self.data(unknown) for name in law.fields)
        for layer in self.case.thin_layer.values() if unknown is None else ():
            yield from (each for each in self.carried if each.osmotic(layer))
        if isinstance(unknown, Deposited):
            yield self._unknowns[0]  # so that the flow's system stays the first
        for meaning in (each for balance in self.balances(unknown) for each in balance.meanings):
            match meaning:
                case Variable(name):
                    yield self.unknown_of(name)
                case Excess(field):
                    yield field
                case str() if meaning in FLOW_SYMBOLS:
                    yield None

    def _system(self, unknowns: list[Unknown]) -> System:
        variables = self._variables_of(unknowns)
        degrees = [
            self._degree(balance, value, unknowns, laws=True)
            for balance in self.balances(*unknowns)
            for term, value in balance.terms.items()
            if self.case.time or term.role is not Role.STORED
        ]
        beside = (law for each in unknowns for law in self.data_beside_terms(each))
        nonlinear = max([0, *degrees]) > 1 or not all(self.is_linear(x, variables) for x in beside)
        in_layers = (value for each in unknowns for value in self.in_thin_layers(each))
        nonlinear |= not all(self.is_linear(law, variables, sign) for law, sign in in_layers)
        screens = (x.loss_coefficient for x in self.case.thin_layer.values() if x.permeable)
        nonlinear |= None in unknowns and any(each and not each.zero for each in screens)
        laws = (law for each in unknowns for law in self.data(each) if is_law(law))
        meanings = (each for balance in self.balances(*unknowns) for each in balance.meanings)
        constant = all(law.fields <= variables and not law.timed for law in laws) and all(
            each.name in variables for each in meanings if isinstance(each, Variable)
        )
        return System(tuple(unknowns), variables, nonlinear, constant)

    def _variables_of(self, unknowns: Collection[Unknown]) -> frozenset[str]:
        of_flow = self.case.flow_variables if None in unknowns else ()
        return frozenset([*of_flow, *(each.names.variable for each in unknowns if each)])

    def _degree(
        self, balance: Balance, value: Expr, unknowns: Collection[Unknown], laws: bool
    ) -> float:
        """Return the degree of an expression in some unknowns, with or without its laws' share."""
        variables, meanings = self._variables_of(unknowns), balance.at.meanings(value)

        def of(meaning: Meaning) -> float:
            match meaning:
                case Variable(name):
                    return self._degree_of_variable(name) if name in variables else 0.0
                case Excess(field):
                    return field in unknowns
                case Coefficient(key) if laws:
                    each = (self._degree_of_law(law, variables, key.sign) for law in meaning.laws)
                    return max(each, default=0.0)
            own = meaning in CARRIED_SYMBOLS and balance.at.field in unknowns
            return own or (meaning in FLOW_SYMBOLS and None in unknowns)

        return degree_of_term(value, lambda symbol: of(meanings[symbol]))

    def _degree_of_law(self, law: Datum, variables: Collection[str], sign: Sign) -> float:
        read = law.fields.intersection(variables)
        if read and sign is not Sign.ANY:
            return math.inf
        return degree_of_datum(law, {name: self._degree_of_variable(name) for name in read})

    def _degree_of_variable(self, name: str) -> float:
        roots = {"speed", "shear_rate"} & self.case.flow_variables
        return math.inf if name in roots or name in self.kept_positive else 1.0
