"""Flows through boundary groups and through the interface."""

from ...cases.arrays import Array
from ...formulations.scheme import Flux
from ...formulations.setting import Setting
from ...formulations.spaces.reactions import FacetFlows
from ...meshes.parallel import total


def boundary_flows(
    setting: Setting, flows: Array, sources: float
) -> tuple[dict[str, float], dict[str, float]]:
    """From the facets' outward flows, that of each group, and the balance of the whole boundary."""
    boundary = setting.domain.boundary
    groups = {
        name: float(total(boundary.comm, flows[facets[boundary.owned]]))
        for name, facets in setting.data.conditions.groups.items()
    }
    entering, leaving = (float(total(boundary.comm, (sign * flows).clip(0))) for sign in (-1, 1))
    return groups, {"in": entering, "out": leaving, "sources": float(sources)}


def interface_flow(setting: Setting, flux: Flux) -> float:
    interface = setting.domain.interface
    return (
        float(total(interface.comm, FacetFlows(setting.domain, interface, flux)()))
        if interface
        else 0.0
    )
