"""The values of the fields at points (probes), and along lines."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...cases.quantities import PROBED, Name, of_kinds
from ...cases.quantities import Quantity as Q
from ...cases.tables.schema import Line
from ...formulations.evaluation import Fields
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import total
from ...meshes.shapes import Shapes
from ..fields.samples import Samples, holding
from .names import flatten

log = logging.getLogger("mixedflow")

type Columns = dict[str, Array]
type Parts = Mapping[Place, Samples]
"""The fields of each medium, and any on the boundary, of which only deposits are probed."""

_SLACK = 0.1
"""A point may lie this share of a cell outside the mesh, as one on a curved wall does."""
_REACH = 1.5
"""The search radius round a cell's centre, in units of the distance to its furthest corner.

It is above one to allow for `_SLACK`.
"""
_TIE = 1e-9
"""Cells that hold a point equally well, up to this, share it."""
_FOUND = 1e-6
"""A curved cell's map must come this close to a point, as a share of its size, to hold it."""


@dataclass(frozen=True)
class _Hits:
    """Pairs of a point and a cell of this rank, with the point's reference coordinates in it."""

    points: Array
    cells: Array
    reference: Array
    outside: Array
    """How far the point lies outside the cell, in barycentric coordinates. It is zero inside."""

    def __getitem__(self, rows: Array) -> "_Hits":
        return _Hits(self.points[rows], self.cells[rows], self.reference[rows], self.outside[rows])


def check_inside(comm: MPI.Comm, parts: list[Shapes], point: Sequence[float], key: str) -> None:
    """Raise an `InputError` for `key` if the point is outside the mesh or of another dimension."""
    if len(point) != parts[0].dim:
        raise InputError(f"{key}: the mesh is {parts[0].dim}D, so give {parts[0].dim} coordinates")
    if not is_inside(comm, parts, point):
        inside = "into the half that is drawn" if parts[0].axis else "inside"
        raise InputError(
            f"{key}: the point {place(point)} lies outside the domain. Move it {inside}; its "
            "coordinates are those after mesh.scale"
        )


def is_inside(comm: MPI.Comm, parts: list[Shapes], point: Sequence[float]) -> bool:
    """Tell whether a cell of any rank holds a point."""
    return bool(total(comm, [len(cells) for cells in cells_at(comm, parts, point)]))


def probe(comm: MPI.Comm, parts: Parts, point: Sequence[float]) -> dict[str, Any]:
    """Return the fields' values at one point, by name. Refuse a point outside the domain."""
    check_inside(comm, [parts[where].shapes for where in _volumes(parts)], point, "probe")
    return Probes(comm, parts, {"": point}).read(parts)[""]


def places_of(
    comm: MPI.Comm, parts: list[Shapes], point: Sequence[float]
) -> list[tuple[Array, Array]]:
    """Return for each part this rank's cells that hold a point, and its reference coordinates."""
    return [(hits.cells, hits.reference) for hits in _locate(comm, parts, np.array([point], float))]


def cells_at(comm: MPI.Comm, parts: list[Shapes], point: Sequence[float]) -> list[Array]:
    """Return for each part this rank's cells that hold a point."""
    return [cells for cells, _ in places_of(comm, parts, point)]


