"""The result of a solve, and the functions that store, reopen and redraw it."""

import json
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from ..cases.errors import InputError
from ..meshes.domain import Place
from ..meshes.parallel import aborting, together
from .fields.samples import Samples
from .figures import history as histories
from .figures import names
from .figures.probes import Columns, probe
from .figures.series import Series
from .figures.summary import FORMAT
from .files import tables, vtk_files
from .files.folder import ITERATES, SUMMARY, UNFINISHED, Destination, writing
from .files.report import write_report
from .files.run_folder import SERIES
from .pictures.answer_plots import plot_answers
from .pictures.drawing import draw
from .pictures.plots import plot_tables

if TYPE_CHECKING:
    import pyvista

log = logging.getLogger("mixedflow")

_COMPARISON = "fit.csv"


class Result:
    """A solved case, as the studies and `load` return it.

    These attributes are on every rank. `summary` is the dictionary of summary.json. `history` has
    the rows of history.csv, one for each level of refinement. `lines` has the columns of each
    lines/NAME.csv as arrays, by the line's name. `sweep` and `series` have the rows of sweep.csv
    and series.csv, one for each run of a sweep or each time step; `series[name]` is a column.
    `iterates` has the rows of iterates.csv, one for each step of a fit or an optimisation.
    `comparison` has the columns of fit.csv: a fit's data, and "model.FIGURE" for each figure.
    `folder` is where the result is stored, or None.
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
        self.lines: dict[str, Columns] = {}
        self.sweep: list[histories.Row] = []
        self.series = Series()
        self.iterates: list[histories.Row] = []
        self.comparison: Columns = {}
        self.folder: Path | None = None
        self._comm, self._case, self._parts = comm, case, parts

    @property
    def figures(self) -> dict[str, float]:
        """The summary's figures by their dotted names, such as "force.cylinder.x"."""
        return names.figures(self.summary)

    def probe(self, point: Sequence[float]) -> dict[str, Any]:
        """Return the velocity, pressure, and any temperature, solutes and deposits at a point.

        `point` has two or three coordinates, as the mesh does after `mesh.scale`. The result maps
        each field's name to a number or a list of components, and "concentration" and "deposit" to
        dictionaries by name. Every rank must call this. Raises `InputError` if the point lies
        outside the domain, or if the result has no fields.
        """
        return probe(self._comm, self._stored_parts(boundary=True), point)

    def grid(self, *, boundary: bool = False) -> "pyvista.MultiBlock":
        """Return this rank's fields as a PyVista `MultiBlock`.

        Its blocks are those of "fluid", "porous" and "solid" that the domain has, and with
        `boundary` also "boundary". Raises `InputError` if the result has no fields.
        """
        return vtk_files.to_pyvista(self._stored_parts(boundary))

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Store the result in `folder`, with its fields, pictures and report.

        Only with `force` does it replace an earlier result there; otherwise that raises
        `InputError`. Every rank must call this.
        """
        store(self, Destination(self._comm, folder, force), fields=True, pictures=True)

    def __repr__(self) -> str:
        return f"<Result of {self.summary['scheme']} with {self.summary['dofs']} unknowns>"

    def _stored_parts(self, boundary: bool = False) -> dict[Place, Samples]:
        if not self._parts:
            raise InputError("this result has no fields. Solve again with output.fields = true")
        return {
            name: part for name, part in self._parts.items() if boundary or name != Place.BOUNDARY
        }


def store(
    result: Result, destination: Destination, *, fields: bool, pictures: bool, keep: bool = False
) -> None:
    """Write a result's tables and report, and if asked its `fields` and `pictures`.

    With `keep`, the result also goes under levels/, beside those stored there before.
    """
    comm = result._comm
    with aborting(comm), destination.drafted() as folder:
        if fields and result._parts:
            vtk_files.write_fields(comm, folder, result._parts, destination.running)
        with together(comm), writing(destination.path, destination.running):
            if comm.rank == 0:
                _write_tables(result, folder, destination)
                if keep:
                    destination.keep_level(folder, len(result.history or result.sweep))
                _write_report(
                    result, folder, pictures, destination.path if destination.running else folder
                )
    result.folder = destination.path


def _write_tables(result: Result, folder: Path, destination: Destination) -> None:
    (folder / "case.toml").write_text(result._case, "utf-8")
    if result.history:
        tables.write_rows(folder / "history.csv", result.history)
        (folder / "history.tex").write_text(histories.to_latex(result.history), "utf-8")
    if result.series and not destination.running:
        tables.write_rows(folder / SERIES, result.series)
    if result.sweep:
        tables.write_rows(folder / "sweep.csv", result.sweep)
    if result.iterates:
        tables.write_rows(folder / ITERATES, result.iterates)
    if result.comparison:
        tables.write_columns(folder / _COMPARISON, result.comparison)
    for name, columns in result.lines.items():
        (folder / "lines").mkdir(exist_ok=True)
        tables.write_columns(folder / "lines" / f"{name}.csv", columns)
    files = {
        "files": sorted({entry.name for entry in folder.iterdir()} | destination.further_files())
    }
    (folder / SUMMARY).write_text(json.dumps(result.summary | files, indent=2) + "\n", "utf-8")


def _write_report(result: Result, folder: Path, pictures: bool, run: Path) -> None:
    """Write the report and, if asked, the pictures. `run` is the folder that has any frames."""
    excuse = ""
    if pictures:
        (folder / "pictures").mkdir(exist_ok=True)
        try:
            plot_tables(
                folder, result.history, result.sweep, result.lines, result.series, result.summary
            )
            plot_answers(folder / "pictures", result.summary, result.iterates, result.comparison)
        except (ValueError, ArithmeticError, MemoryError) as error:  # a plot is not worth a result
            log.warning(f"some plots are missing: drawing them failed with {error!r:.200}")
        excuse = draw(folder, run)
    write_report(folder, result.summary, result.history, result.sweep, result._case, excuse)


def plot(folder: str | os.PathLike[str]) -> Path:
    """Draw the pictures and the report of the result in `folder` again.

    Returns the path of report.html. Raises `InputError` if `load` would, or if the folder cannot be
    written to. Every rank must call this.
    """
    path, comm = Path(folder), MPI.COMM_WORLD
    with together(comm), writing(path):
        if comm.rank == 0:
            _write_report(load(path), path, True, path)
    return path / "report.html"


def load(folder: str | os.PathLike[str]) -> Result:
    """Reopen the result that is stored in `folder`, and return it as a `Result`.

    The calling rank reads all of it. Raises `InputError` if the folder holds no whole result, an
    unfinished run, or a result of a newer format.
    """
    path = Path(folder)
    if (path / UNFINISHED).exists():
        raise InputError(f"{path} holds an unfinished run. Go on with `mixedflow resume`")
    try:
        summary = json.loads((path / SUMMARY).read_text("utf-8"))
        if summary["format"] > FORMAT:
            raise InputError(f"{path} was written by a newer mixedflow. Upgrade to open it")
        files = summary.pop("files", [])
        history = tables.read_rows(path / "history.csv")
        parts = vtk_files.read_fields(path, summary)
        result = Result(
            MPI.COMM_SELF, (path / "case.toml").read_text("utf-8"), summary, parts, history
        )
        for name in summary.get("lines", []):
            result.lines[name] = tables.read_columns(path / "lines" / f"{name}.csv")
        if SERIES in files:
            result.series = Series(tables.each_row(path / SERIES))
        if "sweep.csv" in files:
            result.sweep = tables.read_rows(path / "sweep.csv")
        if ITERATES in files:
            result.iterates = tables.read_rows(path / ITERATES)
        if _COMPARISON in files:
            result.comparison = tables.read_columns(path / _COMPARISON)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} holds no whole mixedflow result ({error}). Check the path"
        ) from None
    result.folder = path
    return result
