"""What a scheme tells the iterative solver: its fields, and the norm in which each is stable."""

from dataclasses import dataclass, field

import ufl
from dolfinx import fem
from scipy import sparse

from ..cases.arrays import Array

type Dofs = tuple[fem.FunctionSpace, Array]
"""Local dofs of one unknown."""
type LocalSum = tuple[fem.FunctionSpace, sparse.csr_array]
"""A matrix on the local dofs of one unknown, summed over this rank's cells."""


@dataclass(frozen=True)
class Vertices:
    """Continuous piecewise linear functions, on which algebraic multigrid works well."""

    space: fem.FunctionSpace
    dofs: Dofs
    """Of shape (node, component)."""
    sources: Array
    weights: Array
    """For each node, the local nodes of `space` from which it is interpolated, and how."""
    stiffness: ufl.Form | None = None
    """Is added to the split's own operator, as seen from `space`."""
    aggressive: bool = False
    """Whether to coarsen fast, which saves memory."""


@dataclass(frozen=True)
class Hdiv:
    """Copies of a Raviart–Thomas space, with the norm mass ‖τ‖² + divergence ‖div τ‖²."""

    space: fem.FunctionSpace
    copies: list[Dofs]
    """Each of the shape of the space's dofmap."""
    mass: float
    divergence: float


@dataclass(frozen=True)
class Split:
    """Some unknowns, and an operator that stands for their Schur complement.

    It is `sign` times their diagonal block, plus `added`, plus B diag(A)⁻¹ Bᵀ for each of the
    earlier splits in `constrains`.
    """

    name: str
    dofs: list[Dofs]
    sign: int = 1
    """−1 for a pressure or another multiplier, whose Schur complement is negative."""
    added: list[LocalSum] = field(default_factory=list)
    constrains: tuple[str, ...] = ()
    """The names of the splits that these unknowns are multipliers for."""
    coarse: Vertices | Hdiv | None = None
    """Where multigrid treats the errors that a smoother leaves. Without it, only that runs."""
    rough: list[LocalSum] = field(default_factory=list)
    """Added for the smoother alone: what `Vertices.stiffness` amounts to for the shortest waves."""
    weights: list[LocalSum] = field(default_factory=list)
    """The A in the B diag(A)⁻¹ Bᵀ of a split that constrains this one, if not its operator."""
    layer: list[Dofs] = field(default_factory=list)
    """Dofs on a surface that are tied so stiffly that they must be solved for together."""
