"""Checks of the signs of solution-dependent coefficients. Plain data are checked when sampled."""

from functools import cache
from itertools import product

import numpy as np

from ..cases.arrays import Array
from ..meshes.domain import Place
from .data.admission import check_sign, laws_in_volumes
from .data.data import Data
from .data.sampling import law_at
from .evaluation import FieldKey, Side, complete_fluid, evaluate, on_facets, variables
from .expressions import Expr
from .laws.keys import Sign
from .setting import Setting

_TRIALS = 101
"""The number of values at which a law is tried, over the range that a field may reach."""


def check_signs(s: Setting, fields: dict[FieldKey, Expr]) -> None:
    """Raise an `InputError` on all ranks if a coefficient has the wrong sign at the solution."""

    @cache
    def state(where: Place) -> tuple[Array, dict[str, Array]]:
        rule = s.data.rules[s.domain.part(where)]
        if where == Place.INTERFACE:
            values = Side(s, s.domain.interface, Place.FLUID).evaluate(fields, rule.reference)
            values |= on_facets(s, fields, where, rule.reference)
        else:
            values = evaluate(s, fields, where, rule.reference)
        if where in (Place.FLUID, Place.INTERFACE):
            with np.errstate(all="ignore"):
                complete_fluid(s, values, rule.points)
        return rule.points, dict(s.data.clipped(variables(s, values, rule.points)))

    for each in laws_in_volumes(s.model):
        # The interface borrows the laws of its two sides, where they have been checked.
        borrowed = each.place == Place.INTERFACE and not each.law.key.startswith("interface.")
        if each.key.sign is not Sign.ANY and not borrowed:
            (x, known), inside = state(each.place), s.domain.part(each.place).region == each.region
            check_sign(
                s.data, each, x[inside], {name: known[name][inside] for name in each.law.fields}
            )


def sign_hint(data: Data) -> str:
    """Return a hint for a failed solve if a law is negative at a value within reach, else ""."""
    signed = (each.law for each in laws_in_volumes(data.model) if each.key.sign is not Sign.ANY)
    for law, field in product([each for each in signed if not each.shape], data.carried):
        name, values = field.names.variable, np.linspace(*field.reach, _TRIALS)
        if (bad := law_at(law, data.domain.centre, {**data.typical, name: values}) < 0).any():
            nearest = values[bad][np.abs(values[bad] - field.typical).argmin()]
            return (
                f". Mind that {law.key} is negative at {name} = {nearest:.3g}, which may be reached"
            )
    return ""