class Probes:
    """Named points, which are located in the mesh once and may be read often.

    They stay in the cells of the probes that they are `like`, if given: those of the same mesh
    before it moved a little. Their values then do not jump from one cell's to another's.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        parts: Parts,
        points: Mapping[str, Sequence[float]],
        like: "Probes | None" = None,
    ) -> None:
        self._names, places = list(points), np.array([*points.values()], float)
        self._located: _Located | None = _Located(comm, parts, places) if points else None
        if self._located and like and like._located:
            self._located.keep_cells_of(like._located, parts, places)

    def read(self, parts: Parts) -> dict[str, dict[str, Any]]:
        """Return the values by probe and then by field, without the fields that a point lacks."""
        found: dict[str, dict[str, Any]] = {name: {} for name in self._names}
        fields = self._located.sample(parts) if self._located else {}
        for field, values in fields.items():
            kind, _, solute = field.partition(".")
            for at, value in zip(found.values(), values, strict=True):
                if np.isfinite(value).all():
                    (at.setdefault(kind, {}) if solute else at)[solute or kind] = value.tolist()
        return found


def along(comm: MPI.Comm, parts: Parts, name: str, line: Line) -> Columns:
    """Return the columns of a line's table: the distance s, the coordinates and the fields.

    Where the line leaves the domain, as in a hole, the fields are NaN, and a warning is logged.
    """
    points = np.linspace(line.start, line.end, line.points)
    columns = {"s": np.linalg.norm(points - points[0], axis=1)} | dict(
        zip("xyz", points.T, strict=False)
    )
    for field, values in _Located(comm, parts, points).sample(parts).items():
        columns |= flatten(str(field), list(values.T) if values.ndim > 1 else values)
    if (outside := np.isnan(columns[f"{Q.VELOCITY}.x"])).any():
        log.warning(
            f"lines.{name}: it leaves the domain at {place(points[outside][0])}, and has a gap"
        )
    return columns


class _Located:
    """Some points with the cells that hold them: in the volumes, and in each deposit's support."""

    def __init__(self, comm: MPI.Comm, parts: Parts, points: Array) -> None:
        self._comm, self._count, volumes = comm, len(points), _volumes(parts)
        found = _locate(comm, [parts[where].shapes for where in volumes], points)
        self._hits: dict[Name, dict[Place, _Hits]] = {}
        for name in of_kinds(PROBED, (name for each in parts.values() for name in each.fields)):
            if lying := [at for at, each in parts.items() if holding(name) in each.per_cell]:
                cells = [np.flatnonzero(parts[at].per_cell[holding(name)]) for at in lying]
                shapes = [parts[at].shapes[some] for at, some in zip(lying, cells, strict=True)]
                within = zip(lying, cells, _locate(comm, shapes, points), strict=True)
                self._hits[name] = {at: replace(x, cells=some[x.cells]) for at, some, x in within}
            else:
                everywhere = zip(volumes, found, strict=True)
                self._hits[name] = {at: x for at, x in everywhere if name in parts[at].fields}

    def keep_cells_of(self, other: "_Located", parts: Parts, points: Array) -> None:
        """Read each of the points in the cells that hold its counterpart among the `other` ones."""

        def moved(where: Place, hits: _Hits) -> _Hits:
            reference = parts[where].shapes[hits.cells].pull_back(points[hits.points, None])
            return replace(hits, reference=reference[:, 0])

        for name, found in other._hits.items():
            self._hits[name] = {where: moved(where, hits) for where, hits in found.items()}

    def sample(self, parts: Parts) -> Fields:
        """Return each probed field at the points, as an array (point, ...).

        Where cells meet, the value is the mean of theirs. It is NaN where no cell has the field.
        """
        values = {}
        for name, found in (each for each in self._hits.items() if each[1]):
            sums = np.zeros((self._count, *parts[next(iter(found))].fields[name].shape[2:]))
            counts = np.zeros(self._count)
            for where, hits in found.items():
                own = parts[where].at(name, hits.reference[:, None], hits.cells)[:, 0]
                np.add.at(sums, hits.points, own)
                np.add.at(counts, hits.points, 1.0)
            counts = self._comm.allreduce(counts)
            values[name] = (self._comm.allreduce(sums).T / np.where(counts > 0, counts, np.nan)).T
        return values


def _volumes(parts: Parts) -> list[Place]:
    return [where for where in parts if where != Place.BOUNDARY]


def _locate(comm: MPI.Comm, parts: list[Shapes], points: Array) -> list[_Hits]:
    """Return for each part the cells that hold each point best. The first part wins a tie."""
    candidates = [_candidates(shapes, points) for shapes in parts]
    own, least = np.full((2, len(parts), len(points)), np.inf)
    for row, hits in zip(own, candidates, strict=True):
        np.minimum.at(row, hits.points, hits.outside)
    comm.Allreduce(own, least, MPI.MIN)
    winner = (least + _TIE * np.arange(len(parts))[:, None]).argmin(axis=0)
    return [
        hits[(winner[hits.points] == part) & (hits.outside <= least[part, hits.points] + _TIE)]
        for part, hits in enumerate(candidates)
    ]


def _candidates(shapes: Shapes, points: Array) -> _Hits:
    """Return the pairs of a point and a cell that holds it, or misses it by at most `_SLACK`.

    The cells may be facets, which a point may then miss by as much across them.
    """
    centres = shapes.corners.mean(axis=1)
    radii = _REACH * np.linalg.norm(shapes.corners - centres[:, None], axis=2).max(axis=1)
    tree = KDTree(points)
    near = np.flatnonzero(tree.query(centres)[0] <= radii)
    nearby = tree.query_ball_point(centres[near], radii[near])
    cells = np.repeat(near, list(map(len, nearby)))
    numbers = np.concatenate([np.zeros(0), *nearby]).astype(int)
    x = points[numbers, None]
    reference = shapes[cells].pull_back(x)
    missed = np.linalg.norm(shapes[cells].points(reference) - x, axis=2)[:, 0]
    outside = (-simplex.barycentric(reference[:, 0]).min(axis=1)).clip(0)
    hits = _Hits(numbers, cells, reference[:, 0], outside)
    allowed = _FOUND if shapes.dim == points.shape[1] else _SLACK / _REACH
    return hits[(missed <= allowed * radii[cells]) & (outside <= _SLACK)]
