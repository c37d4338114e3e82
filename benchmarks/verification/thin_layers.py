"""Membranes, screens and contacts: the cases with known answers, and their tables."""

from pathlib import Path

import mixedflow
from mixedflow import Case

from ..running import table

TWO_SIDES = Path(__file__).with_name("two-sides.geo")

# The film's are from its closed form. The channel's are from a march along x, and good to 1e-3.
FILM_FLOW, FILM_WALL = 1.2801326e-5, 892.69019
CHANNEL_FLOW, CHANNEL_WALL = 7.1278e-6, 702.24

SEA_WATER = {
    "fluid": {"viscosity": 8.9e-4, "density": 1027.2, "inertia": True},
    "solute": {"salt": {"diffusivity": 1.611e-9}},
}
MEMBRANE = {
    "permeance": 1 / 8.41e10,
    "osmotic": {"salt": 4955.144},
    "sieving": {"salt": 0},
    "outside": {"pressure": 0},
}
MEDIA = {
    "fluid": None,
    "foam": {"model": "brinkman", "permeability": 0.2, "porosity": 0.6, "forchheimer": 0.4},
    "pores": {"permeability": 0.5, "porosity": 0.4, "conductivity": 3},
}


def film(size):
    """Sea water at 55 bar crosses a still film of 50 µm, to a membrane that passes no salt."""
    return Case(
        mesh={"geometry": "rectangle", "size": size, "scale": 50e-6},
        thin_layer={"right": MEMBRANE},
        boundary={
            "left": {"pressure": 5.5e6, "concentration": {"salt": 600}},
            "top": {"slip": True},
            "bottom": {"slip": True},
        },
        quantities={"wall": {"mean": "salt", "on": "right"}},
        **SEA_WATER,
    )


def osmosis_channel(size):
    """The empty channel of Carro, Mora and Vellojin, 15 mm long, at 40 atmospheres."""
    drawn = {"geometry": "spacer-channel", "parameters": {"filaments": 0}}
    return Case(
        mesh=drawn | {"size": size, "scale": 1e-3},
        thin_layer={"membrane": MEMBRANE},
        boundary={
            "inlet": {"inflow": 0.129 * 0.74e-3, "concentration": {"salt": 600}},
            "outlet": {"pressure": 4_053_000},
        },
        probes={"wall": [7.5e-3, 0]},
        **SEA_WATER,
    )


def jumping(dimension, curved, sides, degree=1, size=0.5):
    """A manufactured solution whose pressure, heat and salt jump at a layer with all its laws.

    `sides` names the two media, from `MEDIA`.
    """
    inside = "x^2 + y^2 < 0.25" if curved else "x < 0"
    porous = {name: MEDIA[kind] for name, kind in zip("ab", sides, strict=True) if MEDIA[kind]}
    exact = {
        "velocity": ["3 + cos(x + 2*y)", "2 - cos(x + 2*y)/2", "sin(x + y)"][:dimension],
        "pressure": f"where({inside}, 3 + sin(2*x - y) + z, cos(x + y))",
        "porous_pressure": f"where({inside}, 2 - 3*x - 2*y + cos(y + z), sin(x - z)/2 - 2*x - 2*y)",
        "temperature": f"where({inside}, 1 + sin(x + y - z), cos(2*y + x)/2)",
        "concentration": {"salt": f"where({inside}, 2 + cos(2*x - y + z), 1 + x*y)"},
    }
    unread = {"porous_pressure"} if "pores" not in sides else set()
    unread |= {"velocity", "pressure"} if set(sides) == {"pores"} else set()
    shape = {"dimension": dimension, "round": int(curved)}
    return Case(
        degree=degree,
        mesh={"file": TWO_SIDES, "size": size, "parameters": shape},
        fluid={"viscosity": 1, "density": 1, "inertia": True},
        porous=porous,
        heat={"conductivity": 0.7, "capacity": 0.5},
        solute={"salt": {"diffusivity": 0.6}},
        thin_layer={
            "layer": {
                "permeance": "0.5 + 0.1 * salt",
                "loss_coefficient": 0.3,
                "osmotic": {"salt": 0.4},
                "solute_permeance": {"salt": "1 + y"},
                "sieving": {"salt": 0.8},
                "thermal_resistance": "0.5 + 0.05 * T^2",
            }
        },
        exact={key: value for key, value in exact.items() if key not in unread},
    )


def references():
    """Yield each figure's name, its value and the right one."""
    found = mixedflow.solve(film(0.25), quiet=True).figures
    yield "Osmosis, film: J", found["flow.right"] / found["area.right"], FILM_FLOW
    yield "Osmosis, film: c at the wall", found["quantities.wall"], FILM_WALL
    found = mixedflow.solve(osmosis_channel(0.08), quiet=True).figures
    yield "Osmosis, channel: mean J", found["flow.membrane"] / found["area.membrane"], CHANNEL_FLOW
    yield "Osmosis, channel: c at the wall", found["probes.wall.concentration.salt"], CHANNEL_WALL


def orders():
    """Those of the manufactured solutions with jumps, between the last two of some meshes."""
    names, rows = ["uS", "pS", "uD", "pD", "T", "c_salt"], []
    for dimension, curved, sides, degree, levels in (
        (2, False, ("fluid", "fluid"), 0, 5),
        (2, False, ("pores", "foam"), 3, 3),
        (2, True, ("fluid", "foam"), 1, 6),
        (2, True, ("fluid", "pores"), 2, 4),
        (2, True, ("pores", "pores"), 1, 4),
        (3, False, ("fluid", "pores"), 1, 3),
        (3, True, ("foam", "fluid"), 1, 3),
        (3, True, ("pores", "pores"), 0, 3),
    ):
        case = jumping(dimension, curved, sides, degree, 0.5 if dimension == 2 or curved else 1)
        last = mixedflow.converge(case, levels=levels, quiet=True).history[-1]
        rates = (f"{last[f'r_{name}']:.2f}" if f"r_{name}" in last else "" for name in names)
        layer = f"{dimension}D, {'curved' if curved else 'flat'}"
        rows.append([layer, " and ".join(sides), degree, *rates])
    header = ["layer", "between", "k", "∇u", "p", "u in the pores", "p in the pores", "∇T", "∇c"]
    return table(header, rows)


PARTS = {"layers orders": orders}
