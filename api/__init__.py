"""Mixed finite element solvers for coupled flow.

The names exported here are the public API. The sub-packages are internal, but for the few
names with which users write a scheme, which docs/api.md lists.
"""

import gc as _gc
import os as _os
import sys as _sys

# Each rank gets one BLAS thread, unless the user says otherwise: more make the ranks many times
# slower. A BLAS reads the variables as it is loaded, so one that NumPy has loaded already is told.
if "numpy" in _sys.modules and not {"OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"} & set(_os.environ):
    from threadpoolctl import threadpool_limits as _threadpool_limits

    _threadpool_limits(1, user_api="blas")
_os.environ.setdefault("OMP_NUM_THREADS", "1")
_os.environ.setdefault("OPENBLAS_NUM_THREADS", _os.environ["OMP_NUM_THREADS"])

# Importing makes many objects and no garbage, so the collector would only slow it down.
_collecting = _gc.isenabled()
_gc.disable()
try:
    from mpi4py import MPI as _MPI  # noqa: F401  (MPI must be loaded before DOLFINx)

    from .cases.case import Case
    from .cases.errors import InputError, NotConvergedError
    from .cases.files import examples
    from .drivers.adapting import adapt
    from .drivers.check import check
    from .drivers.fitting import fit
    from .drivers.optimising import optimise
    from .drivers.resuming import resume
    from .drivers.sensitivities import sensitivity
    from .drivers.studies import converge, solve, sweep
    from .results.result import Result, load, plot
finally:
    if not _gc.get_freeze_count():  # this pair moves them to the oldest generation, unsearched
        _gc.freeze()
        _gc.unfreeze()
    if _collecting:
        _gc.enable()

__all__ = [
    "Case",
    "InputError",
    "NotConvergedError",
    "Result",
    "adapt",
    "check",
    "converge",
    "examples",
    "fit",
    "load",
    "optimise",
    "plot",
    "resume",
    "sensitivity",
    "solve",
    "sweep",
]
