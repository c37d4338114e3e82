"""From an input file to a grid, whose sets are its element sets and its surfaces."""

import logging
from collections.abc import Collection
from pathlib import Path

import numpy as np

from ....cases.arrays import Array
from ....cases.unused import unused
from ..asked import Asked
from ..grids import Block, Grid, blocks_of
from ..text import UnreadableError
from .assembly import assembled
from .joining import representatives, touching
from .keywords import Keyword, read_keywords
from .model import Model, joined
from .names import Definition, group_names
from .scopes import ELEMENTS, NODES, Scope
from .surfaces import Surface, Surfaces

log = logging.getLogger("mixedflow")

_DURING_THE_ANALYSIS = ("MODELCHANGE", "REFINEMESH")


def read_abaqus(path: Path, asked: Asked) -> list[Grid]:
    """Read the mesh of a file. Its groups are spelled as the case spells them."""
    keywords = read_keywords(path)
    if not any(keyword.name == "ELEMENT" for keyword in keywords):
        raise UnreadableError(
            f"{path.name} has no *ELEMENT, so it is cut short or no mesh of Abaqus or CalculiX. "
            "Give the file that has or includes the mesh"
        )
    for keyword in (each for each in keywords if each.name in _DURING_THE_ANALYSIS):
        unused(keyword.location(), "the mesh is read as it is before the first step")
    scopes = assembled(keywords)
    model = scopes[-1].model
    if not asked.axis:
        _note_axisymmetric(keywords)
    if not model.blocks:
        raise UnreadableError(f"{path.name} places no plane or solid elements. Mesh its parts")
    points, surfaces = np.vstack(model.points), Surfaces(model, scopes)
    sets, node_sets = (_sets(scopes, kind, asked.names) for kind in (ELEMENTS, NODES))
    for name in _beside_faces(model, sets, node_sets) - set(asked.regions):
        del sets[name]
    blocks = [
        block
        for each in model.blocks
        for block in blocks_of(each.type.kind, each.nodes, each.start + np.arange(len(each.nodes)))
    ]
    count = model.element_count
    for name, nodes in _surfaces(surfaces, asked.boundaries):
        if nodes.shape[1] == 1:
            node_sets[name] = nodes.ravel()
            continue
        places, count = count + np.arange(len(nodes)), count + len(nodes)
        blocks.append(Block("line" if model.dim == 2 else "triangle", nodes, places))
        sets[name] = np.r_[sets.get(name, places[:0]), places]
    ties = surfaces.tied(points)
    contacts = touching(
        model, points, [scope.name for scope in scopes], representatives(ties, len(points))
    )
    shared = representatives(np.hstack([ties, contacts]), len(points))
    blocks = [Block(block.kind, shared[block.nodes], block.places) for block in blocks]
    return [Grid(points, blocks, {}, sets, _spanning(model, blocks, sets, node_sets, shared))]


def _beside_faces(model: Model, sets: dict[str, Array], node_sets: dict[str, Array]) -> set[str]:
    """Return the sets of cells that are no regions.

    For a set of faces, Abaqus/CAE lists their nodes, and under the same name the cells beside them.
    """
    return {
        name
        for name in sets.keys() & node_sets.keys()
        if all(kind.dim == model.dim for kind, _ in model.by_block(sets[name]))
        and not np.isin(model.nodes_of(sets[name]), node_sets[name]).all()
    }


def _note_axisymmetric(keywords: list[Keyword]) -> None:
    """Warn of elements that stand for rings, in a case that has no axis."""
    for keyword in (each for each in keywords if each.name == "ELEMENT"):
        if "AX" in (name := keyword.required("TYPE").upper()):
            log.warning(
                f"{keyword.location()}: the axisymmetric type {name} gives only a plane mesh. For "
                "its body of revolution, give mesh.axis = 'y'"
            )


def _sets(scopes: list[Scope], kind: str, asked: Collection[str]) -> dict[str, Array]:
    """Return the rows of each group. The elements that only carry a surface are no region."""
    definitions = [
        Definition(scope.name, each.spelling, each.rows, not (each.internal and each.in_a_surface))
        for scope in scopes
        for each in scope.sets[kind].values()
    ]
    return {name: joined(shares) for name, shares in group_names(definitions, asked).items()}


def _surfaces(surfaces: Surfaces, asked: Collection[str]) -> list[tuple[str, Array]]:
    """Return each group's facets or nodes. One that is not followed is refused, if it is used."""
    definitions: list[Definition[Surface]] = [
        Definition(scope.name, surface.spelling, surface)
        for scope, named in surfaces.named.items()
        for surface in named.values()
    ]
    found = []
    for name, members in group_names(definitions, asked).items():
        if failure := next((each.failure for each in members if each.failure), None):
            if name in asked:
                raise failure
            unused(f"the surface '{name}'", str(failure))
            continue
        for width in {each.nodes.shape[1] for each in members}:
            alike = [each.nodes for each in members if each.nodes.shape[1] == width]
            found.append((name, np.vstack(alike)))
    return found


def _spanning(
    model: Model,
    blocks: list[Block],
    sets: dict[str, Array],
    node_sets: dict[str, Array],
    shared: Array,
) -> dict[str, Array]:
    """Return the sets of nodes that give facets. Facets of the same name are more exact."""
    facets = joined([block.places for block in blocks if block.dim == model.dim - 1])
    exact = {name.upper() for name, places in sets.items() if np.isin(places, facets).any()}
    return {name: shared[nodes] for name, nodes in node_sets.items() if name.upper() not in exact}
