"""The nodes and elements of all instances, and the labels by which each of them knows its own."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ....cases.arrays import Array
from ....cases.unused import unused
from ...graphs import row_numbers
from .data_lines import Entries
from .element_types import ElementType, element_type, facets_of, is_beam
from .keywords import Keyword, folded
from .placement import Frame, cartesian, local_system

MISSING = -1
_NODE_COLUMNS = 7
"""The most numbers on a node's line: a label, three coordinates, and a shell's normal."""


@dataclass(frozen=True)
class ElementBlock:
    """The elements of one *ELEMENT. `start` is the first one's row in the model."""

    type: ElementType
    nodes: Array
    start: int


@dataclass
class Model:
    """All the nodes and elements read so far. Each is known by its row, in the file's order."""

    points: list[Array] = field(default_factory=list)
    blocks: list[ElementBlock] = field(default_factory=list)
    node_count: int = 0
    element_count: int = 0

    @property
    def dim(self) -> int:
        return max((block.type.dim for block in self.blocks), default=0)

    def by_block(self, elements: Array) -> Iterator[tuple[ElementType, Array]]:
        """Yield the type and the nodes of those among some elements that are in each block."""
        for block in self.blocks:
            rows = elements - block.start
            if len(rows := rows[(rows >= 0) & (rows < len(block.nodes))]):
                yield block.type, block.nodes[rows]

    @cached_property
    def free_facets(self) -> tuple[Array, Array]:
        """The free facets (those of one cell only): sorted vertices, and a point behind each."""
        cells = [block for block in self.blocks if block.type.dim == self.dim]
        sides = [(block.nodes, face) for block in cells for face in block.type.faces]
        split = [facets_of(nodes[:, face]) for nodes, face in sides]
        numbers = row_numbers(np.vstack([facets for facets, _ in split]))
        counts = np.cumsum([len(rows) for _, rows in split[:-1]], dtype=int)
        shares = np.split(np.bincount(numbers)[numbers] == 1, counts)
        points, free, behind = np.vstack(self.points), [], []
        for (nodes, face), (facets, rows), share in zip(sides, split, shares, strict=True):
            # The centre of a thin, warped cell may lie before a half of its face.
            own = points[nodes[rows[share]]]
            inwards = own.mean(axis=1) - own[:, face].mean(axis=1)
            free.append(facets[share])
            behind.append(points[facets[share]].mean(axis=1) + inwards)
        return np.vstack(free), np.vstack(behind)

    def nodes_of(self, elements: Array) -> Array:
        return joined([nodes.ravel() for _, nodes in self.by_block(elements)])


@dataclass(frozen=True)
class Numbering:
    """A map from the file's labels, in ascending order, to rows in the model."""

    labels: Array
    rows: Array

    def __getitem__(self, labels: Array) -> Array:
        """Return the rows, with `MISSING` for a label that is not defined."""
        if not len(self.labels):
            return np.full(labels.shape, MISSING)
        if self.labels[-1] - self.labels[0] == len(self.labels) - 1:
            places = labels - self.labels[0]
        else:
            places = np.searchsorted(self.labels, labels)
        places = places.clip(0, len(self.labels) - 1)
        return np.where(self.labels[places] == labels, self.rows[places], MISSING)

    def in_range(self, first: int, last: int, step: int) -> Array:
        """Return the rows of those labels in a range that are defined."""
        span = slice(*np.searchsorted(self.labels, [first, last + 1]))
        return self.rows[span][(self.labels[span] - first) % step == 0]


type Defined = list[tuple[Keyword, Array]]
"""A list of keywords, each with the labels that it defines."""


def joined(rows: list[Array]) -> Array:
    """Return the concatenation of arrays of rows, of which there may be none."""
    return np.concatenate([np.zeros(0, np.int64), *rows])


