"""The schemes by name, and the choice among them."""

from ..cases.errors import InputError, suggest
from ..cases.schema import Tables
from . import augmented, augmented_strain
from .scheme import Scheme

SCHEMES: dict[str, Scheme] = {
    "augmented": augmented.SCHEME,
    "augmented-strain": augmented_strain.SCHEME,
}
"""A case that names no scheme gets the first one that can solve it."""


def physics_of(case: Tables) -> set[str]:
    present = {
        "porous regions": bool(case.porous),
        "inertia": case.fluid.inertia,
        "a shear-dependent viscosity": not case.fluid.newtonian,
        "the gradient stress": case.fluid.stress == "gradient",
    }
    return {name for name, there in present.items() if there}


def choose_scheme(case: Tables) -> str:
    needs = physics_of(case)
    able = [name for name, scheme in SCHEMES.items() if needs <= scheme.physics]
    if case.scheme is not None and case.scheme not in SCHEMES:
        raise InputError(f"scheme: there is no '{case.scheme}'. {suggest(case.scheme, SCHEMES)}")
    if not able:
        raise InputError(f"no scheme solves a problem with {' and '.join(sorted(needs))}")
    name = case.scheme or able[0]
    if lacking := needs - SCHEMES[name].physics:
        raise InputError(
            f"scheme: '{name}' cannot solve a problem with {' or '.join(sorted(lacking))}. "
            f"Use '{able[0]}'"
        )
    return name
