"""The physical fields, recovered from those that a scheme solves for."""

from dataclasses import replace

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import PROBED, of_kinds
from ...cases.quantities import Quantity as Q
from ...formulations.data.data import Data, Gauge
from ...formulations.data.quadrature import graded_rules, transform
from ...formulations.data.solvability import is_closed
from ...formulations.evaluation import Fields, complete_fluid, evaluate
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import together, total
from ...meshes.refinement.splitting import macro_cells
from ...meshes.regions import as_stored
from ...meshes.shapes import Shapes
from .samples import Samples, holding, nodal_element
from .strip import strip_patch


def recover(
    s: Setting, outputs: Outputs, gauge: Gauge, degree: int, brief: bool = False
) -> tuple[dict[Place, Samples], Gauge]:
    """Return all fields by part, with the gauge added to pressures and stresses, and that gauge.

    The gauge is the pressure's level and hydrostatic part. In a closed domain its level is shifted
    to fix the mean pressure. `degree` is the highest polynomial degree among the fluid's fields.
    With `brief`, only the fields that the figures need are sampled.
    """
    if brief:
        wanted = of_kinds(PROBED, (name for _, name in outputs.fields))
        outputs = replace(
            outputs, fields={k: v for k, v in outputs.fields.items() if k[1] in wanted}
        )
    parts = {
        name: sample_fluid(s, outputs, degree)
        if name == Place.FLUID and not brief
        else _sample(s, outputs, name, max(s.degree + 1, 2 * s.domain.curved))
        for name in dict.fromkeys(part for part, _ in outputs.fields)
    }
    for deposit in s.data.deposits:
        for where, cells in deposit.cells.items():
            owned = cells[s.domain.part(where).owned]
            parts[where].per_cell[holding(deposit.names.value)] = owned.astype(np.uint8)
    if s.domain.fluid:
        _add_patches(s, parts[Place.FLUID])
    if s.domain.solid:
        parts[Place.SOLID] = _at_rest(s, parts.get(Place.SOLID))
    if is_closed(s.data) and (s.domain.fluid or s.domain.porous):
        gauge = gauge.raised(_level(s.data, parts, gauge))
    for samples in parts.values():
        pressure = gauge(samples.points) if gauge.gradient.any() else np.array(gauge.level)
        if Q.PRESSURE in samples.fields:
            samples.fields[Q.PRESSURE] += pressure
        for name in {Q.STRESS, Q.PSEUDOSTRESS} & samples.fields.keys():
            samples.fields[name] -= pressure[..., None, None] * np.eye(s.geometry.space_dim)
        if Q.VELOCITY in samples.fields:
            samples.fields[Q.VELOCITY] = samples.fields[Q.VELOCITY][..., : s.geometry.moving]
    return parts, gauge


def _at_rest(s: Setting, solid: Samples | None) -> Samples:
    """Return the solid's samples with zero velocity, so that lines and pictures run through it."""
    part = s.domain.solid
    solid = solid or Samples(part.shapes, 1 + s.domain.curved, {}, {"region": part.region + 1})
    solid.fields[Q.VELOCITY] = np.zeros((*solid.points.shape[:2], s.geometry.space_dim))
    return solid


def _add_patches(s: Setting, fluid: Samples) -> None:
    """Add the corrections to the fluid's quadrature.

    Graded rules replace the plain ones at singular points, and a level set's strip gets its own.
    """
    for cells, reference, weights in graded_rules(
        fluid.shapes.corners, s.data.sampling.singular, s.data.sampling.degree
    ):
        fluid.patches.append(fluid.patch(cells, reference, weights))
        fluid.patches.append(fluid.patch(cells, fluid.rule[0], -fluid.rule[1]))
    if s.domain.paths is not None:
        fluid.patches.append(strip_patch(s.data, fluid))


def sample_fluid(s: Setting, outputs: Outputs, degree: int) -> Samples:
    """Return the fluid's fields at the nodes of this degree, with the vorticity and all derived."""
    samples = (
        _sample_pieces(s, outputs, degree)
        if s.data.sampling.split
        else _sample(s, outputs, Place.FLUID, degree)
    )
    complete_fluid(s, samples.fields, samples.points)
    spin = samples.fields[Q.SPIN]
    samples.fields[Q.VORTICITY] = 2 * (
        spin[..., 1, 0] if s.geometry.moving == 2 else spin[..., [2, 0, 1], [1, 2, 0]]
    )
    return samples


