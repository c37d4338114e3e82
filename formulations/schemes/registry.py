"""The schemes by name, and the choice among them."""

import logging
from collections.abc import Iterable
from typing import Any

from ...cases.errors import InputError, suggest
from ...cases.formulas.datum import Datum
from ...cases.tables.consistency import surprising_defaults
from ...cases.tables.schema import Tables
from ..laws.model import Model
from ..scheme import Physics, Scheme
from . import (
    augmented,
    augmented_strain,
    boussinesq,
    conservative,
    fully_mixed,
    primal_mixed,
    unfitted,
)

log = logging.getLogger("mixedflow")

DEFAULT = "conservative"
SCHEMES: dict[str, Scheme] = {
    DEFAULT: conservative.SCHEME,
    "augmented": augmented.SCHEME,
    "augmented-strain": augmented_strain.SCHEME,
    "primal-mixed": primal_mixed.SCHEME,
    "fully-mixed": fully_mixed.SCHEME,
    "boussinesq": boussinesq.SCHEME,
    "unfitted": unfitted.SCHEME,
}
"""The `Scheme` for each name that a case may give as its `scheme`. Add an entry for your own.

A case that names no scheme gets the first one that can solve it, but see `_asks_for_a_paper`.
"""


def physics_of(case: Tables) -> set[Physics]:
    """Return the features that a case asks of its scheme."""
    stated, model = "stress" in case.fluid.model_fields_set, Model(case)
    present = {
        Physics.POROUS: bool(case.porous),
        Physics.FOAMS: case.has_foam,
        Physics.THIN_LAYERS: bool(case.thin_layer),
        Physics.NO_FLUID: not case.has_fluid,
        Physics.CURVED_CELLS: case.mesh.order == 2,
        Physics.AXIS: case.mesh.axis is not None,
        Physics.INERTIA: case.fluid.inertia,
        Physics.TRUE_INTERFACE_STRESS: case.has_darcy
        and case.fluid.inertia
        and not case.interface.inertia,
        Physics.SHEAR_DEPENDENCE: not case.fluid.newtonian,
        Physics.SYMMETRIC_STRESS: stated and case.fluid.stress == "symmetric",
        Physics.GRADIENT_STRESS: case.fluid.stress == "gradient",
        Physics.LAWS: any(not _is_papers_law(case, law) for law in model.laws),
        Physics.QUANTITIES: bool(case.quantities),
        Physics.FURTHER_TERMS: bool(_further_terms(model)),
        Physics.PERIODIC: any(table.periodic for table in case.boundary.values()),
        Physics.HEAT: case.heat is not None,
        Physics.TIME: case.time is not None,
        Physics.SOLUTES: bool(case.solute),
        Physics.DEPOSITS: bool(case.deposit),
        Physics.SOLIDS: bool(case.solid),
        Physics.LEVEL_SET: case.mesh.level_set is not None,
        Physics.FIXED_POINT: case.solver.method == "fixed-point",
        Physics.ELEMENTS: case.elements is not None and case.scheme is None,
    }
    return {name for name, there in present.items() if there}


def _is_papers_law(case: Tables, law: Datum) -> bool:
    """Tell whether a law is one that the papers cover: a viscosity of the shear rate or of T."""
    return law is case.fluid.viscosity and law.fields <= {"shear_rate", "T"}


def _further_terms(model: Model) -> set[str]:
    """Return the names of the terms that the case switches on with a key of their own."""
    return {term.name for balance in model.balances() for term in balance.terms if term.needs}


def _spelled_out(case: Tables, needs: set[Physics]) -> list[str]:
    """Return the names of these features for a message, with each further term by its own name."""
    further = _further_terms(Model(case)) if Physics.FURTHER_TERMS in needs else set()
    return sorted({*needs, *further} - {Physics.FURTHER_TERMS})


def settle(case: Tables, found: Iterable[Physics] = ()) -> dict[str, Any]:
    """Choose the scheme, and return it with the other keys that the case leaves to be decided.

    `found` has the features that only the mesh could reveal. Keys that the scheme has no use for
    get a warning.
    """
    name = _choose(case, physics_of(case) | set(found))
    scheme = SCHEMES[name]
    if case.solver.linear == "iterative" and not scheme.iterative:
        raise InputError(
            f"solver.linear: '{name}' has no iterative solver. Use 'direct', or another scheme"
        )
    unused = [
        f"augmentation.kappa{i}"
        for i in range(scheme.kappas + 1, 6)
        if getattr(case.augmentation, f"kappa{i}")
    ]
    if case.elements is not None and Physics.ELEMENTS not in scheme.physics:
        unused.append("elements")
    if unused:
        log.warning(f"'{name}' has no use for {', '.join(unused)}")
    for sentence in surprising_defaults(case):
        log.warning(sentence)
    return {"scheme": name} | scheme.settle(case)


def advice(case: Tables) -> str:
    """Return a hint to try the default scheme if another is in use and it could be, else ""."""
    able = physics_of(case) <= SCHEMES[DEFAULT].physics and case.degree <= conservative.MAX_DEGREE
    return f". Try scheme = '{DEFAULT}'" if able and case.scheme != DEFAULT else ""


def _asks_for_a_paper(case: Tables) -> bool:
    """Tell whether a case is the kind that studies the papers' schemes, which then come first."""
    stated = case.model_fields_set
    return (
        case.exact is not None or "augmentation" in stated or case.degree > conservative.MAX_DEGREE
    )


def _choose(case: Tables, needs: set[Physics]) -> str:
    """Return the name of the case's scheme, or raise an `InputError` if it lacks any of `needs`."""
    able = [name for name, scheme in SCHEMES.items() if needs <= scheme.physics]
    if case.scheme is not None and case.scheme not in SCHEMES:
        raise InputError(f"scheme: there is no '{case.scheme}'. {suggest(case.scheme, SCHEMES)}")
    if not able:
        raise InputError(
            f"no scheme solves a problem with {' and '.join(_spelled_out(case, needs))}. "
            "Leave one out"
        )
    papers = [name for name in able if name != DEFAULT]
    name = case.scheme or (papers[0] if papers and _asks_for_a_paper(case) else able[0])
    if lacking := needs - SCHEMES[name].physics:
        raise InputError(
            f"scheme: '{name}' cannot solve a problem with "
            f"{' or '.join(_spelled_out(case, lacking))}. Use '{able[0]}'"
        )
    return name
