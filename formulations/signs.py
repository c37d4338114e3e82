"""Checks of the signs of solution-dependent coefficients. Plain data are checked when sampled."""

from collections.abc import Iterator
from functools import cache, reduce
from itertools import product

import numpy as np

from ..cases.arrays import Array
from ..cases.errors import InputError, place
from ..cases.formulas.datum import Datum, Variables, spell_state
from ..cases.formulas.intervals import Interval
from ..meshes.domain import Place
from .data.admission import PlacedLaw, check_sign, laws_in_volumes, least_row
from .data.data import Data
from .data.sampler import bounds_of
from .data.sampling import law_at
from .evaluation import FieldKey, Side, complete_fluid, evaluate, on_facets, variables
from .expressions import Expr
from .laws.keys import Sign
from .setting import Setting

_TRIALS = 101
"""The number of values at which a law is tried, over the range that a field may reach."""
_VANISHED, _TOUCHED = 1e-3, 1e-12
"""The shares of its first value below which a law counts as zero: if steps fail, and if none do."""
_HALVINGS, _MOST_WAYS = 30, 1_000_000
"""The way between two states is halved so often, unless it would then have too many pieces."""

type _State = tuple[Array, dict[str, Array]]
"""The quadrature points of a part, and the variables that a coefficient's law sees there."""


def check_signs(s: Setting, fields: dict[FieldKey, Expr]) -> None:
    """Raise an `InputError` on all ranks if a coefficient has the wrong sign at the solution.

    In time, one that must be positive may not have touched zero since the last check either.
    """
    past = s.remembered(check_signs, dict[int, dict[str, Array]])
    for number, (placed, x, known) in enumerate(_signed_laws(s, fields)):
        check_sign(s.data, placed, x, known)
        if s.case.time and not placed.key.sign.allows_zero and known.keys() & s.case.deposit.keys():
            if number in past:
                _check_way(s.data, placed, x, past[number], known)
            past[number] = known


def check_not_vanishing(s: Setting, fields: dict[FieldKey, Expr]) -> None:
    """Refuse a coefficient that has all but reached zero. That explains why no step converges."""
    for placed, x, known in _signed_laws(s, fields):
        if not placed.key.sign.allows_zero:
            law = placed.law
            first = _least(law, x, {name: s.data.typical[name] for name in known})
            shares = _least(law, x, known) / first
            _refuse_zero(s.data, placed, x, known, shares, ~(shares > _VANISHED))


def _signed_laws(
    s: Setting, fields: dict[FieldKey, Expr]
) -> Iterator[tuple[PlacedLaw, Array, dict[str, Array]]]:
    """Yield each law that has a sign, with its quadrature points and the fields that it sees."""

    @cache
    def state(where: Place) -> _State:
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

    for each in s.remembered(laws_in_volumes, lambda: laws_in_volumes(s.model)):
        # The interface borrows the laws of its two sides, where they have been checked.
        borrowed = each.place == Place.INTERFACE and not each.law.key.startswith("interface.")
        if each.key.sign is not Sign.ANY and not borrowed:
            (x, known), inside = state(each.place), s.domain.part(each.place).region == each.region
            yield each, x[inside], {name: known[name][inside] for name in sorted(each.law.fields)}


def _check_way(
    data: Data, placed: PlacedLaw, x: Array, before: dict[str, Array], now: dict[str, Array]
) -> None:
    """Refuse a law that is zero somewhere on the straight way between two states, as (1 − s)² is.

    The way is halved again and again, wherever interval arithmetic cannot rule that out.
    """
    law, x = placed.law, x.reshape(-1, 1, x.shape[2])
    starts, ends = ({name: v.reshape(-1, 1) for name, v in each.items()} for each in (before, now))
    for halvings in range(_HALVINGS + 1):
        ranges = {
            k: Interval(np.minimum(v, ends[k]), np.maximum(v, ends[k])) for k, v in starts.items()
        }
        bounds = bounds_of(law, x, ranges)[:: law.shape[0] + 1 if law.shape else 1]
        lowest = reduce(np.minimum, (each.low for each in bounds))
        doubtful = np.flatnonzero(np.broadcast_to(~(lowest > 0), x.shape[:2]))
        middle = {name: (starts[name] + ends[name])[doubtful] / 2 for name in starts}
        if halvings == _HALVINGS or len(doubtful) > _MOST_WAYS or not len(doubtful):
            break
        starts = {name: np.vstack([starts[name][doubtful], middle[name]]) for name in middle}
        ends = {name: np.vstack([middle[name], ends[name][doubtful]]) for name in middle}
        x = np.vstack([x[doubtful]] * 2)
    x = x[doubtful]
    shares = _least(law, x, middle) / _least(law, x, {name: data.typical[name] for name in middle})
    _refuse_zero(data, placed, x, middle, shares, (halvings == _HALVINGS) & ~(shares > _TOUCHED))


def _least(law: Datum, x: Array, known: Variables) -> Array:
    """Return a law's values, or a matrix's least diagonal entry."""
    values = law_at(law, x, known)
    return np.diagonal(values, axis1=-2, axis2=-1).min(axis=-1) if law.shape else values


def _refuse_zero(
    data: Data, placed: PlacedLaw, x: Array, known: dict[str, Array], shares: Array, zero: Array
) -> None:
    """Raise an `InputError` on all ranks if a law is `zero` anywhere, and name its least share."""
    if worst := least_row(data.domain.comm, np.dstack([shares, *known.values(), x])[zero]):
        state = spell_state(dict(zip(known, worst[1:], strict=False)))
        spot = place(worst[1 + len(known) :])
        raise InputError(
            f"{placed.law.key}: it reaches zero at {spot}, where {state}. "
            "Give a law that stays positive, bound it with max(), or end the run before"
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
