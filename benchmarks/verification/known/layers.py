"""Thin layers of heat and solutes, at Péclet numbers up to 10⁷."""

import numpy as np
from scipy.integrate import quad
from scipy.special import erfc, gamma, gammaincc

WATER = {"conductivity": 0.6, "capacity": 4.18e6}
THERMAL_DIFFUSIVITY = WATER["conductivity"] / WATER["capacity"]
SAND = {"fluid": {"permeability": 1e-10, "viscosity": 1e-3}}
DIFFUSIVITY = 1e-9


def _plug_flow(speed, **conditions):
    ends = {"left": {"flux": -speed}, "right": {"pressure": 1e5}}
    return {name: ends.get(name, {}) | conditions.get(name, {}) for name in ends | conditions}


def _across_only(d, value):
    """Return a tensor that spreads nothing along x, as the theory of boundary layers assumes."""
    return np.diag([1e-10 * value, value, value][: d.dimension]).tolist()


def at_an_outlet(d):
    """A plug flow meets a hot outlet, and rises to its temperature within 1/Pe."""
    peclet = d.scale(5, 1e7)
    speed = peclet * THERMAL_DIFFUSIVITY / d.length

    def temperature(x):
        return 290 + 50 * np.exp(peclet * (x - 1)) * np.expm1(-peclet * x) / np.expm1(-peclet)

    for x in (1 - min(d.scale(0.3, 3) / peclet, 0.9), d.between(0.3, 0.9)):
        d.probe(d.point(x), {"temperature": temperature(x)})
    mean = 290 + 50 * (1 / peclet + np.exp(-peclet) / np.expm1(-peclet))
    flux = -WATER["conductivity"] * 50 / d.length * peclet / -np.expm1(-peclet)
    return d.known(
        {"mean_temperature.top": mean, "heat_flow.right": flux * d.area()},
        mesh=d.mesh(),
        porous=SAND,
        heat=WATER,
        boundary=_plug_flow(speed, left={"temperature": 290}, right={"temperature": 340}),
    )


def along_a_plate(d):
    """A plug flow dissolves a wall. In parabolic coordinates, that is an error function."""
    peclet, start = d.scale(10, 1e7), d.one_of(0.0, d.between(0.05, 0.5))
    speed = peclet * DIFFUSIVITY / d.length

    def c(x):
        along = x[0] + start
        return erfc(np.sqrt(peclet / 2 * x[1] ** 2 / (np.hypot(along, x[1]) + along + 1e-300)))

    def outward_slope(x):
        radius = np.hypot(1 + start, x[1])
        eta = np.sqrt(peclet / 2 * x[1] ** 2 / (radius + 1 + start))
        return np.exp(-(eta**2)) * eta / radius / np.sqrt(np.pi)

    thickness = min(2 / np.sqrt(peclet), 0.5)
    point = d.point(d.between(0.5, 0.95), thickness * d.between(0.2, 1))
    d.probe(point, {"concentration.c": c(point)})
    bulk = quad(lambda y: c([1, y]), 0, min(10 * thickness, 1))[0]
    dissolved = 2 * np.sqrt(peclet / np.pi) * (np.sqrt(1 + start) - np.sqrt(start))
    value = {"concentration": {"c": d.datum(c)}}
    diffusing = d.datum(lambda x: -DIFFUSIVITY / d.length * outward_slope(x))
    return d.known(
        {
            "solute_flow.c.bottom": -DIFFUSIVITY * dissolved * d.area() / d.length,
            "bulk_concentration.c.right": bulk,
        },
        mesh=d.mesh(),
        porous=SAND,
        solute={"c": {"diffusivity": DIFFUSIVITY}},
        boundary=_plug_flow(
            speed,
            left=value,
            top=value,
            bottom={"concentration": {"c": 1}},
            right={"solute_flux": {"c": diffusing}},
        ),
    )


