"""solve, converge, adapt and sweep."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any

from mpi4py import MPI

from ..cases.errors import InputError, NotConvergedError
from ..meshes.refinement.marking import mark
from ..meshes.refinement.refine import refine_marked
from ..meshes.regions import FLUID
from ..results.files.run_folder import RunFolder
from ..results.result import Result
from ..solvers.assembly.subspace import count_unknowns
from .steps.progress import reporting
from .steps.study import CaseLike, Out, Study, studying

log = logging.getLogger("mixedflow")

_MAX_LEVELS = 99
_ROUNDING = 1e-12


def solve(
    case: CaseLike,
    *,
    out: Out = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Solve a case: a `Case`, the path of a TOML file, or the name of a bundled one.

    `set` overrides dotted keys. The result is stored if `out` names a folder; only with `force`
    does it replace an earlier one. Raises `InputError` or `NotConvergedError`, on every rank.
    """
    with studying(case, out, set, force, quiet, comm) as study:
        if study.tables.time and study.destination is not None:
            with closing(RunFolder(study.destination)) as folder:
                return study.follow(folder)
        study.prepare()
        return study.store(study.solve(study.level(), record=False)[0])


def converge(
    case: CaseLike,
    *,
    levels: int,
    out: Out = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Solve on `levels` meshes, each the uniform refinement of the last. Otherwise like `solve`.

    Returns the last level's result, whose `history` has a row for each level.
    """
    if levels < 1:
        raise InputError(f"levels: should be at least 1, not {levels}")
    with studying(case, out, set, force, quiet, comm) as study:
        study.prepare(beyond=levels - 1)
        for _ in range(levels - 1):
            study.solve(study.level())
            study.refine()
        return study.store(study.solve(study.level())[0])


def adapt(
    case: CaseLike,
    *,
    max_dofs: int | None = None,
    tolerance: float | None = None,
    out: Out = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Solve, estimate, mark and refine. Otherwise like `converge`.

    Stops when the estimator is below `tolerance`, or before a mesh with more than `max_dofs`
    unknowns. Each level is stored as soon as it is solved.
    """
    if max_dofs is None and tolerance is None:
        raise InputError("adapt: say when to stop, with --max-dofs or --tolerance")
    for name, limit in (("max-dofs", max_dofs), ("tolerance", tolerance)):
        if limit is not None and not limit > 0:
            raise InputError(f"{name}: should be greater than 0, not {limit}")
    overrides = {**(set or {}), "output.estimator": True}
    with studying(case, out, overrides, force, quiet, comm) as study:
        if study.tables.time:
            raise InputError(
                "adapt: a run in time keeps one mesh. Use `converge`, or remove [time]"
            )
        if study.tables.mesh.boundary == "background":
            raise InputError(
                "mesh.boundary: refining cells of a background mesh does not bring them closer to "
                "the curve. To adapt, use 'interpolated'"
            )
        study.prepare()
        level = study.level()
        while True:
            result, indicators = study.solve(level)
            estimator = study.store(result, last=False, keep=True, pictures=False).summary[
                "estimator"
            ]
            log.info(f"  estimated relative error {estimator:.2e}")
            if estimator <= max(tolerance or 0, _ROUNDING) or len(study.history) == _MAX_LEVELS:
                break
            with study.clock("mesh"):
                marked = mark(study.comm, indicators, study.tables.adapt)
                study.mesh = refine_marked(study.mesh, marked, level.domain.region != FLUID)
            del level
            level = study.level()
            if max_dofs is not None and count_unknowns(study.comm, level.problems()) > max_dofs:
                break
        if tolerance is not None and estimator > tolerance:
            log.warning(f"adapt stopped with the estimator at {estimator:.2e}, above the tolerance")
        return study.store(result, keep=True)


def sweep(
    case: CaseLike,
    sets: Iterable[Mapping[str, Any]],
    *,
    out: Out = None,
    force: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Iterator[Result]:
    """Solve a case once for each mapping of overrides in `sets`.

    While the mesh stays the same it is reused, and each solution is the first guess for the next.
    A result's `sweep` has the overrides and the figures so far. With `out`, each is stored at once.
    """
    last: Study | None = None
    runs: list[dict[str, Any]] = []
    for overrides in sets:
        if not isinstance(overrides, Mapping):
            raise InputError('sets: give a list of mappings, as in [{"fluid.viscosity": 1}, ...]')
        with studying(case, out, overrides, force, quiet, comm) as study:
            if last is None or not study.take_mesh(last):
                study.prepare()
            try:
                result = study.solve(study.level(), record=False)[0]
            except NotConvergedError as error:
                kept = f". The {len(runs)} run(s) before it are stored" if runs and out else ""
                raise NotConvergedError(f"with {dict(overrides)}: {error}{kept}") from None
            runs.append(dict(overrides) | result.figures)
            result.sweep, last, out = list(runs), study, study.destination
            study.store(result, keep=True, pictures=False)
        yield result
    if last is not None and out is not None:
        with reporting(last.comm, quiet):
            last.store(result, last=False, keep=True)
