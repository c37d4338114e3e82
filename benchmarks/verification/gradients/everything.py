"""A small case with all the physics of the default scheme, and a figure of every kind."""

from pathlib import Path

from mixedflow import Case

GEOMETRY = Path(__file__).with_name("everything.geo")
SPACES = ("2D", "3D", "about an axis")
FIGURES = (
    *("pressure_drop.inlet.outlet", "flow.outlet", "interface_flow", "rms_velocity"),
    *("force.lid.x", "interface_force.x", "mean_pressure.screen", "wall_shear.lid.mean"),
    *("heat_flow.top", "mean_temperature.top", "bulk_temperature.outlet", "area.lid"),
    *("solute_flow.salt.outlet", "bulk_concentration.salt.outlet", "solute_mass.dye"),
    *("deposit_mass.cake", "probes.a.pressure", "probes.a.temperature", "probes.b.velocity.x"),
    *("probes.b.concentration.dye", "quantities.used", "quantities.hot", "quantities.worth"),
)


def everything(space, size=0.5):
    """Inertia, a shear-thinning law, a foam, a screen, pores, a solid, heat, solutes, a deposit."""
    dimension, turns = 3 if space == "3D" else 2, space == "about an axis"

    def vector(x, y):
        return [x, y, 0][:dimension]

    def point(x, y):
        return [x, y, 0.21][:dimension]

    select = {
        "inlet": {"face_at": point(0, 0.5)},
        "outlet": {"face_at": point(3.4, 0.5)},
        "screen": {"face_at": point(2.3, 0.5)},
        "lid": {"face_at": point(2.05, 1)},
        "top": {"face_at": point(1, 1.4)},
        "sponge": {"body_at": point(1.5, 0.5)},
        "plug": {"body_at": point(3.1, 0.5)},
        "cover": {"body_at": point(2, 1.2)},
    }
    sizes = {"dimension": dimension, "boss": 0.3, "foam": 0.6, "height": 1}
    return Case(
        parameters={
            "rate": 0.8,
            "half": 0.7,
            "price": 0.3,
            "uptake": "rate * salt / (half + salt)",
        },
        mesh={"file": GEOMETRY, "parameters": sizes, "size": size, "select": select}
        | ({"axis": "x"} if turns else {}),
        fluid={
            "viscosity": "0.5 * exp(-0.2 * T) * (1 + (0.4 * shear_rate)^2)^(-0.2)",
            "density": 1.5,
            "inertia": True,
            "force": [0.2, 0, "0.5 * y"] if turns else vector(0.2, -0.3),
        },
        porous={
            "sponge": {
                "model": "brinkman",
                **{"permeability": 0.2, "forchheimer": 0.1, "porosity": 0.8},
                **{"viscosity": 0.45, "conductivity": 0.9, "heat_source": "0.5 * uptake"},
            },
            "plug": {
                "permeability": "0.1 / (1 + cake)",
                **{"viscosity": 0.4, "forchheimer": 0.2, "porosity": 0.5, "source": 0.1},
                **{"dispersivity": [0.1, 0.02], "solute": {"salt": {"source": "-uptake"}}},
            },
        },
        solid={"cover": {"conductivity": 2, "source": 0.5}},
        interface={"slip": 0.8},
        thin_layer={
            "screen": {
                **{"permeance": 2, "loss_coefficient": 0.5, "thermal_resistance": 0.1},
                **{"osmotic": {"salt": 0.2}, "solute_permeance": {"salt": 1.5}},
                "sieving": {"salt": 0.7},
            }
        },
        heat={
            **{"conductivity": 0.6, "capacity": 1.2, "reference_temperature": 0.5},
            "buoyancy": vector(0.4, 0 if turns else 0.7),
        },
        solute={
            "salt": {"diffusivity": 0.5, "decay": 0.1},
            "dye": {"diffusivity": 0.3, "source": "0.4 * salt", "decay": 0},
        },
        deposit={"cake": {"on": "plug", "rate": "uptake - 2 * cake"}},
        boundary={
            "inlet": {"inflow": 0.6, "temperature": 1, "concentration": {"salt": 1, "dye": 0.2}},
            "outlet": {"pressure": 2},
            "top": {"heat_flux": "1.5 * (T - 0.2)"},
        },
        probes={"a": point(2.07, 0.43), "b": point(0.93, 0.31)},
        quantities={
            "used": {"integral": "uptake", "on": "plug"},
            "hot": {"mean": "T^2 + price * p", "on": "lid"},
            "worth": {"formula": "quantities.used / flow.outlet - price * area.top"},
        },
        solver={"tolerance": 1e-12},
    )


def figures_in(space):
    return [*FIGURES, *["torque.lid"] * (space == "about an axis")]


def in_time(case):
    """The case from rest, with a pulse of salt, and with all that is stored."""
    return case.set(
        {
            "time": {"end": 0.6, "tolerance": 1e-2, "save_every": 0.2},
            "parameters.pulse": 0.27,
            "boundary.inlet.inflow": "0.6 * (1 - exp(-5 * t))",
            "boundary.inlet.concentration.salt": "0.3 + 0.7 * (t < pulse)",
            "heat.initial": 0.8,
            "solute.salt.initial": 0.3,
            "solute.dye.initial": 0.2,
            "solid.cover.capacity": 2,
            "deposit.cake.initial": 0.1,
            "porous.plug.storage": 0.2,
            "porous.plug.initial_pressure": 2,
            "porous.plug.solute.salt.sorbed": "half * salt / (1 + salt)",
        }
    )


KEYS_IN_TIME = (
    *("parameters.pulse", "parameters.half", "heat.initial", "solid.cover.capacity"),
    *("deposit.cake.initial", "porous.plug.storage", "porous.plug.initial_pressure"),
    *("porous.plug.porosity", "fluid.density", "mesh.parameters.boss"),
)
