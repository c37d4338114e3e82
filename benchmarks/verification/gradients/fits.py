"""Fits to data whose truth is known: from closed forms, with and without seeded noise."""

import numpy as np
from scipy.special import erfc, erfcx

import mixedflow
from mixedflow import Case

from ...running import table

DROP, INFLOW = "pressure_drop.left.right", "boundary.left.inflow"
FOAM = {"porous.fluid.permeability": 2e-9, "porous.fluid.forchheimer": 0.35}
FLOWS = np.array([0.5, 1, 2, 4, 8]) * 1e-4
OUTLET = "bulk_concentration.tracer.right"
SAND = {"porous.fluid.porosity": 0.35, "porous.fluid.dispersivity.0": 4e-3}
BED = {"porous.porous.permeability": 0.02, "interface.slip": 0.5}
SEEDS = 100


def plug(permeability=1e-10, forchheimer=0.05):
    """Water through a plug of 50 by 10 mm."""
    return Case(
        mesh={"geometry": "rectangle", "parameters": {"length": 5}, "size": 1, "scale": 0.01},
        porous={
            "fluid": {"permeability": permeability, "forchheimer": forchheimer}
            | {"viscosity": 1e-3, "density": 1000}
        },
        boundary={"left": {"inflow": 1e-4}, "right": {"pressure": 0}},
    )


def drops(noise=0.0, seed=0):
    """Darcy–Forchheimer's drops at five flows, each with this relative noise."""
    (permeability, forchheimer), speed = FOAM.values(), FLOWS / 0.01
    exact = 0.05 * (1e-3 * speed / permeability + 1000 * forchheimer * speed**2 / permeability**0.5)
    noisy = exact * (1 + noise * np.random.default_rng(seed).standard_normal(len(exact)))
    return {INFLOW: FLOWS, DROP: noisy} | ({f"sd.{DROP}": noise * exact} if noise else {})


def column(size=0.005):
    """A tracer enters a column of sand, 0.1 m long, with a Darcy velocity of 1e-4 m/s."""
    return Case(
        mesh={"geometry": "rectangle", "parameters": {"length": 0.1, "height": size}, "size": size},
        porous={
            "fluid": {"permeability": 1e-10, "viscosity": 1e-3}
            | {"porosity": 0.25, "dispersivity": [0.01, 0.001]}
        },
        solute={"tracer": {"diffusivity": 1e-12}},
        boundary={
            "left": {"flux": -1e-4, "solute_flux": {"tracer": "1e-4 * (tracer - 1)"}},
            "right": {"pressure": 0},
        },
        time={"end": 700},
    )


def breakthrough(noise=0.01, seed=0):
    """The `column`'s outflow, by Brenner's solution for a large Péclet number, with noise."""
    (porosity, dispersivity), t = SAND.values(), np.linspace(20, 700, 35)
    peclet, volumes = 0.1 / dispersivity, 1e-4 * t / (porosity * 0.1)
    behind, ahead = ((1 + side * volumes) * np.sqrt(peclet / (4 * volumes)) for side in (-1, 1))
    front, further = np.exp(-(behind**2)), peclet * (1 + volumes)
    exact = erfc(behind) / 2 + front * (
        np.sqrt(peclet * volumes / np.pi) * (3 + further / 2)
        - (0.5 + peclet * (3 + 4 * volumes) / 2 + further**2 / 4) * erfcx(ahead)
    )
    return {"t": t, OUTLET: exact + noise * np.random.default_rng(seed).standard_normal(len(t))}


def channel():
    """A channel on a Darcy bed, each of height 1, under a unit gradient."""
    ends = {"inlet": 1, "bed_inlet": 1, "outlet": 0, "bed_outlet": 0}
    return Case(
        parameters={"drop": 1},
        mesh={"geometry": "channel-over-bed", "size": 0.5},
        fluid={"viscosity": 1},
        porous={"porous": {"permeability": 0.005}},
        interface={"slip": 1},
        boundary={name: {"pressure": f"{share} * drop"} for name, share in ends.items()},
        quantities={"total": {"formula": "flow.outlet + flow.bed_outlet"}},
    )


def channel_flows():
    """The flows in the `channel` and in its bed."""
    permeability, slip = BED.values()
    return 1 / 12 + permeability**0.5 / (4 * (slip + permeability**0.5)), permeability


def fitted(case, data, truth):
    return mixedflow.fit(case, data=data, free=list(truth), quiet=True).summary["fit"]


def recoveries():
    above, below = channel_flows()
    fits = {
        "Five drops, from K/20 and c_F/7": (plug(), drops(), FOAM),
        "From 50 K and 3 c_F": (plug(1e-7, 1), drops(), FOAM),
        "From K/2000 and c_F/35": (plug(1e-12, 0.01), drops(), FOAM),
        "Five drops with 2% of noise": (plug(), drops(0.02), FOAM),
        "A breakthrough curve with noise of 0.01": (column(), breakthrough(), SAND),
        "The channel's two flows": (
            channel(),
            {"flow.outlet": [above], "flow.bed_outlet": [below]},
            BED,
        ),
        "Its total, at three drops": (
            channel(),
            {"parameters.drop": [1, 2, 3], "quantities.total": (above + below) * np.arange(1, 4)},
            BED,
        ),
    }
    rows = []
    for name, (case, data, truth) in fits.items():
        found = fitted(case, data, truth)
        errors = [found["values"][key] / right - 1 for key, right in truth.items()]
        bars = [(found["standard_errors"][key] or np.nan) / right for key, right in truth.items()]
        spelt = (
            ", ".join(f"{x:{form}}" for x in each).replace("nan", "none")
            for each, form in ((errors, "+.1e"), (bars, ".1e"))
        )
        rows.append(
            [
                name,
                found["iterations"],
                *spelt,
                "ambiguous" * ("ambiguous" in str(found["warning"])),
            ]
        )
    return table(["data", "steps", "relative errors", "standard errors", "warning"], rows)


def coverage():
    """How often each key's interval holds the truth. These fits start near it, to be quick."""
    kinds = {
        "Five drops with 2% of noise, given as `sd`": (
            plug().set(FOAM),
            lambda x: drops(0.02, x),
            FOAM,
        ),
        "A breakthrough curve, whose noise is not given": (
            column().set(SAND),
            lambda x: breakthrough(0.01, x),
            SAND,
        ),
    }
    rows = []
    for name, (case, data, truth) in kinds.items():
        intervals = [fitted(case, data(seed), truth)["intervals"] for seed in range(SEEDS)]
        held = [
            sum(x[key][0] <= right <= x[key][1] for x in intervals) for key, right in truth.items()
        ]
        rows.append(
            [name, *(f"{key.split('.')[2]}: {n}" for key, n in zip(truth, held, strict=True))]
        )
    return table([f"of {SEEDS} seeds", "first key", "second key"], rows)
