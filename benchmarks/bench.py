"""`make bench`: the tables of docs/performance.md, docs/choosing.md and docs/goals.md."""

from functools import partial

from . import accuracy, reactions, scaling, side_by_side, timings, two_level, unsteady
from .cad import tolerances
from .running import machine, main

if __name__ == "__main__":
    main(
        {"machine for timings": machine}
        | accuracy.PARTS
        | two_level.PARTS
        | {name: partial(side_by_side.compare, name) for name in side_by_side.PROBLEMS}
        | {"cylinder in time": unsteady.race}
        | {"many solutes": reactions.many_solutes}
        | timings.PARTS
        | scaling.PARTS
        | tolerances.PARTS
    )
