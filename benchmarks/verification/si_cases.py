"""Small cases in SI units, drawn at random, and solved with the defaults from a cold start."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import mixedflow
from mixedflow import Case

from ..running import table

_FLUIDS = {"water": (1e-3, 998.0), "air": (1.8e-5, 1.2), "oil": (0.08, 880.0)}
"""Viscosity and density."""
_COUNT = 120
_PORE_REYNOLDS = 4.0
"""The largest ρU√K/μ. Beyond it Darcy's law fails, and the interface's inertia is unstable."""


@dataclass(frozen=True)
class Draw:
    fluid: str
    width: float
    permeability: float
    reynolds: float
    """By the inlet's width and its mean velocity."""
    outlet: float
    angle: float

    @classmethod
    def numbered(cls, seed: int) -> "Draw":
        rng = np.random.default_rng(seed)

        def between(low: float, high: float) -> float:
            """Even in the logarithm, but each end is taken one time in eight."""
            return float(low * (high / low) ** np.clip(rng.uniform(-1 / 6, 7 / 6), 0, 1))

        ranges = [(1e-3, 3.0), (1e-18, 1e-7), (1e-3, 300.0), (1.0, 1e7)]
        width, permeability, reynolds, outlet = (between(*ends) for ends in ranges)
        permeability = min(permeability, (_PORE_REYNOLDS * width / reynolds) ** 2)
        fluid, angle = str(rng.choice(list(_FLUIDS))), float(rng.uniform(0, 2 * math.pi))
        return cls(fluid, width, permeability, reynolds, outlet, angle)

    @property
    def speed(self) -> float:
        viscosity, density = _FLUIDS[self.fluid]
        return self.reynolds * viscosity / density / self.width

    def case(self, mesh: dict[str, Any], boundary: dict[str, Any], **tables: Any) -> Case:
        viscosity, density = _FLUIDS[self.fluid]
        return Case(
            parameters={"U": self.speed, "H": self.width},
            mesh=mesh,
            fluid={"viscosity": viscosity, "density": density, "inertia": True},
            boundary={"outlet": {"pressure": self.outlet}} | boundary,
            **tables,
        )


def _filter(draw: Draw) -> Case:
    return draw.case(
        {"geometry": "filter", "size": 1.5, "scale": draw.width / 4},
        {"inlet": {"velocity": ["1.5*U*(1 - (2*y/H)^2)", 0]}},
        porous={"filter": {"permeability": draw.permeability}},
    )


def _step(draw: Draw) -> Case:
    return draw.case(
        {"geometry": "step", "size": 0.15, "scale": draw.width},
        {"inlet": {"velocity": ["6*U*y/H*(1 - y/H)", 0]}},
    )


def _membrane(draw: Draw) -> Case:
    """A pressure across the wall draws about a tenth of the flow through it."""
    length, depth = 6, 0.2
    resistance = _FLUIDS[draw.fluid][0] / draw.permeability * depth / length
    shape = {"length": length, "depth": depth}
    return draw.case(
        {"geometry": "channel-over-bed", "parameters": shape, "size": 0.2, "scale": draw.width},
        {
            "inlet": {"velocity": ["6*U*y/H*(1 - y/H)", 0]},
            "bottom": {"pressure": draw.outlet - 0.1 * draw.speed * draw.width * resistance},
        },
        porous={"porous": {"permeability": draw.permeability}},
    )


def _bed(draw: Draw) -> Case:
    """A tilted channel over a bed, which the closed form of Beavers, Joseph and Saffman enters."""
    cos, sin = math.cos(draw.angle), math.sin(draw.angle)
    ratio = draw.width / math.sqrt(draw.permeability)
    slip, height = 1 / (1 + ratio), f"((y*{cos} - x*{sin})/H)"
    profile = f"6*U*({slip} + {ratio * slip}*{height} - {height}^2)"
    shape = {"length": 3, "depth": 0.5, "angle": draw.angle}
    return draw.case(
        {"geometry": "channel-over-bed", "parameters": shape, "size": 0.2, "scale": draw.width},
        {
            "inlet": {"velocity": [f"{cos}*{profile}", f"{sin}*{profile}"]},
            "bed_inlet": {"flux": -12 * draw.speed / ratio**2},
            "bed_outlet": {"pressure": draw.outlet},
        },
        porous={"porous": {"permeability": draw.permeability}},
    )


KINDS: dict[str, Callable[[Draw], Case]] = {
    "filter": _filter,
    "step": _step,
    "membrane": _membrane,
    "tilted bed": _bed,
}


def solve(seed: int) -> dict[str, Any]:
    """The kinds take turns. `imbalance` is what leaves, over what enters, less one."""
    kind = list(KINDS)[seed % len(KINDS)]
    summary = mixedflow.solve(KINDS[kind](Draw.numbered(seed)), quiet=True).summary
    volume = summary["balances"]["volume"]
    return summary | {"kind": kind, "imbalance": abs(volume["out"] / volume["in"] - 1)}


def sweep() -> str:
    """A case that does not converge ends the run."""
    runs, rows = [solve(seed) for seed in range(_COUNT)], []
    for kind in KINDS:
        own = [run for run in runs if run["kind"] == kind]
        steps = [run["iterations"] for run in own]
        worst = (f"{max(run[key] for run in own):.0e}" for key in ("imbalance", "divergence"))
        rows.append([kind, len(own), f"{np.median(steps):.0f}", max(steps), *worst])
    header = ["kind", "converged", "median steps", "most steps", "imbalance", "divergence"]
    return table(header, rows)
