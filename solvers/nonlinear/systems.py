"""The choice of a problem's algebraic system, and of the solver for its Jacobian."""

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


def system_and_solver(
    comm: MPI.Comm, problem: Problem, iterative: bool, options: Options, clock: Stopwatch
) -> tuple[System, LinearSolver]:
    """Return the algebraic system of a problem, and the solver for its Jacobian."""
    by_blocks = partial(BlockSystem, comm, problem, clock)
    cellwise = FieldwiseSystem if problem.groups and not iterative else CellSystem
    system: System = (
        fast_or_standard(lambda: cellwise(comm, problem, clock), by_blocks)
        if problem.cellwise
        else by_blocks()
    )
    if isinstance(system, FieldwiseSystem):
        check_room = partial(plan, comm, replace(problem, groups=()), "direct", False)
        return system, GaussSeidelSolver(system, options, clock, check_room)
    if iterative:
        return system, IterativeSolver(system, problem, options, clock)
    steady = not (problem.evolving or problem.timed)
    return system, DirectSolver(system, options, clock, steady)
