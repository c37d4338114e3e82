"""What a scheme is, and what it yields for one case on one mesh."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ufl

from ..cases.tables.schema import Tables
from ..meshes.domain import Domain
from ..solvers.constraints import Constraint
from ..solvers.splits import Split
from .estimators.residuals import Residuals
from .setting import Expr, Setting
from .spaces.blocks import Block


@dataclass
class Discretisation:
    """The fluid's, the porous medium's and the interface's shares are made apart, and added."""

    blocks: list[Block] = field(default_factory=list)
    terms: list[ufl.Form] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    pins: list[tuple[float, Constraint]] = field(default_factory=list)
    """Ways to fix the pressure level, each with its stiffness. A closed domain takes the stiffest.

    The papers use multipliers for mean values instead; results are shifted to match.
    """
    fields: dict[tuple[str, str], Expr] = field(default_factory=dict)
    """By part and name. The names are those of `ExactSolution`."""
    norms: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    """For each error, as named in the paper's tables, the fields in its norm."""
    residuals: list[Callable[[Residuals], None]] = field(default_factory=list)
    """Each adds some terms of the error estimator."""
    splits: list[Callable[[], list[Split]]] = field(default_factory=list)
    """For the iterative solver, in the order of its sweep."""
    afterwards: list[Callable[[], None]] = field(default_factory=list)
    """Post-processing, which fills functions that `fields` uses."""
    outflow: list[tuple[Expr, ufl.Measure]] = field(default_factory=list)
    """The normal velocity that the scheme conserves, on each kind of boundary."""
    interface_flow: list[tuple[Expr, ufl.Measure]] = field(default_factory=list)
    heat_flow: list[tuple[Expr, ufl.Measure]] = field(default_factory=list)

    def fluid_block(self, domain: Domain) -> Block:
        return next(block for block in self.blocks if block.part is domain.fluid)

    def __add__(self, other: "Discretisation") -> "Discretisation":
        return Discretisation(
            **{
                name: mine | theirs if isinstance(mine, dict) else mine + theirs
                for (name, mine), theirs in zip(
                    vars(self).items(), vars(other).values(), strict=True
                )
            }
        )


def fields_on(part: str, **fields: Expr) -> dict[tuple[str, str], Expr]:
    return {(part, name): value for name, value in fields.items()}


def norm(part: str, *names: str) -> list[tuple[str, str]]:
    return [(part, name) for name in names]


@dataclass(frozen=True)
class Scheme:
    discretise: Callable[[Setting], Discretisation]
    physics: frozenset[str]
    """What it can solve, in the words of `registry.physics_of`."""
    kappas: int = 0
    iterative: bool = False
    """Whether it gives `splits`."""
    field_degree: Callable[[Tables, int], int] = lambda case, dim: case.degree + 1
    """The highest polynomial degree among its fields, for a case and a dimension."""
    split: Callable[[Tables], bool] = lambda case: False
    """Whether its fields are polynomials only on the once refined cells."""
    settle: Callable[[Tables], dict[str, Any]] = lambda case: {}
    """Checks the keys that concern it, and gives values for those that it decides."""
