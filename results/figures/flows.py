"""Flows through boundary groups and through the interface."""

from ...cases.arrays import Array
from ...formulations.scheme import Flux
from ...formulations.setting import Setting
from ...formulations.spaces.reactions import FacetFlows
from ...meshes.parallel import total


def by_group(s: Setting, flows: Array, facets: Array | bool = True) -> dict[str, float]:
    """Sums over the boundary's facets, for each group that has some of the given ones."""
    comm, groups = s.domain.comm, s.data.conditions.groups
    return {
        name: float(total(comm, flows[mine & facets]))
        for name, mine in groups.items()
        if total(comm, mine & facets)
    }


def balance(s: Setting, outward: Array, sources: float) -> dict[str, float]:
    """From the flows through some of the boundary's facets."""
    entering, leaving = (float(total(s.domain.comm, (sign * outward).clip(0))) for sign in (-1, 1))
    return {"in": entering, "out": leaving, "sources": float(sources)}


def interface_flow(setting: Setting, flux: Flux) -> float:
    interface = setting.domain.interface
    return float(total(interface.comm, through_interface(setting, flux))) if interface else 0.0


def through_interface(s: Setting, flux: Flux) -> Array:
    """Return the flow from the fluid into the pores through each facet of the interface."""
    return s.remembered("interface flow", lambda: FacetFlows(s.domain, s.domain.interface, flux))()
