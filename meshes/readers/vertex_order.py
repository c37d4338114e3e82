"""The order of a mesh's vertices that splits its hexahedra, prisms and pyramids soundly."""

import logging

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ..graphs import components, row_numbers, twins
from .diagonals import are_edges
from .solids import FACES, SOLIDS, distinct, quadrilaterals, spans, tetrahedra

log = logging.getLogger("mixedflow")

_DIRECTIONS = np.sqrt([2, 3, 5]) * np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]])
"""The directions along which the vertices are ordered, in turn until one serves.

Their slopes are irrational, so that rounding decides no tie on a regular grid.
"""
_FLAT = 1e-4
"""A tetrahedron is flat if it has less than this share of its element's volume."""
_THIN = 0.3
"""An edge crosses a thin element if it is shorter than this share of the median edge."""
_HOPELESS = 10_000
"""No mending is tried on more folded elements than this."""
_MOST_ROUNDS = 200
"""The most rounds of mending. In each, the change of a diagonal spreads by one element."""


def vertex_ranks(points: Array, cells: list[Array]) -> Array:
    """Return each point's place in an order that gives no flat or inverted tetrahedra.

    `cells` has the vertices of each kind of element, as rows of `points`. The order goes by
    position and not by number, so faces that are shifted copies are split alike, as periodic sides
    must be. It departs from that only if elements would fold.
    """
    solids = [each for each in cells if each.shape[1] in SOLIDS and len(each)]
    if not solids:
        return np.arange(len(points))
    for direction in _DIRECTIONS:
        ranks = np.argsort(np.argsort(points @ direction, kind="stable"))
        if all((_least_shares(points, each, ranks[each]) >= _FLAT).all() for each in solids):
            break
        ranks = _by_stacks(points, solids, points @ direction)
        if not len(folded := _mend(points, solids, ranks)):
            break
    else:
        raise InputError(
            f"mesh: the cell at {place(folded[0])} is flat, tangled or too warped to be split into "
            "tetrahedra. Check the order of its nodes, or make the cells there shorter"
        )
    _check_sides(points, solids, ranks)
    _check_diagonals(points, solids, ranks, [each for each in cells if each.shape[1] == 4])
    present = {each.shape[1] for each in solids}
    *others, last = (name for vertices, name in SOLIDS.items() if vertices in present)
    names = f"{', '.join(others)} and {last}" if others else last
    log.warning(f"the mesh has {names}; each is split into tetrahedra")
    return ranks


def _by_stacks(points: Array, solids: list[Array], heights: Array) -> Array:
    """Return ranks by height, in which the vertices across a stack of thin elements stay together.

    All its layers then have the same diagonals. Those of two warped faces would otherwise cross.
    """
    short = []
    for elements in solids:
        ends = elements[:, [part for part in spans(elements.shape[1]).values() if len(part) == 2]]
        lengths = np.linalg.norm(points[ends[..., 0]] - points[ends[..., 1]], axis=2)
        short.append(ends[lengths < _THIN * np.median(lengths, axis=1, keepdims=True)])
    starts, stops = np.vstack(short).T
    stacks = components(starts, stops, len(points))[1]
    means = np.bincount(stacks, heights) / np.bincount(stacks)
    return np.argsort(np.lexsort([heights, stacks, means[stacks]]))


def _mend(points: Array, solids: list[Array], ranks: Array) -> Array:
    """Change `ranks` in place so that elements do not fold. Return the centres of those that do.

    A folded element moves one of its vertices ahead, to a negative rank. That may fold a neighbour,
    which then does the same.
    """
    shares = [_least_shares(points, each, ranks[each]) for each in solids]
    random, first = np.random.default_rng(0), -_MOST_ROUNDS * len(solids) * len(points)
    last = first
    for _ in range(_MOST_ROUNDS):
        if not 0 < sum((share < _FLAT).sum() for share in shares) <= _HOPELESS:
            break
        before = ranks.copy()
        for elements, share in zip(solids, shares, strict=True):
            moved, passes = _moves(points, elements[share < _FLAT], ranks, random)
            steps = 1 + np.arange(len(moved))
            ranks[moved] = np.where(passes, first - steps, last + steps)
            first, last = first - len(moved), last + len(moved)
        for elements, share in zip(solids, shares, strict=True):
            near = (ranks != before)[elements].any(axis=1)
            share[near] = _least_shares(points, elements[near], ranks[elements[near]])
    folded = (elements[share < _FLAT] for elements, share in zip(solids, shares, strict=True))
    return np.vstack([points[each].mean(axis=1) for each in folded])


