"""The discrete problem that a scheme hands to the solver: unknowns, forms and constraints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum

import ufl
from dolfinx import fem
from dolfinx.mesh import EntityMap, Mesh

from ..cases.arrays import Array
from .cell_map import CellMap
from .constraints import Constraint
from .splits import Split
from .two_level_spaces import TwoLevelSpaces


class Merit(Enum):
    """The merit function that the line search of Newton's method is to lower."""

    RESIDUAL = "a line search on the residual"
    ENERGY = "a line search on the energy"
    NONE = "full steps"
    """Every step is taken in full. Fast reactions need that: a good step raises their residual."""


@dataclass(frozen=True)
class Unknown:
    """One block of the system: a finite element function, and how the solver is to treat it."""

    function: fem.Function
    scale: Array
    """The natural size of each owned dof. The solver works with dof / scale."""
    watch: Array
    """A label for each owned dof. Convergence is judged on each field of one positive label."""
    interior: Array
    """For each owned cell, the dofs that static condensation can eliminate within it."""
    previous: fem.Function | None = None
    """The function from which the forms read the last iterate or the past in time, if they do."""
    derivation: CellMap | None = None
    """The map within each cell that adds another unknown's share to this one's dofs, if any.

    The constraints then fix all of this one's dofs.
    """

    @property
    def derived(self) -> bool:
        """Whether it is computed from another unknown, and has no free dofs of its own."""
        return self.derivation is not None


@dataclass(frozen=True)
class Evolving:
    """A field that has a derivative in time."""

    shares: list[tuple[fem.Function, Array]]
    """The field's unknowns, with a weight for each dof. Σ weight × dof² is 1 at natural size."""
    start: Callable[[], None]
    """A function that writes the initial condition into the unknowns' `previous`."""
    floor: float
    """Errors in time are relative to at least this share of the field's natural size."""
    restated: Sequence[tuple[fem.Function, Callable[[Array, float], Array]]] = ()
    """Each unknown x whose time derivative is that of a product a(t) x, with a conversion.

    That takes past dofs and the time of their data, and returns the dofs that give the same product
    with the present a.
    """


@dataclass(frozen=True)
class Problem:
    """A discrete problem: find the unknowns that meet the constraints and zero the residual."""

    unknowns: list[Unknown]
    terms: list[ufl.Form]
    """The forms whose sum is the residual. Each is linear in one unknown's test function."""
    constraints: list[Constraint]
    """The essential conditions. Where several constrain one dof, the first holds."""
    entity_maps: list[EntityMap]
    pins: list[Constraint]
    """Further constraints that only remove a null space, which a Krylov solver need not do."""
    splits: Callable[[], list[Split]]
    """A function that returns the field splits of the block preconditioner."""
    homotopy: Callable[[float], None] | None = None
    """A function that sets the continuation parameter, or None if the problem is linear.

    It deforms a linear problem, at 0, into the real one, at 1.
    """
    first_stride: float = 1.0
    """The first step in the continuation parameter: how far Newton's method is likely to get."""
    time_step: Callable[[float], None] | None = None
    """A function that sets the step of pseudo-time, in the problem's own unit of time."""
    ramped: tuple[object, ...] = ()
    """The UFL expressions that `homotopy` and `time_step` set.

    A block of the Jacobian that has one is not constant.
    """
    switches: Sequence[Callable[[], None]] = ()
    """Functions that set the coefficients that depend discontinuously on the unknowns.

    They are called whenever the unknowns change.
    """
    evolving: Sequence[Evolving] = ()
    cellwise: tuple[Mesh, list[tuple[Mesh, Array]]] | None = None
    """The mesh, and each sub-mesh with its cells' parents, if it is assembled cell by cell."""
    two_level: Callable[[], TwoLevelSpaces] | None = None
    """A function that returns the two-level preconditioner's spaces. It replaces the splits."""
    timed: bool = False
    """Whether the constraints' values change with time."""
    merits: Sequence[Merit] = (Merit.RESIDUAL,)
    """The line search's merit functions. Where Newton's method stalls, it tries the next."""
    needs_direct_solver: bool = False
    """Whether it has Lagrange multipliers that the iterative solver knows nothing of."""
    triangular: bool = False
    """Whether the problem at the start of the homotopy is linear only field by field.

    It then takes several Newton steps, and not one.
    """
    stiff: bool = False
    """Whether its Jacobian changes by orders of magnitude, as where a fast reaction's front passes.

    An old one then makes a large error look like a small correction.
    """
    groups: Sequence[Sequence[int]] = ()
    """The unknowns' numbers, in groups that may be factorised apart and share no constraint."""

    def part(self, group: Sequence[int]) -> "Problem":
        """Return the equations of one group, in which the other unknowns are mere coefficients."""
        unknowns = [self.unknowns[index] for index in group]
        spaces = {id(each.function.function_space) for each in unknowns}
        return replace(
            self,
            unknowns=unknowns,
            terms=[x for x in self.terms if id(x.arguments()[0].ufl_function_space()) in spaces],
            constraints=[each for each in self.constraints if id(each.space) in spaces],
            pins=[each for each in self.pins if id(each.space) in spaces],
            switches=(),
            groups=(),
        )
