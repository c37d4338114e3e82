"""The record of a search's iterates, in the terminal and in its folder."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ...cases.case import portable_text
from ...cases.errors import NotConvergedError
from ...formulations.spaces.guess import with_guess_of
from ...meshes.tagged import TaggedMesh
from ...results.figures.history import Row
from ...results.figures.trust import joined
from ...results.files.search_folder import SearchFolder
from ...results.result import Result
from ..steps.study import Study

log = logging.getLogger("mixedflow")


class SearchLog:
    """The iterates of a study's search. `request` is all that `resume` needs beside the case.

    A `resumed` search adds to the iterates that are in its folder.
    """

    def __init__(self, study: Study, request: dict[str, Any], resumed: bool) -> None:
        self._study, out = study, study.destination
        self._folder = SearchFolder(out, request, resumed) if out else None
        self.rows: list[Row] = self._folder.stored_rows() if self._folder else []

    @property
    def iterations(self) -> int:
        """The number of steps so far."""
        return len(self.rows) - 1

    def add(self, values: Mapping[str, float], figures: Mapping[str, float]) -> None:
        """Show and store an iterate: the keys' values, and what is to be made small or kept."""
        again = bool(self.rows) and all(self.rows[-1].get(k) == x for k, x in values.items())
        earlier, last = self.rows[: len(self.rows) - again], self.rows[-1:]
        self.rows = [*earlier, {"iteration": len(earlier), **values, **figures}]
        if last == self.rows[-1:]:
            return
        spelt = (", ".join(f"{k} = {x:.6g}" for k, x in each.items()) for each in (figures, values))
        log.info(f"  {self.iterations}: " + ", at ".join(spelt))
        if self._folder is not None:
            self._folder.write(portable_text(self._study.case.set(values)), self.rows)

    @contextmanager
    def saying_what_is_kept(self) -> Iterator[None]:
        """Add to the message of a search that cannot go on where its iterates are."""
        try:
            yield
        except NotConvergedError as error:
            if self._folder is None or not self.rows:
                raise
            raise type(error)(
                f"{error}. Its iterates are in {self._folder.path}, with the last one as "
                f"case.toml. To go on: mixedflow resume {self._folder.path}"
            ) from None

    def result_at(self, values: Mapping[str, float], solved: TaggedMesh) -> Result:
        """Solve the case with these values on a mesh of its own, from the `solved` mesh's guess."""
        study = self._study
        study.vary(values)
        study.prepare(guess=False)
        study.mesh = with_guess_of(solved, study.mesh)
        result = study.solve(study.level(), record=False)[0]
        result.iterates = self.rows
        return result


def add_warnings(result: Result, *warnings: str | None) -> None:
    """Put a search's warnings before those of its last solve."""
    result.summary["warning"] = joined(*warnings, result.summary["warning"])
