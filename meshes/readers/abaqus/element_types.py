"""The shape that each type of element has, and how its nodes and faces are numbered."""

import re
from dataclasses import dataclass

import numpy as np

from ....cases.arrays import Array
from ..grids import KINDS
from ..solids import CORNERS, FACES, distinct
from .keywords import Keyword, folded

_SOLID = re.compile(r"(?:(?:C|DC|DCC|FC|F|AC|EMC|EC|Q|QC)3D|SC|CSS)(\d+)[A-Z]*")
_PLANE = re.compile(
    r"(?:CPS|CPEG?|CG?AX|DCC?AX|ACAX|(?:DCC?|AC|EMC|WARP)2D)([3468])[A-Z]*",
)
_SHELL = re.compile(r"(?:S|DS|STRI|(?:M|SFM|R)3D|F3D(?=3))([34689])[A-Z]*5?")
_TRUSS = re.compile(r"(?:(?:T|R|RB|FP)[23]D|F2D|(?:DCC?|AC)1D|[RF]AX)([23])[A-Z]*")
_BEAM = re.compile(r"(?:(?:B|PIPE)[23]|(?:D?S|MG?|SFMG?)AX)([123])[A-Z]*")
"""Matches the types of beam, whose digit is the degree. A cubic beam has two nodes."""
_WITHOUT_EXTENT = re.compile(
    r"MASS|ROTARYI|HEATCAP|(?:SPRING|DASHPOT)[12A]|CONN[23]D2|DCOUP[23]D|D?GAP[A-Z]*|JOINTC"
)
_SOLID_WIDTHS = {"tetra": (4, 10), "pyramid": (5, 13), "wedge": (6, 15), "hexahedron": (8, 20, 27)}
_SERENDIPITY = 20
"""The nodes of a hexahedron that are read. C3D27 has more, but may leave any of those out."""

_FACES: dict[str, tuple[tuple[int, ...], ...]] = {
    "triangle": ((0, 1), (1, 2), (2, 0)),
    "quad": ((0, 1), (1, 2), (2, 3), (3, 0)),
    "tetra": ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)),
} | {kind: FACES[KINDS[kind][1]] for kind in ("pyramid", "wedge", "hexahedron")}
"""The vertices of the faces S1, S2 and so on."""
_SIDES_OF_A_SHELL = 2
"""The number of a shell's sides.

CalculiX calls them S1 and S2, and counts the edges from S3. Abaqus counts the edges from E1.
"""


@dataclass(frozen=True)
class ElementType:
    """A type of element: its shape, by its name in `KINDS`, and its number of nodes."""

    kind: str
    width: int
    is_shell: bool = False

    @property
    def dim(self) -> int:
        return KINDS[self.kind][0]

    @property
    def order(self) -> list[int]:
        """The nodes in VTK's order, which differs only in listing a line's middle last."""
        if (self.kind, self.width) == ("line", 3):
            return [0, 2, 1]
        return list(range(min(self.width, _SERENDIPITY)))

    @property
    def faces(self) -> tuple[tuple[int, ...], ...]:
        return _FACES.get(self.kind, ())

    def face(self, identifier: str) -> tuple[int, ...] | None:
        """Return the vertices of a face such as S2, or None if this type has no such face."""
        first = 1 + _SIDES_OF_A_SHELL * self.is_shell
        named = {f"S{number}": face for number, face in enumerate(self.faces, first)}
        if self.dim == 2:
            named |= {f"E{number}": face for number, face in enumerate(self.faces, 1)}
        return named.get(identifier)


def element_type(keyword: Keyword) -> ElementType | None:
    """Return the type of an *ELEMENT, or None for springs, masses and the like."""
    name = folded(keyword.required("TYPE"))
    if found := _PLANE.fullmatch(name) or _SHELL.fullmatch(name):
        width = int(found[1])
        return ElementType("triangle" if width in (3, 6) else "quad", width, found.re is _SHELL)
    if found := _TRUSS.fullmatch(name):
        return ElementType("line", int(found[1]))
    if found := _BEAM.fullmatch(name):
        return ElementType("line", 3 if found[1] == "2" else 2)
    if _WITHOUT_EXTENT.fullmatch(name):
        return None
    width = int(found[1]) if (found := _SOLID.fullmatch(name)) else 0
    for kind, widths in _SOLID_WIDTHS.items():
        if width in widths:
            return ElementType(kind, width)
    raise keyword.refusal(
        f"elements of type {name} are not read. Use plane or solid ones, such as CPS3, CPS4, C3D4 "
        "or C3D8"
    )


def facets_of(faces: Array) -> tuple[Array, Array]:
    """Return the simplices that stand for faces, with sorted vertices, and each one's face's row.

    A quadrilateral gives its halves along both diagonals, since the cells are split only later. A
    collapsed face gives its one triangle, or nothing.
    """
    if faces.shape[1] < len(CORNERS):
        rows = np.flatnonzero(distinct(faces))
        return np.sort(faces[rows], axis=1), rows
    corners = faces[:, CORNERS]
    sound = distinct(corners)
    rows, kept = np.nonzero(sound & (distinct(faces)[:, None] | (sound.cumsum(axis=1) == 1)))
    return np.sort(corners[rows, kept], axis=1), rows


def is_beam(keyword: Keyword) -> bool:
    """Tell whether the elements are beams, which may list one more node to orient their section."""
    return bool(_BEAM.fullmatch(folded(keyword.required("TYPE"))))
