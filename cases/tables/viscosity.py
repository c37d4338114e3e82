"""Viscosity laws. Each one becomes a formula in the shear rate, T, solutes and position."""

import inspect
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, ClassVar

from pydantic import ValidationError

from ..errors import InputError, suggest
from ..formulas.datum import Datum, formula, scope
from ..formulas.formula import COORDINATES, Formula
from ..formulas.tracing import trace
from .table import NonNegative, Positive, Table, explain

VARIABLES = ("shear_rate", "T", *COORDINATES)


class Law(Table):
    text: ClassVar[str]


class Carreau(Law):
    text = (
        "infinite_shear + (zero_shear - infinite_shear)"
        " * (1 + (time * shear_rate)^2)^((index - 1) / 2)"
    )
    zero_shear: Positive
    infinite_shear: NonNegative = 0.0
    time: NonNegative
    index: NonNegative


class PowerLaw(Law):
    text = "consistency * (shear_rate^2 + regularisation^2)^((index - 1) / 2)"
    consistency: Positive
    index: Positive
    regularisation: NonNegative = 0.0


LAWS: dict[str, type[Law]] = {"carreau": Carreau, "power": PowerLaw}


def read_viscosity(value: Any) -> Formula:
    """The viscosity given as a number, a formula, a table with a `law`, or a callable."""
    if isinstance(value, Mapping) and "file" not in value:
        coefficients = dict(value)
        name = str(coefficients.pop("law", ""))
        if name not in LAWS:
            cause = f"unknown law '{name}'" if name else "the table needs a 'law'"
            raise InputError(f"{cause}. {suggest(name, LAWS)}")
        try:
            law = LAWS[name].model_validate(coefficients)
        except ValidationError as error:
            raise explain(error) from None
        return Formula(law.text, dict(law), VARIABLES)
    viscosity = _read_formula(value, VARIABLES)
    if viscosity.constant is not None and viscosity.constant <= 0:
        raise InputError(f"should be greater than 0, not {viscosity.constant:g}")
    return viscosity


def read_pore_viscosity(value: Any) -> Datum | Formula:
    """A formula if it follows the temperature or a solute, and else a datum like any other."""
    if callable(value):
        arguments: Iterable[str] = ()
        with suppress(ValueError):  # a built-in function may have no signature
            arguments = inspect.signature(value).parameters
        if {"T", *scope().solutes}.isdisjoint(arguments):
            return Datum(value)
    law = _read_formula(value, ("T", *COORDINATES))
    return law if carried_in(law.variables) else Datum(value)


def carried_in(variables: Iterable[str]) -> set[str]:
    """Those of a law's variables that the flow carries."""
    return set(variables) - {"shear_rate", "t", *COORDINATES}


def _read_formula(value: Any, own: tuple[str, ...]) -> Formula:
    variables = (*own, *scope().solutes)
    law = formula(
        trace(value, (*variables, *"t" * scope().timed)) if callable(value) else value, variables
    )
    for name in law.variables & scope().parameters.keys():
        raise InputError(f"'{name}' is both a solute and a parameter; rename one of them")
    return law
