"""The viscosity of a Newtonian or a non-Newtonian fluid. Each named law becomes a formula."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import ValidationError

from ..errors import InputError, suggest
from ..formulas.datum import Datum, formula, scope
from ..formulas.formula import COORDINATES, Formula, Parameter
from ..formulas.tracing import argument_names, trace
from .table import NonNegative, Positive, Table, explain


class Law(Table):
    """The coefficients of a generalised Newtonian viscosity law, whose formula is `text`."""

    text: ClassVar[str]


class Carreau(Law):
    """The Carreau law, μ = μ∞ + (μ₀ − μ∞)(1 + (λγ̇)²)^((n − 1)/2). `time` is λ, and `index` n."""

    text = (
        "infinite_shear + (zero_shear - infinite_shear)"
        " * (1 + (time * shear_rate)^2)^((index - 1) / 2)"
    )
    zero_shear: Positive
    infinite_shear: NonNegative = 0.0
    time: NonNegative
    index: NonNegative


class PowerLaw(Law):
    """The regularised power law (Ostwald–de Waele), μ = m (γ̇² + ε²)^((n − 1)/2)."""

    text = "consistency * (shear_rate^2 + regularisation^2)^((index - 1) / 2)"
    consistency: Positive
    index: Positive
    regularisation: NonNegative = 0.0


LAWS: dict[str, type[Law]] = {"carreau": Carreau, "power": PowerLaw}


def read_viscosity(value: Any) -> Datum:
    """Read the fluid's viscosity: a number, a formula, a table with a `law`, or a callable."""
    if isinstance(value, Mapping) and "file" not in value:
        return Datum(_named_law(dict(value)))
    viscosity = Datum(_traced(value) if callable(value) else value)
    if viscosity.constant is not None and viscosity.constant <= 0:
        raise InputError(f"should be greater than 0, not {viscosity.constant:g}")
    return viscosity


def read_pore_viscosity(value: Any) -> Datum:
    """Read the viscosity in the pores.

    It is a datum like any other, but that a callable with an argument for T or a solute is traced
    as a law even if that argument has a default.
    """
    carried = {"T", *scope().species}
    follows = callable(value) and not carried.isdisjoint(argument_names(value))
    return Datum(_traced(value) if follows else value)


def _traced(function: Any) -> Any:
    """Return the formula that a viscosity's callable computes.

    Its arguments for the shear rate, T, the solutes, the coordinates and the time get their
    variables even if they have defaults.
    """
    names = scope()
    always = ("shear_rate", "T", *COORDINATES, *names.species, *"t" * names.timed)
    return trace(function, names.variables, always)


def _named_law(coefficients: dict[str, Any]) -> Formula:
    """Return the formula of the law that a table names, with the table's coefficients.

    A coefficient that is no constant, such as a consistency in T, is not checked here. The law's
    value is, where it is used.
    """
    name = str(coefficients.pop("law", ""))
    if name not in LAWS:
        cause = f"unknown law '{name}'" if name else "the table needs a 'law'"
        raise InputError(f"{cause}. {suggest(name, LAWS)}")
    given = {key: formula(text) for key, text in coefficients.items() if isinstance(text, str)}
    varying: dict[str, Parameter] = {key: f for key, f in given.items() if f.constant is None}
    try:
        law = LAWS[name].model_validate(coefficients | dict.fromkeys(varying, 1.0))
    except ValidationError as error:
        raise explain(error) from None
    return Formula(law.text, dict(law) | varying, ["shear_rate"])
