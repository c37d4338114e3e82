"""What the derivatives of one figure by twenty keys cost, beside a solve."""

from pathlib import Path

from mixedflow import Case
from mixedflow.cases.case import numbers_of

from ..running import RANKS, table, warm

KEYS, REPEATS = 20, 2
WATER = "water * exp(-thinning * (T - 293.15))"


def cold_plate():
    """The bundled heat sink at its real speed, in water that thins as it warms."""
    return Case.read(
        "heat-sink-fast",
        {
            "parameters.water": 1e-3,
            "parameters.thinning": 0.02,
            "parameters.room": 293.15,
            "parameters.film": 10,
            "fluid.viscosity": WATER,
            "porous.foam.viscosity": 7e-4,
            "thin_layer.lid": {
                "thermal_resistance": "2e-3/0.2 + 1/film",
                "outside": {"temperature": "room"},
            },
            "porous.foam.heat_source": 1e3,
            "solid.plate.source": 1e4,
        },
    )


def polymer_filter():
    """The demo's shear-thinning flow, with a form drag and a solute that the filter takes up."""
    return Case.read(
        "filter",
        {
            "porous.filter.forchheimer": 0.1,
            "porous.filter.porosity": 0.6,
            "porous.filter.dispersivity": [2e-4, 2e-5],
            "porous.filter.solute.dye": {"decay": 5, "diffusivity": 5e-7},
            "solute.dye": {"diffusivity": 1e-6, "decay": 0.1},
            "boundary.inlet.concentration.dye": 1,
        },
    )


def layered_aquifer():
    """A linear problem, whose solve is cheap: Darcy's flow through a medium of twenty modes."""
    modes = {f"a{k}": 0.5 / (1 + k) for k in range(KEYS)}
    waves = " + ".join(f"{name} * sin({k + 1} * (x + 2*y))" for k, name in enumerate(modes))
    return Case(
        parameters=modes,
        mesh={"geometry": "rectangle", "size": 0.01},
        porous={"fluid": {"permeability": f"exp({waves})", "viscosity": 1}},
        boundary={"left": {"pressure": 1}, "right": {"pressure": 0}},
    )


def wavy_channel():
    """A flow at a Reynolds number of 100, whose keys are all sizes: the heights of its wall."""
    heights = {f"h{k}": 1 + 0.1 * (k % 3) for k in range(KEYS)}
    return Case(
        mesh={"file": Path(__file__).with_name("wavy.geo"), "parameters": heights, "size": 0.04},
        fluid={"viscosity": 0.01, "density": 1, "inertia": True},
        boundary={"inlet": {"inflow": 1}, "outlet": {"pressure": 0}},
    )


JOBS = {
    "Cold plate, 3D": (cold_plate, "mean_temperature.chip"),
    "Filter, 2D": (polymer_filter, "bulk_concentration.dye.outlet"),
    "Linear Darcy flow, 2D": (layered_aquifer, "flow.right"),
    "Wavy channel, 2D, by sizes": (wavy_channel, "pressure_drop.inlet.outlet"),
}


def cost():
    rows = []
    for name, (make, figure) in JOBS.items():
        case = make()
        by_sizes = make is wavy_channel
        keys = [key for key in numbers_of(case) if key.startswith("mesh.") == by_sizes][:KEYS]
        studies = (["solve"], ["sensitivity", "--of", figure, *(f"--to={key}" for key in keys)])
        solve, gradient = (
            min((warm(case, {}, *study) for _ in range(REPEATS)), key=lambda run: run["wall"])
            for study in studies
        )
        assert len(gradient["sensitivity"][figure]) == KEYS
        own = [run["seconds"]["total"] for run in (solve, gradient)]
        ratios = f"{gradient['wall'] / solve['wall']:.2f}", f"{own[1] / own[0]:.2f}"
        walls = (f"{run['wall']:.1f}" for run in (solve, gradient))
        rows.append([name, f"{solve['dofs']:,}", RANKS, *walls, *ratios])
    header = [
        "",
        "unknowns",
        "ranks",
        "`solve`, s",
        "`sensitivity`, s",
        "ratio",
        "without start-up",
    ]
    return table(header, rows)


PARTS = {"gradient": cost}
