"""What a scheme hands to the solver."""

from collections.abc import Callable
from dataclasses import dataclass

import ufl
from dolfinx import fem
from dolfinx.mesh import EntityMap

from ..cases.datum import Array
from .constraints import Constraint


@dataclass(frozen=True)
class Unknown:
    """One block of the system. The arrays have an entry for each owned dof."""

    function: fem.Function
    scale: Array
    """The natural size of the dof. The solver works with dof / scale."""
    watch: Array
    """Dofs with the same positive number form a field on which Newton's convergence is judged."""


@dataclass(frozen=True)
class Problem:
    """Find the unknowns that meet the constraints and make the terms sum to zero."""

    unknowns: list[Unknown]
    terms: list[ufl.Form]
    """Each is linear in the test function of one unknown."""
    constraints: list[Constraint]
    """Where several constrain one dof, the first holds."""
    entity_maps: list[EntityMap]
    homotopy: Callable[[float], None] | None = None
    """Deforms a linear problem, at 0, into the real one, at 1. None if the real one is linear."""
