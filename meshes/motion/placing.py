"""A mesh with its vertices in other places, and with the same cells on the same ranks."""

from dataclasses import replace
from typing import NamedTuple

import basix
import numpy as np
from dolfinx import fem
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.tables.schema import Tables
from ..curving import BOWS
from ..parallel import largest
from ..periodic import with_periods
from ..tagged import TaggedMesh, connectivity, vertex_coordinates


class Placement(NamedTuple):
    """Where a mesh lies, or how fast that changes: its local vertices, and its cells' bows."""

    points: Array
    bows: Array

    @classmethod
    def of(cls, tagged: TaggedMesh) -> "Placement":
        return cls(vertex_coordinates(tagged.mesh), tagged.cell_data.get(BOWS, np.zeros(0)))

    def plus(self, factor: float, other: "Placement") -> "Placement":
        """Return this placement plus a multiple of another."""
        return Placement(self.points + factor * other.points, self.bows + factor * other.bows)

    def times(self, factor: float) -> "Placement":
        return Placement(factor * self.points, factor * self.bows)


def placed(tagged: TaggedMesh, placement: Placement, case: Tables) -> TaggedMesh:
    """Return the mesh in another placement. It no longer knows its drawing.

    It shares the topology, so that all dofs are numbered as before.
    """
    old, variant = tagged.mesh, int(basix.LagrangeVariant.equispaced)
    mesh = fem.interpolate_geometry(old, fem.coordinate_element(old.topology.cell_type, 1, variant))
    dim = old.topology.dim
    mesh.geometry.x[mesh.geometry.dofmaps[0], :dim] = placement.points[connectivity(old, dim, 0)]
    bows = {BOWS: placement.bows} if BOWS in tagged.cell_data else {}
    labels = replace(tagged.labels, snap=None, remesh=None)
    moved = replace(tagged, mesh=mesh, labels=labels, cell_data=tagged.cell_data | bows)
    return with_periods(moved, case)


def distortion(tagged: TaggedMesh, points: Array) -> float:
    """Return the largest ratio of a cell's stretches, if the vertices go to these points.

    It is 1 for a motion that keeps all shapes, and infinite if a cell is turned inside out.
    """
    gradients = _gradients(tagged, points)
    ratios = np.where(np.linalg.det(gradients) > 0, np.linalg.cond(gradients), np.inf)
    return float(tagged.comm.allreduce(ratios.max(initial=1.0), MPI.MAX))


def strain_rate(tagged: TaggedMesh, velocities: Array) -> float:
    """Return how fast any cell is stretched, sheared or turned, if the vertices move so."""
    return largest(tagged.comm, _gradients(tagged, velocities))


def _gradients(tagged: TaggedMesh, values: Array) -> Array:
    """Return in each cell the gradient of a vector field that has these values at the vertices."""
    cells = connectivity(tagged.mesh, tagged.mesh.topology.dim, 0)
    edges, rises = (
        each[cells[:, 1:]] - each[cells[:, :1]] for each in (Placement.of(tagged).points, values)
    )
    return np.asarray(np.linalg.solve(edges, rises))
