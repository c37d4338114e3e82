"""Making the meshes of a drawing's periodic sides match."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....cases.arrays import Array
from ...periodic import different_shapes, translation, unmatched
from ...tagged import Groups

_ALIKE = 1e-4
"""The bounding boxes of an entity and its copy agree to this share of the side's extent."""


def sides_match(gmsh: Any, groups: Groups, pairs: list[tuple[str, str]]) -> bool:
    """Tell whether the periodic sides' meshes match, as those of structured meshes mostly do."""
    dim = gmsh.model.getDimension()
    return all(_meshes_match(gmsh, dim - 1, *entities) for entities in _entities(groups, pairs))


def copy_sides(gmsh: Any, groups: Groups, pairs: list[tuple[str, str]]) -> None:
    """Drop the mesh, and make each image a copy of its origin in all later ones.

    gmsh cannot do that for the sides of a structured mesh.
    """
    dim, sides = gmsh.model.getDimension(), _entities(groups, pairs)
    gmsh.model.mesh.clear()
    for pair, (origin, image) in zip(pairs, sides, strict=True):
        one, other = (
            np.array([gmsh.model.getBoundingBox(dim - 1, tag) for tag in tags]).reshape(-1, 2, 3)
            for tags in (origin, image)
        )
        transform = np.eye(4)
        transform[:3, 3] = shift = translation(one, other)
        apart = np.abs(other[:, None] - (one + shift)).max(axis=(2, 3))
        if (
            len(one) != len(other)
            or apart.min(axis=1).max() > _ALIKE * np.ptp(one, axis=(0, 1)).max()
        ):
            raise different_shapes(*pair)
        masters = [origin[row] for row in apart.argmin(axis=1)]
        gmsh.model.mesh.setPeriodic(dim - 1, image, masters, transform.ravel())


def _entities(groups: Groups, pairs: list[tuple[str, str]]) -> list[list[list[int]]]:
    return [
        [groups.find(name, f"boundary.{pair[1]}.periodic", "boundary group") for name in pair]
        for pair in pairs
    ]


def _meshes_match(gmsh: Any, dim: int, origin: list[int], image: list[int]) -> bool:
    one, other = (
        np.concatenate([np.zeros(0), *_centres(gmsh.model.mesh, dim, tags)]).reshape(-1, 3)
        for tags in (origin, image)
    )
    return len(one) == len(other) > 0 and not len(unmatched(one + translation(one, other), other))


def _centres(mesh: Any, dim: int, entities: list[int]) -> Iterator[Array]:
    """Yield the centres of the elements of some entities, in a flat array for each kind."""
    for entity in entities:
        for kind in mesh.getElementTypes(dim, entity):
            yield mesh.getBarycenters(kind, entity, False, True)
