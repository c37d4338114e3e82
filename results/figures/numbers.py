"""The dimensionless numbers of a solved case, with the scales that they are made of."""

import numpy as np

from ...cases.arrays import Array
from ...cases.axis import SWIRL
from ...formulations.data.scales import mean_permeability, rayleigh_of
from ...formulations.data.transported import Transported
from ...formulations.setting import Setting
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.graphs import twins
from ...meshes.parallel import extremes, gather, global_indices, largest
from ...meshes.parts import Surface
from ...meshes.shapes import Shapes
from ...meshes.tagged import connectivity
from ..fields.samples import Samples
from .pore_reynolds import pore_reynolds

NUMBERS = (
    *(
        "reynolds",
        "peclet",
        "rayleigh",
        "darcy",
        "pore_reynolds",
        "velocity",
        "length",
        "viscosity",
    ),
    *("rayleigh_length", "temperature_difference", "concentration_difference"),
)
"""The keys that the numbers and their scales may have."""


def numbers(
    s: Setting, parts: dict[Place, Samples], ends: dict[str, float], rms_velocity: float
) -> dict[str, float]:
    """Return those of the Reynolds, Péclet, Darcy and Rayleigh numbers that apply, with scales.

    `ends` has the outward flow of the inlets and outlets. Of several buoyant scalars, the one with
    the largest Rayleigh number counts.
    """
    case, data, viscosity = s.case, s.data, s.scales.viscosity
    if not (s.domain.fluid or s.domain.porous):
        return {}
    velocity, length = _scales(s, ends, rms_velocity)
    found = {}
    has_density = case.fluid.inertia or "density" in case.fluid.model_fields_set
    if s.domain.fluid and has_density:
        found["reynolds"] = case.fluid.density * velocity * length / viscosity
    if data.carried:
        diffusivity = (
            data.heat.diffusivity if data.heat else min(c.diffusivity for c in data.carried)
        )
        found["peclet"] = velocity * length / diffusivity
    if case.porous:
        found["darcy"] = mean_permeability(data) / length**2
    if case.porous and (has_density or all(each.density for each in case.porous.values())):
        found["pore_reynolds"] = max(
            pore_reynolds(s, parts, at) for at in (Place.FLUID, Place.POROUS)
        )
    found |= {"velocity": velocity, "length": length}
    if s.domain.fluid:
        found["viscosity"] = viscosity
    buoyant = [_rayleigh(s, parts, field) for field in data.carried if field.lift]
    return found | max(buoyant, key=lambda each: each["rayleigh"], default={})


def _rayleigh(s: Setting, parts: dict[Place, Samples], field: Transported) -> dict[str, float]:
    """Return a buoyant scalar's Rayleigh number, with its length and its difference of values.

    The difference is the range of the prescribed values or, if there are sources, of the solution.
    """
    low, high = field.limits
    if not np.isfinite(high - low):
        values = [parts[where].fields[field.names.value] for where in field.media]
        low, high = extremes(s.domain.comm, values)
    difference = "temperature_difference" if field.field.is_heat else "concentration_difference"
    return {
        "rayleigh": rayleigh_of(s.data, field, s.scales.viscosity) * (high - low) / field.spread,
        "rayleigh_length": s.domain.hydraulic_diameter,
        difference: high - low,
    }


def _scales(s: Setting, ends: dict[str, float], rms_velocity: float) -> tuple[float, float]:
    """Return the reference velocity and length: the main inlet's mean velocity and diameter.

    That is its width in 2D, and its hydraulic diameter in 3D or about an axis. Without an inlet, or
    if a wall turns faster than all else flows, they are the larger of the fastest wall's speed and
    the rms velocity, and the domain's hydraulic diameter.
    """
    domain = s.domain
    inlets = {name: flow for name, flow in ends.items() if flow < 0}
    if inlets and not _turns_fastest(s, rms_velocity):
        main = min(inlets, key=lambda name: inlets[name])
        facets = s.data.conditions.groups[main] & domain.wetted
        area = float(domain.boundary.integral(facets))
        if domain.space_dim == 2:
            return -inlets[main] / area, area
        if perimeter := (_circumference if domain.axis else _perimeter)(domain.boundary, facets):
            return -inlets[main] / area, 4 * area / perimeter
    walls = largest(domain.comm, np.linalg.norm(s.data.boundary.velocity, axis=2))
    return max(walls, rms_velocity), domain.hydraulic_diameter


def _turns_fastest(s: Setting, rms_velocity: float) -> bool:
    """Tell whether a wall turns about the axis faster than all else flows."""
    if not s.swirls:
        return False
    comm, given = s.domain.comm, s.data.boundary.velocity
    return largest(comm, given[..., SWIRL]) > max(largest(comm, given[..., :SWIRL]), rms_velocity)


def _circumference(boundary: Surface, facets: Array) -> float:
    """Return the perimeter of some rings: the girths of the ends that only one segment has."""
    assert boundary.shapes.axis is not None
    names = global_indices(boundary.mesh.topology.index_map(0))[connectivity(boundary.mesh, 1, 0)]
    girths = boundary.shapes.axis.girths(boundary.corners)
    owned = np.flatnonzero(facets[boundary.owned])
    inner = twins(gather(boundary.comm, names[owned].reshape(-1, 1))).ravel()
    return float(np.delete(gather(boundary.comm, girths[owned].ravel()), inner).sum())


def _perimeter(boundary: Surface, facets: Array) -> float:
    """Return the perimeter of some triangles: the length of the edges that only one of them has."""
    ends, shapes = simplex.edge_vertices(2), boundary.shapes[facets]
    bows = None if shapes.bows is None else shapes.bows.reshape(-1, 1, 3)
    lengths = Shapes(shapes.corners[:, ends].reshape(-1, 2, 3), bows).sizes
    vertices = global_indices(boundary.mesh.topology.index_map(0))[
        connectivity(boundary.mesh, 2, 0)
    ]
    edges = np.sort(vertices[facets][:, ends], axis=2).reshape(-1, 2)
    inner = twins(gather(boundary.comm, edges)).ravel()
    return float(np.delete(gather(boundary.comm, lengths), inner).sum())
