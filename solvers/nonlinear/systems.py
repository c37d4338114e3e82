"""The choice of a problem's algebraic system, and of the solver for its Jacobian."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from mpi4py import MPI

from ..assembly.block_system import BlockSystem
from ..assembly.standard import fast_or_standard
from ..assembly.system import System
from ..cellwise.fieldwise import FieldwiseSystem
from ..cellwise.system import CellSystem
from ..linear.direct import DirectSolver
from ..linear.gauss_seidel import GaussSeidelSolver
from ..linear.iterative import IterativeSolver
from ..linear.options import Options
from ..problem import Problem
from ..sizing import plan
from ..stopwatch import Stopwatch

type LinearSolver = IterativeSolver | DirectSolver | GaussSeidelSolver


def system_of(comm: MPI.Comm, problem: Problem, iterative: bool, clock: Stopwatch) -> System:
    """Return the algebraic system of a problem, as the direct or the iterative solver needs it."""
    by_blocks: Callable[[], System] = partial(BlockSystem, comm, problem, clock)
    cellwise = FieldwiseSystem if problem.groups and not iterative else CellSystem
    if not problem.cellwise:
        return by_blocks()
    return fast_or_standard(lambda: cellwise(comm, problem, clock), by_blocks)


def system_and_solver(
    comm: MPI.Comm, problem: Problem, iterative: bool, options: Options, clock: Stopwatch
) -> tuple[System, LinearSolver]:
    """Return the algebraic system of a problem, and the solver for its Jacobian."""
    system = system_of(comm, problem, iterative, clock)
    if isinstance(system, FieldwiseSystem):
        check_room = partial(plan, comm, replace(problem, groups=()), "direct", False)
        return system, GaussSeidelSolver(system, options, clock, check_room)
    if iterative:
        return system, IterativeSolver(system, problem, options, clock)
    steady = not (problem.evolving or problem.timed)
    return system, DirectSolver(system, options, clock, steady)
