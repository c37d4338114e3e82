"""The restart of a run in time from its last checkpoint, or of a search from its last iterate."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..cases import files
from ..cases.case import Case, portable_text, tables_of
from ..cases.errors import InputError
from ..cases.fingerprints import Fingerprints
from ..meshes.parallel import together
from ..results.files.checkpoints import Checkpoint
from ..results.files.folder import CHECKPOINT, ITERATES, UNFINISHED, Destination
from ..results.files.run_folder import RunFolder
from ..results.files.search_folder import request_in
from ..results.result import Result
from .fitting import run_fit
from .optimising import run_optimisation
from .steps.arguments import studying
from .steps.progress import reporting

_FREE = ("title", "time", "probes", "lines", "quantities", "uncertain", "output", "solver")
"""The tables that may change at a restart, since they do not bear on the state so far."""


def resume(
    folder: str | os.PathLike[str],
    *,
    set: Mapping[str, Any] | None = None,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Restart a run in time from its last intact checkpoint, and return its `Result`.

    `folder` holds a run that was stopped, or one that is to go on to a later `time.end`. The result
    is stored there too. `set` overrides dotted keys, of which only the title and those under time,
    probes, lines, quantities, uncertain, output and solver may change. It must also give again
    whatever the case had from Python, such as its callables. `quiet` hides the progress. `comm` is
    the MPI communicator, by default COMM_WORLD, and may have any number of ranks.

    A fit or an optimisation that was stopped goes on from its last iterate, with any keys changed.

    Raises `InputError` or `NotConvergedError`, on every rank.
    """
    path, comm = Path(folder), MPI.COMM_WORLD if comm is None else comm
    with together(comm):
        if path.is_file():
            raise InputError(f"resume: {path} is a file. Give the folder that the run is stored in")
        if (path / ITERATES).exists() and not (path / UNFINISHED).exists():
            raise InputError(
                f"resume: the search in {path} has ended. Its report.html has the result"
            )
        if (request := request_in(path)) is None and not (path / CHECKPOINT).is_dir():
            raise InputError(
                f"resume: {path} holds no run in time or unfinished search. Give the folder of a "
                "case with [time]; what was stopped before it had one must start again"
            )
    if request is not None:
        return _search_on(path, request, set or {}, quiet, comm)
    with closing(RunFolder(destination := Destination(comm, path, force=True))) as run:
        run.lock()
        with reporting(comm, quiet):
            checkpoint = run.last_checkpoint()
            with together(comm):
                case = _case(path, set or {}, checkpoint)
        with studying(case, destination, None, True, quiet, comm) as study:
            return study.follow(run, resumed=True, checkpoint=checkpoint)


def _search_on(
    folder: Path, request: dict[str, Any], overrides: Mapping[str, Any], quiet: bool, comm: MPI.Comm
) -> Result:
    """Go on with the fit or the optimisation that a `request` began."""
    with reporting(comm, quiet), together(comm):
        case = _stored_case(folder, overrides)
    run = run_fit if request.pop("command") == "fit" else run_optimisation
    with studying(case, Destination(comm, folder, force=True), None, True, quiet, comm) as study:
        return run(study, **request, resumed=True)


def _stored_case(folder: Path, overrides: Mapping[str, Any]) -> Case:
    """Return the folder's case with its overrides, which must give what came from Python."""
    stored = _flat(files.read_tables(folder / "case.toml"))
    for key in (key for key, value in stored.items() if files.IN_PYTHON in str(value)):
        if not any(f"{key}.".startswith(f"{given}.") for given in overrides):
            raise InputError(
                f"resume: {key} was given in Python. Give it again, in resume(set=...)"
            )
    case = Case.read(folder / "case.toml", overrides)
    case.name = folder.resolve().name
    return case


def _case(folder: Path, overrides: Mapping[str, Any], checkpoint: Checkpoint | None) -> Case:
    """Return the stored case with its overrides, after checking that it fits the checkpoint."""
    case = _stored_case(folder, overrides)
    if (time := tables_of(case).time) is None:
        raise InputError("resume: the case needs its [time] table")
    if checkpoint is None:
        return case
    _check_unchanged(case, checkpoint)
    if time.end < (reached := checkpoint.state["times"][0]) * (1 - 1e-9):
        raise InputError(
            f"time.end: the run has reached t = {reached:g} already. Give that end, or a later one"
        )
    return case if time.save_every else case.set({"time.save_every": checkpoint.state["interval"]})


def _check_unchanged(case: Case, checkpoint: Checkpoint) -> None:
    """Raise `InputError` if the case or its input files have changed since the checkpoint.

    The tables in `_FREE` may differ. Files are compared by their content, and so may move.
    """
    state = checkpoint.state
    before, after = (_flat(tomllib.loads(text)) for text in (state["case"], portable_text(case)))
    for key in sorted({*before, *after}):
        moved = key.endswith((".file", ".facet_file")) and isinstance(after.get(key), str | list)
        if before.get(key) != after.get(key) and not (moved or key.split(".")[0] in _FREE):
            raise InputError(
                f"resume: the checkpoint was made with another {key}. Only {', '.join(_FREE)} may "
                "change; for the rest, start a new run, with a datum that depends on t"
            )
    found = Fingerprints(tables_of(case)).until(state["times"][0])
    for key in sorted({*found, *state["inputs"]}):
        if found.get(key) != state["inputs"].get(key):
            raise InputError(
                f"resume: the file behind {key} has changed since the checkpoint. Put it back as "
                "it was, or start a new run"
            )


def _flat(tables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested tables as one dictionary with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in tables.items():
        flat |= (
            _flat(value, f"{prefix}{key}.")
            if isinstance(value, dict) and value
            else {prefix + key: value}
        )
    return flat