def add_nodes(model: Model, keywords: list[Keyword], frame: Frame) -> tuple[Numbering, Defined]:
    """Add the nodes of an instance, which lies in `frame`, or those outside any instance."""
    system, defined, points = Frame(), [], [np.zeros((0, 3))]
    for keyword in keywords:
        if keyword.name == "SYSTEM":
            system = local_system(keyword)
        elif keyword.name == "ENDPART":
            system = Frame()
        elif keyword.name == "NODE":
            labels, coordinates = _read_nodes(keyword)
            defined.append((keyword, labels))
            points.append(frame.to_global(system.to_global(cartesian(keyword, coordinates))))
    coordinates = np.vstack(points)
    numbering = _numbering(defined, model.node_count, "node", coordinates)
    model.points.append(coordinates)
    model.node_count += len(coordinates)
    return numbering, defined


def add_elements(
    model: Model, keywords: list[Keyword], nodes: Numbering
) -> tuple[Numbering, Defined]:
    """Add the elements of an instance, or those outside any instance."""
    start, defined = model.element_count, []
    for keyword in (keyword for keyword in keywords if keyword.name == "ELEMENT"):
        name = folded(keyword.required("TYPE"))
        if (kind := element_type(keyword)) is None:
            unused(keyword.location(), f"elements of type {name} are neither cells nor facets")
            firsts = (entries[0] for _, entries in keyword.rows())
            labels = np.array([first for first in firsts if first.isdecimal()], np.int64)
        else:
            labels, rows = _read_elements(keyword, kind, nodes)
            if len(rows):
                model.blocks.append(ElementBlock(kind, rows, model.element_count))
        defined.append((keyword, labels))
        model.element_count += len(labels)
    return _numbering(defined, start, "element"), defined


def _read_nodes(keyword: Keyword) -> tuple[Array, Array]:
    entries = Entries.of(keyword)
    first = entries.line_starts()
    entries.refuse(first & (entries.columns > 0), "a node has no label. Give it one")
    entries.refuse(entries.columns >= _NODE_COLUMNS, "it has too many numbers. Give a node a line")
    return entries.labels(first)[first], entries.table(4)[:, 1:]


def _read_elements(keyword: Keyword, kind: ElementType, nodes: Numbering) -> tuple[Array, Array]:
    """Return the labels, and the rows of the nodes. An element may go on over several lines."""
    entries, width = Entries.of(keyword), 1 + kind.width
    numbers, line_starts = entries.labels(), entries.line_starts()
    starts = np.flatnonzero(line_starts)
    counts = np.diff(starts, append=len(numbers))
    if not (is_beam(keyword) and np.isin(counts, (width, width + 1)).all()):
        starts = np.arange(0, len(numbers), width)
        misfit = np.zeros(len(numbers), bool)
        misfit[starts] = ~np.r_[line_starts, True, np.zeros(width, bool)][starts + width]
        entries.refuse(
            misfit,
            f"an element of type {keyword.required('TYPE')} has a label and {kind.width} nodes. "
            "Correct the line, or the type",
        )
    labels = numbers[starts[:, None] + 1 + np.array(kind.order)]
    rows = nodes[labels]
    if (lacking := np.argwhere(rows == MISSING)).size:
        element, place = lacking[0]
        cause = f"the node {labels[element, place]} is not defined. Add it under *NODE"
        raise keyword.refusal(cause, int(entries.rows[starts[element]]))
    return numbers[starts], rows


def _numbering(defined: Defined, start: int, what: str, points: Array | None = None) -> Numbering:
    """Return the map from labels to rows.

    A label that is defined twice is refused, unless it is a node's, and in the same place.
    """
    listed = joined([labels for _, labels in defined])
    labels, first, same = np.unique(listed, return_index=True, return_inverse=True)
    again = first[same] != np.arange(len(listed))
    if points is not None:
        again &= (points[first[same]] != points).any(axis=1)
    if again.any():
        ends = np.cumsum([len(each) for _, each in defined])
        keyword, _ = defined[np.searchsorted(ends, again.argmax(), "right")]
        raise keyword.refusal(
            f"the {what} {listed[again][0]} is defined twice. Give each its own label"
        )
    return Numbering(labels, start + first)
