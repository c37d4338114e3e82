"""A look at the faces and bodies of a mesh while it is read, which outlasts a refusal."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..tagged import Groups, Labels, MeshArrays
from .drawing import Drawing, Pieces
from .finding import with_faces

type Listing = dict[int, dict[str, Any]]
"""What is known of each face or body, by its number."""


@dataclass(frozen=True)
class Survey:
    """A mesh's faces and bodies, and their groups. No boundary layer or thin layer is in it yet."""

    drawing: Drawing
    labels: Labels

    def bodies(self) -> Listing:
        return _listing(self.drawing.bodies, self.labels.regions)

    def faces(self) -> Listing:
        drawing = self.drawing
        face, body = drawing.borders.T
        borders = np.split(drawing.bodies.numbers[body], np.flatnonzero(np.diff(face)) + 1)
        listing = _listing(drawing.faces, self.labels.boundaries)
        return {
            number: entry | {"bodies": bodies.tolist()}
            for (number, entry), bodies in zip(listing.items(), borders, strict=True)
        }


class Surveyor:
    """The keeper of the mesh that was last read. Only the rank that reads has one to keep."""

    def __init__(self) -> None:
        self.seen: tuple[MeshArrays, Labels, bool] | None = None

    def survey(self) -> Survey | None:
        if self.seen is None:
            return None
        arrays, labels, numbered = self.seen
        if not numbered:
            arrays, labels = with_faces(arrays, labels)
        return Survey(Drawing(arrays, labels.scale), labels)


_surveyor: ContextVar[Surveyor | None] = ContextVar("surveyor", default=None)


@contextmanager
def surveying() -> Iterator[Surveyor]:
    """Yield a `Surveyor` of the meshes that are read from files inside this block."""
    token = _surveyor.set(surveyor := Surveyor())
    try:
        yield surveyor
    finally:
        _surveyor.reset(token)


def show_surveyor(arrays: MeshArrays, labels: Labels, numbered: bool) -> None:
    """Show a mesh to any surveyor. It is `numbered` if its patches are its faces and bodies."""
    if surveyor := _surveyor.get():
        surveyor.seen = arrays, labels, numbered


def _listing(pieces: Pieces, groups: Groups) -> Listing:
    columns = (pieces.numbers.tolist(), pieces.sizes.tolist(), pieces.centres.tolist())
    listing: Listing = {
        number: {"size": size, "centre": centre, "groups": []}
        for number, size, centre in zip(*columns, strict=True)
    }
    for name, patches in groups.patches.items():
        for number in listing.keys() & patches:
            listing[number]["groups"].append(name)
    return listing
