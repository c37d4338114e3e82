"""The folder of a run in time, which grows while the run goes."""

import csv
import hashlib
import itertools
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from ...cases.errors import InputError
from ...meshes.domain import Place
from ...meshes.parallel import together
from ..fields.samples import Samples
from ..figures.series import Series
from . import checkpoints, tables, vtk_files
from .checkpoints import START_AGAIN, CellRows, Checkpoint, replacing
from .folder import CHECKPOINT, UNFINISHED, Destination, lock_run, writing

log = logging.getLogger("mixedflow")

SERIES, _FRAMES, _INDEX = "series.csv", "frames", "fields.pvd"
_OF_SERIES = "series_checksum"

_NOTICE = """This run has not reached its end, and this folder is no result yet.
If it is not still running, go on with: mixedflow resume THIS_FOLDER
"""


class _RowDigest:
    """A checksum of a growing series. It covers the numbers, since the file may gain columns."""

    def __init__(self) -> None:
        self._hash, self._count = hashlib.sha256(), 0

    def of(self, series: Series) -> str:
        """Add the rows that are new since the last call, and return the checksum."""
        for index in range(self._count, len(series)):
            known = {name: value for name, value in series[index].items() if value is not None}
            self._hash.update(repr(known).encode())
        self._count = len(series)
        return self._hash.hexdigest()


