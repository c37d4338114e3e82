"""Even triangles of given sizes on the shape of an STL file, whatever its own are like.

The method is that of Botsch and Kobbelt, "A remeshing approach to multiresolution modeling": split
the long edges, collapse the short ones, flip edges and smooth, again and again. Each step works on
many edges at once, which do not touch. gmsh's own way, by maps from a plane, often fails on the
slivers that CAD programs write.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from .....cases.arrays import Array
from .... import simplex
from ....refinement.splitting import bisect
from ....sizes import Sizes
from ..nearest import Projection
from ..triangulation import Triangulation

CREASE = math.radians(17)
"""An edge at which the surface turns by more is kept, and so is such a corner of a curve."""
_LONG, _SHORT = 4 / 3, 0.7
"""The shares of its size above which an edge is split, and below which it is collapsed."""
_UPRIGHT = math.cos(math.radians(45))
"""No step may turn a triangle by more than this angle."""
_MOST_ROUNDS, _SETTLED, _POLISHES = 200, 0.003, 4
"""Rounds go on until one changes less than this share of the triangles, and some more smooth."""
_NO_AREA = 1e-5
"""A triangle is degenerate if its area is below this share of its squared diameter."""


class Remesher:
    """The mesher of one surface. Its *charts* are the pieces of the faces between their creases."""

    def __init__(self, surface: Triangulation) -> None:
        self._charts = surface.split_at(CREASE)
        self._face_of = np.zeros(self._charts.faces.max() + 1, np.int64)
        self._face_of[self._charts.faces] = surface.faces
        self._project, self._corners = Projection(self._charts), _corners(self._charts)

    def __call__(self, sizes: Sizes) -> Triangulation:
        """Return the surface in triangles of these sizes, oriented as the old ones are."""
        surface, chance = self._charts, np.random.default_rng(0)
        wanted = sizes(surface.points)
        for number in range(_MOST_ROUNDS):
            before = len(surface.triangles)
            surface = self._split(surface, wanted)
            wanted = np.r_[wanted, sizes(surface.points[len(wanted) :])]
            added = len(surface.triangles) - before
            surface = _collapsed(surface, wanted, self._is_free(surface), chance)
            removed = before + added - len(surface.triangles)
            surface = _flipped(_flipped(surface, chance), chance)
            if number > _POLISHES and added + removed <= _SETTLED * before:
                break
        for _ in range(_POLISHES):
            surface = _flipped(self._smoothed(surface, wanted), chance)
        used, triangles = np.unique(surface.triangles, return_inverse=True)
        return Triangulation(surface.points[used], triangles, self._face_of[surface.faces])

    def _is_free(self, surface: Triangulation) -> Array:
        """Tell for each vertex whether it may go. The first ones are those of the file."""
        return np.r_[~self._corners, np.ones(len(surface.points) - len(self._corners), bool)]

    def _split(self, surface: Triangulation, wanted: Array) -> Triangulation:
        """Return the surface with its long edges halved."""
        long = surface.lengths > _LONG * wanted[surface.edges].mean(axis=1)
        count = len(surface.points)
        middles = surface.points[surface.edges[long]].mean(axis=1)
        nodes = np.hstack(
            [surface.triangles, ((count - 1 + np.cumsum(long)) * long)[surface.edges_of]]
        )
        triangles, parents = bisect(nodes, np.r_[np.zeros(count), surface.lengths[long]])
        faces = surface.faces[parents]
        straight = Triangulation(np.vstack([surface.points, middles]), triangles, faces)
        moved = np.vstack([surface.points, self._project(middles, surface.sides[long])])
        return _moved(straight, moved)

    def _smoothed(self, surface: Triangulation, wanted: Array) -> Triangulation:
        """Return the surface with each vertex nearer to the middle of its neighbours.

        One on a curve moves along that.
        """
        count = len(surface.points)
        on_curves = np.bincount(surface.edges[surface.borders].ravel(), minlength=count) > 0
        ends = np.vstack([surface.edges, surface.edges[:, ::-1]])
        counted = np.tile(surface.borders, 2) | ~on_curves[ends[:, 0]]
        (own, other), pairs = ends[counted].T, np.zeros((count, 2), np.int64)
        pairs[own] = np.tile(surface.sides, (2, 1))[counted]
        weights = sparse.csr_array((1 / wanted[other], (own, other)), (count, count))
        moving = (weights.sum(axis=1) > 0) & self._is_free(surface)
        middles = (weights @ surface.points)[moving] / weights.sum(axis=1)[moving, None]
        points = surface.points.copy()
        points[moving] = self._project((points[moving] + middles) / 2, pairs[moving])
        return _moved(surface, points)


def _corners(charts: Triangulation) -> Array:
    """Tell for each vertex whether curves end, branch or turn sharply there."""
    ends = charts.edges[charts.borders]
    along = simplex.unit(np.diff(charts.points[ends], axis=1))
    pulls = np.zeros(charts.points.shape)
    np.add.at(pulls, ends, along * np.array([1, -1])[:, None])
    curves = np.bincount(ends.ravel(), minlength=len(pulls))
    return np.asarray(
        ~np.isin(curves, (0, 2)) | (np.linalg.norm(pulls, axis=1) > 2 * math.sin(CREASE / 2))
    )


def _moved(surface: Triangulation, points: Array) -> Triangulation:
    """Return the surface with its vertices at these points, unless that turns a triangle over."""
    while True:
        overturned = ~_is_upright(surface.corners, points[surface.triangles])
        guilty = surface.triangles[overturned].ravel()
        if (points[guilty] == surface.points[guilty]).all():
            return replace(surface, points=points)
        points[guilty] = surface.points[guilty]


def _is_upright(before: Array, after: Array) -> Array:
    """Tell for each triangle whether it keeps an area, and faces much the same way as before."""
    old, new = (simplex.perpendicular(each[:, 1:] - each[:, :1]) for each in (before, after))
    was_flat, is_flat = (
        np.linalg.norm(normal, axis=1) < _NO_AREA * simplex.diameters(corners) ** 2
        for normal, corners in ((old, before), (new, after))
    )
    return np.asarray(
        was_flat | (~is_flat & (np.vecdot(simplex.unit(old), simplex.unit(new)) > _UPRIGHT))
    )


def _collapsed(
    surface: Triangulation, wanted: Array, is_free: Array, chance: np.random.Generator
) -> Triangulation:
    """Return the surface with some vertices merged into a neighbour that is too near."""
    count, edges = len(surface.points), surface.edges
    shares = np.tile(surface.lengths / wanted[edges].mean(axis=1), 2)
    (going, staying), edge = np.vstack([edges, edges[:, ::-1]]).T, np.tile(np.arange(len(edges)), 2)
    on_curves = np.bincount(edges[surface.borders].ravel(), minlength=count) > 0
    allowed = (shares < _SHORT) & is_free[going] & (surface.borders[edge] | ~on_curves[going])
    # Each vertex tries one of its short edges, mostly the shortest.
    order = np.flatnonzero(allowed)
    order = order[np.argsort(shares[order] * chance.uniform(1, 2, len(order)))]
    order = order[np.sort(np.unique(going[order], return_index=True)[1])]
    links = sparse.csr_array((np.ones(len(going)), (going, staying)), (count, count))
    going, staying, edge = going[order], staying[order], edge[order]

    # The surface keeps its topology if the two share no neighbours but the tips of their triangles.
    sound = (links[going] * links[staying]).sum(axis=1) == surface.valence[edge]
    row_of = np.full(count, -1)
    row_of[going] = np.arange(len(going))
    triangle, corner = np.nonzero(row_of[surface.triangles] >= 0)
    rows, changed = row_of[surface.triangles[triangle, corner]], surface.triangles[triangle]
    vanishes = (changed == staying[rows, None]).any(axis=1)
    changed[np.arange(len(rows)), corner] = staying[rows]
    before, after = surface.corners[triangle], surface.points[changed]
    longest = np.maximum(_LONG * wanted[changed].mean(axis=1), simplex.diameters(before))
    fine = vanishes | (_is_upright(before, after) & (simplex.diameters(after) <= longest))
    sound[rows[~fine]] = False

    going, staying = going[sound], staying[sound]
    stars = (links + sparse.eye_array(count, format="csr"))[going].tocoo()
    chosen = _apart(stars.row, stars.col, chance.permutation(len(going)), count)
    renamed = np.arange(count)
    renamed[going[chosen]] = staying[chosen]
    triangles = renamed[surface.triangles]
    proper = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return Triangulation(surface.points, triangles[proper], surface.faces[proper])


def _flipped(surface: Triangulation, chance: np.random.Generator) -> Triangulation:
    """Return the surface with some of the edges flipped that fail Delaunay's criterion."""
    hinges = surface.hinges
    ends = surface.edges[surface.edges_of.ravel()[hinges[:, 0]]]
    tips = surface.triangles.ravel()[hinges]
    arms = simplex.unit(surface.points[ends][:, None] - surface.points[tips][:, :, None])
    obtuse = np.vecdot(arms[:, :, 0], arms[:, :, 1]).sum(axis=1) < -1e-6
    rows = np.flatnonzero(obtuse)
    rows = rows[~np.isin(surface.edge_keys(tips[rows]), surface.edge_keys(surface.edges))]
    pairs, ends, tips = hinges[rows] // 3, ends[rows], tips[rows]
    # Each triangle gives up one end of the edge for the other's tip, and so keeps its orientation.
    old = surface.triangles[pairs]
    new = np.where(old == ends[..., None], tips[:, ::-1, None], old)
    corners = surface.points[new]
    normals = simplex.unit(simplex.perpendicular(corners[:, :, 1:] - corners[:, :, :1]))
    mean = simplex.unit(surface.normals[pairs].sum(axis=1))
    sound = (np.vecdot(normals, mean[:, None]) > _UPRIGHT).all(axis=1)
    pairs, new, tips = pairs[sound], new[sound], tips[sound]
    diagonals = len(surface.triangles) + np.unique(surface.edge_keys(tips), return_inverse=True)[1]
    claims = np.column_stack([pairs, diagonals])
    owners, count = np.repeat(np.arange(len(pairs)), 3), len(surface.triangles) + len(pairs)
    chosen = _apart(owners, claims.ravel(), chance.permutation(len(pairs)), count)
    triangles = surface.triangles.copy()
    triangles[pairs[chosen]] = new[chosen]
    return replace(surface, triangles=triangles)


def _apart(owners: Array, claims: Array, ranks: Array, count: int) -> Array:
    """Choose changes of which no two claim the same of `count` things, by Luby's algorithm.

    Each change is listed in `owners` once for each of its `claims`. The lowest of `ranks` wins.
    """
    chosen, waiting = np.zeros(len(ranks), bool), np.ones(len(ranks), bool)
    while waiting.any():
        owners, claims = owners[waiting[owners]], claims[waiting[owners]]
        best = np.full(count, len(ranks))
        np.minimum.at(best, claims, ranks[owners])
        winning = waiting.copy()
        winning[owners[best[claims] < ranks[owners]]] = False
        chosen |= winning
        waiting[owners[np.isin(claims, claims[winning[owners]])]] = False
    return chosen
