"""What an equation is made of, and the equation as it stands in one medium of one case.

Every equation is a balance law, whose terms each have one of these roles:

    ∂(stored)/∂t + accumulation + advection + pressure + div(flux) = source + load

The load is the part of the equation's source that is plain data.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np
import ufl

from ...meshes.domain import VOLUMES, Place
from ..expressions import Expr
from .keys import Key
from .state import FLOW_SYMBOLS, Coefficient, Meaning, State, Variable


class Role(Enum):
    """Where a term stands in its balance."""

    SOURCE = auto()
    """It is a gain for each unit of volume and time. In a balance of momentum, that is a force."""
    FLUX = auto()
    """It passes through a unit of area. That of a carried field is a matrix times its gradient."""
    STORED = auto()
    """It is the amount in a unit of volume, whose derivative in time the balance has."""
    ACCUMULATION = auto()
    """It has its derivative in time already."""
    ADVECTION = auto()
    """For a carried field, it is a·∇c plus a multiple of c."""
    PRESSURE = auto()


@dataclass(frozen=True)
class Term:
    """One term of an equation. Its `law` gives it in the symbols of a `State`."""

    name: str
    """Messages call it this."""
    role: Role
    law: Callable[[State], Expr]
    needs: Key | None = None
    """The term is left out where no region gives this key. The papers' schemes refuse it."""
    places: tuple[Place, ...] = (*VOLUMES, Place.INTERFACE)
    """The media in which it holds, of those that have its equation."""


@dataclass(frozen=True)
class Equation:
    """The terms of one balance law, and the key of its own source, if it has one."""

    terms: tuple[Term, ...]
    """Those that the scheme takes as they are written, which must have one of the `open_roles`."""
    built_in: tuple[Term, ...] = ()
    """Those that the scheme has a form of its own for, such as the pressure's by parts."""
    open_roles: tuple[Role, ...] = (Role.SOURCE,)
    source: Key | None = None
    rank: int = 0
    """It is 1 for a balance of momentum."""

    def __post_init__(self) -> None:
        for term in (each for each in self.terms if each.role not in self.open_roles):
            roles = ", ".join(each.name for each in self.open_roles)
            raise ValueError(f"{term.name}: the scheme takes only {roles} in this equation")


class Balance:
    """An equation in one medium, with the terms that the case has there."""

    def __init__(self, equation: Equation, at: State) -> None:
        self.equation, self.at, self.place = equation, at, at.place
        laws = {
            term: term.law(at)
            for term in (*equation.built_in, *equation.terms)
            if at.place in term.places and (term.needs is None or at.gives(term.needs))
        }
        if (key := equation.source) is not None:
            own = Term("a source", Role.SOURCE, lambda at: at.part_of(key, laws=True))
            laws[own] = own.law(at)
        self.terms = {term: value for term, value in laws.items() if not is_zero(value)}
        for term in (each for each in equation.terms if each in self.terms):
            if fault := _fault_of(term, self.terms[term], at):
                raise ValueError(f"{term.name}: {fault}")

    def total(self, *roles: Role) -> Expr:
        """Return the sum of the terms that have any of these roles."""
        rank = self.equation.rank + (Role.FLUX in roles)
        zero = ufl.zero(*(self.at.geometry.space_dim,) * rank)
        return sum((value for term, value in self.terms.items() if term.role in roles), zero)

    @property
    def given_load(self) -> Expr:
        """The equation's own source, in the regions in which it is plain data."""
        assert self.equation.source is not None
        return self.at.part_of(self.equation.source, laws=False)

    @cached_property
    def imbalance(self) -> Expr:
        """The strong form without the load, so that this plus the load is zero."""
        at, spent = self.at, self.total(Role.ACCUMULATION, Role.ADVECTION, Role.PRESSURE)
        if not is_zero(self.total(Role.STORED)):
            spent += at.symbol("stored_rate")
        if not is_zero(flux := self.total(Role.FLUX)):
            spent += at.geometry.div(flux)
        return self.total(Role.SOURCE) - spent

    @cached_property
    def diffusivity(self) -> Expr:
        """The matrix κ with which a carried field's flux is −κ∇c."""
        flux, at = self.total(Role.FLUX), self.at
        axes = (ufl.as_vector(axis.tolist()) for axis in np.eye(at.geometry.space_dim))
        return -ufl.transpose(ufl.as_tensor([ufl.replace(flux, {at.gradient: e}) for e in axes]))

    @cached_property
    def sorbed(self) -> Expr:
        """The part of the stored amount that is no multiple of `at.value`, such as an isotherm."""
        return self._stored(proportional=False)

    @cached_property
    def dissolved(self) -> Expr:
        """The part of the stored amount that is a multiple of `at.value`."""
        return self._stored(proportional=True)

    @cached_property
    def storage(self) -> Expr:
        """What a unit of volume stores for each unit of a carried field, but for the `sorbed`."""
        both = self.dissolved + self.total(Role.ACCUMULATION)
        return ufl.replace(both, {self.at.value: 1.0, self.at.rate: 1.0})

    @cached_property
    def meanings(self) -> list[Meaning]:
        """What the symbols of its terms stand for, each once."""
        each = (self.at.meanings(value).values() for value in self.terms.values())
        return list(dict.fromkeys(meaning for found in each for meaning in found))

    @property
    def coefficients(self) -> list[Coefficient]:
        """Those that its terms read, and its load."""
        loads = self.at.meanings(self.given_load).values() if self.equation.source else ()
        return [each for each in (*self.meanings, *loads) if isinstance(each, Coefficient)]

    def read_by(self, expression: Expr) -> set[str]:
        """Return the names of all the variables that an expression's data and laws read."""
        meanings = self.at.meanings(expression).values()
        data = (datum for x in meanings if isinstance(x, Coefficient) for datum in x.data)
        direct = {each.name for each in meanings if isinstance(each, Variable)}
        return direct.union(*(datum.variables for datum in data))

    def _stored(self, proportional: bool) -> Expr:
        stored = (value for term, value in self.terms.items() if term.role is Role.STORED)
        chosen = (x for x in stored if (self.at.value in self.at.meanings(x)) == proportional)
        return sum(chosen, ufl.zero())


def _fault_of(term: Term, value: Expr, at: State) -> str | None:
    """Return why the scheme could not take a term as it is written, or None if it can."""
    read = set(at.meanings(value).values())
    if "pressure_gradient" in read:
        return "the discrete pressure has no gradient to read. In the pores, use Darcy's law for it"
    if at.place == Place.SOLID and read.intersection(FLOW_SYMBOLS):
        return "a solid has no flow. Give the term its `places`"
    if term.role is Role.FLUX and not is_zero(ufl.replace(value, {at.gradient: 0 * at.gradient})):
        return "a flux must be a matrix times `at.gradient`"
    return None


def is_zero(expression: Expr) -> bool:
    """Tell whether an expression is zero whatever its symbols stand for."""
    return isinstance(expression, ufl.classes.Zero)
