"""Signs that a scheme which is not pressure-robust has let the pressure spoil its velocity."""

from dataclasses import replace

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...formulations.evaluation import trace
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...meshes.domain import Part, Place
from ...meshes.parallel import tally, total
from ...meshes.tagged import connectivity
from ..fields.samples import Samples
from . import norms

_UNRESOLVED = 0.5
"""From here on, a channel's flow rate is wrong by about a tenth."""
_COMPRESSED = 0.25
"""The singular corners of a lid-driven cavity, on a coarse mesh, stay below this."""
_AT_REST = 1e-9
"""A viscous stress below this share of the pressure's variation is rounding."""


def doubt(s: Setting, outputs: Outputs, samples: Samples) -> str | None:
    """Why the fluid's velocity is not to be trusted, if so. With [exact], the errors tell."""
    if s.data.sampling.robust or s.case.exact:
        return None
    comm, fields = s.domain.comm, samples.fields

    def size(values: Array) -> float:
        return norms.l2_norm(comm, replace(samples, fields={Q.STRESS: values}), Q.STRESS)

    viscosity, p = fields[Q.VISCOSITY], fields[Q.PRESSURE]
    gradient = fields[Q.STRAIN] + fields[Q.SPIN]
    viscous = size(viscosity[..., None, None] * gradient)
    mean = total(comm, p.mean(axis=1)) / comm.allreduce(len(p))
    if viscous <= _AT_REST * size(p - mean):
        return None
    if (Place.FLUID, Q.PSEUDOSTRESS) in outputs.fields:
        if _jumps(s.domain.fluid, p) > _UNRESOLVED * viscous:
            return "the pressure changes across a cell by as much as the viscous stress"
    elif size(viscosity * trace(gradient)) > _COMPRESSED * viscous:
        return "its velocity is far from free of divergence"
    return None


def _jumps(part: Part, values: Array) -> float:
    """The L² size of how far values (cell, node) are from their mean at each vertex."""
    dim, vertex_map = part.shapes.dim, part.mesh.topology.index_map(0)
    vertices, at_vertices = connectivity(part.mesh, dim, 0), values[:, : dim + 1]
    means = tally(vertex_map, vertices, at_vertices) / tally(vertex_map, vertices)
    return float(np.sqrt(part.integral(((at_vertices - means[vertices]) ** 2).mean(axis=1))))
