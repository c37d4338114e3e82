"""The signs of the coefficients that follow the solution. Data are checked as they are sampled."""

from itertools import product

import numpy as np

from ..cases.arrays import Array
from ..cases.errors import InputError, place
from ..cases.formulas.formula import COORDINATES, Formula
from ..cases.quantities import Quantity as Q
from ..meshes.domain import Place
from ..meshes.parallel import gather
from .data.data import Data
from .data.materials import pore_laws, pore_viscosity_key
from .data.sampling import LEAST_SHEAR, law_at
from .evaluation import FieldKey, complete_fluid, evaluate
from .expressions import Expr
from .setting import Setting

_TRIALS = 101
"""A law is tried at so many values over the range that a field may reach."""


def check_viscosities(s: Setting, fields: dict[FieldKey, Expr]) -> None:
    """Raise an `InputError` on all ranks if a law of viscosity is not positive at the solution."""
    law = s.case.fluid.viscosity
    if s.domain.fluid and law.variables - {"t", *COORDINATES}:
        _check("fluid.viscosity", law, s, *_states(s, fields, Place.FLUID))
    if laws := pore_laws(s.case):
        x, variables = _states(s, fields, Place.POROUS)
        tables = list(s.case.porous.values())
        for index, law in laws.items():
            inside = s.domain.porous.region == index
            own = {name: values[inside] for name, values in variables.items()}
            _check(pore_viscosity_key(s.case, tables[index]), law, s, x[inside], own)


def sign_hint(data: Data) -> str:
    """Return a sentence for a solve that has failed, if a law may have lost its sign on the way."""
    case = data.case
    laws = {"fluid.viscosity": case.fluid.viscosity} if data.domain.fluid else {}
    tables = list(case.porous.values())
    laws |= {pore_viscosity_key(case, tables[i]): law for i, law in pore_laws(case).items()}
    for (key, law), field in product(laws.items(), data.carried):
        name, values = field.names.variable, np.linspace(*field.reach, _TRIALS)
        state = {**data.typical, "shear_rate": 1.0, name: values}
        if (bad := law_at(law, data.domain.centre, state) < 0).any():
            nearest = values[bad][np.abs(values[bad] - field.typical).argmin()]
            return f". Mind that {key} is negative at {name} = {nearest:.3g}, which may be reached"
    return ""


def _states(
    s: Setting, fields: dict[FieldKey, Expr], where: Place
) -> tuple[Array, dict[str, Array]]:
    """Return the quadrature points of a medium, and the variables of a law there."""
    rule = s.data.rules[s.domain.part(where)]
    values, x = evaluate(s, fields, where, rule.reference), rule.points
    variables = {name: np.asarray(each) for name, each in s.data.state(values).items()}
    if where == Place.FLUID:
        with np.errstate(all="ignore"):
            complete_fluid(s, values, x)
        variables["shear_rate"] = np.hypot(values[Q.SHEAR_RATE], LEAST_SHEAR * s.scales.shear_rate)
    return x, variables


def _check(key: str, law: Formula, s: Setting, x: Array, variables: dict[str, Array]) -> None:
    """The message tells of the least value, which is the same on any number of ranks."""
    used = {name: values for name, values in variables.items() if name in law.variables}
    viscosity = law_at(law, x, used)
    table = np.dstack([viscosity, *used.values(), x])[~(viscosity > 0)]
    worst = gather(s.domain.comm, table[np.argsort(table[:, 0])[:1]])
    if len(worst):
        value, *rest = worst[np.argsort(worst[:, 0])[0]]
        state = " and ".join(f"{name} = {each:g}" for name, each in zip(used, rest, strict=False))
        raise InputError(
            f"{key}: must be positive, but is {value:g} at {place(rest[len(used) :])}, where "
            f"{state}. Give a law that holds there, or bound it with max()"
        )
