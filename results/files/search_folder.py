"""The folder of a fit or an optimisation that is under way. It has every iterate so far."""

import json
from pathlib import Path
from typing import Any

from ...cases.errors import InputError
from ...meshes.parallel import together
from ..figures.history import Row
from . import tables
from .checkpoints import replacing
from .folder import ITERATES, REQUEST, UNFINISHED, Destination, writing

_NOTICE = """This search has not ended, and this folder is no result yet.
iterates.csv has its steps so far, and case.toml the last one.
If it is not still running, go on with: mixedflow resume THIS_FOLDER
"""


class SearchFolder:
    """The writer of a search's iterates. The folder is made with the first, unless `resumed`.

    `request` has the command and its arguments.
    """

    def __init__(self, destination: Destination, request: dict[str, Any], resumed: bool) -> None:
        self._destination, self._request, self._begun = destination, request, resumed

    @property
    def path(self) -> Path:
        return self._destination.path

    def stored_rows(self) -> list[Row]:
        """Return the iterates of the search that this one resumes."""
        return tables.read_rows(self.path / ITERATES) if self._begun else []

    def write(self, case: str, rows: list[Row]) -> None:
        """Store the iterates, and the text of the last one's case. Each file is replaced whole."""
        comm = self._destination.comm
        if not self._begun:
            drafted = self._destination.drafted(keep_earlier=True)
            with drafted as draft, together(comm), writing(self.path):
                if comm.rank == 0:
                    (draft / UNFINISHED).write_text(_NOTICE, "utf-8")
                    (draft / REQUEST).write_text(json.dumps(self._request), "utf-8")
                    _write_iterates(draft, case, rows)
            self._begun = True
            return
        with together(comm), writing(self.path, resumable=True):
            if comm.rank == 0:
                _write_iterates(self.path, case, rows)


def _write_iterates(folder: Path, case: str, rows: list[Row]) -> None:
    tables.write_rows(draft := folder / f".{ITERATES}.draft", rows)
    draft.replace(folder / ITERATES)
    with replacing(folder / "case.toml") as file:
        file.write(case.encode())


def request_in(folder: Path) -> dict[str, Any] | None:
    """Return the command and the arguments of the unfinished search in a folder, if it has one."""
    if not ((folder / UNFINISHED).exists() and (folder / REQUEST).exists()):
        return None
    try:
        request: dict[str, Any] = json.loads((folder / REQUEST).read_bytes())
    except (OSError, ValueError):
        request = {}
    if not (isinstance(request, dict) and request.keys() >= {"command", "free"}):
        raise InputError(
            f"resume: {folder / REQUEST} is damaged. Start the search again, from the case.toml "
            "beside it"
        )
    return request
