"""A solved case, fresh or reopened."""

import csv
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from ..cases.errors import InputError
from ..meshes.domain import Place
from ..meshes.parallel import together
from .fields.samples import Samples
from .figures import history as histories
from .figures.probes import probe
from .figures.summary import FORMAT
from .files import vtk_files
from .files.folder import SUMMARY, Destination, writing
from .files.report import write_report
from .pictures.drawing import draw

if TYPE_CHECKING:
    import pyvista


class Result:
    """What the studies and `load` return.

    `summary` and `history` hold what summary.json and history.csv do, on every rank. `folder` is
    where the result is stored, or None.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        case: str,
        summary: dict[str, Any],
        parts: dict[Place, Samples],
        history: list[histories.Row] | None = None,
    ) -> None:
        self.summary, self.history = summary, history or []
        self.folder: Path | None = None
        self._comm, self._case, self._parts = comm, case, parts

    def probe(self, point: Sequence[float]) -> dict[str, Any]:
        """The velocity, pressure and any temperature at a point. Every rank must call this."""
        return probe(self._comm, self._stored_parts(), point)

    def grid(self) -> "pyvista.MultiBlock":
        """This rank's fields for PyVista, in blocks named Place.FLUID and Place.POROUS."""
        return vtk_files.to_pyvista(self._stored_parts())

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Store the result with its pictures and report. Every rank must call this."""
        store(self, Destination(self._comm, folder, force), fields=True, pictures=True)

    def __repr__(self) -> str:
        return f"<Result of {self.summary['scheme']} with {self.summary['dofs']} unknowns>"

    def _stored_parts(self) -> dict[Place, Samples]:
        if not self._parts:
            raise InputError("this result has no fields. Solve again with output.fields = true")
        return self._parts


def store(
    result: Result, destination: Destination, *, fields: bool, pictures: bool, keep: bool = False
) -> None:
    """With `keep`, the result also goes under levels/, beside those stored there before."""
    comm = result._comm
    with destination.drafted() as folder:
        if fields and result._parts:
            vtk_files.write_fields(comm, folder, result._parts)
        with together(comm), writing(destination.path):
            if comm.rank == 0:
                (folder / "case.toml").write_text(result._case, "utf-8")
                if result.history:
                    (folder / "history.csv").write_text(histories.to_csv(result.history), "utf-8")
                    (folder / "history.tex").write_text(histories.to_latex(result.history), "utf-8")
                (folder / SUMMARY).write_text(json.dumps(result.summary, indent=2) + "\n", "utf-8")
                if keep:
                    destination.keep_level(folder, len(result.history))
                excuse = draw(folder) if pictures else ""
                write_report(folder, result.summary, result.history, result._case, excuse)
    result.folder = destination.path


def plot(folder: str | os.PathLike[str]) -> Path:
    """Draw a stored result's pictures and report again. Returns the path of the report."""
    path, comm = Path(folder), MPI.COMM_WORLD
    with together(comm), writing(path):
        if comm.rank == 0:
            result = load(path)
            write_report(path, result.summary, result.history, result._case, draw(path))
    return path / "report.html"


def load(folder: str | os.PathLike[str]) -> Result:
    """Reopen a stored result. The calling rank reads all of it."""
    path = Path(folder)
    try:
        summary = json.loads((path / SUMMARY).read_text("utf-8"))
        if summary["format"] > FORMAT:
            raise InputError(f"{path} was written by a newer mixedflow. Upgrade to open it")
        history = []
        if (path / "history.csv").exists():
            with (path / "history.csv").open(encoding="utf-8", newline="") as file:
                history = [
                    {key: json.loads(value or "null") for key, value in row.items()}
                    for row in csv.DictReader(file)
                ]
        parts = vtk_files.read_fields(path, summary["dimension"])
        result = Result(
            MPI.COMM_SELF, (path / "case.toml").read_text("utf-8"), summary, parts, history
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} holds no whole mixedflow result ({error}). Check the path"
        ) from None
    result.folder = path
    return result
