"""The record of a search's iterates, in the terminal and in its folder."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ...cases.case import portable_text
from ...cases.errors import InputError, NotConvergedError
from ...cases.files import join_key
from ...formulations.spaces.guess import with_guess_of
from ...meshes.curving import cell_shapes
from ...meshes.tagged import TaggedMesh
from ...results.figures.history import Row
from ...results.figures.probes import is_inside
from ...results.figures.trust import joined
from ...results.files.search_folder import SearchFolder
from ...results.result import Result
from ..steps.study import Study
from .programming import InfeasibleError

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
        """Show and store an iterate: the keys' values, and what is to be made small or kept.

        One with the last iterate's values takes that one's place.
        """
        last = self.rows[-1] if self.rows else {}
        is_repeated = all(last.get(key) == value for key, value in values.items())
        earlier = self.rows[:-1] if is_repeated else self.rows
        self.rows = [*earlier, {"iteration": len(earlier), **values, **figures}]
        if self.rows[-1] == last:
            return
        spelt = (", ".join(f"{k} = {x:.6g}" for k, x in each.items()) for each in (figures, values))
        log.info(f"  {self.iterations}: " + ", at ".join(spelt))
        if self._folder is not None:
            self._folder.write(portable_text(self._study.case.set(values)), self.rows)
            if not last:
                log.info(f"  if it is stopped, go on with: mixedflow resume {self._folder.path}")

    @contextmanager
    def saying_what_is_kept(self) -> Iterator[None]:
        """Add to the message of a search that cannot go on where its iterates are."""
        try:
            yield
        except (InputError, NotConvergedError) as error:
            if self._folder is None or not self.rows:
                raise
            path = self._folder.path
            kept = f"{error}. The iterates so far are in {path}, with the last one as case.toml"
            may_go_on = not isinstance(error, InfeasibleError)
            raise type(error)(
                f"{kept}. To go on: mixedflow resume {path}" if may_go_on else kept
            ) from None

    def result_at(
        self, values: Mapping[str, float], solved: TaggedMesh, keep_mesh: bool = False
    ) -> Result:
        """Solve the case with these values, from the `solved` mesh's guess.

        It gets a mesh of its own, unless it is to keep that one.
        """
        study = self._study
        study.vary(values)
        study.prepare(guess=False)  # the case's own mesh settles its scheme and its own sizes
        study.mesh = solved if keep_mesh else with_guess_of(solved, study.mesh)
        _drop_readings_outside(study)
        result = study.solve(study.level(), record=False)[0]
        result.iterates = self.rows
        return result


def _drop_readings_outside(study: Study) -> None:
    """Remove from a case the probes and the lines that its drawing has left behind."""
    tables, shapes = study.tables, [cell_shapes(study.mesh)]
    points = {("probes", name): [point] for name, point in tables.probes.items()}
    points |= {("lines", name): [line.start, line.end] for name, line in tables.lines.items()}
    for parts, ends in points.items():
        if not all(is_inside(study.comm, shapes, x) for x in ends):
            log.warning(f"{join_key(parts)} is left out, as it lies outside the last drawing")
            study.vary({join_key(parts): None})


def add_warnings(result: Result, *warnings: str | None) -> None:
    """Put a search's warnings before those of its last solve."""
    result.summary["warning"] = joined(*warnings, result.summary["warning"])
