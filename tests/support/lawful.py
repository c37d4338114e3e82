"""Small cases for the laws that depend on the solution."""

from benchmarks.verification.laws import nonlinear_media
from mixedflow import Case

CHANNEL = Case(
    mesh={"geometry": "rectangle", "size": 0.3},
    fluid={"viscosity": 1},
    boundary={"left": {"pressure": 30}, "right": {"pressure": 0}},
)
"""Poiseuille's flow, which is the pressure drop over 12."""
BED = CHANNEL.set({"fluid": None, "porous.fluid": {"permeability": 2, "viscosity": 1}})
"""Darcy's flow, which is twice the pressure drop."""
PLATE = Case(mesh={"geometry": "rectangle", "size": 0.3}, solid={"fluid": {"conductivity": 1}})
GEL = BED.set(
    {
        "mesh.size": 0.1,
        "boundary": {"left": {"pressure": 0, "concentration": {"O2": 1}}},
        "solute.O2.diffusivity": 1,
    }
)
"""A slab at rest, which oxygen enters from the left."""
EVERYTHING = nonlinear_media(2, 1, 0.5).set(
    {
        "exact": None,
        "porous.porous.capacity": None,
        "porous.porous.force": None,
        "porous.porous.source": "0.1*(2 - p)",
        "fluid.density": 1,
        "solute.dye": {"diffusivity": 0.5, "source": "salt - dye^2"},
        "boundary": {
            "left": {"temperature": "1 + 0.2*y", "concentration": {"salt": 1, "dye": "0.5*salt"}},
            "right": {
                "velocity": ["0.1*p*y*(1 - y)", "0.1*T*y*(1 - y)"],
                "flux": "0.3*(p + 2)",
                "heat_flux": "2*T + 0.3*T^4",
                "solute_flux": {"salt": "uptake"},
            },
            "top": {"pressure": "1 + 0.5*flow + 0.1*T"},
        },
        "probes.a": [0.4, 0.3],
        "quantities": {
            "used": {"integral": "uptake", "on": "porous"},
            "wall": {"mean": "T^2 + x", "on": "right"},
            "lowest": {"min": "salt"},
            "hottest": {"max": "T", "on": "right"},
            "mixed": {"formula": "sqrt(quantities.used) * flow.top / area.top"},
        },
    }
)
"""Laws of every kind in three media, with a dye that nothing feels."""
