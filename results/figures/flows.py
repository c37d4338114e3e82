"""Flows through boundary groups and through the interface."""

import ufl
from dolfinx import fem, la

from ...cases.arrays import Array
from ...formulations.scheme import Flux
from ...formulations.setting import Setting
from ...meshes.domain import Part
from ...meshes.parallel import total
from ...solvers.assembly.compiler import compile_forms


def boundary_flows(
    setting: Setting, flux: Flux, sources: float
) -> tuple[dict[str, float], dict[str, float]]:
    """The outward flow through each group, and the balance of the whole boundary."""
    boundary = setting.domain.boundary
    flows = _facet_flows(setting, boundary, flux)
    groups = {
        name: float(total(boundary.comm, flows[facets[boundary.owned]]))
        for name, facets in setting.data.conditions.groups.items()
    }
    entering, leaving = (float(total(boundary.comm, (sign * flows).clip(0))) for sign in (-1, 1))
    return groups, {"in": entering, "out": leaving, "sources": float(sources)}


def interface_flow(setting: Setting, flux: Flux) -> float:
    interface = setting.domain.interface
    return (
        float(total(interface.comm, _facet_flows(setting, interface, flux))) if interface else 0.0
    )


def _facet_flows(setting: Setting, surface: Part, flux: Flux) -> Array:
    """The flow through each owned facet."""
    space = fem.functionspace(surface.mesh, ("DG", 0))
    form = sum(density * ufl.TestFunction(space) * measure for density, measure in flux)
    flows = fem.assemble_vector(*compile_forms(surface.comm, [form], setting.domain.entity_maps))
    flows.scatter_reverse(la.InsertMode.add)
    return flows.array[space.dofmap.list[surface.owned, 0]]
