"""The figures of the deposits, and their balances."""

from functools import partial

import ufl

from ...formulations.functionals import Functional, Integrals
from ...formulations.scheme import DepositTerms, Outputs
from ...formulations.setting import Setting

_CONTENT, _PRODUCTION, _STORING = range(len(DepositTerms._fields))


def deposit_figures(
    s: Setting, outputs: Outputs
) -> tuple[dict[str, Functional], dict[str, dict[str, float]]]:
    """Return each deposit's integral by its name and, in a run in time, its balance by its key."""
    masses, balances = {}, {}
    for field, densities in outputs.deposits.items():
        vectors = [(ufl.as_vector([*terms]), measure) for terms, measure in densities]
        make = partial(Integrals, s.domain, field.data.support.surface, vectors)
        reading, names = s.remembered((deposit_figures, field), make)(), field.data.names
        masses[names.variable] = reading.sum(entry=_CONTENT)
        if s.case.time:
            made, stored = (reading.sum(entry=each).value for each in (_PRODUCTION, _STORING))
            balances[names.key] = {"in": 0.0, "out": 0.0, "sources": made, "stored": stored}
    return masses, balances
