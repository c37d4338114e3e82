"""The constraints of an optimisation, each of which holds a figure to one side of a number."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from ...cases.case import Case, number_in
from ...cases.errors import InputError
from ...cases.tables.schema import Tables
from ...results.figures.names import is_figure

_RELATION = re.compile(r"(<=|>=|==|[<>=≤≥])")
_SPELLINGS = {"<": "<=", "≤": "<=", ">": ">=", "≥": ">=", "=": "=="}
_MIRRORED = {"<=": ">=", ">=": "<=", "==": "=="}
_MET = 1e-4
"""A limit counts as met within this share of its bound."""


@dataclass(frozen=True)
class Limit:
    """The constraint `figure relation bound`, whose relation is <=, >= or ==."""

    figure: str
    relation: str
    bound: float

    def __str__(self) -> str:
        return f"{self.figure} {self.relation} {self.bound!r}"

    @property
    def sign(self) -> float:
        """The factor that makes the figure less the bound positive where the limit holds."""
        return -1.0 if self.relation == "<=" else 1.0

    def excess(self, value: float) -> float:
        """Return by how much a value of the figure breaks the limit, or 0."""
        slack = self.sign * (value - self.bound)
        return abs(slack) if self.relation == "==" else max(-slack, 0.0)

    def is_broken_by(self, value: float, typical: float, share: float = _MET) -> bool:
        """Tell whether a value is past the bound by a share of that, or for 0 of a typical one."""
        return self.excess(value) > share * abs(self.bound or typical) > 0


def read_limits(text: str, case: Case) -> Iterator[Limit]:
    """Read FIGURE <= V, V <= FIGURE or LOW <= FIGURE <= HIGH. V may use the case's parameters."""
    pieces = [each.strip() for each in _RELATION.split(text)]
    sides, relations = pieces[::2], [_SPELLINGS.get(each, each) for each in pieces[1::2]]
    if not any(map(is_figure, sides)) and any(
        x.split(".")[0] in Tables.model_fields for x in sides
    ):
        raise InputError(f"--subject-to: '{text}' limits a key. Give that its bounds in --free")
    if not relations or any(is_figure(a) == is_figure(b) for a, b in pairwise(sides)):
        raise InputError(
            f"--subject-to: cannot read '{text}'. Write a figure and a number in quotes, as in "
            '"flow.outlet >= 2e-6". A formula of figures goes under [quantities]'
        )
    for (left, right), relation in zip(pairwise(sides), relations, strict=True):
        if is_figure(right):
            left, relation, right = right, _MIRRORED[relation], left
        yield Limit(left, relation, number_in(case, right, f"--subject-to {left}"))


def check_compatible(limits: Sequence[Limit]) -> None:
    """Refuse two limits on one figure that no value meets."""
    for one, other in combinations(limits, 2):
        if one.figure == other.figure and one.excess(other.bound) and other.excess(one.bound):
            raise InputError(
                f"--subject-to: nothing meets both {one} and {other}. Mend one of them"
            )
