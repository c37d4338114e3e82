"""The discrete adjoint (dual) problem: a functional's sensitivity to each equation's residual."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from petsc4py import PETSc

from ..cases.arrays import Array
from ..cases.errors import NotConvergedError
from .assembly.compiler import compile_forms
from .nonlinear.newton import Newton
from .problem import Problem

_TOLERANCE = 1e-6
"""The relative tolerance of the adjoint's linear solve."""
_POLISHED, _POLISH = 1e-9, 1e-3
"""A second solve aims at the first relative residual, and gains at most the second factor.

The error indicators then agree on any number of ranks to the digits that decide the next mesh.
"""

type Dual = dict[fem.Function, Array]
"""An adjoint solution: its dofs for each unknown's function."""


class PressureLevel(NamedTuple):
    """What sets the pressure's constant in a closed domain, where the solve only pins a dof."""

    integral: ufl.Form
    """The integral of the pressure that is to be zero."""
    pressures: set[fem.Function]
    """The functions that hold the pressure, in all the media."""


def solve_duals(
    newton: Newton,
    functionals: list[list[ufl.Form]],
    level: PressureLevel | None,
    chain_rules: list[Callable[[dict[fem.Function, Array]], None]],
) -> list[Dual]:
    """Return for each functional the adjoint z, for which Jᵀz is the functional's derivative.

    A functional is a sum of forms. The Jacobian J and the derivatives are taken at the solution
    that the unknowns hold. The solver `newton` is new, or else one that `can_transpose`, and is of
    no other use afterwards.

    A multiple of any `level` is subtracted from each functional, so that it does not depend on the
    pin. The `chain_rules` add the derivatives by unknowns that the forms read only through a copy.
    """
    problem, system, comm = newton.problem, newton.system, newton.system.comm
    functions, duals = [unknown.function for unknown in problem.unknowns], []
    system.transposed = True
    system.adopt(newton.y)
    system.linearise(newton.y, everything=True)
    b, z = newton.y.duplicate(), newton.y.duplicate()
    for terms in functionals:
        slopes = _derivatives(comm, problem, sum(terms), functions)
        if level is not None:
            slopes = _without_level(comm, problem, slopes, level)
        for complete in reversed(chain_rules):
            complete(dict(zip(functions, slopes, strict=True)))
        system.restrict(slopes, b)
        z.zeroEntries()
        if b.norm() and not _solved(newton, b, z):
            failure = newton.linear.failure
            raise NotConvergedError(f"the dual problem could not be solved: {failure}")
        values = [each.copy() for each in system.expand(z, offset=False)]
        duals.append(dict(zip(functions, values, strict=True)))
    return duals


def weighted_residual(problem: Problem, dual: Dual) -> list[ufl.Form]:
    """Return −z·F, by which a problem's adjoint z loads those of the problems before it."""
    tests = {}
    for function, values in dual.items():
        tests[id(function.function_space)] = weight = fem.Function(function.function_space)
        weight.x.array[:] = -values
    pairs = ((term, term.arguments()[0]) for term in problem.terms)
    return [ufl.replace(term, {test: tests[id(test.ufl_function_space())]}) for term, test in pairs]


def _solved(newton: Newton, b: PETSc.Vec, z: PETSc.Vec) -> bool:
    """Solve for an adjoint, and tell whether that succeeded. Rounding may stop the second step."""
    if not newton.linear.solve(b, z, _TOLERANCE, lambda: 0.0):
        return False
    residual, correction = b.duplicate(), b.duplicate()
    newton.system.operator.mult(z, residual)
    residual.aypx(-1.0, b)
    if residual.norm() > _POLISHED * b.norm():
        tolerance = _POLISHED * b.norm() / residual.norm()
        if newton.linear.solve(residual, correction, max(tolerance, _POLISH), lambda: 0.0):
            z.axpy(1.0, correction)
    return True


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