def _moves(
    points: Array, folded: Array, ranks: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """Return the vertices to move ahead, and whether each passes those that have moved before.

    Passing undoes earlier work, so it is the second choice. Chance decides among equally good
    moves, which keeps two elements from undoing each other for ever.
    """
    turn, earliest = np.arange(len(folded)), np.full(len(points), len(folded))
    np.minimum.at(earliest, folded, turn[:, None])
    folded = folded[earliest[folded].min(axis=1) == turn]  # of elements that touch, one moves
    own = ranks[folded]
    chosen = own == own.T[:, :, None]
    behind = np.where(chosen & (own >= 0), -1, own)
    trials = np.vstack([behind, np.where(chosen, ranks.min() - 1, own)])
    shares = _least_shares(points, np.tile(folded, (len(trials), 1)), np.vstack([*trials]))
    mends = shares.reshape(trials.shape[:2]) >= _FLAT
    merits = mends * np.repeat([2, 1], len(chosen))[:, None] + random.random(mends.shape)
    passes, vertex = np.divmod(merits.argmax(axis=0), len(chosen))
    return folded[np.arange(len(folded)), vertex], passes > 0


def _least_shares(points: Array, elements: Array, ranks: Array) -> Array:
    """Return the least share of each element's volume that one of its tetrahedra has.

    It is negative if one is inverted, and 0 for an element without volume.
    """
    volumes, rows = _volumes(points, elements, ranks)
    whole = np.bincount(rows, volumes, len(elements))
    least = (whole != 0).astype(float)
    np.minimum.at(least, rows, volumes / np.where(whole, whole, np.inf)[rows])
    return least


def _volumes(points: Array, elements: Array, ranks: Array) -> tuple[Array, Array]:
    """Return the signed volume of each tetrahedron, and the row of its element."""
    local, rows = tetrahedra(ranks)
    apex, *base = (points[elements[rows, vertex]] for vertex in local.T)
    first, second, third = (each - apex for each in base)
    return np.nan_to_num(np.vecdot(np.cross(first, second), third)) / 6, rows


def _check_sides(points: Array, solids: list[Array], ranks: Array) -> None:
    """Refuse an element that is inside out, and so on the same side of a face as its neighbour."""
    corners = []
    for listed in solids:
        # MSH 2 repeats an element for each of its groups.
        elements = listed[np.unique(row_numbers(np.sort(listed)), return_index=True)[1]]
        volumes, rows = _volumes(points, elements, ranks[elements])
        is_mirrored = np.bincount(rows, volumes, len(elements))[:, None] < 0
        for face in FACES[elements.shape[1]]:
            around = np.where(is_mirrored, elements[:, face[::-1]], elements[:, face])
            around = around[distinct(around)]
            lowest = around.argmin(axis=1, keepdims=True) + np.arange(-1, 2)
            corners.append(np.take_along_axis(around, lowest % len(face), axis=1))
    if len(same := twins(oriented := np.vstack(corners))):
        raise InputError(
            f"mesh: cells overlap at {place(points[oriented[same[0, 0]]].mean(axis=0))}, where one "
            "is inside out. Untangle the mesh there"
        )


def _check_diagonals(points: Array, solids: list[Array], ranks: Array, others: list[Array]) -> None:
    """Refuse a face that the file's own tetrahedra split otherwise, which would leave a crack."""
    if not others:
        return
    faces = quadrilaterals(solids)
    from_even = ranks[faces].argmin(axis=1, keepdims=True) % 2 == 0
    across = np.where(from_even, faces[:, 1::2], faces[:, ::2])
    if (crossed := are_edges(across, np.vstack(others))).any():
        raise InputError(
            f"mesh: tetrahedra meet a quadrilateral face at "
            f"{place(points[faces[crossed][0]].mean(axis=0))}. Put pyramids between them"
        )
