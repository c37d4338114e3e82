"""What a fit's data mean: which figures were measured, when, and with which keys set."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...cases import files
from ...cases.arrays import Array
from ...cases.case import Case, parameter_names, tables_of
from ...cases.errors import InputError, suggest
from ...cases.spreadsheets.measurements import Columns
from ...cases.tables.schema import Tables
from ...cases.unused import unused
from ...results.figures.answers import MODEL
from ...results.figures.names import DEVIATION, FIGURES, is_figure

_ALIKE = 1e-12
"""Values that differ by less than this share of their size are all the same."""


def is_column(name: str) -> bool:
    """Tell whether a name has the form of a column's: a figure, its deviation, t, or a key."""
    return (
        name == "t" or is_figure(name.removeprefix(DEVIATION).removeprefix(MODEL)) or _is_key(name)
    )


def _is_key(name: str) -> bool:
    return "." in name and not is_figure(name) and name.split(".")[0] in Tables.model_fields


@dataclass(frozen=True)
class Experiment:
    """The rows of the data that have the same `settings`, and so need one solve."""

    settings: dict[str, float]
    rows: Array
    names: list[str]
    """The figures that any of those rows has."""
    times: Array | None


class Measurements:
    """The columns of a fit's data, checked against its case and its `free` keys.

    The measured values are listed figure by figure, and row by row without the gaps.
    """

    def __init__(self, columns: Columns, case: Case, free: Collection[str]) -> None:
        for name in (name for name in columns if name.startswith(MODEL)):
            unused(f"--data: the column '{name}'", "it is an earlier fit's model")
        self.columns = columns = {k: x for k, x in columns.items() if not k.startswith(MODEL)}
        for name in columns:
            _check_column(name, case, free)
        self.names = [x for x in columns if is_figure(x) and np.isfinite(columns[x]).any()]
        """The figures that were measured."""
        if not self.names:
            raise InputError("--data: no column has a figure's values. Name one, as flow.outlet")
        self._table = np.array([columns[name] for name in self.names])
        self.taken = np.isfinite(self._table)
        """A mask (figure, row) of the measurements."""
        self.values = self._table[self.taken]
        self.known_noise = any(name.startswith(DEVIATION) for name in columns)
        self.deviations = self._given_deviations() if self.known_noise else self.spreads
        self._check_times(case)
        for key in filter(_is_key, columns):
            if len(gaps := np.flatnonzero(np.isnan(columns[key]) & self.taken.any(axis=0))):
                raise InputError(
                    f"--data: row {gaps[0] + 1} of the values has no {key}. Give it in every row "
                    "of every table"
                )

    @cached_property
    def sizes(self) -> Array:
        """For each measured value, the root mean square of all those of its figure."""
        sizes = np.sqrt(np.nanmean(self._table**2, axis=1))
        return self._for_each_value(np.where(sizes > 0, sizes, 1.0))

    @cached_property
    def spreads(self) -> Array:
        """For each, how much those differ, or else their size. A level such as 300 K drops out."""
        spreads = self._for_each_value(np.nanstd(self._table, axis=1))
        return np.where(spreads > _ALIKE * self.sizes, spreads, self.sizes)

    def _for_each_value(self, by_figure: Array) -> Array:
        return np.broadcast_to(by_figure[:, None], self.taken.shape)[self.taken]

    @cached_property
    def experiments(self) -> list[Experiment]:
        """The rows by their settings."""
        keys, groups = [*filter(_is_key, self.columns)], dict[tuple, list[int]]()
        for row in np.flatnonzero(self.taken.any(axis=0)).tolist():
            settings = tuple((key, float(self.columns[key][row])) for key in keys)
            groups.setdefault(settings, []).append(row)
        return [
            Experiment(
                dict(settings),
                np.array(rows),
                [x for x, mask in zip(self.names, self.taken, strict=True) if mask[rows].any()],
                self.columns["t"][rows] if "t" in self.columns else None,
            )
            for settings, rows in groups.items()
        ]

    def listed(self, by_experiment: list[Array]) -> Array:
        """Return the model's values or slopes in the measurements' order.

        Each experiment gives an array (figure, time, ...), with one time for all rows or for each.
        """
        table = np.zeros((*self.taken.shape, *by_experiment[0].shape[2:]))
        for experiment, found in zip(self.experiments, by_experiment, strict=True):
            table[np.ix_([*map(self.names.index, experiment.names)], experiment.rows)] = found
        return table[self.taken]

    def by_figure(self, listed: Array) -> dict[str, Array]:
        """Return values in the measurements' order as columns, with NaN in the gaps."""
        table = np.full(self.taken.shape, np.nan)
        table[self.taken] = listed
        return dict(zip(self.names, table, strict=True))

    def _given_deviations(self) -> Array:
        for name in (x for x in self.columns if x.startswith(DEVIATION)):
            if name.removeprefix(DEVIATION) not in self.columns:
                hint = suggest(name, [DEVIATION + each for each in self.names])
                raise InputError(f"--data: the column '{name}' is of no measured figure. {hint}")
        for name in (DEVIATION + name for name in self.names):
            if name not in self.columns:
                raise InputError(f"--data: there is no '{name}'. Give all figures theirs, or none")
            measured = np.isfinite(self.columns[name.removeprefix(DEVIATION)])
            if not (self.columns[name][measured] > 0).all():
                raise InputError(f"--data: '{name}' has a gap or a value of 0 or less. Mend that")
        return np.array([self.columns[DEVIATION + name] for name in self.names])[self.taken]

    def _check_times(self, case: Case) -> None:
        if "t" not in self.columns:
            return
        time, times = tables_of(case).time, self.columns["t"][self.taken.any(axis=0)]
        if time is None:
            raise InputError("--data: the column t needs a [time] table. Add one, or remove it")
        if not (times >= 0).all():
            raise InputError("--data: t has a gap or is negative. Count it from the run's start")
        if times.max() > time.end * (1 + 1e-9) and "time.end" not in self.columns:
            raise InputError(
                f"--data: t goes on to {times.max():g}, past time.end = {time.end:g}. Raise that, "
                "or give t in the case's unit"
            )


def _check_column(name: str, case: Case, free: Collection[str]) -> None:
    if not is_column(name):
        hint = suggest(name.split(".")[0], FIGURES)
        raise InputError(
            f"--data: the column '{name}' is no figure, sd.FIGURE, t or key. "
            + (f"{hint[:-2]}...'? " if hint.startswith("Did") else "")
            + "Name it as in pressure_drop.inlet.outlet or boundary.inlet.inflow, or remove it"
        )
    if name in free:
        raise InputError(f"--data: the column '{name}' sets a key that is --free. Drop one of them")
    table, *rest = files.split_key(name)
    if table == "parameters" and rest[0] not in (known := parameter_names(case)):
        raise InputError(
            f"--data: the case has no parameter '{rest[0]}'. {suggest(rest[0], known)}"
        )
