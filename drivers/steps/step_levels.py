"""The steps of a run in time, on each level of a convergence study."""

from dataclasses import dataclass

from ...cases.tables.schema import Time

_TIGHTER = 8.0
"""From one level to the next, the tolerance falls by this factor."""
_TIGHTEST, _LOOSEST = 1e-8, 0.1
"""A study that would go below the first of these tolerances starts looser than the case."""


@dataclass(frozen=True)
class Steps:
    """The settings of one run. It saves at the same times as the case."""

    settings: Time
    parts: int = 1
    """The way between two of the case's stops takes at least so many steps."""


def step_levels(time: Time, levels: int) -> list[Steps]:
    """Halve a fixed step from level to level, and tighten the tolerance.

    The least number of steps doubles too, since the saves may be what limits their length.
    """
    last = max(time.tolerance / _TIGHTER ** (levels - 1), min(time.tolerance, _TIGHTEST))
    changes = [
        {
            "step": time.step and time.step / 2**level,
            "tolerance": min(
                last * _TIGHTER ** (levels - 1 - level), max(_LOOSEST, time.tolerance)
            ),
            "save_every": time.interval,
        }
        for level in range(levels)
    ]
    return [Steps(time.model_copy(update=each), 2**level) for level, each in enumerate(changes)]
