"""Draws numbered faces and bodies: `python -m render_faces SOURCE.npz PICTURE.png MAKER`.

A script that imports nothing from the package, so that its process stays clear of MPI. Each view
is first an image of which piece is seen in each pixel, so a number goes only where its piece shows.
"""

import json
import sys
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps, style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import ndimage, sparse

type Array = NDArray[Any]

WIDTH, HEIGHT, MARGIN, HEADING, DPI = 1000, 700, 45, 36, 100
"""The pixels of a view in 3D, of the margin within it and of a line of text, and those per inch."""
POINT = 72 / DPI
PLANE_WIDTH = 1600
LEAST_DEPTH = 200
"""A plane drawing is stretched if it would have fewer pixels than this across."""
CURVE_WIDTH = 7
DIGIT_WIDTH, LABEL_HEIGHT = 10, 24
LEAST_ROOM = 2.5
"""A piece is numbered in a view if it shows a disc with a radius of so many pixels."""
MOST_VIEWS = {"Faces": 6, "Bodies": 3}
MOST_LINES, LINE_LENGTH = 6, 150
"""The size of the key to the groups."""
NOTHING = -1
INK, GHOST = np.array([0.11, 0.14, 0.19]), np.array([0.94, 0.95, 0.96])
PALETTE = np.array([colormaps["tab20"](i)[:3] for i in range(20) if i not in (14, 15)])
PALETTE = 0.2 + 0.8 * np.vstack([PALETTE[::2], PALETTE[1::2]])
HUES = len(PALETTE) // 2
"""The palette has each hue but grey in a strong tint, and then each in a pale one."""
EYES = [np.array(signs) * [0.55, 0.7, 0.5] for signs in product((-1, 1), (-1, 1), (1, -1))]
"""The directions from which a solid may be seen. The last is opposite the first."""
STEEP_EYES = [np.roll([1.0, 0.2, 0.15], axis) * sign for axis in range(3) for sign in (1, -1)]
"""Directions near the axes, which look into holes and gaps."""


@dataclass
class Panel:
    """One view: its picture, the places of its numbers, and any lines and axes over it."""

    title: str
    picture: Array
    tints: Array
    places: dict[int, tuple[int, int]]
    lines: Array = field(default_factory=lambda: np.zeros((0, 2, 2)))
    axes: Array = field(default_factory=lambda: np.array([[1.0, 0.0], [0.0, -1.0]]))
    """The direction of each coordinate axis in the picture."""


def encoded(indices: Array) -> Array:
    """Return a colour of three bytes for each index. None of them is black."""
    return (indices[:, None] + 1 >> [0, 8, 16] & 255).astype(np.uint8)


def decoded(pixels: Array) -> Array:
    """Return the index that each pixel's colour stands for, and `NOTHING` where it is black."""
    return np.asarray(pixels[..., :3] @ [1, 1 << 8, 1 << 16] - 1)


def tints_of(facets: Array, pieces: Array) -> Array:
    """Return a colour for each number, and white for `NOTHING`. Pieces that touch differ in hue.

    `pieces` has one or two numbers for each facet.
    """
    vertex = row_numbers((facets / np.abs(facets).max()).round(9).reshape(-1, facets.shape[2]))
    numbers, rows = np.unique(pieces, return_inverse=True)
    rows, vertex = np.broadcast_arrays(
        rows.reshape(len(facets), -1, 1), vertex.reshape(len(facets), 1, -1)
    )
    has = sparse.csr_array((np.ones(rows.size), (rows.ravel(), vertex.ravel())))
    chosen = np.arange(len(numbers))
    for row, touching in enumerate((has @ has.T).tolil().rows):
        taken = {chosen[other] % HUES for other in touching if other < row}
        chosen[row] = next((x for x in range(row, row + HUES) if x % HUES not in taken), row)
    tints = np.ones((numbers.max() + 2, 3))
    tints[numbers] = PALETTE[chosen % len(PALETTE)]
    return tints


def row_numbers(rows: Array) -> Array:
    """Return a number for each row, which is equal for equal rows."""
    order, numbers = np.lexsort(rows.T), np.zeros(len(rows), dtype=int)
    numbers[order[1:]] = np.cumsum(np.diff(rows[order], axis=0).any(axis=1))
    return numbers


def outlines(shown: Array) -> Array:
    """Tell for each pixel whether it lies between two pieces."""
    return np.asarray(ndimage.maximum_filter(shown, 2) != ndimage.minimum_filter(shown, 2))