class RunFolder:
    """The writer of a run's time series, frames and checkpoints, and their reader at a restart.

    `frames` has the time of each stored frame. Every rank writes its share of the frames and the
    checkpoints. Only the first rank writes the other files.
    """

    def __init__(self, destination: Destination) -> None:
        self._destination, self._comm = destination, destination.comm
        self.frames: list[float] = []
        self.case, self._columns = "", 0
        self._lock: IO[bytes] | None = None
        self._series, self._digest = Series(), _RowDigest()
        self._saved = ""
        """The name of the last checkpoint that is known to be good."""

    @property
    def path(self) -> Path:
        return self._destination.path

    def begin(self, case: str) -> None:
        """Create and lock the folder of a new run, given the text of its case.

        A result that was here is kept in a sub-folder, until this run has one of its own.
        """
        with self._destination.drafted(keep_earlier=True) as draft, self._on_first_rank() as mine:
            if mine:
                (draft / UNFINISHED).write_text(_NOTICE, "utf-8")
                (draft / "case.toml").write_text(case, "utf-8")
                for name in (SERIES, _INDEX):
                    (draft / name).touch()
                for name in (_FRAMES, CHECKPOINT):
                    (draft / name).mkdir()
        self._destination.running = True
        self.lock()

    def lock(self) -> None:
        """Lock the folder against a second process, until `close` or the end of this process."""
        with self._on_first_rank() as mine:
            if mine:
                self._lock = lock_run(self.path)

    def close(self) -> None:
        if self._lock is not None:
            self._lock.close()

    def last_checkpoint(self) -> Checkpoint | None:
        """Return the latest checkpoint that is intact, and whose rows of the series are too.

        Returns None if there never was one, and raises `InputError` if all are damaged.
        """
        damage = ""
        for path in self._comm.bcast(checkpoints.stored_states(self.path)):
            try:
                checkpoint = Checkpoint.read(self._comm, self.path, path)
                self._rows_until(checkpoint)
            except InputError as error:
                damage = damage or str(error)
                continue
            if damage:
                t = checkpoint.state["times"][0]
                log.warning(f"resume: {damage}. The intact checkpoint at t = {t:g} is used")
            return checkpoint
        if damage:
            raise InputError(f"resume: {damage}. No checkpoint is intact. {START_AGAIN}")
        return None

    def series(self, checkpoint: Checkpoint | None) -> Series:
        """Return the series up to the checkpoint of a restart, and adopt its list of frames."""
        if checkpoint is None:
            return Series()
        self.frames, self._saved = checkpoint.state["frames"], checkpoint.folder.name
        return self._rows_until(checkpoint)

    def _rows_until(self, checkpoint: Checkpoint) -> Series:
        path, count = self.path / SERIES, checkpoint.state["rows"]
        with together(self._comm):
            try:
                series = Series(itertools.islice(tables.each_row(path), count))
            except (OSError, ValueError, TypeError, csv.Error):
                raise InputError(f"{path} is damaged: it cannot be read") from None
            if len(series) < count:
                raise InputError(f"{path} has lost rows")
            stored = checkpoint.state.get(_OF_SERIES)
            if stored and stored != _RowDigest().of(series):
                raise InputError(f"{path} is damaged or edited: it does not match its checksum")
        return series

    def go_on(self, series: Series) -> None:
        """Prepare a restart: mark the run unfinished, and drop what came after the checkpoint."""
        self._destination.running, self._series = True, series
        with self._on_first_rank() as mine:
            if mine:
                (self.path / UNFINISHED).write_text(_NOTICE, "utf-8")
                self._destination.set_aside()
                with replacing(self.path / "case.toml") as file:
                    file.write(self.case.encode())
                self._rewrite(series)
                self._write_index()
                for frame in (self.path / _FRAMES).glob("[0-9]" * 5):
                    if int(frame.name) >= len(self.frames):
                        shutil.rmtree(frame)

    def discard_steps(self) -> None:
        """Drop this run's checkpoints and frames, since it starts again with other equations."""
        self.frames, self._saved, self._digest = [], "", _RowDigest()
        with self._on_first_rank() as mine:
            for path in checkpoints.stored_states(self.path) if mine else ():
                path.unlink()
            for folder in (self.path / CHECKPOINT).glob("[0-9]*") if mine else ():
                shutil.rmtree(folder)

    def add_row(self, series: Series) -> None:
        """Append the last row of the series to series.csv, or rewrite it if columns are new."""
        self._series = series
        with self._on_first_rank() as mine:
            if mine and len(series.names) > self._columns:
                self._rewrite(series)
            elif mine:
                tables.append_numbers(self.path / SERIES, series[-1].values())

    def add_frame(self, t: float, parts: dict[Place, Samples]) -> None:
        vtk_files.write_fields(
            self._comm, self.path / _FRAMES / f"{len(self.frames):05}", parts, True
        )
        self.frames.append(t)
        with self._on_first_rank() as mine:
            if mine:
                self._write_index()

    def save(self, state: dict[str, Any], fields: list[CellRows]) -> None:
        """Write a checkpoint, once the series that it relies on is safely on the disk."""
        with self._on_first_rank() as mine:
            if mine:
                with (self.path / SERIES).open("ab") as file:
                    os.fsync(file.fileno())
        state = state | {"frames": self.frames, "case": self.case}
        state[_OF_SERIES] = self._digest.of(self._series)
        self._saved = checkpoints.write_checkpoint(
            self._comm, self.path, state, fields, self._saved
        )

    @contextmanager
    def _on_first_rank(self) -> Iterator[bool]:
        """Yield whether this is the first rank. A failure to write is raised on all ranks."""
        with together(self._comm), writing(self.path, resumable=self._destination.running):
            yield self._comm.rank == 0

    def _rewrite(self, series: Series) -> None:
        draft = self.path / f".{SERIES}.draft"
        tables.write_rows(draft, series)
        draft.replace(self.path / SERIES)
        self._columns = len(series.names)

    def _write_index(self) -> None:
        """Write fields.pvd, which lists the frames and their times for ParaView."""
        root = ElementTree.Element("VTKFile", type="Collection", version="1.0")
        collection = ElementTree.SubElement(root, "Collection")
        for number, t in enumerate(self.frames):
            file = f"{_FRAMES}/{number:05}/{vtk_files.INDEX}"
            ElementTree.SubElement(collection, "DataSet", timestep=repr(t), part="0", file=file)
        with replacing(self.path / _INDEX) as index:
            index.write(ElementTree.tostring(root))
