"""The public studies: one solve, a convergence study and a parameter sweep."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import pairwise
from typing import Any

from mpi4py import MPI

from ..cases.errors import InputError, NotConvergedError
from ..results.figures.names import DEVIATION
from ..results.files.run_folder import RunFolder
from ..results.result import Result
from .steps.arguments import CaseLike, Out, studying
from .steps.progress import reporting
from .steps.step_levels import Steps, step_levels
from .steps.study import Study


def solve(
    case: CaseLike,
    *,
    out: Out = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Solve a case, and return its `Result`.

    `case` is a `Case`, the path of a TOML file, or the name of a bundled case. `set` overrides
    dotted keys, as in `{"fluid.viscosity": 2}`. The result is stored if `out` names a folder; only
    with `force` does it replace an earlier one. `quiet` hides the progress, but not the warnings.
    `comm` is the MPI communicator: by default that of the case's DOLFINx mesh if it has one, and
    otherwise COMM_WORLD.

    Raises `InputError` or `NotConvergedError`, on every rank.
    """
    with studying(case, out, set, force, quiet, comm) as study:
        if study.tables.time and study.destination is not None:
            with closing(RunFolder(study.destination)) as folder:
                return study.run(partial(study.follow, folder))
        return study.store(study.run(partial(_solve_once, study)))


def _solve_once(study: Study, last: Study | None = None) -> Result:
    """Solve a study's case on one mesh, which is that of the `last` study if it is the same."""
    if last is None or not study.take_mesh(last):
        study.prepare()
    return study.solve(study.level(), record=False)[0]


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
    """Run a convergence study on `levels` meshes, each the uniform refinement of the last.

    With [time], the time steps are refined too. The other arguments and the errors are those of
    `solve`. Returns the last level's `Result`, whose `history` has a row for each level.
    """
    if levels < 1:
        raise InputError(f"levels: should be at least 1, not {levels}")
    with studying(case, out, set, force, quiet, comm) as study:
        return study.store(study.run(partial(_solve_levels, study, levels)))


def _solve_levels(study: Study, levels: int) -> Result:
    """Solve a study's case on so many uniformly refined meshes, and return the last result."""
    study.prepare(beyond=levels - 1)
    time = study.tables.time
    steps: Sequence[Steps | None] = step_levels(time, levels) if time else [None] * levels
    for present, following in pairwise(steps):
        study.solve(study.level(), steps=present)
        if following is not None:
            study.repeat_with(following)
        study.refine()
    return study.solve(study.level(), steps=steps[-1])[0]


def sweep(
    case: CaseLike,
    sets: Iterable[Mapping[str, Any]],
    *,
    out: Out = None,
    force: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Iterator[Result]:
    """Run a parameter sweep: yield a case's `Result` for each mapping of overrides in `sets`.

    Each mapping has dotted keys, like the `set` of `solve`. The other arguments and the errors are
    those of `solve`. A run is solved only when the iterator is asked for it.

    While the mesh stays the same it is reused, and each solution is the first guess for the next. A
    result's `sweep` has the overrides and the figures so far. With `out`, each is stored at once.
    """
    last: Study | None = None
    runs: list[dict[str, Any]] = []
    for overrides in sets:
        if not isinstance(overrides, Mapping):
            raise InputError('sets: give a list of mappings, as in [{"fluid.viscosity": 1}, ...]')
        with studying(case, out, overrides, force, quiet, comm) as study:
            try:
                result = study.run(partial(_solve_once, study, last))
            except NotConvergedError as error:
                kept = f". The {len(runs)} run(s) before it are stored" if runs and out else ""
                raise NotConvergedError(f"with {dict(overrides)}: {error}{kept}") from None
            study.add_deviations(result)
            deviations = result.summary.get("input_uncertainty", {}).items()
            runs.append(dict(overrides) | study.changed | result.figures)
            runs[-1] |= {DEVIATION + name: each for name, each in deviations}
            result.sweep, last, out = list(runs), study, study.destination
            study.store(result, keep=True, pictures=False)
        yield result
    if last is not None and out is not None:
        with reporting(last.comm, quiet):
            last.store(result, last=False, keep=True)
