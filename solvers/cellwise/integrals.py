"""A problem's terms by subdomain, each with the compiled factors of its vector and its matrix."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import product

import ufl
from dolfinx import fem

from ..assembly.system import derivatives_of, rows_of
from ..problem import Problem
from .factors import Factors


class Integral:
    """All the terms over one subdomain. Its `entities` are rows (cell) or (cell, local facet).

    Its Jacobian leaves out the block of any two unknowns whose numbers are both in `apart`.
    """

    def __init__(
        self,
        integrals: list[ufl.Integral],
        functions: list[fem.Function],
        apart: Sequence[int] = (),
    ) -> None:
        first = integrals[0]
        if first.integral_type() not in ("cell", "exterior_facet"):
            raise NotImplementedError(
                f"the cellwise assembler has no '{first.integral_type()}' integrals. Write the "
                "term over each cell's own facets, with an unknown on those"
            )
        self.on_facets, self.metadata = first.integral_type() != "cell", first.metadata()
        listed = dict(first.subdomain_data())[first.subdomain_id()]
        self.entities = listed.reshape(-1, 1 + self.on_facets)
        self._functions, self._left_out = functions, set(product(apart, apart))
        self.rows = rows_of([ufl.Form([each]) for each in integrals], functions)

    @cached_property
    def vector(self) -> Factors:
        """The factors of the residual."""
        return Factors({(i,): row for i, row in self.rows.items()})

    @cached_property
    def derivatives(self) -> dict[tuple[int, ...], ufl.Form]:
        return dict(derivatives_of(self.rows, self._functions, self._left_out).items())

    @cached_property
    def matrix(self) -> Factors:
        """The factors of the Jacobian."""
        return Factors(self.derivatives)

    @cached_property
    def spaces(self) -> list[fem.FunctionSpace]:
        """The function spaces of all its test functions and coefficients."""
        functions = (
            f for row in self.rows.values() for f in (*row.arguments(), *row.coefficients())
        )
        return [each.ufl_function_space() for each in functions]


def integrals_of(problem: Problem, apart: Sequence[int] = ()) -> list[Integral]:
    """Return a problem's terms by subdomain; see `Integral`."""
    grouped = defaultdict(list)
    for each in (integral for term in problem.terms for integral in term.integrals()):
        grouped[each.integral_type(), each.subdomain_id()].append(each)
    functions = [unknown.function for unknown in problem.unknowns]
    return [Integral(integrals, functions, apart) for integrals in grouped.values()]
