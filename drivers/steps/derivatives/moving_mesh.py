"""A mesh that follows its drawing. Meshing again would change a figure by jumps."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from mpi4py import MPI

from ....cases.arrays import Array
from ....cases.tables.schema import Tables
from ....meshes import simplex
from ....meshes.capacity import Capacity, memory_limit
from ....meshes.curving import cell_shapes, follow_geometry
from ....meshes.motion.outline import CannotMoveError, OtherTopologyError, Outline
from ....meshes.motion.placing import Placement, distortion, placed
from ....meshes.motion.surface import SurfaceMotion, stiffness
from ....meshes.parallel import accumulate, largest, tally, together
from ....meshes.tagged import UNTAGGED, TaggedMesh, connectivity
from ....solvers.linear.harmonic import HarmonicExtension
from ..progress import hushed

_MOST_DISTORTION = 3.0
"""A cell may be stretched so many times more in one direction than in another."""


def outline_of(case: Tables, comm: MPI.Comm) -> Outline | None:
    """Return a case's geometry on the first rank, and None on the others."""
    capacity, outline = Capacity(memory_limit(comm), case.degree), None
    with together(comm), hushed():  # the script's notes were given when it was meshed
        outline = Outline(case.mesh, capacity) if comm.rank == 0 else None
    return outline


class MovingMesh:
    """A mesh of a case's drawing, which can be moved onto that drawing with other sizes.

    Its place is a smooth function of the sizes, whatever others were tried before.
    """

    def __init__(self, case: Tables, tagged: TaggedMesh) -> None:
        self._case, self.tagged, self._comm = case, tagged, tagged.comm

    @property
    def cell_size(self) -> float:
        """The diameter of the largest cell, in the drawing's units."""
        diameters = simplex.diameters(cell_shapes(self.tagged).corners)
        return largest(self._comm, diameters) / self.tagged.labels.scale

    def is_of(self, case: Tables) -> bool:
        """Tell whether the mesh is one of this case's drawing, as it lies."""
        return self._case.mesh.draws_like(case.mesh)

    def moved(self, case: Tables) -> TaggedMesh:
        """Return the mesh for a case with other sizes, or raise `CannotMoveError`."""
        if self.is_of(case):
            return self.tagged
        return placed(self.tagged, self.placement(case), case)

    def placement(self, case: Tables) -> Placement:
        """Return where the mesh lies for a case with other sizes, or raise `CannotMoveError`."""
        own, placement = self._case.mesh, Placement.of(self.tagged)
        if case.mesh.parameters != own.parameters:
            sized = own.model_copy(update={"parameters": case.mesh.parameters})
            placement = self._onto(self._case.model_copy(update={"mesh": sized}))
        return placement.times(case.mesh.scale / own.scale)

    def _onto(self, case: Tables) -> Placement:
        """Move the vertices on the faces, let the inner ones follow, and curve the cells anew."""
        surface, outline, start = (
            self._surface,
            outline_of(case, self._comm),
            Placement.of(self.tagged),
        )
        moves, failure = None, ""
        with together(self._comm):
            try:
                moves = surface.to(outline) if surface and outline else None
            except OtherTopologyError as error:
                failure = str(error)
        if failure := self._comm.bcast(failure):
            raise OtherTopologyError(failure)
        points = start.points + self._extension(self._at_vertices(moves))
        if distortion(self.tagged, points) > _MOST_DISTORTION:
            raise CannotMoveError("the drawing changes so much that the cells would be distorted")
        straight = placed(self.tagged, Placement(points, start.bows), case)
        snap = outline.geometry.snap if outline else self.tagged.labels.snap
        with hushed():
            curved = follow_geometry(replace(straight, labels=replace(straight.labels, snap=snap)))
        return Placement.of(curved)

    def _at_vertices(self, moves: Array | None) -> Array:
        """Hand the first rank's displacements of the gathered facets to all the local vertices."""
        ends = np.cumsum(self._comm.allgather(len(self._facets)))[:-1]
        own = self._comm.scatter(None if moves is None else np.split(moves, ends))
        sums = np.zeros((len(self._counts), own.shape[2]))
        np.add.at(sums, self._facets, own)
        vertices = self.tagged.mesh.topology.index_map(0)
        return np.asarray(accumulate(vertices, sums) / self._counts.clip(1)[:, None])

    @cached_property
    def _facets(self) -> Array:
        """The vertices of this rank's facets that lie on a face of the drawing."""
        mesh = self.tagged.mesh
        return connectivity(mesh, mesh.topology.dim - 1, 0)[self.tagged.facet_patch != UNTAGGED]

    @cached_property
    def _counts(self) -> Array:
        """How often the ranks' `_facets` list each local vertex."""
        return tally(self.tagged.mesh.topology.index_map(0), self._facets)

    @cached_property
    def _surface(self) -> SurfaceMotion | None:
        """The motion of the faces, which only the first rank has."""
        outline, patches = outline_of(self._case, self._comm), self.tagged.facet_patch
        corners = Placement.of(self.tagged).points[self._facets]
        shares, surface = self._comm.gather((corners, patches[patches != UNTAGGED])), None
        with together(self._comm):
            if outline and shares:
                surface = SurfaceMotion(outline, *map(np.concatenate, zip(*shares, strict=True)))
        return surface

    @cached_property
    def _extension(self) -> HarmonicExtension:
        """The motion of the inner vertices. Small cells are stiffer, and so keep their shape."""
        topology = self.tagged.mesh.topology
        cells = connectivity(self.tagged.mesh, topology.dim, 0)
        corners = Placement.of(self.tagged).points[cells]
        matrices = stiffness(corners) / simplex.volumes(corners)[:, None, None]
        return HarmonicExtension(
            self._comm, topology.index_map(0), cells, matrices, self._counts > 0
        )
