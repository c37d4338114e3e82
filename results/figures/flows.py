"""Flows through boundary groups and through the interface."""

from functools import partial

from ...cases.arrays import Array
from ...formulations.data.data import Data
from ...formulations.expressions import Expr
from ...formulations.functionals import NOTHING, Functional, Integrals, Reading
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...meshes.parallel import total


def groups_within(data: Data, facets: Array) -> dict[str, Array]:
    """Return each boundary group's mask restricted to `facets`, without the groups left empty."""
    groups = {name: mine & facets for name, mine in data.conditions.groups.items()}
    return {name: mine for name, mine in groups.items() if total(data.domain.comm, mine)}


def balance(s: Setting, outward: Array, sources: float) -> dict[str, float]:
    """Return the total inflow, outflow and sources, from the `outward` flow of each facet."""
    entering, leaving = (float(total(s.domain.comm, (sign * outward).clip(0))) for sign in (-1, 1))
    return {"in": entering, "out": leaving, "sources": float(sources)}


def outflows(s: Setting, outputs: Outputs) -> Reading:
    """Return the outward flow through each facet of the boundary."""
    return s.remembered(outflows, lambda: Integrals(s.domain, s.domain.boundary, outputs.outflow))()


def through_interface(s: Setting, outputs: Outputs) -> Reading:
    """Return the flow from the fluid into the pores through each facet of the interface."""
    part, densities = s.domain.interface, outputs.interface_flow
    return s.remembered(through_interface, lambda: Integrals(s.domain, part, densities))()


def interface_flow(s: Setting, outputs: Outputs) -> Functional:
    """Return the net flow from the fluid into the pores, which is zero without an interface."""
    return through_interface(s, outputs).sum() if s.domain.interface else NOTHING


def water_added(s: Setting, outputs: Outputs) -> float:
    """Return the volume that the sources in the pores add in a unit of time."""
    added = float(s.data.porous.rule.integral(s.data.porous.source))
    return added + _in_pores(s, outputs.water_source)


def water_stored(s: Setting, outputs: Outputs) -> float:
    """Return the volume that the pores take into storage in a unit of time."""
    return _in_pores(s, outputs.water_stored)


def _in_pores(s: Setting, density: Expr | None) -> float:
    """Return the integral of a density over the porous medium, or 0 if there is no such density."""
    if density is None:
        return 0.0
    make = partial(Integrals, s.domain, None, [(density, s.dx_porous)])
    return s.remembered((_in_pores, density), make)().sum().value
