"""The cases of one seed."""

import numpy as np

from . import flows, layers, shapes, transients
from .draws import Draw

FAMILIES = {
    "thin layers": [
        (layers.at_an_outlet, 6, 1),
        (layers.along_a_plate, 8, 1),
        (layers.leveque, 10, 1),
        (layers.between_streams, 4, 0),
        (layers.of_a_reaction, 5, 1),
        (layers.not_drawn, 4, 0),
    ],
    "flows": [
        (flows.suction, 5, 0),
        (flows.kovasznay, 5, 0),
        (flows.power_law, 3, 0),
        (flows.over_a_bed, 4, 0),
        (flows.duct, 0, 2),
    ],
    "corners": [
        (shapes.conduction_in_a_sector, 6, 0),
        (shapes.creeping_round_a_corner, 4, 0),
        (shapes.between_contacts, 3, 0),
        (shapes.chequerboard, 3, 0),
    ],
    "curved walls": [
        (shapes.well, 5, 0),
        (shapes.couette, 4, 0),
        (shapes.round_a_vessel, 4, 0),
        (shapes.shell, 0, 2),
        (shapes.pipe, 0, 1),
    ],
    "time": [
        (transients.decay, 3, 1),
        (transients.quench, 6, 1),
        (transients.front, 4, 0),
        (transients.pulsing, 4, 0),
        (transients.daily, 4, 0),
    ],
}
"""By kind: each family, with its numbers of cases in 2D and in 3D."""


def generate(seed, copies=1):
    """Yield the kind, the name and the case. Each has random numbers of its own.

    With more `copies`, the same seed goes on to give so many times as many cases.
    """
    families = [(kind, *each) for kind, members in FAMILIES.items() for each in members]
    for number, (kind, family, plane, solid) in enumerate(families):
        for index, dimension in enumerate(([2] * plane + [3] * solid) * copies):
            draw = Draw(np.random.default_rng([seed, number, index]), dimension)
            yield kind, f"{family.__name__} {index + 1}", family(draw)