def place_numbers(shown: Array, room: Array | None = None) -> dict[int, tuple[int, int]]:
    """Return a pixel for each piece's number, where it has most `room` and covers no other number.

    The room is by default the distance from the piece's outline. Small pieces choose first.
    """
    if room is None:
        room = ndimage.distance_transform_edt(~np.pad(outlines(shown), 1, constant_values=True))
        room = np.asarray(room)[1:-1, 1:-1]
    pixels: dict[Any, Any] = ndimage.value_indices(shown, ignore_value=NOTHING)
    reach = DIGIT_WIDTH * (len(str(shown.max())) + 1) + 2
    free, places = room.copy(), {}
    for number, (rows, columns) in sorted(pixels.items(), key=lambda item: len(item[1][0])):
        scores = free[rows, columns]
        if scores.max() < LEAST_ROOM:
            continue
        best = np.flatnonzero(scores >= max(0.9 * scores.max(), LEAST_ROOM))
        middle = best[np.hypot(rows[best] - rows.mean(), columns[best] - columns.mean()).argmin()]
        places[int(number)] = x, y = int(columns[middle]), int(rows[middle])
        free[max(y - LABEL_HEIGHT, 0) : y + LABEL_HEIGHT, max(x - reach, 0) : x + reach] = 0
    return places


class Solid:
    """The facets of a drawing in 3D, and views of them."""

    def __init__(self, source: Any) -> None:
        import pyvista  # a plane drawing needs no OpenGL

        facets, self._face, self._beside = source["facets"], source["face"], source["beside"]
        low, high = facets.min(axis=(0, 1)), facets.max(axis=(0, 1))
        self._facets = (facets - (low + high) / 2) / np.linalg.norm(high - low)
        normals = np.cross(*np.moveaxis(self._facets[:, 1:] - self._facets[:, :1], 1, 0))
        self._normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        self._edges = self._rims()
        self._plotter: Any = pyvista.Plotter(off_screen=True, window_size=[WIDTH, HEIGHT])
        self._plotter.disable_anti_aliasing()
        self._plotter.set_background("black")
        self._plotter.enable_parallel_projection()
        self._plotter.show(auto_close=False)
        self._surface = pyvista.PolyData.from_regular_faces

    def panels(self) -> Iterator[Panel]:
        yield from self._peeled("Faces", np.column_stack([self._face] * 2), [EYES[0], EYES[-1]])
        yield from self._peeled("Bodies", self._beside, [EYES[0]])

    def _peeled(self, kind: str, pieces: Array, eyes: list[Array]) -> Iterator[Panel]:
        """Yield views of the whole, and then of what has no number yet, with the rest left out.

        `pieces` has two numbers for each facet, which differ between two bodies.
        """
        left, tints = set(np.unique(pieces).tolist()), tints_of(self._facets, pieces)
        for title, eye in zip((kind, f"{kind}, from the opposite side"), eyes, strict=False):
            yield (panel := self._panel(title, pieces[:, 0], tints, eye))
            left -= panel.places.keys()
        for _ in range(MOST_VIEWS[kind] - len(eyes)):
            if not left:
                return
            numbers = np.where(np.isin(pieces, list(left)), pieces, NOTHING).max(axis=1)
            title = f"{kind} that were hidden or crowded, without the others"
            panel = self._panel(title, numbers, tints, self._best_eye(numbers, len(left)))
            if not panel.places:
                return
            yield panel
            left -= panel.places.keys()

    def _best_eye(self, numbers: Array, count: int) -> Array:
        """Return the first direction from which all `count` pieces get numbers, or else most."""
        best, most = EYES[0], 0
        for eye in (*EYES[::2], *STEEP_EYES):
            seen = self._seen(self._pixels(self._facets, eye, numbers), numbers != NOTHING)
            if (found := len(place_numbers(np.append(numbers, NOTHING)[seen]))) > most:
                best, most = eye, found
            if most == count:
                break
        return best

    def _panel(self, title: str, numbers: Array, tints: Array, eye: Array) -> Panel:
        """Return a view of the facets that have `numbers`. Any others are a ghost behind them."""
        corners, chosen = self._pixels(self._facets, eye, numbers), numbers != NOTHING
        seen, frame = self._seen(corners, chosen), self._frame(eye)
        shown = np.append(numbers, NOTHING)[seen]
        light = np.array([-0.3, -0.45, 0.84]) @ frame
        shade = np.append(0.6 + 0.4 * np.abs(self._normals @ light), 1.0)
        picture = tints[shown] * shade[seen][..., None]
        picture[outlines(np.append(self._face, NOTHING)[seen])] = INK
        panel = Panel(title, picture, tints, place_numbers(shown), axes=frame[:2].T)
        if not chosen.all():
            picture[(self._seen(corners, ~chosen) != NOTHING) & (picture == 1).all(axis=2)] = GHOST
            panel.lines = self._pixels(self._edges, eye, numbers)[..., :2]
        return panel

    @staticmethod
    def _frame(eye: Array) -> Array:
        """Return the directions to the right, downwards and towards the eye. The z axis is up."""
        right = np.cross([0, 0, 1], eye)
        frame = np.array([right, np.cross(right, eye), eye])
        return np.asarray(frame / np.linalg.norm(frame, axis=1, keepdims=True))

    def _pixels(self, points: Array, eye: Array, numbers: Array) -> Array:
        """Return points' columns, rows and heights, in a view that the numbered facets fill."""
        frame, size = self._frame(eye), np.array([WIDTH, HEIGHT])
        filling = self._facets[numbers != NOTHING].reshape(-1, 3) @ frame[:2].T
        low, high = filling.min(axis=0), filling.max(axis=0)
        zoom = 1 / np.max((high - low) / (size - 2 * MARGIN))
        return np.asarray((points @ frame.T - [*(low + high) / 2, 0]) * zoom + [*size / 2, 0])

    def _seen(self, corners: Array, chosen: Array) -> Array:
        """Return the index of the chosen facet that is seen in each pixel, or `NOTHING`."""
        points = corners[chosen].reshape(-1, 3) * [1, -1, 1]
        surface = self._surface(points, np.arange(len(points)).reshape(-1, 3))
        surface.cell_data["code"] = encoded(np.flatnonzero(chosen))
        plotter, depth = self._plotter, np.abs(points[:, 2]).max() + 1
        plotter.add_mesh(
            surface, scalars="code", rgb=True, lighting=False, name="facets", render=False
        )
        middle = WIDTH / 2, -HEIGHT / 2
        plotter.camera_position = [(*middle, 2 * depth), (*middle, 0), (0, 1, 0)]
        plotter.camera.parallel_scale, plotter.camera.clipping_range = (
            HEIGHT / 2,
            (depth, 3 * depth),
        )
        plotter.render()
        return decoded(plotter.screenshot())

    def _rims(self) -> Array:
        """Return the edges at which the faces end, (edge, end, coordinate)."""
        edges = self._facets[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2, 3)
        names = row_numbers(np.column_stack([edges.mean(axis=1).round(9), self._face.repeat(3)]))
        return np.asarray(edges[np.bincount(names)[names] == 1])


