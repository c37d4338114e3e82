"""Substitution of the default scheme's unknowns and data for the symbols in the laws.

Whatever part of a term has nothing but plain data in it is sampled as one coefficient, so that a
change of the data compiles nothing. A law is left to `DiscreteFields`.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import ufl

from ...cases.arrays import Array
from ...cases.formulas.datum import Datum
from ...meshes.domain import Place
from ...meshes.parallel import together
from ..expressions import Expr
from ..laws import darcy, fluid
from ..laws.state import Coefficient, Excess, Meaning, Variable
from ..laws.terms import Balance, Role, is_zero
from ..spaces.coefficients import project_positive, projected
from .discrete_fields import DiscreteFields, Own


class Binding:
    """The terms of one balance law, written in the discrete unknowns.

    A call does the same for any expression of the balance's symbols.
    """

    def __init__(self, fields: DiscreteFields, balance: Balance) -> None:
        self._fields, self._s, self.balance, self._at = fields, fields.s, balance, balance.at
        self._side = Place.FLUID if balance.place == Place.INTERFACE else balance.place
        self._part = self._s.domain.part(balance.place)
        self._bound: dict[tuple[Expr, bool], Expr] = {}

    def total(self, *roles: Role, facets: bool = False, **symbols: Any) -> Expr:
        """Return the sum of the terms of some roles. Continuation ramps a nonlinear source up."""
        s, balance, found = self._s, self.balance, self.balance.total(*roles) * 0
        for term, value in balance.terms.items():
            if term.role in roles:
                ramped = term.role is Role.SOURCE and s.model.is_nonlinear_itself(balance, term)
                bound = self(value, facets, **symbols)
                found += s.continuation * bound if ramped else bound
        return found

    def has(self, *roles: Role) -> bool:
        """Tell whether the balance has any term of these roles."""
        return not is_zero(self.balance.total(*roles))

    def __call__(
        self, expression: Expr, facets: bool = False, own: Own | None = None, **symbols: Any
    ) -> Expr:
        """Return an expression with the unknowns and the data in the place of its symbols.

        `symbols` overrides some symbols by their names, and `own` some variables. With `facets`,
        the coefficients can be evaluated on the cells' facets too.
        """
        meanings, mapping = self._at.meanings(expression), {}
        if self.balance.place == Place.INTERFACE:
            own = {**self._fields.on_interface, **(own or {})}
        for part in _parts_to_bind(expression, meanings, self._is_sampled):
            meaning = meanings.get(part)
            if meaning in symbols:
                mapping[part] = symbols[str(meaning)]
            elif own and (isinstance(meaning, Variable) or getattr(meaning, "laws", None)):
                mapping[part] = self._bind(part, meaning, facets, own)
            else:
                if (part, facets) not in self._bound:
                    self._bound[part, facets] = self._bind(part, meaning, facets, {})
                mapping[part] = self._bound[part, facets]
        return ufl.replace(expression, mapping)

    def _bind(self, part: Expr, meaning: Meaning | None, facets: bool, own: Own) -> Expr:
        """Return the UFL for one symbol, or for a subexpression of plain data (`meaning` None)."""
        fields, s, where = self._fields, self._s, self._side
        match meaning:
            case Variable(name):
                return fields.not_negative(name, where, own)
            case Excess(field):
                return fields.excess(fields.carried[field.names.variable].data, where)
            case Coefficient() if self._is_viscosity(meaning):
                return fields.viscosity()
            case Coefficient() if meaning.laws:
                return self._by_region(part, meaning, facets, own)
            case Coefficient() | None:
                return self._sampled(part, facets)
            case "value" | "gradient" | "rate":
                assert self._at.field is not None
                hybrid = fields.carried[self._at.field.names.variable]
                if meaning == "gradient":
                    return s.geometry.grad(hybrid.unknown(where))
                return hybrid.whole(where) if meaning == "value" else hybrid.rate(where)
        return fields.symbol(str(meaning), where)

    def _is_viscosity(self, coefficient: Coefficient) -> bool:
        """Tell whether a coefficient is the viscosity in the free fluid.

        That is never sampled: a number costs less, and the walls' terms need it too.
        """
        return coefficient.key is fluid.VISCOSITY and self.balance.place == Place.FLUID

    def _is_sampled(self, coefficient: Coefficient) -> bool:
        return not (coefficient.laws or self._is_viscosity(coefficient))

    def _by_region(self, symbol: Expr, coefficient: Coefficient, facets: bool, own: Own) -> Expr:
        """Return a coefficient that is a law in some regions, and may be plain data in others."""
        s, values = self._s, coefficient.values
        plain = any(not (isinstance(each, Datum) and each.fields) for each in values.values())
        found = self._sampled(symbol, facets) if plain else None
        key, field = coefficient.key, self._at.field
        feeds = int(field is not None and key is self.balance.equation.source)
        for law in coefficient.laws:
            value = self._fields.law(law, key.sign, field, self._side, own, feeds)
            if key is darcy.PERMEABILITY:
                value *= s.permeability_factor
            value = value * s.geometry.identity if symbol.ufl_shape != value.ufl_shape else value
            if found is not None:
                regions = [index for index, each in values.items() if each is law]
                inside = s.per_cell(np.isin(self._part.region, regions), self._part)
                value = ufl.conditional(ufl.gt(inside, 0), value, found)
            found = value
        assert found is not None
        return found

    def _sampled(self, expression: Expr, facets: bool) -> Expr:
        """Return an expression of plain data as one coefficient, sampled at quadrature points."""
        s, rule = self._s, self._s.data.rules[self._part]
        meanings = self._at.meanings(expression).values()
        coefficients = [each for each in meanings if isinstance(each, Coefficient)]
        data = [datum for each in coefficients for datum in each.data]

        def values() -> Array:
            with together(s.domain.comm):
                found = s.data.at_typical(self.balance, expression, rule)
            return found

        def renew() -> None:
            if facets:
                project_positive(function, rule, values())
            else:
                rule.fill(function, values())

        function = projected(s, rule, values()) if facets else rule.coefficient(values())
        if any(each.timed for each in data):
            s.renewals.append(renew)
        s.when_tuned(
            None if any(x.key is darcy.PERMEABILITY for x in coefficients) else data, renew
        )
        return function


def _parts_to_bind(
    expression: Any, meanings: Mapping[Expr, Meaning], is_plain: Callable[[Coefficient], bool]
) -> list[Expr]:
    """Return the largest parts of an expression that are plain data, and its other symbols."""
    kinds: dict[int, tuple[bool, bool]] = {}

    def kind(node: Any) -> tuple[bool, bool]:
        """Tell whether a node contains a plain coefficient, and whether anything but data."""
        if id(node) not in kinds:
            meaning, operands = meanings.get(node), [*map(kind, node.ufl_operands)]
            plain = isinstance(meaning, Coefficient) and is_plain(meaning)
            other = not (plain or meaning in (None, "normal"))
            kinds[id(node)] = (
                plain or any(each for each, _ in operands),
                other or any(each for _, each in operands),
            )
        return kinds[id(node)]

    found, seen, pending = [], set(), [expression]
    while pending:
        if (node := pending.pop()) in seen:
            continue
        seen.add(node)
        whole = kind(node) == (True, False) and not isinstance(node, ufl.classes.Condition)
        if node in meanings or (whole and not node.ufl_free_indices):
            found.append(node)
        else:
            pending += node.ufl_operands
    return found