def _sample(s: Setting, outputs: Outputs, name: Place, degree: int) -> Samples:
    """Return the scheme's own fields in one part, at the Lagrange nodes of this rank's cells."""
    part = s.domain.part(name)
    fields = evaluate(s, outputs.fields, name, nodal_element(part.mesh.topology.dim, degree).points)
    if s.domain.axis and name in (Place.FLUID, Place.POROUS):
        _fit_at_axis(s, outputs, name, degree, fields)
    shapes, region = s.remembered(
        (_sample, name), lambda: (part.shapes[part.owned], as_stored(part.region[part.owned]))
    )
    return Samples(shapes, degree, fields, {"region": region})


def _fit_at_axis(s: Setting, outputs: Outputs, name: Place, degree: int, nodal: Fields) -> None:
    """Replace the `nodal` velocity and its derivatives in the cells that touch an axis.

    They are quotients by the radius, and have no value on the axis. Their L² projections do, and
    of the velocity's only the axial component is kept there.
    """
    rule = s.data.rules[s.domain.part(name)]

    def projection() -> tuple[Array, Array, Array]:
        cells = np.flatnonzero(s.domain.meridian.touches(rule.part.corners).any(axis=1))
        element = nodal_element(s.dim, degree)
        basis = element.tabulate(0, rule.reference)[0, :, :, 0]
        roots = np.sqrt(rule.weights * rule.densities[cells])
        nodes = rule.part.shapes[cells].points(element.points)
        possible = ~s.domain.meridian.rules_out(nodes, s.geometry.space_dim)
        return cells, np.linalg.pinv(roots[..., None] * basis) * roots[:, None], possible

    cells, matrices, possible = s.remembered((_fit_at_axis, name, degree), projection)
    inside = evaluate(s, outputs.fields, name, rule.reference, cells)
    for field in inside.keys() & {Q.VELOCITY, Q.VELOCITY_GRADIENT, Q.VELOCITY_DIVERGENCE}:
        nodal[field][cells] = np.einsum("cnq,cq...->cn...", matrices, inside[field])
    nodal[Q.VELOCITY][cells] *= possible


def _sample_pieces(s: Setting, outputs: Outputs, degree: int) -> Samples:
    """Return the fluid's fields for a macro element, with each sub-cell as a cell of its own.

    Gradients jump between the sub-cells, so the fields are evaluated inside them and extrapolated
    to their nodes.
    """
    element, pieces = nodal_element(s.dim, degree), macro_cells(s.dim)
    inner = (element.points + element.points.mean(axis=0)) / 2
    to_nodes = np.linalg.inv(element.tabulate(0, inner)[0, :, :, 0])
    values = evaluate(
        s, outputs.fields, Place.FLUID, simplex.push_forward(pieces, inner).reshape(-1, s.dim)
    )
    fields = {
        name: transform(to_nodes, v.reshape(-1, len(inner), *v.shape[2:]))
        for name, v in values.items()
    }
    corners = simplex.push_forward(s.domain.fluid.corners, pieces.reshape(-1, s.dim)).reshape(
        -1, s.dim + 1, s.dim
    )
    return Samples(
        Shapes(corners), degree, fields, {"region": np.zeros(len(corners), dtype=np.int64)}
    )


def _level(data: Data, parts: dict[Place, Samples], gauge: Gauge) -> float:
    """Return the shift that gives the pressure the mean of the exact one, or else a mean of zero.

    The mean is over the porous medium, if there is one. On a level set it is over the true domain,
    which makes the shift the constant ω of Oyarzúa, Solano and Zúñiga.
    """
    name = Place.POROUS if Place.POROUS in parts else Place.FLUID
    samples, comm, sums = parts[name], data.domain.comm, [0.0]
    with together(comm):
        for patch in samples.quadrature():
            wanted = (
                data.exact.on(name, Q.PRESSURE, patch.cells, patch.points) if data.exact else 0.0
            )
            missing = wanted - samples.on(patch, Q.PRESSURE) - gauge(patch.points)
            sums.append(np.sum(patch.weights * missing))
    return float(total(comm, sums) / samples.volume(comm))
