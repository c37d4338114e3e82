"""Heat and solutes as one kind of thing: a field c that the flow carries.

    storage ∂c/∂t + carrying u·∇c − div(κ∇c) + porosity decay c = source

with κ = porosity diffusion + dispersion. A solute is conserved: its storage is the porosity, which
stands inside the derivative, and its u·∇c is div(uc).
"""

import re
from dataclasses import dataclass

from .errors import InputError
from .formulas.datum import Datum
from .formulas.formula import Formula
from .quantities import Name
from .quantities import Quantity as Q
from .tables.schema import Boundary, Derived, Heat, Porous, Solid, Solute, Tables

_ZERO, _ONE = Datum(0.0), Datum(1.0)

type Region = Porous | Solid | None
"""The table of a region. The fluid is None."""

type Given = Datum | Derived | None


@dataclass(frozen=True)
class Material:
    """The coefficients in one region."""

    diffusion: Datum
    storage: Datum
    carrying: Datum
    source: Datum
    porosity: Datum
    decay: Datum
    dispersivity: tuple[Datum, Datum] = (_ZERO, _ZERO)
    source_concentration: Datum | None = None
    """What the region's source of water brings. Without it, pure water comes and goes."""


@dataclass(frozen=True)
class Names:
    variable: str
    """In a law of viscosity."""
    key: str
    """Of its table in the case, and of its balance."""
    value: Name
    """Of the field, and of the boundary's key that gives it."""
    gradient: Name
    flux: Name
    source: Name
    error: str


class Carried:
    """The heat of a case, or one of its solutes."""

    def __init__(self, case: Tables, table: Heat | Solute, names: Names) -> None:
        self._case, self._table, self.names = case, table, names
        self.is_heat = isinstance(table, Heat)
        self.buoyancy = None if table.buoyancy is None or table.buoyancy.zero else table.buoyancy
        self.reference = table.reference_temperature if isinstance(table, Heat) else table.reference
        self.initial = table.initial
        if case.time and self.initial is None:
            self.initial = self.exact or (None if self.is_heat else _ZERO)

    @property
    def acts(self) -> bool:
        """Whether the flow feels it."""
        laws = [self._case.fluid.viscosity, *(p.viscosity for p in self._case.porous.values())]
        felt = any(isinstance(f, Formula) and self.names.variable in f.variables for f in laws)
        return felt or self.buoyancy is not None

    @property
    def exact(self) -> Datum | None:
        if (exact := self._case.exact) is None:
            return None
        return (
            exact.temperature if self.is_heat else (exact.concentration or {})[self.names.variable]
        )

    @property
    def storage_varies(self) -> bool:
        """Whether it is a solute in pores whose share of the volume changes with time."""
        porosities = (table.porosity for table in self._case.porous.values())
        return not self.is_heat and any(each is not None and each.timed for each in porosities)

    @property
    def flux_key(self) -> str:
        return "heat_flux" if self.is_heat else f"solute_flux.{self.names.variable}"

    def reads(self, key: str) -> bool:
        """Tell whether a dotted key of the case is one of this field's data."""
        if self.is_heat:
            own = r"(heat|solid)\..*|porous\..*\.(conductivity|capacity)"
        else:
            name = re.escape(self.names.variable)
            in_pores = rf"porosity|dispersivity|source_concentration\.{name}"
            own = rf"solute\.{name}\..*|porous\..*\.({in_pores})"
        on_boundary = key.startswith("boundary.") and key.endswith(
            (f".{self.names.value}", f".{self.flux_key}")
        )
        return on_boundary or bool(re.fullmatch(own, key))

    def given(self, boundary: Boundary) -> tuple[Given, Given]:
        """The value and the outward diffusion."""
        if self.is_heat:
            return boundary.temperature, boundary.heat_flux
        name = self.names.variable
        return (boundary.concentration or {}).get(name), (boundary.solute_flux or {}).get(name)

    def material(self, region: Region) -> Material:
        if isinstance(self._table, Heat):
            return _thermal(self._table, region)
        assert not isinstance(region, Solid)
        porosity = (region and region.porosity) or _ONE
        brought = (region and region.source_concentration) or {}
        return Material(
            diffusion=self._table.diffusivity,
            storage=porosity,
            carrying=_ONE,
            source=self._table.source or _ZERO,
            porosity=porosity,
            decay=self._table.decay or _ZERO,
            dispersivity=(region and region.dispersivity) or (_ZERO, _ZERO),
            source_concentration=brought.get(self.names.variable),
        )


def carried_by(case: Tables) -> list[Carried]:
    """The heat first, if there is any."""
    fields = []
    if case.heat is not None:
        thermal = (Q.TEMPERATURE, Q.TEMPERATURE_GRADIENT, Q.CONDUCTION, Q.HEAT_SOURCE)
        fields.append(Carried(case, case.heat, Names("T", "heat", *thermal, "T")))
    for name, table in case.solute.items():
        value, gradient, flux, source = (
            each.of(name)
            for each in (Q.CONCENTRATION, Q.CONCENTRATION_GRADIENT, Q.DIFFUSION, Q.SOLUTE_SOURCE)
        )
        names = Names(name, f"solute.{name}", value, gradient, flux, source, f"c_{name}")
        fields.append(Carried(case, table, names))
    return fields


def _thermal(heat: Heat, region: Region) -> Material:
    """What a region does not give is as in [heat]. The flow carries with the fluid's capacity."""
    if (conductivity := (region and region.conductivity) or heat.conductivity) is None:
        raise InputError("heat.conductivity: this key is required; add it")
    carrying = heat.capacity or _ONE
    source = region.source if isinstance(region, Solid) else None
    return Material(
        diffusion=conductivity,
        storage=(region and region.capacity) or carrying,
        carrying=carrying,
        source=source or heat.source or _ZERO,
        porosity=_ONE,
        decay=_ZERO,
    )
