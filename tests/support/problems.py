"""Cases that several tests share, with their closed forms."""

import math

from mixedflow import Case

COUPLED = ["augmented", "augmented-strain", "fully-mixed", "primal-mixed", "conservative"]

UNIT_BED = {"porous": {"porous": {"permeability": 1}}, "interface": {"slip": 1}}


def channel(scheme, K=1e-8, angle=0.0, metre=1.0, kilogram=1.0, second=1.0):
    """Water at atmospheric pressure in a millimetre channel over a bed, in the given units."""
    pascal = kilogram / metre / second**2
    return Case.read("channel-over-bed").set(
        {
            "scheme": scheme,
            "mesh.parameters": {"length": 2, "height": 1, "depth": 0.5, "angle": angle},
            "mesh.size": 0.2,
            "mesh.scale": 1e-3 * metre,
            "parameters.drop": 2e-2 * pascal,
            "parameters.atmosphere": 101325 * pascal,
            "fluid.viscosity": 1e-3 * pascal * second,
            "fluid.density": 1000 * kilogram / metre**3,
            "porous.porous.permeability": K * metre**2,
            "interface.slip": 0.7,
        }
    )


def channel_flows(K):
    """Through the fluid and through the bed, by the Beavers–Joseph–Saffman law."""
    G, H, mu, alpha = 10.0, 1e-3, 1e-3, 0.7
    b = H**2 / (1 + alpha * H / math.sqrt(K))
    a = alpha * b / math.sqrt(K)
    return G / (2 * mu) * (b * H + a * H**2 / 2 - H**3 / 3), K * G / mu * H / 2


def shiue(scheme):
    """Shiue's first solution meets the interface conditions, so no residual can hide a fault.

    Its sources are given by hand, and [exact] only measures the errors.
    """
    velocity = ["-exp(y)*sin(pi*x)/pi", "(exp(y) - exp(1))*cos(pi*x)"]
    pressure = "(exp(y) - exp(1)*y)*cos(pi*x)"

    def lowered(formula):
        return formula.replace("y", "(y + 1)")

    force = [
        "(1/pi - 3*pi)*exp(y)*sin(pi*x)",
        "((1 + pi^2)*exp(y) - pi^2*exp(1))*cos(pi*x)",
    ]
    source = "(pi^2*(exp(y) - exp(1)*y) - exp(y))*cos(pi*x)"
    return Case(
        scheme=scheme,
        degree=0,
        mesh={"geometry": "channel-over-bed", "size": 0.25},
        fluid={"viscosity": 1, "force": [*map(lowered, force)]},
        porous={"porous": {"permeability": 1, "source": lowered(source)}},
        interface={"slip": 1},
        boundary={
            **{
                name: {"velocity": [*map(lowered, velocity)]} for name in ("inlet", "outlet", "top")
            },
            **{
                name: {"pressure": lowered(pressure)}
                for name in ("bed_inlet", "bed_outlet", "bottom")
            },
        },
        exact={
            "velocity": [*map(lowered, velocity)],
            "pressure": lowered("2*exp(y)*cos(pi*x)"),
            "porous_pressure": lowered(pressure),
            "derive": False,
        },
    )


def power_law_channel(scheme, index):
    """A plane channel of height 2 mm, under 500 Pa/m, and its flow rate."""
    G, half, consistency = 500.0, 1e-3, 0.3
    case = Case(
        scheme=scheme,
        degree=1,
        mesh={"geometry": "rectangle", "size": 0.1, "scale": 2 * half},
        fluid={"viscosity": {"law": "power", "consistency": consistency, "index": index}},
        boundary={"left": {"pressure": 1e5 + G * 2 * half}, "right": {"pressure": 1e5}},
    )
    flow = 2 * index / (2 * index + 1) * (G / consistency) ** (1 / index) * half ** (2 + 1 / index)
    return case, flow


def manufactured(scheme, degree=0, angle=0.4, **tables):
    """A smooth solution on two tilted squares, with a full permeability matrix."""
    given = {
        "scheme": scheme,
        "degree": degree,
        "mesh": {"geometry": "channel-over-bed", "size": 0.25, "parameters": {"angle": angle}},
        "fluid": {"viscosity": 0.7},
        "porous": {"porous": {"permeability": [[0.5, 0.1], [0.1, 0.3]]}},
        "exact": {
            "velocity": ["2*cos(x + 2*y) + y", "-cos(x + 2*y)"],
            "pressure": "sin(2*x - y) + 1",
            "porous_pressure": "cos(x + y^2)",
        },
    }
    return Case(**given | tables)


def manufactured_3d(scheme, degree=0, **tables):
    given = {
        "scheme": scheme,
        "degree": degree,
        "mesh": {"geometry": "stacked-cubes", "size": 0.34},
        "fluid": {"viscosity": 1},
        "exact": {
            "velocity": ["sin(y + z)", "cos(x - z)", "sin(x + y)"],
            "pressure": "sin(x + y - z)",
            "porous_pressure": "cos(x + y + z)",
        },
    }
    return Case(**UNIT_BED | given | tables)


MIXED_BOUNDARY = {
    "inlet": {"traction": "exact"},
    "top": {"slip": True},
    "outlet": {"pressure": "exact"},
    "bed_outlet": {"pressure": "exact"},
}


def cavity(Ra=1e4, m=10, scheme=None):
    return Case.read(
        "heated-cavity", {"scheme": scheme, "parameters.Ra": Ra, "mesh.parameters.m": m}
    )


ANNULUS = "(x^2 + y^2 - 0.8^2) * ((x - 0.1)^2 + y^2 - 0.3^2)"


def on_the_curve_only(level_set, degree, size, boundary="interpolated"):
    """A smooth flow whose boundary data are right on the curve, and wrong anywhere else."""
    velocity = ["2*cos(x + 2*y) + y", "-cos(x + 2*y)"]
    return Case.read("unfitted-2").set(
        {
            "degree": degree,
            "mesh.level_set": level_set,
            "mesh.size": size,
            "mesh.boundary": boundary,
            "exact": {"velocity": velocity, "pressure": "sin(2*x - y)"},
            "boundary.all.velocity": [f"{u} + 5*({level_set})" for u in velocity],
        }
    )
