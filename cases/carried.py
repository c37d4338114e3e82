"""Transported scalars: one view of heat and solutes, which both obey advection–diffusion."""

from dataclasses import dataclass

from .formulas.datum import Datum
from .quantities import Name
from .quantities import Quantity as Q
from .tables.schema import Boundary, Derived, Porous, Solid, Tables, ThinLayer

type Region = Porous | Solid | None
"""The table of a region. The fluid is None."""

type Given = Datum | Derived | None
"""The value of one key in a boundary's table: a datum, "exact", or None if it is not given."""


@dataclass(frozen=True)
class FieldNames:
    """The names under which the temperature, a solute or a deposit is known."""

    variable: str
    """The name by which formulas read it."""
    key: str
    """The key of its table in the case, and of its balance."""
    value: Name
    """The name of the field, and the key with which a boundary gives it."""
    error: str
    """The name under which its error against an exact solution is reported."""


@dataclass(frozen=True)
class Names(FieldNames):
    """The names of a transported scalar, with those of its parts."""

    gradient: Name
    flux: Name
    source: Name


class Carried:
    """One transported scalar of a case: its temperature, or one of its solutes."""

    def __init__(self, case: Tables, names: Names) -> None:
        self._case, self.names, self.is_heat = case, names, names.key == "heat"

    @property
    def exact(self) -> Datum | None:
        """The field of the exact solution, if the case has one."""
        if (exact := self._case.exact) is None:
            return None
        return (
            exact.temperature if self.is_heat else (exact.concentration or {})[self.names.variable]
        )

    @property
    def flux_key(self) -> str:
        """The key of its Neumann condition, which gives the outward diffusive flux."""
        return "heat_flux" if self.is_heat else f"solute_flux.{self.names.variable}"

    def given(self, boundary: Boundary) -> tuple[Given, Given]:
        """Return a boundary's Dirichlet value and its outward diffusive flux, for this scalar."""
        if self.is_heat:
            return boundary.temperature, boundary.heat_flux
        name = self.names.variable
        return (boundary.concentration or {}).get(name), (boundary.solute_flux or {}).get(name)

    def outside(self, layer: ThinLayer) -> Datum | None:
        """Return the value beyond a thin layer on the boundary, if that is given."""
        if self.is_heat:
            return layer.outside.temperature
        return layer.outside.concentration.get(self.names.variable)

    def barrier(self, layer: ThinLayer) -> list[Datum]:
        """Return the values with which a thin layer holds this scalar back. Any other passes."""
        if self.is_heat:
            resistance = layer.thermal_resistance
            return [resistance] if resistance and not resistance.zero else []
        tables = (layer.solute_permeance, layer.sieving)
        return [each[self.names.variable] for each in tables if self.names.variable in each]

    def osmotic(self, layer: ThinLayer) -> Datum | None:
        """Return the osmotic pressure for each unit of a solute, if that can drive any flow."""
        given = None if self.is_heat else layer.osmotic.get(self.names.variable)
        return (
            given if given and not given.zero and layer.permeable and self.barrier(layer) else None
        )


def carried_by(case: Tables) -> list[Carried]:
    """Return a case's transported scalars: the heat, if there is any, and then the solutes."""
    fields = []
    if case.heat is not None:
        thermal = (Q.TEMPERATURE_GRADIENT, Q.CONDUCTION, Q.HEAT_SOURCE)
        fields.append(Carried(case, Names("T", "heat", Q.TEMPERATURE, "T", *thermal)))
    for name in case.solute:
        value, gradient, flux, source = (
            each.of(name)
            for each in (Q.CONCENTRATION, Q.CONCENTRATION_GRADIENT, Q.DIFFUSION, Q.SOLUTE_SOURCE)
        )
        names = Names(name, f"solute.{name}", value, f"c_{name}", gradient, flux, source)
        fields.append(Carried(case, names))
    return fields
