"""Small cases with reactions, deposits and storage."""

from benchmarks.verification.reactions import depositing_media
from mixedflow import Case

MIXER = Case(
    mesh={"geometry": "layers", "size": 0.6},
    parameters={"k": 50, "rate": "k * A * B"},
    fluid={"viscosity": 1},
    porous={
        "porous": {"permeability": 0.1, "porosity": 0.5},
        "solid": {"permeability": 0.3, "porosity": 0.3},
    },
    solute={
        "A": {"diffusivity": 0.05, "source": "-rate"},
        "B": {"diffusivity": 0.02, "source": "-rate"},
        "C": {"diffusivity": 0.01, "source": "rate"},
    },
    boundary={
        "top": {"inflow": 1, "concentration": {"A": "2 * x", "B": "1 - x", "C": 0}},
        "bottom": {"pressure": 0},
    },
    output={"pictures": False},
)
"""A + B → C, on the way through a fluid and two beds. The mesh resolves none of the fronts."""
FOULING = MIXER.set(
    {
        "parameters.capture": "2 * A * (1 - cake)",
        "parameters.binding": "A * (1 - film) - film / 2",
        "deposit.cake": {"on": "porous", "rate": "capture"},
        "deposit.film": {"on": "right", "rate": "binding"},
        "boundary.right.solute_flux.A": "binding",
        "porous.porous": {
            "permeability": "0.1 / (1 + 4 * cake)^2",
            "porosity": "0.5 - 0.3 * cake",
            "solute": {"A": {"source": "-rate - capture", "sorbed": "A / (1 + A)"}},
        },
        "porous.solid.storage": 0.1,
        "porous.solid.initial_pressure": 0,
        "porous.solid.solute.B.sorbed": "0.5 * B",
        "solute.B.initial": 0.2,
        "boundary.top.concentration": {"A": "2 * x * min(4 * t, 1)", "B": 0.2, "C": 0},
        "boundary.top.inflow": "min(4 * t, 1)",
        "probes": {"bed": [0.6, -0.2], "wall": [1, 0.7]},
        "time": {"end": 1, "save_every": 0.25, "step": 0.125},
    }
)
"""The same in time: A is also sorbed, and caught in a bed and on a wall, and a bed stores water."""
CRUST = depositing_media(2, 1, 0.5).set(
    {
        "exact": None,
        "fluid.density": 1,
        "porous.porous.force": None,
        "porous.porous.capacity": None,
        "interface.slip": "1 + cake",
        "boundary": {
            "left": {"temperature": "1 + 0.2*y", "concentration": {"salt": 1}},
            "top": {"pressure": "x", "solute_flux": {"salt": "salt - 0.2*film"}},
        },
        "probes": {"bed": [0.4, -0.3], "wall": [0.3, 1]},
        "lines.down": {"from": [0.4, 1], "to": [0.4, -0.9], "points": 20},
        "quantities": {
            "thickest": {"max": "cake"},
            "thinnest": {"min": "film"},
            "caught": {"integral": "capture", "on": "porous"},
        },
    }
)
"""Steady deposits in the pores and on a wall, in three media."""
COLUMN = Case(
    mesh={"geometry": "rectangle", "size": 0.5},
    porous={"fluid": {"permeability": "(1 - s)^2", "viscosity": 1}},
    deposit={"s": {"on": "fluid", "rate": "1 + x"}},
    boundary={"left": {"pressure": 1}, "right": {"pressure": 0}},
    time={"end": 1, "save_every": 0.1},
    output={"pictures": False},
)
"""A bed that is full after t = 0.5, at its outlet."""
