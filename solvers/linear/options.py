"""PETSc options that belong to one solve, and leave the global database as they found it."""

import itertools
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

from ...cases.errors import InputError
from ...cases.unused import unused

NEWTON = {"snes_linesearch_type": "bt", "snes_linesearch_minlambda": 1e-3}
"""A backtracking line search for Newton's method, which is SNES's default.

A step that must be cut shorter than `minlambda` is better left to continuation.
"""

DIRECT = {
    "ksp_type": "fgmres",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_7": 2,  # AMF ordering
    "mat_mumps_icntl_14": 30,  # spare workspace, in per cent
    "mat_mumps_icntl_20": 0,  # a centralised right-hand side; the distributed one can crash
}
"""A MUMPS factorisation as the preconditioner of GMRES, so that it can outlive its matrix.

On the benchmarks, nothing is gained by other orderings, a lower pivot threshold, or huge pages of
memory.
"""

STATIC_PIVOTS = {"mat_superlu_dist_replacetinypivot": True}
"""SuperLU_DIST does not search for pivots, and would divide by a pressure's zero diagonal."""

LARGE: dict[int, dict[str, Any]] = {
    2: {"pc_precision": "single"},
    3: {"pc_precision": "single", "mat_mumps_icntl_7": 5},
}
"""The options for large problems, by dimension: cheaper factors, which precondition as well."""
LOW_RANK = {"mat_mumps_icntl_35": 2, "mat_mumps_cntl_7": 1e-4, "mat_mumps_icntl_36": 1}
"""Block low-rank factors, which save time and memory in large 3D problems."""
HUGE = LOW_RANK | {"mat_mumps_icntl_49": 1}
"""The same for a coarse level, which frees its workspace to make room for the iteration."""
ORDERED_IN_PARALLEL = {"mat_mumps_icntl_28": 2, "mat_mumps_icntl_29": 1}
"""PT-Scotch's ordering. At the lowest order, a serial one takes longer than the factorisation."""

ITERATIVE = {
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 60,
    "ksp_max_it": 2000,
}
FIELD_SPLIT = {"pc_fieldsplit_type": "multiplicative"}
"""A block Gauss–Seidel sweep over the fields.

The presets below are for its parts, whose options take the name of a field as their prefix.
"""

SMOOTHER = {"pc_type": "sor"}
LAYER = {key: value for key, value in DIRECT.items() if key != "ksp_type"}
COARSE = LAYER | {"mat_mumps_icntl_14": 60}
INCOMPLETE = {"pc_type": "bjacobi", "sub_pc_type": "ilu", "sub_pc_factor_zeropivot": 1e-200}
"""PETSc's test of a pivot is absolute, and by default fails the entries of a slow, small flow."""
GAMG = {
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 200,
    "pc_gamg_aggressive_coarsening": 0,
    "pc_gamg_threshold": 0.01,
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_pc_type": "jacobi",  # SOR fails on the empty rows that small aggregates leave
}
GAMG_AGGRESSIVE = GAMG | {"pc_gamg_aggressive_coarsening": 1}

_VIEWER = re.compile("monitor|view|converged_reason")
"""Matches the options that take their value for the name of a file, and so must not get False."""
_OVERRULED = (
    "snes_rtol",
    "snes_atol",
    "snes_stol",
    "snes_divergence_tolerance",
    "snes_convergence_test",
)
"""The options that PETSc reads in vain, since Newton's method has its own convergence test."""
_ACCELERATION = ("snes_anderson_", "snes_ngmres_")

_serial = itertools.count()


def for_any_problem(user: Mapping[str, Any]) -> dict[str, Any]:
    """Return the user's options for SNES and for monitors, which suit a problem of any fields."""
    return {k: v for k, v in user.items() if k.lstrip("-").startswith("snes_") or _VIEWER.search(k)}


class Options:
    """The presets and, over them, the user's own options, under a prefix that no one else has."""

    def __init__(self, user: Mapping[str, Any]) -> None:
        self.prefix = f"mixedflow_{next(_serial)}_"
        self.user = {name.lstrip("-"): value for name, value in user.items()}
        if str(self.user.get("snes_anderson_m", 1)).lstrip("0")[:1] in ("", "-"):  # PETSc crashes
            raise InputError("solver.petsc.snes_anderson_m: it must be at least 1. Raise it")
        self._database = PETSc.Options(self.prefix)
        self._values: dict[str, Any] = {}
        for name, value in (NEWTON | self.user).items():
            self[name] = value

    def suggest(self, preset: Mapping[str, Any]) -> None:
        """Set those options that the user has not."""
        for name in preset.keys() - self.user.keys():
            self[name] = preset[name]

    def get(self, name: str) -> Any:
        return self._values.get(name)

    def __setitem__(self, name: str, value: Any) -> None:
        self._values[name] = value
        if not (value is False and _VIEWER.search(name)):
            self._database[name] = None if value is True or value == "" else value

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn a PETSc error in this block into an `InputError`, if the user has given options."""
        try:
            yield
        except PETSc.Error as error:
            if not self.user:
                raise
            first: BaseException = error
            while isinstance(first.__cause__, PETSc.Error):  # it came through a call of ours
                first = first.__cause__
            cause = str(first).splitlines()[-1].split("] ", 1)[-1]
            raise InputError(f"solver.petsc: PETSc refuses these options: {cause}") from None

    def accelerated(self) -> list[str]:
        """Return the names of the user's options for the acceleration of time steps."""
        return [name for name in self.user if name.startswith(_ACCELERATION)]

    def report_unused(self, names: Collection[str]) -> None:
        """Note which of some of the user's options have had no effect."""
        used = PETSc.Options().used
        for name in names:
            if name in _OVERRULED:
                unused(f"solver.petsc.{name}", "solver.tolerance ends Newton's method")
            elif self.user[name] is not False and not used(self.prefix + name):
                unused(f"solver.petsc.{name}", "PETSc did not use it")
        for name in re.findall(r"(?:^|\s)-([a-z]\w*)", os.environ.get("PETSC_OPTIONS", "")):
            if not used(name):
                unused(f"PETSC_OPTIONS: -{name}", "give it in [solver.petsc]")

    def destroy(self) -> None:
        for name in self._values:
            del self._database[name]