def leveque(d):
    """A simple shear flow over a wall of a given temperature, or heat flux: Lévêque's problem."""
    peclet, fixed = d.scale(300, 1e7), d.one_of(True, False)
    rate, thickness = peclet * THERMAL_DIFFUSIVITY / d.length**2, (9 / peclet) ** (1 / 3)
    point = d.point(d.between(0.5, 0.95), thickness * d.between(0.1, 0.8))
    eta = point[1] / thickness / point[0] ** (1 / 3)
    if fixed:
        wall, rise = {"temperature": 310}, 10 * gammaincc(1 / 3, eta**3)
        flow = -10 * WATER["conductivity"] * 1.5 / gamma(4 / 3) / thickness * d.area() / d.length
        bulk = 300 - flow / (WATER["capacity"] * rate * d.length / 2 * d.area())
        figures = {"heat_flow.bottom": flow, "bulk_temperature.right": bulk}
    else:
        wall = {"heat_flux": -10 * WATER["conductivity"] / (thickness * d.length)}
        profile = np.exp(-(eta**3)) / gamma(2 / 3) - eta * gammaincc(2 / 3, eta**3)
        rise = 10 * point[0] ** (1 / 3) * profile
        figures = {"mean_temperature.bottom": 300 + 7.5 / gamma(2 / 3)}
    d.probe(point, {"temperature": 300 + rise})
    shear = {"velocity": [f"{rate}*y", 0, 0][: d.dimension]}
    return d.known(
        figures,
        mesh=d.mesh(),
        fluid={"viscosity": 1e-3},
        heat=WATER | {"conductivity": _across_only(d, WATER["conductivity"])},
        boundary={"all": shear, "left": {"temperature": 300}, "bottom": wall},
    )


def between_streams(d):
    """Two streams enter side by side, and mix in a layer that no wall holds."""
    peclet, middle = d.scale(300, 1e6), d.between(0.4, 0.6)
    for _ in range(2):
        x = d.between(0.4, 0.95)
        eta = d.between(-1.2, 1.2)
        d.probe(
            d.point(x, middle + 2 * eta * np.sqrt(x / peclet)), {"concentration.c": erfc(eta) / 2}
        )
    inlet = {"concentration": {"c": f"y < {middle * d.length}"}}
    return d.known(
        {"bulk_concentration.c.right": middle},
        mesh=d.mesh(),
        porous=SAND,
        solute={"c": {"diffusivity": _across_only(d, DIFFUSIVITY)}},
        boundary=_plug_flow(peclet * DIFFUSIVITY / d.length, left=inlet),
    )


def of_a_reaction(d):
    """A solute diffuses into a slab that uses it up, at a Thiele modulus of up to 3000."""
    thiele = d.scale(1, 3000)
    x = min(d.between(0.2, 2) / thiele, 0.9)
    profile = (np.exp(-thiele * x) + np.exp(thiele * (x - 2))) / (1 + np.exp(-2 * thiele))
    d.probe(d.point(x), {"concentration.c": 0.2 * profile})
    decay = DIFFUSIVITY * (thiele / d.length) ** 2
    held = 0.2 * np.tanh(thiele) / thiele * d.length * d.area()
    return d.known(
        {"solute_mass.c": held, "solute_flow.c.left": -decay * held},
        mesh=d.mesh(),
        porous=SAND,
        solute={"c": {"diffusivity": DIFFUSIVITY, "decay": decay}},
        boundary={"left": {"concentration": {"c": 0.2}}},
    )


def not_drawn(d):
    """A wall has a heated layer of another conductivity, which only its formulas know."""
    edge, ratio, x = d.scale(0.02, 0.8), d.scale(0.05, 20), d.between(0.82, 0.95)
    source, inside = 100 / edge / d.length**2, f"x < {edge * d.length}"
    d.probe(d.point(x), {"temperature": 300 + 100 * (1 - x)})
    return d.known(
        {
            "heat_flow.right": 100 * d.area() / d.length,
            "mean_temperature.left": 300 + 100 * (1 - edge + edge / 2 / ratio),
        },
        mesh=d.mesh(),
        solid={"fluid": {"conductivity": f"where({inside}, {ratio}, 1)"}},
        heat={"source": f"{source}*({inside})"},
        boundary={"right": {"temperature": 300}},
    )
