"""Cases with heat and solutes."""

from pathlib import Path

from benchmarks.verification import transport
from mixedflow import Case

LAYERS = Case(
    mesh={"geometry": "layers", "size": 0.4, "scale": 1e-2},
    fluid={"viscosity": 1e-3},
    porous={"porous": {"permeability": 1e-9, "conductivity": 2}},
    solid={"solid": {"conductivity": 45}},
    heat={"conductivity": 0.6, "capacity": 4.18e6},
    boundary={"top": {"temperature": 290}, "bottom": {"temperature": 350}},
    probes={"steel": [5e-3, -1.5e-2]},
)
STREAM = transport.dye_stripe(0.4).set(
    {
        "porous.porous.conductivity": 2,
        "heat": {"conductivity": 0.6, "capacity": 4.18e6},
        "solute": {"oxygen": {"diffusivity": 2e-9, "decay": 0.05}, "tracer": {"diffusivity": 1e-9}},
        "boundary.inlet.concentration": {"oxygen": 0.25, "tracer": 7},
        "boundary.inlet.temperature": 293,
        "boundary.bottom.heat_flux": -1000,
        "probes.bed": [0.02, -0.002],
    }
)
PARTITION = transport.conducting_block(5, 0.1).set(
    {
        "mesh.parameters": {"width": 0.2, "height": 1},
        "parameters.Ra": 1e4,
        "probes.centre": [0.2, 0.3],
    }
)
ENDLESS_LAYERS = LAYERS.set(
    {
        "fluid.force": [0.1, 0],
        "boundary.right.periodic": "left",
        "boundary.top.temperature": "290 + 5*sin(200*pi*x)",
        "solute.salt.diffusivity": 1e-7,
        "boundary.top.concentration.salt": "2 + cos(200*pi*x)",
        "boundary.contact.concentration.salt": 0,
    }
)
TWO_FACES = Path(__file__).with_name("two-faces.geo")
SEEPAGE = Case(
    mesh={"file": TWO_FACES},
    fluid={"viscosity": 1},
    porous={"bed": {"permeability": 0.01, "conductivity": 2}},
    heat={"conductivity": 1, "capacity": 1e-9},
    solute={"c": {"diffusivity": 1}},
    boundary={
        "top": {"velocity": [0, -2], "temperature": 3, "concentration": {"c": 5}},
        "sides": {"slip": True},
        "bottom": {"pressure": 0, "temperature": 0},
    },
)


def imbalance(summary, key):
    balance = summary["balances"][key]
    return abs(balance["out"] - balance["in"] - balance["sources"]) / max(
        map(abs, balance.values())
    )
