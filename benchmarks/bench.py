"""`make bench`: the tables of docs/performance.md and docs/choosing.md."""

from functools import partial

from . import overviews, scaling, side_by_side, timings, unsteady
from .running import machine, main

if __name__ == "__main__":
    main(
        {"machine for timings": machine}
        | {name: partial(side_by_side.compare, name) for name in side_by_side.PROBLEMS}
        | {"plot of times": partial(overviews.times, list(side_by_side.PROBLEMS))}
        | {"cylinder in time": unsteady.race}
        | timings.PARTS
        | scaling.PARTS
    )
