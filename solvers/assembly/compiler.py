"""Compiling forms: shared out among the ranks, and safe beside other runs, living or killed."""

import fcntl
import logging
import os
import re
import shlex
import shutil
import sysconfig
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, jit
from dolfinx.mesh import EntityMap
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...meshes.parallel import together

log = logging.getLogger("mixedflow")

_FLAGS = ["-O2", "-g0", "-fno-math-errno"]
"""On the benchmarks, -O3 -march=native gains nothing."""


def _options() -> dict[str, Any]:
    cache = jit.get_options()["cache_dir"] / "mixedflow"
    return {"cache_dir": cache, "cffi_extra_compile_args": _FLAGS}


def compile_forms(
    comm: MPI.Comm, forms: Sequence[ufl.Form], entity_maps: list[EntityMap]
) -> list[fem.Form]:
    start = time.perf_counter()
    with together(comm):
        for form in forms[comm.rank :: comm.size]:
            _fill_cache(form, form.signature()[:32])
    if (seconds := time.perf_counter() - start) > 2:
        log.info(f"  compiled in {seconds:.0f} s; later runs reuse the kernels")
    return [fem.form(form, jit_options=_options(), entity_maps=entity_maps) for form in forms]


def compile_expression(comm: MPI.Comm, expression: Any, points: Array) -> fem.Expression:
    with together(comm):
        if comm.rank == 0:
            _fill_cache((expression, points), "expression")
    return fem.Expression(expression, points, comm, jit_options=_options(), dtype=np.float64)


def _fill_cache(source: Any, name: str) -> None:
    """Compile under a lock that dies with the process. Then an unfinished file is a stale one."""
    options: dict[str, Any] = _options() | {"timeout": 1}
    try:
        options["cache_dir"].mkdir(parents=True, exist_ok=True)
        lock = (options["cache_dir"] / f"{name}.lock").open("a")
    except OSError as error:
        raise InputError(
            f"cannot write the compile cache {options['cache_dir']}: {error.strerror}. Point "
            "XDG_CACHE_HOME at a folder that you can write to"
        ) from None
    with lock:
        with suppress(OSError):  # some cluster file systems have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            try:
                jit.ffcx_jit(MPI.COMM_SELF, source, {"scalar_type": np.float64}, options)
            except TimeoutError as error:
                for stale in re.findall(r"libffcx_\w+\.c", str(error)):
                    Path(options["cache_dir"], stale).unlink(missing_ok=True)
                jit.ffcx_jit(MPI.COMM_SELF, source, {"scalar_type": np.float64}, options)
        except Exception:
            _check_compiler()
            raise


def _check_compiler() -> None:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if shutil.which(compiler) is None:
        raise InputError(
            f"the C compiler '{compiler}' is missing, and the forms need one. On Debian or Ubuntu: "
            "sudo apt-get install gcc; or name another in the variable CC"
        )
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise InputError(
            "Python's C headers are missing, and the forms need them. On Debian or Ubuntu: "
            "sudo apt-get install python3-dev"
        )