class Plane:
    """The curves and cells of a drawing in 2D, and views of them."""

    def __init__(self, source: Any) -> None:
        self._curves, self._face = source["facets"], source["face"]
        self._low, extent = self._curves.min(axis=(0, 1)), np.ptp(self._curves, axis=(0, 1))
        true = extent / np.max(extent / [PLANE_WIDTH - 2 * MARGIN, HEIGHT])
        drawn = np.maximum(true, LEAST_DEPTH * (true < LEAST_DEPTH / 2))
        self._zoom = drawn / extent
        self._size = int(max(drawn[0] + 2 * MARGIN, WIDTH)), int(drawn[1] + 3.5 * MARGIN)
        self._origin = (self._size[0] - drawn[0]) / 2, MARGIN + drawn[1]
        self._remark = "".join(
            f", with {axis} stretched {factor:.3g} times"
            for axis, factor in zip("xy", drawn / true, strict=True)
            if factor > 1
        )
        self._source = source

    def panels(self) -> Iterator[Panel]:
        bodies = self._fill(self._source["cells"], self._source["body"])
        left, tints = np.ones(len(self._face), dtype=bool), tints_of(self._curves, self._face)
        for title in ("Faces", *["Faces that were crowded, without the others"] * 2):
            curves = self._trace(left)
            ghost = (bodies != NOTHING) & (curves == NOTHING)
            picture = np.where(ghost[..., None], GHOST, tints[curves])
            if places := place_numbers(curves, self._room(curves)):
                yield Panel(title + self._remark, picture, tints, places)
            left &= ~np.isin(self._face, list(places))
            if not left.any():
                break
        lines, tints = self._pixels(self._curves), tints_of(self._curves, self._source["beside"])
        yield Panel("Bodies" + self._remark, tints[bodies], tints, place_numbers(bodies), lines)

    def _pixels(self, points: Array) -> Array:
        return np.asarray((points - self._low) * self._zoom * [1, -1] + self._origin)

    def _fill(self, cells: Array, body: Array) -> Array:
        """Return the body that is seen in each pixel."""
        corners = self._pixels(cells)
        return self._paint(body, lambda **look: PolyCollection(list(corners), lw=0, **look))

    def _trace(self, chosen: Array) -> Array:
        """Return the face that is seen in each pixel, with the chosen facets as broad lines."""
        lines, width = list(self._pixels(self._curves[chosen])), CURVE_WIDTH * POINT
        return self._paint(
            self._face[chosen],
            lambda **look: LineCollection(lines, lw=width, capstyle="round", **look),
        )

    def _paint(self, numbers: Array, collection: Callable[..., Any]) -> Array:
        """Return the image of numbers that a collection of shapes makes."""
        width, height = self._size
        figure = Figure(figsize=(width / DPI, height / DPI), dpi=DPI, facecolor="black")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
        axes.set_axis_off()
        known, indices = np.unique(numbers, return_inverse=True)
        axes.add_collection(collection(color=encoded(indices) / 255, antialiased=False, snap=False))
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(np.append(known, NOTHING)[decoded(np.asarray(canvas.buffer_rgba()))])

    @staticmethod
    def _room(curves: Array) -> Array:
        """Return for the pixels on the curves' centre lines how far they are from any junction."""
        drawn = curves != NOTHING
        lowest = ndimage.minimum_filter(np.where(drawn, curves, curves.max()), 3)
        junctions = drawn & (lowest != ndimage.maximum_filter(curves, 3))
        apart, inside = (np.asarray(ndimage.distance_transform_edt(x)) for x in (~junctions, drawn))
        return np.asarray((LEAST_ROOM + apart) * (inside >= CURVE_WIDTH // 2))


def key_lines(source: Any, panels: list[Panel]) -> list[str]:
    """Return the text under the views: the numbers in each group, and those that no view shows."""
    lines = []
    for kind, groups in json.loads(str(source["groups"])).items():
        numbers = set(np.unique(source["face" if kind == "Faces" else "beside"]).tolist())
        entries = [f"{name}: {spelled(numbers & set(own))}" for name, own in groups.items()]
        shown = [panel.places for panel in panels if panel.title.startswith(kind)]
        if missing := numbers.difference(*shown):
            entries.insert(0, f"too small or crowded to be numbered: {spelled(missing)}")
        if entries:
            text = "".join(
                c if c.isprintable() else " " for c in f"{kind} — " + ";   ".join(entries)
            )
            lines += textwrap.wrap(text, LINE_LENGTH, max_lines=MOST_LINES, placeholder=" …")
    return lines


def spelled(numbers: set[int]) -> str:
    """Return numbers as a list in which runs are short, such as 1, 4–9."""
    ordered = np.array(sorted(numbers))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(f"{r[0]}–{r[-1]}" if len(r) > 2 else ", ".join(map(str, r)) for r in runs)


def show(axes: Any, panel: Panel) -> None:
    """Draw a view with its title, its numbers and the coordinate axes."""
    height, width = panel.picture.shape[:2]
    axes.imshow(panel.picture, extent=(0, width, height, 0), interpolation="none")
    axes.add_collection(LineCollection(list(panel.lines), color=INK, lw=0.6, alpha=0.45))
    axes.set(xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    axes.text(width / 2, -6, panel.title, size=14, color=INK, ha="center")
    centred = {"ha": "center", "va": "center_baseline", "color": INK}
    for number, place in panel.places.items():
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": panel.tints[number]}
        axes.text(*place, str(number), size=11, weight="bold", bbox=box, **centred)
    origin = np.array([MARGIN, height - MARGIN])
    for name, direction in zip("xyz", panel.axes, strict=False):
        axes.arrow(*origin, *0.5 * MARGIN * direction, head_width=4, color=INK)
        axes.text(*origin + 0.85 * MARGIN * direction, name, size=11, **centred)


def main(source_file: str, picture_file: str, maker: str) -> None:
    source = dict(np.load(source_file))
    flat = "cells" in source
    panels = list((Plane(source) if flat else Solid(source)).panels())
    lines = key_lines(source, panels)
    height, width = panels[0].picture.shape[:2]
    columns = 1 if width > WIDTH else 2
    rows = -(-len(panels) // columns)
    size = np.array([columns * width, rows * (height + HEADING) + (len(lines) + 1) * LABEL_HEIGHT])
    figure = Figure(figsize=tuple(size / DPI), dpi=DPI)
    for index, panel in enumerate(panels):
        row, column = divmod(index, columns)
        corner = np.array([column * width, size[1] - (row + 1) * (height + HEADING)])
        show(figure.add_axes((*corner / size, *np.array([width, height]) / size)), panel)
    x, y = LABEL_HEIGHT / 2 / size
    figure.text(x, y, "\n".join(lines), size=12, color=INK, va="bottom", parse_math=False)
    figure.savefig(picture_file, dpi=DPI, metadata={"Software": maker})


if __name__ == "__main__":
    with style.context("default"):
        main(*sys.argv[1:])
