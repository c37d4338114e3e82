"""A heated wall at a Péclet number of a million, whose layer is far thinner than the cells."""

import math

from mixedflow import Case

HEATED_WALL = Case(
    mesh={"geometry": "rectangle", "size": 0.25, "parameters": {"length": 2}},
    fluid={"viscosity": 1},
    heat={"conductivity": 1e-6},
    boundary={
        "left": {"inflow": 1, "temperature": 0},
        "right": {"pressure": 0},
        "bottom": {"heat_flux": -1e-6},
    },
)
LEVEQUE = 0.75 * (9e-6 * 2 / 6) ** (1 / 3) / math.gamma(2 / 3)
"""The mean temperature of that wall."""
