"""solve and converge."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

from ..cases.case import Case, tables_of
from ..cases.errors import InputError
from ..formulations.registry import choose_scheme
from ..meshes.parallel import together
from ..meshes.refine import refine
from ..meshes.source import load_mesh
from ..meshes.tagged import TaggedMesh
from ..results.folder import Destination
from ..results.history import Row, add_level
from ..results.result import Result, store
from ..solvers.memory import peak_memory
from ..solvers.stopwatch import Stopwatch
from .level import Level
from .progress import reporting

log = logging.getLogger("mixedflow")

type CaseLike = Case | str | os.PathLike[str]
type Out = str | os.PathLike[str] | Destination | None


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
    with _study(case, out, set, force, quiet, comm) as study:
        return study.finish(study.solve(study.first_mesh()))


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
    with _study(case, out, set, force, quiet, comm) as study:
        history: list[Row] = []
        mesh = study.first_mesh()
        while True:
            result = study.solve(mesh)
            add_level(history, result.summary)
            if len(history) == levels:
                result.history = history
                return study.finish(result)
            del result
            with study.clock("mesh"):
                mesh = refine(mesh)


def resolve(case: CaseLike, overrides: Mapping[str, Any] | None, comm: MPI.Comm) -> Case:
    """The case with its overrides applied and its scheme chosen."""
    with together(comm):
        case = case.set(overrides or {}) if isinstance(case, Case) else Case.read(case, overrides)
        case = case.set({"scheme": choose_scheme(tables_of(case))})
    return case


class Study:
    """What all studies do before and after their solves."""

    def __init__(self, case: Case, destination: Destination | None, comm: MPI.Comm) -> None:
        self.clock = Stopwatch()
        self.case, self.tables = case, tables_of(case)
        self._destination, self._comm = destination, comm
        log.info(
            f"{case.name}: {self.tables.scheme}, degree {self.tables.degree}, {comm.size} rank(s)"
        )

    def first_mesh(self) -> TaggedMesh:
        with self.clock("mesh"):
            return load_mesh(self.tables, self._comm)

    def solve(self, mesh: TaggedMesh) -> Result:
        summary, parts = Level(self.tables, mesh, self.clock).solve()
        return Result(self._comm, self.case.to_toml(), summary, parts)

    def finish(self, result: Result) -> Result:
        result.summary["seconds"] = self._comm.bcast(self.clock.read())
        result.summary["peak_memory"] = peak_memory(self._comm)
        if self._destination is not None:
            output = self.tables.output
            store(result, self._destination, fields=output.fields, pictures=output.pictures)
        return result


@contextmanager
def _study(
    case: CaseLike,
    out: Out,
    overrides: Mapping[str, Any] | None,
    force: bool,
    quiet: bool,
    comm: MPI.Comm | None,
) -> Iterator[Study]:
    if comm is None:
        given = tables_of(case).mesh.dolfinx if isinstance(case, Case) else None
        comm = getattr(given, "comm", MPI.COMM_WORLD)
    with reporting(comm, quiet):
        case = resolve(case, overrides, comm)
        if out is not None and not isinstance(out, Destination):
            out = Destination(comm, out, force)
        yield Study(case, out, comm)
