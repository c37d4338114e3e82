"""Buoyancy in the Boussinesq approximation, which acts in the fluid and in the pores alike."""

import ufl

from ...cases.carried import Carried
from ..expressions import Expr
from .keys import Key
from .state import State
from .terms import Role, Term

_OF_HEAT = Key("heat.buoyancy", rank=1), Key("heat.reference_temperature")
_OF_SOLUTE = (
    Key("{region}.solute.{solute}.buoyancy or solute.{solute}.buoyancy", rank=1),
    Key("{region}.solute.{solute}.reference or solute.{solute}.reference"),
)


def keys_of(field: Carried) -> tuple[Key, Key]:
    """Return the keys of a carried field's buoyancy b and of its reference value."""
    return _OF_HEAT if field.is_heat else _OF_SOLUTE


def buoyancy(at: State) -> Expr:
    """Return the sum of b (c − reference) over the heat and the solutes."""
    force = ufl.zero(at.geometry.space_dim)
    for field in at.carried:
        if at.gives(key := keys_of(field)[0], field):
            force += at.coefficient(key, field) * at.excess(field)
    return force


BUOYANCY = Term("buoyancy", Role.SOURCE, buoyancy)
