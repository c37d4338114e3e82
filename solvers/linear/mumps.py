"""What MUMPS's error codes, its INFOG(1), mean for the user."""

import logging

import numpy as np
from petsc4py import PETSc

from ...cases.errors import NotConvergedError
from ...meshes.parallel import gather
from ..native import binding
from .options import Options

log = logging.getLogger("mixedflow")

_SINGULAR = (-6, -10)
_REAL_WORKSPACE = (-9, -11, -12)
_OTHER_WORKSPACE = (-8, -14, -15, -17, -20)
"""The errors for too small an array of integers, or too small a buffer for messages."""
_ALLOCATION = (-5, -7, -13)
_OVER_THE_CAP = -19
_CAP = 23
"""The ICNTL that limits each rank's working memory, in MB."""
_LEAST_SPARE, _MOST_SPARE = 25, 3200
"""The limits, in per cent, between which the spare workspace (ICNTL 14) is doubled."""


def error_of(pc: PETSc.PC) -> int:
    """Return the error code of MUMPS's last call, which is the same on all ranks.

    It is 0 if there was no error, or if MUMPS is not the solver.
    """
    if pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps":
        return min(int(pc.getFactorMatrix().getMumpsInfog(1)), 0)
    return 0


def analyse_by_nodes(pc: PETSc.PC, matrix: PETSc.Mat) -> None:
    """Let MUMPS order the unknowns of each node together, which is the faster serial step.

    Those are consecutive rows of the same length that start and end in the same columns. PETSc 3.25
    would pass such blocks on by itself, but sums their sizes wrongly on more than one rank.
    """
    if pc.getType() != "lu" or pc.getFactorSolverType() != "mumps":
        return
    block, comm = binding.diagonal_block(matrix), matrix.getComm().tompi4py()
    ends = (block.indptr[:-1], block.indptr[1:] - 1) if block.nnz else ()
    marks = np.array(
        [np.diff(block.indptr), *(block.indices.take(each, mode="clip") for each in ends)]
    )
    starts = np.flatnonzero(np.diff(marks, axis=1, prepend=-1).any(axis=0))
    starts = np.r_[gather(comm, matrix.getOwnershipRange()[0] + starts), matrix.getSize()[0]]
    pc.setFactorSetUpSolverType()
    from_one = (starts + 1).astype(PETSc.IntType)
    call = binding.petsc_function("MatMumpsSetBlk", "int (*)(void *, PetscInt, void *, void *)")
    factors = binding.ffi().cast("void *", pc.getFactorMatrix().handle)
    binding.check(call(factors, len(starts) - 1, binding.ffi().NULL, binding.pointer(from_one)))


def add_workspace(pc: PETSc.PC, error: int, options: Options, prefix: str = "") -> bool:
    """Double MUMPS's spare workspace if that may mend the error, and tell whether it was done.

    Under a cap on memory, the array of reals cannot grow.
    """
    if not (error in _OTHER_WORKSPACE or (error in _REAL_WORKSPACE and not _cap(pc))):
        return False
    key = f"{prefix}mat_mumps_icntl_14"
    if (spare := max(int(options.get(key) or 0), _LEAST_SPARE)) >= _MOST_SPARE:
        return False
    log.info(f"  MUMPS ran out of workspace; trying again with {2 * spare}% to spare")
    options[key] = 2 * spare
    return True


def check_memory(pc: PETSc.PC, error: int, cure: str, prefix: str = "") -> None:
    """Raise `NotConvergedError` if the error is a lack of memory.

    That ends the solve, since no other iterate or step would need less. `cure` is the advice to
    give, and `prefix` is that of the factorisation's options in [solver.petsc].
    """
    if error not in (*_REAL_WORKSPACE, *_OTHER_WORKSPACE, *_ALLOCATION, _OVER_THE_CAP):
        return
    if cap := _cap(pc):
        cure = f"Raise or remove the cap of {cap} MB in solver.petsc.{prefix}mat_mumps_icntl_{_CAP}"
    raise NotConvergedError(f"the factorisation ran out of memory (MUMPS error {error}). {cure}")


def explain(error: int) -> str:
    cause = "the matrix is singular" if error in _SINGULAR else "the factorisation failed"
    return f"{cause} (MUMPS error {error})"


def _cap(pc: PETSc.PC) -> int:
    return int(pc.getFactorMatrix().getMumpsIcntl(_CAP))
