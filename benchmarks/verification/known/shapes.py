"""Sharp corners and curved walls."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ive, kve

from .layers import DIFFUSIVITY, SAND


def _polar(x):
    """Return r and θ, which runs from 0 to 2π. A point just below the x axis lies on it."""
    return np.hypot(x[0], x[1]), (np.arctan2(x[1], x[0]) + 1e-6) % (2 * np.pi) - 1e-6


def _at(d, radius, angle):
    return radius * np.array([np.cos(angle), np.sin(angle), 0.0][: d.dimension])


def conduction_in_a_sector(d):
    """T = r^λ sin λθ round a corner. The last face is cold, or else insulated."""
    angle, cold = d.between(1.05, 1.9) * np.pi, d.one_of(True, False)
    power = np.pi / angle / (1 if cold else 2)

    def temperature(x):
        r, theta = _polar(x)
        return 300 + 40 * r**power * np.sin(power * theta)

    for radius in (d.scale(0.02, 0.2), d.between(0.3, 0.8)):
        point = _at(d, radius, angle * d.between(0.1, 0.9))
        d.probe(point, {"temperature": temperature(point)})
    faces = {"first": {"temperature": 300}} | ({"last": {"temperature": 300}} if cold else {})
    return d.known(
        {"heat_flow.first": 15 * 40}
        | ({} if cold else {"mean_temperature.last": 300 + 40 / (1 + power)}),
        mesh=d.mesh("sector", angle=angle),
        solid={"fluid": {"conductivity": 15}},
        boundary={"arc": {"temperature": d.datum(temperature)}, **faces},
    )


def creeping_round_a_corner(d):
    """Dean and Montagnon's flow round a re-entrant corner, whose stream function is r^λ f(θ)."""
    half = d.between(1.2, 1.8) * np.pi / 2
    power = 1 + brentq(lambda p: np.sin(2 * p * half) + p * np.sin(2 * half), 0.5, 0.9)
    a, b = np.cos((power - 2) * half), np.cos(power * half)

    def velocity(x):
        r, theta = _polar(x)
        phi = theta - half
        f = a * np.cos(power * phi) - b * np.cos((power - 2) * phi)
        slope = -a * power * np.sin(power * phi) + b * (power - 2) * np.sin((power - 2) * phi)
        u = 1e-3 * r ** (power - 1) * (slope - 1j * power * f) * np.exp(1j * theta)
        return np.array([u.real, u.imag])

    for radius in (d.scale(0.05, 0.2), d.between(0.3, 0.8)):
        point = _at(d, radius, half * d.between(0.3, 1.7))
        d.probe(point, dict(zip(("velocity.x", "velocity.y"), velocity(point), strict=True)))
    return d.known(
        {},
        mesh=d.mesh("sector", angle=2 * half),
        fluid={"viscosity": 1},
        boundary={"arc": {"velocity": d.datum(velocity)}},
    )


def between_contacts(d):
    """A quarter turn swaps the open and the sealed sides, so by duality the flow is KΔp/μ."""
    return d.known(
        {"flow.third": 1e-7 * 2000},
        mesh=d.mesh("quarters", shift=d.between(-0.7, 0.7)),
        porous=dict.fromkeys(("odd", "even"), SAND["fluid"]),
        boundary={"first": {"pressure": 102000}, "third": {"pressure": 100000}},
    )


def chequerboard(d):
    """Four squares of two materials conduct with the geometric mean, as Keller and Dykhne found."""
    contrast = d.scale(2, 100)
    return d.known(
        {"heat_flow.right": 20 * np.sqrt(contrast)},
        mesh=d.mesh("quarters"),
        solid={"odd": {"conductivity": 1}, "even": {"conductivity": contrast}},
        boundary={"left": {"temperature": 320}, "right": {"temperature": 300}},
    )


def well(d):
    """A well draws from an aquifer that is round, but not centred on it."""
    radius = d.scale(0.01, 0.4)
    offset = d.between(0, 0.5)
    shape_factor = 2 * np.pi / np.arccosh((1 + radius**2 - offset**2) / (2 * radius))
    return d.known(
        {"flow.inner": shape_factor * 1e-7 * 5000},
        mesh=d.mesh("ring", radius=radius, offset=offset),
        porous=SAND,
        boundary={"inner": {"pressure": 1e5}, "outer": {"pressure": 1.05e5}},
    )


def couette(d):
    """A shaft turns in its housing."""
    radius, turning = d.between(0.15, 0.7), d.scale(0.1, 10)
    B = turning * radius**2 / (1 - radius**2)
    r, angle = d.between(radius + 0.05, 0.95), d.between(0, 2 * np.pi)
    u, v = d.length * B * (1 / r - r) * np.array([-np.sin(angle), np.cos(angle)])
    d.probe(_at(d, r, angle), {"velocity.x": u, "velocity.y": v})
    return d.known(
        {"wall_shear.inner.mean": 0.2 * B / radius**2, "wall_shear.outer.mean": 0.2 * B},
        mesh=d.mesh("ring", radius=radius),
        fluid={"viscosity": 0.1},
        boundary={"inner": {"velocity": [f"-{turning}*y", f"{turning}*x"]}},
    )


def round_a_vessel(d):
    """Krogh's cylinder of tissue takes up what a vessel along its axis supplies."""
    radius, thiele = d.between(0.1, 0.5), d.scale(1, 300)

    def solution(r, order):
        """Return c, or for the order 1 its slope over the modulus, up to a common factor."""
        rising = ive(order, thiele * r) * kve(1, thiele) * np.exp(thiele * (r + radius - 2))
        falling = kve(order, thiele * r) * ive(1, thiele) * np.exp(thiele * (radius - r))
        return rising + (-1) ** order * falling

    r = radius + min(d.between(0.3, 2) / thiele, 0.4)
    point = _at(d, r, d.between(0, 2 * np.pi))
    d.probe(point, {"concentration.c": solution(r, 0) / solution(radius, 0)})
    uptake = 2 * np.pi * radius * DIFFUSIVITY * thiele * solution(radius, 1) / solution(radius, 0)
    return d.known(
        {"solute_flow.c.inner": uptake},
        mesh=d.mesh("ring", radius=radius),
        porous=SAND,
        solute={"c": {"diffusivity": DIFFUSIVITY, "decay": DIFFUSIVITY * (thiele / d.length) ** 2}},
        boundary={"inner": {"concentration": {"c": 1}}},
    )


def shell(d):
    """Heat passes through a hollow ball."""
    radius = d.between(0.45, 0.6)
    r, resistance = d.between(radius + 0.1, 0.9), 1 / radius - 1
    d.probe(_at(d, r, d.between(0, 6)), {"temperature": 300 + 50 * (1 / r - 1) / resistance})
    return d.known(
        {"heat_flow.outer": 4 * np.pi * 2 * 50 * d.length / resistance},
        levels=2,
        mesh=d.mesh("ring", dimension=3, radius=radius) | {"size": d.between(0.25, 0.3)},
        solid={"fluid": {"conductivity": 2}},
        boundary={"inner": {"temperature": 350}, "outer": {"temperature": 300}},
    )


def pipe(d):
    """Hagen and Poiseuille's flow."""
    return d.known(
        {"flow.right": np.pi / 8 * d.length**3, "wall_shear.wall.mean": 0.5},
        mesh=d.mesh("pipe"),
        fluid={"viscosity": 1},
        boundary={"left": {"pressure": 1}, "right": {"pressure": 0}},
    )
