"""Cases with a thin layer between the two halves of a box."""

from benchmarks.verification.thin_layers import MEDIA, TWO_SIDES, jumping
from mixedflow import Case

CURVED = jumping(2, True, ("foam", "pores"))
"""A manufactured solution with jumps, from a foam into Darcy's pores."""


def halves(first, second, layer, **tables):
    """Each half is one of `MEDIA`, or a solid."""
    kinds = {"a": first, "b": second}
    return Case(
        mesh={"file": TWO_SIDES, "size": 0.5},
        fluid={"viscosity": 1, "density": 2, "inertia": False},
        porous={name: MEDIA[kind] for name, kind in kinds.items() if MEDIA.get(kind)},
        solid={name: {"conductivity": 2} for name, kind in kinds.items() if kind == "solid"},
        thin_layer={"layer": layer},
        **tables,
    )


def driven(first, second, layer, drop):
    """A uniform flow from left to right."""
    sliding = {"slip": True} if {first, second} != {"pores"} else {}
    ends = {"left": {"pressure": drop}, "right": {"pressure": 0}}
    return halves(first, second, layer, boundary=ends | {"top": sliding, "bottom": sliding})


MEMBRANE = halves(
    "fluid",
    "fluid",
    {
        "permeance": "0.5 / (1 + 0.1 * p)",
        "osmotic": {"salt": 0.1},
        "solute_permeance": {"salt": 1},
        "sieving": {"salt": 0.5},
    },
    solute={"salt": {"diffusivity": 1}},
    boundary={
        "left": {"pressure": 0, "concentration": {"salt": 0}},
        "right": {"pressure": "3 + y", "concentration": {"salt": "1 + y"}},
    },
)
"""A membrane between walls, with the flow from its back to its front."""
