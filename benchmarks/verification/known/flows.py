"""Flows with boundary layers, inertia, interfaces and a viscosity that follows the shear."""

import numpy as np

WATER = {"viscosity": 1e-3, "density": 1000, "inertia": True}
NU = 1e-6


def suction(d):
    """A stream over a wall that sucks has a boundary layer of the thickness ν/V."""
    reynolds = d.scale(3, 400)
    V = reynolds * NU / d.length
    U, y = V * d.between(1, 5), min(d.between(0.3, 2) / reynolds, 0.9)
    d.probe(d.point(y=y), {"velocity.x": -U * np.expm1(-reynolds * y)})
    d.probe(d.point(y=0.6), {"velocity.x": -U * np.expm1(-reynolds * 0.6)})
    lid = -U * np.expm1(-reynolds)
    return d.known(
        {"wall_shear.bottom.mean": 1000 * U * V},
        mesh=d.mesh(),
        fluid=WATER,
        boundary={
            "right": {"periodic": "left"},
            "bottom": {"velocity": [0, -V]},
            "top": {"velocity": [lid, -V]},
        },
    )


def kovasznay(d):
    """Kovasznay's flow behind a grid."""
    reynolds = d.scale(10, 150)
    U, rate = reynolds * NU / d.length, reynolds / 2 - np.hypot(reynolds / 2, 2 * np.pi)

    def velocity(x):
        fading, phase = np.exp(rate * x[0]), 2 * np.pi * x[1]
        return U * np.array([1 - fading * np.cos(phase), rate / 2 / np.pi * fading * np.sin(phase)])

    mean = np.expm1(2 * rate) / (2 * rate)
    point = d.point()
    pressure = 1000 * U**2 * (mean - np.exp(2 * rate * point[0])) / 2
    u, v = velocity(point)
    d.probe(point, {"velocity.x": u, "velocity.y": v, "pressure": pressure})
    return d.known(
        {
            "rms_velocity": U * np.sqrt(1 + (1 + (rate / 2 / np.pi) ** 2) * mean / 2),
            "mean_pressure.right": 1000 * U**2 * (mean - np.exp(2 * rate)) / 2,
        },
        mesh=d.mesh(),
        fluid=WATER,
        boundary={"all": {"velocity": d.datum(velocity)}},
    )


def power_law(d):
    """A pressure drives a power-law fluid through a slit."""
    index, stress = d.between(0.3, 1.6), d.scale(1, 100)
    peak = index / (index + 1) * stress ** (1 / index) * d.length / 2
    point = d.point()
    d.probe(point, {"velocity.x": peak * (1 - abs(2 * point[1] - 1) ** (1 + 1 / index))})
    return d.known(
        {
            "flow.right": peak * d.length * (index + 1) / (2 * index + 1),
            "wall_shear.top.mean": stress,
        },
        mesh=d.mesh(),
        fluid={"viscosity": {"law": "power", "consistency": 1, "index": index}},
        boundary={"left": {"pressure": 2 * stress}, "right": {"pressure": 0}},
    )


def over_a_bed(d):
    """Beavers and Joseph's channel, with a viscosity that falls exponentially with the height."""
    friction, thinning = d.scale(3, 1000), d.between(0.5, 4)

    def moment(power, y=1.0):
        """Return the integral of s^power/μ from 0 to y, for μ = exp(−thinning s)."""
        grown = np.exp(thinning * y)
        if power == 0:
            return (grown - 1) / thinning
        return (y**power * grown - power * moment(power - 1, y)) / thinning

    shear = moment(1) / (moment(0) + 1 / friction)
    point = d.point()
    speed = shear / friction + shear * moment(0, point[1]) - moment(1, point[1])
    d.probe(point, {"velocity.x": speed * d.length})
    ends = {"inlet": 1, "outlet": 0, "bed_inlet": 1, "bed_outlet": 0}
    return d.known(
        {
            "flow.outlet": (moment(2) - shear * moment(1)) * d.length**2,
            "force.top.x": (1 - shear) * d.length,
        },
        mesh=d.mesh("channel-over-bed"),
        fluid={"viscosity": f"exp(-{thinning / d.length}*y)"},
        porous={"porous": {"permeability": (d.length / friction) ** 2, "viscosity": 1}},
        boundary={name: {"pressure": p} for name, p in ends.items()},
    )


def duct(d):
    """A pressure drives a flow through a square duct, whose profile is Boussinesq's series."""
    odd, point = np.arange(1, 200, 2), d.point()
    y, z = point[1:] - 0.5
    flow = (1 - 192 / np.pi**5 * np.sum(np.tanh(odd * np.pi / 2) / odd**5)) / 12
    terms = (1 - np.cosh(odd * np.pi * z) / np.cosh(odd * np.pi / 2)) * np.cos(odd * np.pi * y)
    speed = 4 / np.pi**3 * np.sum((-1.0) ** (odd // 2) * terms / odd**3)
    d.probe(point, {"velocity.x": speed * d.length})
    return d.known(
        {"flow.right": flow * d.length**3},
        mesh=d.mesh(),
        fluid={"viscosity": 1},
        boundary={"left": {"pressure": 1}, "right": {"pressure": 0}},
    )
