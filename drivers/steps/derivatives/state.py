"""A solved case whose figures can be differentiated, be it steady or in time."""

import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ....cases.arrays import Array
from ....cases.errors import InputError, NotConvergedError, suggest
from ....cases.numbers import may_cross_zero
from ....cases.tables.schema import Tables
from ....formulations.schemes.registry import DEFAULT
from ....results.figures.possible import check_smooth
from ....results.figures.uncertainty import kind_of, largest_by_kind
from ..level import Level, Outcome
from .neighbours import Neighbour, Neighbourhood, NoDerivativeError

log = logging.getLogger("mixedflow")

_ONE_SIDED, _CENTRAL = 2.0**-17, 2.0**-15
"""The relative steps in a key, for a difference to one side and to both."""
_FAINT = 1e-5
"""A key's effect is faint if its whole value moves no figure by this share."""
_NOISE = 3e-6
"""Rounding in a difference may feign an effect of this share."""
_WITH_LEVELS = ("mean_pressure.", "mean_temperature.")
_MAY_MEET_A_LEVEL = re.compile(r"^(parameters|mesh)\.|\.(force|buoyancy)\b")
"""Matches the keys that may move a boundary's pressure or temperature, without being that."""
_UNIFORM = 1e-12
"""Figures that differ by less than this share are equal but for rounding."""


def check_scheme(case: Tables, asker: str) -> None:
    """Refuse a paper's scheme, whose figures and data are not written to be differentiated."""
    if case.scheme != DEFAULT:
        raise InputError(
            f"{asker}: the scheme '{case.scheme}' has no derivatives. Use the default, '{DEFAULT}'"
        )


def check_differentiable(
    names: Sequence[str], asker: str, level: Level, any_drop: bool = False
) -> None:
    """Refuse a level's case if it has not these figures, or if they have no derivatives.

    A search takes `any_drop`, whether or not it is from an inlet to an outlet.
    """
    check_scheme(level.data.case, asker)
    check_smooth(level.data, names, asker, any_drop)


class State(ABC):
    """A case that has been solved on a `level`, with the cases `around` it.

    A `central` difference looks to both sides of a key, and is good to seven digits or so. One that
    looks to one side gives five, for half the work.
    """

    def __init__(self, around: Neighbourhood, level: Level, central: bool) -> None:
        self.around, self.level, self._central = around, level, central

    @property
    @abstractmethod
    def figures(self) -> dict[str, float]:
        """All the figures by their names. In a run in time, they are those at its end."""

    @abstractmethod
    def outcome(self) -> Outcome:
        """Return the post-processed solution."""

    @abstractmethod
    def values(self, names: Sequence[str]) -> Array:
        """Return some figures as an array (figure, time). A steady case has one time."""

    @abstractmethod
    def change(self, names: Sequence[str], neighbour: Neighbour) -> tuple[Array, float]:
        """Return how the `values` change in a neighbour, and how far off that is, as a share."""

    def derivative(self, names: Sequence[str], key: str) -> Array:
        """Return the derivatives of the `values` by a key, or raise `NoDerivativeError`.

        A fit may leave a pressure at 1e-10, and a share of that is lost in rounding. Such a key is
        tried again as if it were zero. Its first slopes stand if those differ by more than noise.
        """
        slopes = self._slopes(names, key)
        if not (self._may_be_near_zero(key) and self._moves(names, key, slopes) < _FAINT):
            return slopes
        with suppress(InputError, NotConvergedError), self.around.taking_as_zero(key):
            again = self._slopes(names, key)
            return again if self._moves(names, key, again - slopes) < _NOISE else slopes
        return slopes

    def _may_be_near_zero(self, key: str) -> bool:
        """Tell whether a key is small, and is no size or coefficient, whose value is its scale."""
        around = self.around
        is_small = abs(around.value(key)) < 1 and not around.is_at_zero(key)
        return is_small and may_cross_zero(key) and not around.moves_mesh(key)

    def _moves(self, names: Sequence[str], key: str, slopes: Array) -> float:
        """Return the largest share of its kind's size by which a key's value moves any figure."""
        peaks = zip(names, np.abs(self.values(names)).max(axis=1), strict=True)
        sizes = largest_by_kind([*self.figures.items(), *peaks])
        moved = np.abs(slopes * self.around.value(key)).max(axis=1)
        return max(x / (sizes[kind_of(name)] or 1.0) for name, x in zip(names, moved, strict=True))

    def _slopes(self, names: Sequence[str], key: str) -> Array:
        """Return the `derivative` from a difference, whose step goes by the key's scale."""
        change = partial(self.change, names)
        rounding = self.rounding_of(key)
        share = (
            max(_CENTRAL, rounding ** (1 / 3)) if self._central else max(_ONE_SIDED, rounding**0.5)
        )
        step, ahead = self.around.difference(key, share, change)
        if not self._central:
            return ahead / step
        try:
            behind = self.around.after(key, -step)
            return (ahead - change(behind)[0]) / (step - behind.step)
        except InputError:  # the key is at an end of its range
            return (4 * ahead - change(self.around.after(key, 2 * step))[0]) / (2 * step)

    def rounding_of(self, key: str) -> float:
        """Return the relative rounding error of what a key does, if that is added to a large level.

        A parameter may be a drop of 1 mPa, in a formula with the atmosphere's 101,325 Pa. A size
        may move a wall by microns, a metre from the origin.
        """
        blur = max(self.around.blur(key), 1.0)
        for kind in _WITH_LEVELS if _MAY_MEET_A_LEVEL.search(key) else ():
            values = [value for name, value in self.figures.items() if name.startswith(kind)]
            level, spread = max(map(abs, values), default=0.0), np.ptp(values or [0.0])
            blur = max(blur, level / spread if spread > _UNIFORM * level else 1.0)
        return float(np.finfo(float).eps * blur)

    def derivatives(
        self, names: Sequence[str], keys: Sequence[str], asked: bool = True
    ) -> dict[str, Array]:
        """Return the `derivative` by each key. One that has none is left out, with a warning.

        Unless the keys were `asked` for, a zero gets only a line of progress. Many must stay zero,
        as the velocity across a cavity's lid does.
        """
        found = {}
        for key in keys:
            try:
                found[key] = self.derivative(names, key)
            except NoDerivativeError as error:
                level = logging.WARNING if asked or self.around.value(key) else logging.INFO
                log.log(level, f"{error}. That key is left out")
        return found

    def check_has(self, names: Sequence[str]) -> None:
        """Refuse a figure that only other solutions have, such as a drop between two outlets."""
        for name in (name for name in names if name not in self.figures):
            hint = suggest(name, self.figures, most=3)
            raise InputError(f"this solution has no figure '{name}'. {hint}")
