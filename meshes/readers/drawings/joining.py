"""Making one geometry of a CAD file's shapes: joining its bodies, or sewing its loose faces."""

import logging
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ....cases.arrays import Array
from ....cases.errors import place
from ....cases.unused import unused
from ...graphs import components
from ..gmsh_model import Model
from ..gmsh_session import GmshError
from ..text import UnreadableError
from .gmsh_calls import add_bodies, rough_mesh
from .shells import bodies_of, check_closed

log = logging.getLogger("mixedflow")

_TOUCHING = 1e-5
"""Bodies touch if they are nearer than this share of the drawing's extent."""
_SEAMS = (1e-5, 1e-3)
"""The gaps that are closed between loose faces, in turn, as shares of the drawing's extent."""
_ONLY_SEWING = dict.fromkeys(("fixSmallEdges", "fixSmallFaces", "makeSolids"), False)
_SAME_FACE = 1e-4
"""Two faces are the same if their centres and widths agree to this share of the extent."""

type Entity = tuple[int, int]
type Names = dict[Entity, list[str]]


def joined(model: Model, names: Names, extent: float) -> Names:
    """Make bodies that touch share their faces, and return the names of the new shapes.

    Where two bodies overlap, the common part is the smaller one's, as an insert would have it. A
    loose face becomes part of the body that it lies on or in.
    """
    gmsh, occ = model.gmsh, model.gmsh.model.occ
    dim = gmsh.model.getDimension()
    bodies, loose = gmsh.model.getEntities(dim), _loose(gmsh, dim - 1)
    if len(bodies) + len(loose) > 1:
        bodies.sort(key=lambda body: -occ.getMass(*body))
        faces = sorted({*loose, *(each for each in names if each[0] < dim and names[each])})
        gmsh.option.setNumber("Geometry.ToleranceBoolean", _TOUCHING * extent)
        pieces = dict(zip(bodies + faces, occ.fragment(bodies + faces, [])[1], strict=True))
        occ.synchronize()
        names = _inherited(gmsh, dim, pieces, names)
        _note_separate(model, dim)
    for lower in range(dim - 1, -1, -1):
        _drop_loose(model, lower)
    return {entity: names[entity] for entity in gmsh.model.getEntities() if entity in names}


def _inherited(gmsh: Any, dim: int, pieces: dict[Entity, list[Entity]], names: Names) -> Names:
    """Return the names of the shapes' pieces. Of two bodies, the later one keeps a common piece."""
    found: Names = {}
    for old, own in pieces.items():
        for new in own:
            if new[0] == dim and found.pop(new, None) is not None:
                log.warning(
                    f"mesh: two bodies overlap around {place(gmsh.model.occ.getCenterOfMass(*new))}"
                    "; that part is taken for the smaller one's"
                )
            found.setdefault(new, []).extend(names.get(old, ()))
    return found


def _loose(gmsh: Any, dim: int) -> list[Entity]:
    """Return the entities of one dimension that neither bound a larger one nor lie within one."""
    larger = (each for each in gmsh.model.getEntities() if each[0] > max(dim, 1))
    within = {inner for each in larger for inner in gmsh.model.mesh.getEmbedded(*each)}
    entities = (each for each in gmsh.model.getEntities(dim) if each not in within)
    return [each for each in entities if not len(gmsh.model.getAdjacencies(*each)[0])]


def _drop_loose(model: Model, dim: int) -> None:
    """Remove the entities of one dimension that are no part of a body, and say so."""
    if loose := _loose(model.gmsh, dim):
        centre = np.reshape(model.gmsh.model.getBoundingBox(*loose[0]), (2, 3)).mean(axis=0)
        kind, others = ("point", "curve", "face")[dim], len(loose) - 1
        what = f"{model.path.name}: the {kind} at {place(centre.round(6))}"
        unused(what + f", like {others} more," * bool(others), "it lies on or in no body")
        model.gmsh.model.occ.remove(loose, recursive=True)
        model.gmsh.model.occ.synchronize()


def _note_separate(model: Model, dim: int) -> None:
    """Say if some bodies touch none of the others, since a hair's gap is not seen in a picture."""
    geometry = model.gmsh.model
    beside = (geometry.getAdjacencies(*face)[0] for face in geometry.getEntities(dim - 1))
    pairs = np.array([each for each in beside if len(each) == 2], int).reshape(-1, 2)
    bodies = np.array([tag for _, tag in geometry.getEntities(dim)])
    piece_of = components(pairs[:, 0], pairs[:, 1], bodies.max() + 1)[1][bodies]
    if len(apart := bodies[piece_of != piece_of[0]]):
        log.warning(
            f"mesh: bodies {bodies[0]} and {apart[0]} of {model.path.name} are in separate pieces, "
            "so nothing passes between them. If it should, close the gap in the drawing"
        )


def sewn(model: Model, names: Names, extent: float) -> Names:
    """Sew loose faces along their edges, and make bodies of what they enclose.

    Two bodies that touch each bring their common face, which becomes one.
    """
    gmsh, occ = model.gmsh, model.gmsh.model.occ
    centres, old_names = _centres(gmsh), [names[each] for each in gmsh.model.getEntities(2)]
    doubles = {second for _, second in KDTree(centres).query_pairs(_SAME_FACE * extent)}
    occ.remove([x for row, x in enumerate(gmsh.model.getEntities(2)) if row in doubles], True)
    for seam in _SEAMS:
        try:
            with model.session.quiet():
                occ.healShapes([], seam * extent, fixDegenerated=False, **_ONLY_SEWING)
                # Sewing joins no more than two faces at an edge, and no face that lies on another.
                if doubles or seam != _SEAMS[0]:
                    occ.fragment(occ.getEntities(2), [])
                occ.synchronize()
            surface = rough_mesh(model, 2)
        except GmshError:
            raise UnreadableError(
                f"the loose faces of {model.path.name} cannot be sewn together. Export the drawing "
                "as solids, best as STEP"
            ) from None
        if surface.valence.min() > 1:
            break
    check_closed(surface, model.path.name)
    found = KDTree(centres).query_ball_point(_centres(gmsh), _SAME_FACE * extent)
    sources = dict(zip(gmsh.model.getEntities(2), found, strict=True))
    add_bodies(model, bodies_of(surface, [tag for (_, tag), own in sources.items() if own[1:]]))
    return {face: [name for row in own for name in old_names[row]] for face, own in sources.items()}


def _centres(gmsh: Any) -> Array:
    """Return each face's centre and the root of its area, by which it is known after sewing."""
    occ, faces = gmsh.model.occ, gmsh.model.getEntities(2)
    return np.array([[*occ.getCenterOfMass(*x), abs(occ.getMass(*x)) ** 0.5] for x in faces])
