"""The state of a run, written whole or not at all, and read on any number of ranks.

Each rank writes its cells' rows, with their corners. A reader finds its own cells by position, and
reads only their rows. state.json names the files that belong together, and is replaced last.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...meshes import simplex
from ...meshes.parallel import together
from .folder import CHECKPOINT, writing

_STATE = "state.json"
_SAME_PLACE = 1e-7
"""As a share of a cell's size."""

type CellRows = tuple[Array, Array]
"""The corners of some cells, and an array with a row for each."""


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of another once it is safely on the disk."""
    draft = path.with_name(f".{path.name}.draft")
    with draft.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def write_checkpoint(
    comm: MPI.Comm, run: Path, state: dict[str, Any], fields: list[CellRows]
) -> None:
    folder, name = run / CHECKPOINT, f"{state['rows']:08}"
    with together(comm), writing(run, resumable=True):
        (folder / name).mkdir(parents=True, exist_ok=True)
        for number, arrays in enumerate(fields):
            for kind, values in zip(("corners", "rows"), arrays, strict=True):
                with replacing(folder / name / f"{kind}-{number}-{comm.rank}.npy") as file:
                    np.save(file, values)
    with together(comm), writing(run, resumable=True):
        if comm.rank == 0:
            with replacing(folder / _STATE) as file:
                file.write(
                    json.dumps(state | {"pieces": name, "ranks": comm.size}, indent=1).encode()
                )
            for old in (
                each for each in folder.iterdir() if each.name.isdigit() and each.name != name
            ):
                shutil.rmtree(old)


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    state: dict[str, Any]

    @classmethod
    def of(cls, run: Path) -> "Checkpoint | None":
        """None if the run has not reached its first."""
        if not (run / CHECKPOINT / _STATE).exists():
            return None
        with _reading(run / CHECKPOINT):
            state = json.loads((run / CHECKPOINT / _STATE).read_bytes())
            return cls(run / CHECKPOINT / state["pieces"], state)

    def rows(self, number: int, corners: Array) -> Array:
        """Those of one field, for the cells with these corners."""
        found, rows = np.zeros(len(corners), dtype=bool), None
        tree, sizes = KDTree(corners.mean(axis=1)), simplex.diameters(corners)
        with _reading(self.folder):
            for rank in range(self.state["ranks"]):
                theirs, values = (
                    np.load(self.folder / f"{kind}-{number}-{rank}.npy", mmap_mode="r")
                    for kind in ("corners", "rows")
                )
                rows = np.zeros((len(corners), *values.shape[1:])) if rows is None else rows
                if len(corners) and len(theirs):
                    nearest = tree.query(theirs.mean(axis=1))[1]
                    apart = np.abs(theirs - corners[nearest]).max(axis=(1, 2))
                    same = np.flatnonzero(apart <= _SAME_PLACE * sizes[nearest])
                    rows[nearest[same]], found[nearest[same]] = values[same], True
        if rows is None or not found.all():
            raise InputError(
                "resume: the mesh is not the one of the checkpoint. Put its file back as it was, "
                "or start a new run"
            )
        return rows


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, EOFError) as error:
        raise InputError(f"{path} is damaged ({error}). Start the run again") from None
