"""A plane domain given as the set where a function is negative."""

from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np
from scipy.spatial import KDTree

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum
from ...cases.tables.mesh import Mesh
from ..simplex import unit

_SCAN = 24


@dataclass(frozen=True)
class LevelSet:
    """A level-set function that is negative inside the domain, and the settings for its mesh.

    Lengths are those after `mesh.scale`. The function itself takes the drawing's coordinates.
    """

    function: Datum
    box: Array
    size: float
    scale: float
    background: bool
    degree: int = 0
    """The degree of the polynomials that are to be extended along the transfer paths."""

    @classmethod
    def of(cls, table: Mesh, degree: int = 0) -> "LevelSet":
        assert table.level_set is not None and table.size is not None
        box, background = np.array(table.box) * table.scale, table.boundary == "background"
        return cls(table.level_set, box, table.size * table.scale, table.scale, background, degree)

    @property
    def reach(self) -> float:
        """The greatest length that a transfer path from a background mesh may have."""
        return 3 * self.size

    def __call__(self, points: Array) -> Array:
        return self.function(points / self.scale)

    def gradient(self, points: Array) -> Array:
        step = 1e-6 * np.ptp(self.box, axis=0).max()
        slopes = [self(points + e) - self(points - e) for e in step * np.eye(2)]
        return np.stack(slopes, axis=-1) / (2 * step)

    def normal(self, points: Array) -> Array:
        return unit(self.gradient(points))

    def distance(self, points: Array, directions: Array, reach: Array | float) -> Array:
        """Return the signed distance from each point to the curve, along its outward direction.

        It is measured to the first crossing within `reach`, and is negative for a point outside.
        """
        inside = self(points) < 0
        step = np.where(inside, 1.0, -1.0) * reach / _SCAN

        def crossed(length: Array) -> Array:
            return (self(points + length[..., None] * directions) < 0) != inside

        scan = crossed(np.multiply.outer(np.arange(1, _SCAN + 1), step))
        if not (found := scan.any(axis=0)).all():
            self.refuse(points[~found][0], "a path from the mesh misses the curve")
        length = scan.argmax(axis=0) * step
        for _ in range(50):
            step = step / 2
            length = length + step * ~crossed(length + step)
        return length

    def towards_curve(self, points: Array) -> Array:
        """Return unit vectors from points inside towards about the nearest points of the curve."""
        # Between two parts of the curve, the function's own slope may point anywhere.
        own, nearest = (
            self.normal(points),
            self.normal(self._tree.data[self._tree.query(points)[1]]),
        )
        directions = np.where(np.vecdot(own, nearest)[..., None] > 0.95, own, nearest)
        for _ in range(4):
            lengths = self.distance(points, directions, self.reach)
            directions = unit(directions + self.normal(points + lengths[..., None] * directions))
        return directions

    def snap(self, points: Array, _: Array | None = None) -> Array:
        """Return the points moved onto the curve, along the level set's normal."""
        normal = self.normal(points)
        return points + self.distance(points, normal, self.size)[:, None] * normal

    def curves(self) -> list[Array]:
        """Return fine closed polygons along the boundary, with the domain on their left."""
        import contourpy

        extent = np.ptp(self.box, axis=0)
        counts = np.clip(4 * extent / self.size, 600 * extent / extent.max() + 8, 2000).astype(int)
        x, y = (np.linspace(self.box[0, i], self.box[1, i], counts[i]) for i in range(2))
        grid = np.stack(np.meshgrid(x, y), axis=-1)
        values = self(grid).copy()
        if not (values < 0).any():
            raise InputError(
                "mesh.level_set: the domain is empty, as this is nowhere negative in the box. "
                "Check its sign, and mesh.box"
            )
        rim = np.pad(np.zeros_like(values[2:, 2:], dtype=bool), 1, constant_values=True)
        if (leaving := rim & (values < -1e-12 * np.abs(values).max())).any():
            raise InputError(
                "mesh.level_set: the domain leaves the box at "
                f"{place(grid[leaving][0] / self.scale)}. Enlarge mesh.box, and check that the "
                "function is negative inside"
            )
        values[rim] = values[rim].clip(1e-300)
        curves = []
        for line in contourpy.contour_generator(x, y, values).lines(0.0):
            line = np.asarray(line)
            distinct = np.linalg.norm(np.diff(line, axis=0), axis=1) > 1e-9 * extent.max()
            if distinct.sum() > 2:
                curve = line[:-1][distinct]
                outward = cross(self.normal(curve), np.roll(curve, -1, axis=0) - curve).sum() > 0
                curves.append(curve if outward else curve[::-1])
        return curves

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(np.vstack(self.curves()))

    def refuse(self, point: Array, cause: str, size: float = np.inf) -> NoReturn:
        """Refuse a mesh too coarse for the boundary near `point`, and suggest a smaller size."""
        raise InputError(
            f"mesh.size: the mesh cannot resolve the boundary near {place(point / self.scale)}: "
            f"{cause}. Try mesh.size = {min(size, self.size / 2) / self.scale:.2g}"
        )


def cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def crossings(starts: Array, ends: Array) -> Array:
    """Return the midpoints of those segments that cut through another one."""
    centres, vectors = (starts + ends) / 2, ends - starts
    longest = np.linalg.norm(vectors, axis=1).max()
    i, j = KDTree(centres).query_pairs(longest, output_type="ndarray").T

    def straddles(a: Array, b: Array) -> Array:
        sides = [cross(vectors[a], point[b] - starts[a]) for point in (starts, ends)]
        return (sides[0] * sides[1] < 0) & (np.abs(sides).min(axis=0) > 1e-9 * longest**2)

    return centres[i[straddles(i, j) & straddles(j, i)]]
