"""`make bench`: the tables of docs/performance.md, docs/choosing.md, docs/goals.md and others."""

from functools import partial

from .running import machine, main
from .speed import (
    accuracy,
    cartridge,
    earlier,
    gradient,
    in_time,
    scaling,
    side_by_side,
    timings,
    two_level,
)
from .speed.cad import tolerances

if __name__ == "__main__":
    main(
        {"machine for timings": machine}
        | accuracy.PARTS
        | two_level.PARTS
        | {name: partial(side_by_side.compare, name) for name in side_by_side.PROBLEMS}
        | {"cylinder in time": in_time.race}
        | cartridge.PARTS
        | gradient.PARTS
        | {"earlier commit": earlier.compare}
        | timings.PARTS
        | scaling.PARTS
        | tolerances.PARTS
    )
