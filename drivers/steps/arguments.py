"""The arguments that all the public studies share, and the `Study` that is made of them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

from ...cases.case import Case, tables_of
from ...meshes.parallel import aborting, together
from ...results.files.folder import Destination
from ...solvers.assembly.standard import assembling
from .progress import reporting
from .study import Study

type CaseLike = Case | str | os.PathLike[str]
type Out = str | os.PathLike[str] | Destination | None


def listed(names: str | Iterable[str] | None) -> list[str]:
    """Return one name, several or none as a list, without repeats."""
    return list(dict.fromkeys([names] if isinstance(names, str) else names or ()))


def read_case(case: CaseLike, overrides: Mapping[str, Any] | None, comm: MPI.Comm) -> Case:
    """Return the case, read from its file if need be, with the overrides applied."""
    with together(comm):
        case = case.set(overrides or {}) if isinstance(case, Case) else Case.read(case, overrides)
    return case


@contextmanager
def studying(
    case: CaseLike,
    out: Out,
    overrides: Mapping[str, Any] | None,
    force: bool,
    quiet: bool,
    comm: MPI.Comm | None,
) -> Iterator[Study]:
    """Yield the `Study` for the arguments that the public functions share; see `solve`.

    Inside the block, progress is printed, and an unforeseen error that no caller catches aborts all
    ranks.
    """
    if comm is None:
        given = tables_of(case).mesh.dolfinx if isinstance(case, Case) else None
        comm = getattr(given, "comm", MPI.COMM_WORLD)
    with reporting(comm, quiet):
        case = read_case(case, overrides, comm)
        if out is not None and not isinstance(out, Destination):
            out = Destination(comm, out, force)
        with aborting(comm), assembling(tables_of(case).solver.assembly):
            yield Study(case, out, comm)
