"""The discrete adjoint (dual) problem: a functional's sensitivity to each equation's residual."""

from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.errors import NotConvergedError
from ..cases.tables import schema
from .assembly.compiler import compile_forms
from .cellwise.system import CellSystem
from .nonlinear.newton import Newton
from .problem import Problem
from .stopwatch import Stopwatch

_TOLERANCE = 1e-6
"""The relative tolerance of the adjoint's linear solve."""


class PressureLevel(NamedTuple):
    """What sets the pressure's constant in a closed domain, where the solve only pins a dof."""

    integral: ufl.Form
    """The integral of the pressure that is to be zero."""
    pressures: set[fem.Function]
    """The functions that hold the pressure, in all the media."""


def solve_dual(
    comm: MPI.Comm,
    problem: Problem,
    terms: list[ufl.Form],
    level: PressureLevel | None,
    chain_rules: list[Callable[[dict[fem.Function, Array]], None]],
    clock: Stopwatch,
) -> list[Array]:
    """Return each unknown's dofs of the adjoint z, for which Jᵀz is the derivative of Σ terms.

    The Jacobian J and that derivative are taken at the solution that the unknowns hold.

    A multiple of any `level` is subtracted from the functional, so that it does not depend on the
    pin. The `chain_rules` add the derivatives by unknowns that the terms read only through a copy.
    """
    functions = [unknown.function for unknown in problem.unknowns]
    with closing(Newton(comm, problem, schema.Solver(linear="direct"), clock)) as newton:
        system = newton.system
        assert isinstance(system, CellSystem)
        system.transposed = True
        system.adopt(newton.y)
        system.linearise(newton.y)
        slopes = _derivatives(comm, problem, sum(terms), functions)
        if level is not None:
            slopes = _without_level(comm, problem, slopes, level)
        for complete in reversed(chain_rules):
            complete(dict(zip(functions, slopes, strict=True)))
        b, z = newton.y.duplicate(), newton.y.duplicate()
        system.restrict(slopes, b)
        if b.norm() and not newton.linear.solve(b, z, _TOLERANCE, lambda: 0.0):
            raise NotConvergedError(
                f"the dual problem could not be solved: {newton.linear.failure}"
            )
        return [dual.copy() for dual in system.expand(z, offset=False)]


def _derivatives(
    comm: MPI.Comm, problem: Problem, form: ufl.Form | int, functions: list[fem.Function]
) -> list[Array]:
    """Return this rank's share of a functional's derivative by each function's local dofs."""
    slopes = [0 * function.x.array for function in functions]
    for slope, function in zip(slopes, functions, strict=True):
        integrals = form.integrals() if isinstance(form, ufl.Form) else ()
        if own := [each for each in integrals if function in ufl.Form([each]).coefficients()]:
            derivative = ufl.derivative(
                ufl.Form(own), function, ufl.TestFunction(function.function_space)
            )
            fem.assemble_vector(slope, *compile_forms(comm, [derivative], problem.entity_maps))
    return slopes


def _without_level(
    comm: MPI.Comm, problem: Problem, slopes: list[Array], level: PressureLevel
) -> list[Array]:
    """Return a functional's `slopes`, made to sum to zero by a multiple of the level's.

    The sum is that over each cell's first dof of the pressure, which holds the cell's constant.
    """
    functions = [unknown.function for unknown in problem.unknowns]
    means, felt = _derivatives(comm, problem, level.integral, functions), np.zeros(2)
    for function, slope, mean in zip(functions, slopes, means, strict=True):
        if function in level.pressures:
            first = function.function_space.dofmap.list[:, 0]
            felt += slope[first].sum(), mean[first].sum()
    by_slopes, by_means = comm.allreduce(felt)
    return [slope - by_slopes / by_means * mean for slope, mean in zip(slopes, means, strict=True)]
