"""The traces of the fields on the boundary and on the interface, from the adjacent cells."""

from collections.abc import Iterable, Mapping

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...formulations.data.data import Gauge
from ...formulations.evaluation import Fields, Side, complete_fluid
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parts import Surface
from ...meshes.regions import is_fluid, is_porous, is_solid
from ...meshes.shapes import Shapes
from .samples import Samples, holding, nodal_element


def on_surface(s: Setting, outputs: Outputs, surface: Surface, reference: Array) -> Fields:
    """Return the velocity, pressure, stresses, wall shear and any temperature on a surface.

    They are arrays (facet, point, ...), at the `reference` points of each facet. The values are the
    fluid's, or the pores' where the boundary has no fluid, or else zero. The gauge is left out.
    """

    def geometry() -> tuple[Array, Array, Array]:
        normals = surface.normals_at(reference)
        return surface.shapes.points(reference), normals, simplex.tangential(normals)

    x, n, along = s.remembered((on_surface, surface, reference.tobytes()), geometry)
    dim = s.geometry.space_dim
    shapes = {Q.VELOCITY: (dim,), Q.PRESSURE: (), Q.STRESS: (dim, dim), Q.PSEUDOSTRESS: (dim, dim)}
    fields: Fields = {name: np.zeros((*x.shape[:2], *shape)) for name, shape in shapes.items()}
    if s.domain.fluid:
        fields = Side(s, surface, Place.FLUID).evaluate(outputs.fields, reference)
        with np.errstate(all="ignore"):
            complete_fluid(s, fields, x)
        if surface is s.domain.boundary and (beyond := ~is_fluid(surface.region)).any():
            for values in fields.values():
                values[beyond] = 0.0
    if s.domain.porous and surface is s.domain.boundary:
        pores = Side(s, surface, Place.POROUS).evaluate(outputs.fields, reference)
        porous = is_porous(surface.region)
        for name in (Q.VELOCITY, Q.PRESSURE):
            fields[name][porous] = pores[name][porous]
        fields[Q.STRESS][porous] = -pores[Q.PRESSURE][porous, :, None, None] * np.eye(dim)
    pull = -np.matvec(along, np.matvec(fields[Q.STRESS], n))
    fields[Q.WALL_SHEAR] = pull[..., : s.geometry.moving]
    return fields


def stored_facets(surface: Surface) -> Array:
    """Return the indices of the facets that this rank owns, without those of solids."""
    return np.flatnonzero(~is_solid(surface.region[surface.owned]))


def sample_surfaces(s: Setting, outputs: Outputs, gauge: Gauge, degree: int) -> Samples:
    """Return the pressure and the wall shear on the `stored_facets` of boundary and interface."""
    surfaces = [surface for surface in (s.domain.boundary, s.domain.interface) if surface]
    reference = nodal_element(s.dim - 1, degree).points
    found = [on_surface(s, outputs, surface, reference) for surface in surfaces]
    stored = s.remembered(stored_facets, lambda: [*map(stored_facets, surfaces)])

    def joined(rows: Iterable[Array]) -> Array:
        return np.concatenate([each[own] for each, own in zip(rows, stored, strict=True)])

    def geometry() -> tuple[Shapes, Array, Array]:
        shapes = Shapes.through(
            joined(surface.corners for surface in surfaces),
            joined(surface.shapes.midpoints for surface in surfaces),
        )
        which = joined(np.full(len(one.sizes), i, np.uint8) for i, one in enumerate(surfaces))
        return shapes, shapes.points(reference), which

    shapes, points, which = s.remembered((Shapes, degree), geometry)
    fields: Fields = {
        name: joined(each[name] for each in found) for name in (Q.PRESSURE, Q.WALL_SHEAR)
    }
    fields[Q.PRESSURE] += gauge(points)
    return Samples(shapes, degree, fields, {"interface": which})


def with_wall_deposits(
    s: Setting, parts: Mapping[Place, Samples], surface: Samples | None
) -> dict[Place, Samples]:
    """Return the surfaces as they are stored, if there are any, with the deposits on the walls.

    `parts` has those on all of the boundary. Solids' facets are added if any deposit lies on walls.
    """
    names = [each.names.value for each in s.data.deposits if each.on_walls]
    if not names:
        return {Place.BOUNDARY: surface} if surface else {}
    walls, boundary = parts[Place.BOUNDARY], s.domain.boundary
    wetted, solid = stored_facets(boundary), np.flatnonzero(~s.domain.wetted[boundary.owned])
    shapes, degree = walls.shapes[solid], surface.degree if surface else walls.degree
    if surface:
        both = (surface.shapes, shapes)
        shapes = Shapes.through(
            *(np.concatenate([getattr(x, key) for x in both]) for key in ("corners", "midpoints"))
        )

    def padded(values: Array, last: Array | None = None) -> Array:
        """Return rows for all the stored facets: these first, zeros, and any `last` ones."""
        rows = np.zeros((len(shapes), *values.shape[1:]), values.dtype)
        rows[: len(values)] = values
        if last is not None:
            rows[len(rows) - len(last) :] = last
        return rows

    fields = {name: padded(each) for name, each in surface.fields.items()} if surface else {}
    per_cell = {"interface": padded(surface.per_cell["interface"])} if surface else {}
    for name in names:
        values, lying = (
            walls.at(name, nodal_element(s.dim - 1, degree).points),
            walls.per_cell[holding(name)],
        )
        fields[name] = padded(values[wetted], values[solid])
        per_cell[holding(name)] = padded(lying[wetted], lying[solid])
    return {Place.BOUNDARY: Samples(shapes, degree, fields, per_cell)}
