"""Runs in time, with fixed steps and with free ones."""

import numpy as np
from scipy.special import erfc, erfcx

from .flows import NU, WATER
from .layers import DIFFUSIVITY, SAND

STEEL = {"fluid": {"conductivity": 45, "capacity": 3.6e6}}
STEEL_DIFFUSIVITY = 45 / 3.6e6
ODD = np.arange(1, 4000, 2)


def _until(d, end):
    """Return a [time] table with the default tolerance, a loose one, or 5 to 40 fixed steps."""
    steps = d.one_of({}, {"tolerance": 1e-2}, *[{"step": end / round(d.scale(5, 40))}] * 2)
    return {"end": end, "save_every": end} | steps


def decay(d):
    """A uniform solute decays, so that all of the error is that of the steps."""
    rate, lives = d.scale(1e-6, 1), d.between(1, 8)
    return d.known(
        {"solute_mass.c": 0.3 * np.exp(-lives) * d.length * d.area()},
        mesh=d.mesh() | {"size": 1},
        porous={"fluid": SAND["fluid"] | {"porosity": 0.3}},
        solute={"c": {"diffusivity": DIFFUSIVITY, "initial": 1, "decay": rate}},
        time=_until(d, lives / rate),
    )


def quench(d):
    """One face of a hot slab is suddenly cooled. At first, only a thin layer knows."""
    fourier = d.scale(1e-4, 2)
    waves, x = ODD * np.pi / 2, min(d.between(0.5, 2) * np.sqrt(fourier), 0.9)
    modes = 2 * 500 * np.exp(-(waves**2) * fourier)
    d.probe(d.point(x), {"temperature": 300 + np.sum(modes * np.sin(waves * x) / waves)})
    return d.known(
        {
            "heat_flow.left": 45 * modes.sum() * d.area() / d.length,
            "mean_temperature.top": 300 + np.sum(modes / waves**2),
        },
        mesh=d.mesh(),
        solid=STEEL,
        heat={"initial": 800},
        boundary={"left": {"temperature": 300}},
        time=_until(d, fourier * d.length**2 / STEEL_DIFFUSIVITY),
    )


def front(d):
    """A solute enters a column, as in Ogata and Banks's solution. It stops short of the outlet."""
    peclet, way, speed = d.scale(150, 1e4), d.between(0.3, 0.5), 1e-5
    width = 2 * np.sqrt(way / peclet)
    for x in way + width * np.array([d.between(-1, 0), d.between(0, 1)]):
        ahead, image = (x - way) / width, (x + way) / width
        d.probe(
            d.point(x), {"concentration.c": (erfc(ahead) + np.exp(-(ahead**2)) * erfcx(image)) / 2}
        )
    return d.known(
        {"solute_mass.c": (way + 1 / peclet) * d.length * d.area()},
        mesh=d.mesh(),
        porous={"fluid": SAND["fluid"] | {"porosity": 1}},
        solute={"c": {"diffusivity": speed * d.length / peclet}},
        boundary={"left": {"flux": -speed, "concentration": {"c": 1}}, "right": {"pressure": 0}},
        time=_until(d, way * d.length / speed),
    )


def pulsing(d):
    """A pressure that swings drives a channel's flow from rest, as in Womersley's problem."""
    frequency, periods = d.scale(3, 30) ** 2, d.between(0.6, 2)
    end, rates = 2 * np.pi * periods / frequency, (ODD * np.pi) ** 2
    swing = rates * np.sin(frequency * end) - frequency * np.cos(frequency * end)
    modes = (swing + frequency * np.exp(-rates * end)) / (rates**2 + frequency**2)
    unit_time, point = d.length**2 / NU, d.point()
    speed = np.sum(4 / (ODD * np.pi) * modes * np.sin(ODD * np.pi * point[1]))
    d.probe(point, {"velocity.x": speed * NU / d.length})
    pressure = f"{1000 * (NU / d.length) ** 2}*sin({frequency / unit_time}*t)"
    return d.known(
        {"flow.right": NU * np.sum(8 / rates * modes)},
        mesh=d.mesh() | {"size": d.between(0.25, 0.5)},
        fluid=WATER,
        boundary={"left": {"pressure": pressure}, "right": {"pressure": 0}},
        time=_until(d, end * unit_time),
    )


def daily(d):
    """A source that swings heats the first mode of a slab between two cold faces."""
    frequency, periods = d.scale(3, 300), d.between(1, 4)
    end, rate, unit_time = (
        2 * np.pi * periods / frequency,
        np.pi**2,
        d.length**2 / STEEL_DIFFUSIVITY,
    )
    swing = rate * np.sin(frequency * end) - frequency * np.cos(frequency * end)
    amplitude = 1000 * (swing + frequency * np.exp(-rate * end)) / (rate**2 + frequency**2)
    point = d.point()
    d.probe(point, {"temperature": 300 + amplitude * np.sin(np.pi * point[0])})
    source = f"{45e3 / d.length**2}*sin(pi*x/{d.length})*sin({frequency / unit_time}*t)"
    return d.known(
        {"heat_flow.left": 45 * np.pi * amplitude * d.area() / d.length},
        mesh=d.mesh(),
        solid=STEEL,
        heat={"initial": 300, "source": source},
        boundary={"left": {"temperature": 300}, "right": {"temperature": 300}},
        time=_until(d, end * unit_time),
    )
