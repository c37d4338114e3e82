"""The facets or the nodes of each *SURFACE, and the nodes that a *TIE joins."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ....cases.arrays import Array
from ...graphs import row_numbers
from ...periodic import matches
from ..grids import KINDS
from ..text import UnreadableError
from .element_types import facets_of
from .joining import SAME_PLACE
from .keywords import Keyword, folded, spelled_out
from .model import Model
from .scopes import ELEMENTS, NODES, Scope


@dataclass
class Surface:
    """A *SURFACE, with the model's rows of each facet's vertices. One of nodes has one column."""

    spelling: str
    nodes: Array
    failure: UnreadableError | None = None
    """The reason why the surface cannot be read, if any. It matters only if the surface is used."""


class Surfaces:
    """The surfaces of all scopes, by scope and by name."""

    def __init__(self, model: Model, scopes: list[Scope]) -> None:
        self._model = model
        self.named: dict[Scope, dict[str, Surface]] = {scope: {} for scope in scopes}
        for scope in scopes:
            for keyword in (each for each in scope.keywords if each.name == "SURFACE"):
                self._add(scope, keyword)

    def tied(self, points: Array) -> Array:
        """Return the pairs of nodes that the *TIE keywords join, as two rows."""
        pairs = [
            self._tied_nodes(scope, keyword, row, names, points)
            for scope in self.named
            for keyword in scope.keywords
            if keyword.name == "TIE"
            for row, names in keyword.rows()
        ]
        return np.hstack([np.zeros((2, 0), np.int64), *pairs])

    def _add(self, scope: Scope, keyword: Keyword) -> None:
        name = keyword.required("NAME")
        surface = Surface(name.replace('"', ""), np.zeros((0, self._model.dim), np.int64))
        earlier = self.named[scope].get(folded(name))
        try:
            surface.nodes = self._read(scope, keyword)
            if earlier is not None:
                both = [self._found(scope, keyword, None, name), surface.nodes]
                surface.nodes = _combined(keyword, "UNION", both)
        except UnreadableError as failure:
            surface.failure = failure
        self.named[scope][folded(name)] = surface

    def _read(self, scope: Scope, keyword: Keyword) -> Array:
        written = folded(keyword.parameters.get("TYPE", "ELEMENT"))
        if (kind := spelled_out(written, ("ELEMENT", "NODE"))) not in ("ELEMENT", "NODE"):
            raise keyword.refusal(f"TYPE={written} is not followed. List faces of elements")
        keyword.check_parameters()
        rows = list(keyword.rows())
        if "COMBINE" in keyword.parameters:
            operands = [self._found(scope, keyword, i, name) for i, names in rows for name in names]
            return _combined(keyword, folded(keyword.parameters["COMBINE"]) or "UNION", operands)
        if kind == "NODE":  # the second entry is an area
            return scope.members(keyword, NODES, [(i, entries[0]) for i, entries in rows])[:, None]
        by_face = defaultdict(list)
        for row, (reference, *face) in rows:
            by_face[folded("".join(face))].append((row, reference))
        facets = [
            self._facets(keyword, lines[0][0], scope.members(keyword, ELEMENTS, lines), face)
            for face, lines in by_face.items()
        ]
        return _combined(keyword, "UNION", facets)

    def _facets(self, keyword: Keyword, row: int, elements: Array, face: str) -> Array:
        """Return one face of each element, or without a `face` all those that are free."""
        dim = self._model.dim
        facets = [np.zeros((0, dim), np.int64)]
        for kind, nodes in self._model.by_block(elements):
            if kind.dim == dim - 1 and not face.startswith("E"):
                # A skin is a facet itself, from either side.
                facets.append(facets_of(nodes[:, : KINDS[kind.kind][1]])[0])
            elif kind.dim == dim and kind.faces and not face:
                listed = np.vstack([facets_of(nodes[:, each])[0] for each in kind.faces])
                facets.append(listed[_among(listed, self._model.free_facets[0])])
            elif kind.dim == dim and (vertices := kind.face(face)):
                facets.append(facets_of(nodes[:, vertices])[0])
            else:
                cause = f"'{face}' of these elements is no facet of the mesh. Name another face"
                raise keyword.refusal(cause, row)
        return np.vstack(facets)

    def _found(self, scope: Scope, keyword: Keyword, row: int | None, reference: str) -> Array:
        owner, name = scope.resolved(reference)
        if (surface := self.named[owner].get(name)) is None:
            raise keyword.refusal(f"there is no surface '{reference}'. Define it before this", row)
        if surface.failure is not None:
            raise surface.failure
        return surface.nodes

    def _tied_nodes(
        self, scope: Scope, keyword: Keyword, row: int, names: list[str], points: Array
    ) -> Array:
        """Return two rows of nodes that coincide. One of the surfaces may reach further."""
        if len(names) != 2:
            raise keyword.refusal("a tie joins two surfaces. Name both", row)
        sides = [np.unique(self._found(scope, keyword, row, name)) for name in names]
        for own, other in (sides, sides[::-1]):
            if ((found := matches(points[own], points[other], SAME_PLACE)) >= 0).all():
                return np.array([own, other[found]])
        raise keyword.refusal(
            f"the nodes of '{names[0]}' and '{names[1]}' do not coincide. Merge the parts, and "
            "mesh them as one",
            row,
        )


def _combined(keyword: Keyword, operation: str, operands: list[Array]) -> Array:
    if len({each.shape[1] for each in operands}) != 1:
        raise keyword.refusal("it lists nothing, or both faces and nodes. List one kind")
    operation = spelled_out(operation, ("UNION", "INTERSECTION", "DIFFERENCE"))
    if operation == "UNION":
        return np.vstack(operands)
    if operation not in ("INTERSECTION", "DIFFERENCE") or len(operands) != 2:
        raise keyword.refusal("give COMBINE=UNION, or the INTERSECTION or DIFFERENCE of two")
    first, second = operands
    return first[_among(first, second) == (operation == "INTERSECTION")]


def _among(rows: Array, others: Array) -> Array:
    numbers = row_numbers(np.vstack([rows, others]))
    return np.isin(numbers[: len(rows)], numbers[len(rows) :])
