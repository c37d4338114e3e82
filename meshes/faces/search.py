"""The faces or bodies that one entry of [mesh.select] finds."""

import logging

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...cases.formulas.condition import Condition
from ...cases.tables.selection import Selection
from .distances import bounds, distances, holding, largest_bows
from .drawing import Drawing, Pieces

log = logging.getLogger("mixedflow")

_CANDIDATES = 3
"""The number of faces or bodies that a refusal offers."""
_OFF_THE_CURVE = 1 / 16
"""A curved facet may miss the true face by this share of its bow."""


class Search:
    """A search for one selection. If it finds nothing, it is refused with the nearest pieces."""

    def __init__(self, drawing: Drawing, name: str, selection: Selection) -> None:
        self._drawing, self._selection = drawing, selection
        self._key = f"mesh.select.{name}.{selection.key}"
        self._pieces: Pieces = drawing.bodies if selection.of_bodies else drawing.faces
        self._kind = "body" if selection.of_bodies else "face"

    def numbers(self) -> list[int]:
        """Return the numbers of the faces or bodies that are selected."""
        given = getattr(self._selection, self._selection.key)
        if self._selection.face_at:
            rows = self._face_at(self._point(given))
        elif self._selection.body_at:
            rows = self._body_at(self._point(given))
        else:
            rows = self._where(given) if isinstance(given, Condition) else self._numbered(given)
        return [int(number) for number in self._pieces.numbers[rows]]

    def _point(self, coordinates: tuple[float, ...]) -> Array:
        if len(coordinates) != (dim := self._drawing.dim):
            raise InputError(f"{self._key}: the mesh is {dim}D, so give {dim} coordinates")
        return np.array(coordinates)

    def _face_at(self, point: Array) -> Array:
        drawing = self._drawing
        apart, doubt = self._from_faces(point)
        if not apart.min() <= drawing.extent:
            cause = f"{place(point)} is far from every face. {self._units()}"
            raise self._refusal(cause, apart)
        if apart.min() > doubt and drawing.scale != 1:
            self._note_unit(point)
        nearest = np.flatnonzero(apart <= apart.min() + doubt)
        if len(nearest) > 1:
            cause = f"{place(point)} is equally near several faces. Move it well into one"
            raise self._refusal(cause, apart, min(len(nearest), 2 * _CANDIDATES))
        return nearest

    def _note_unit(self, point: Array) -> None:
        """Warn if a point that is on no face would be on one in the case's units."""
        meant = point / self._drawing.scale
        apart, doubt = self._from_faces(meant)
        if apart.min() <= doubt:
            log.warning(
                f"{self._key}: {place(point)} is on no face. Did you mean {place(meant)}, in the "
                "drawing's units?"
            )

    def _body_at(self, point: Array) -> Array:
        bodies = self._pieces
        rows = np.unique(bodies.rows[holding(bodies.shapes, point)])
        if len(rows) == 1:
            return rows
        apart, (face, body) = np.full(len(bodies.numbers), np.inf), self._drawing.borders.T
        np.minimum.at(apart, body, self._from_faces(point)[0][face])
        if len(rows):
            cause = f"{place(point)} lies between bodies. Move it well into one"
            raise self._refusal(cause, apart, len(rows))
        raise self._refusal(f"no body holds {place(point)}. {self._units()}", apart)

    def _where(self, condition: Condition) -> Array:
        drawing, pieces = self._drawing, self._pieces
        if drawing.dim == 2 and "z" in condition.variables:
            raise InputError(f"{self._key}: the mesh is 2D, so write the condition in x and y")
        used, vertices = np.unique(pieces.vertices, return_inverse=True)
        points = drawing.points[used]
        holds = condition.holds(points, drawing.slack)[vertices].all(axis=1)
        if len(rows := np.flatnonzero(pieces.least(holds.astype(float)))):
            return rows
        worst = -pieces.least(-condition.shortfall(points)[vertices].max(axis=1))
        cause = f"there is no {self._kind} on all of which '{condition.text}' holds"
        cure = self._units() if worst.min() > drawing.slack else "Write <= or >= to take in a limit"
        raise self._refusal(f"{cause}. {cure}", worst)

    def _numbered(self, wanted: tuple[int, ...]) -> Array:
        numbers = self._pieces.numbers
        if missing := sorted(set(wanted).difference(numbers.tolist())):
            cause = f"there is no {self._kind} {missing[0]}. `mixedflow check` lists them"
            raise self._refusal(cause, np.abs(numbers - float(missing[0])))
        return np.flatnonzero(np.isin(numbers, wanted))

    def _from_faces(self, point: Array) -> tuple[Array, float]:
        """Return a point's distance from each face, and by how much the least may be wrong."""
        faces = self._drawing.faces
        with np.errstate(all="ignore"):
            lower, upper = bounds(faces.shapes, point)
            if upper.min() > self._drawing.extent / np.finfo(np.float32).eps:
                return faces.least(upper), 0.0  # from so far, rounding leaves no shape
        near = np.flatnonzero(lower <= faces.least(upper)[faces.rows])
        apart, bows = distances(faces.shapes[near], point), largest_bows(faces.shapes[near])
        doubt = _OFF_THE_CURVE * bows[apart <= apart.min() + bows].max()
        return faces.least(apart, near), self._drawing.slack + float(doubt)

    def _units(self) -> str:
        points = self._drawing.points + 0.0  # no −0
        low, high = place(points.min(axis=0)), place(points.max(axis=0))
        return f"Use the drawing's units, in which it reaches from {low} to {high}"

    def _refusal(self, cause: str, apart: Array, count: int = _CANDIDATES) -> InputError:
        rows = np.argsort(apart, kind="stable")[:count]
        nearest = "; ".join(f"{self._kind} {self._pieces.describe(row)}" for row in rows)
        return InputError(f"{self._key}: {cause}. Nearest: {nearest}")
