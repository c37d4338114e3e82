"""The entries of [mesh.select], which name the faces and bodies of a drawing."""

from collections.abc import Mapping
from numbers import Integral
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ..errors import InputError
from ..formulas.condition import Condition
from ..formulas.datum import number, scope
from .table import Table, read_by


def _point(value: Any) -> tuple[float, ...]:
    entries = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(entries, list | tuple) or len(entries) not in (2, 3):
        raise InputError("give a point, as [x, y] or [x, y, z]")
    return tuple(map(number, entries))


def _choice(value: Any) -> Condition | tuple[int, ...]:
    if isinstance(value, str):
        return Condition(value, scope().parameters)
    entries = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
    if not entries or not all(isinstance(x, Integral) and not isinstance(x, bool) for x in entries):
        raise InputError(
            'give a condition, such as "z > 11.9", or numbers as `mixedflow check` lists them, '
            "such as [3, 4]"
        )
    return tuple(map(int, entries))


Point = Annotated[tuple[float, ...], read_by(_point, list[float | str])]
Choice = Annotated[Condition | tuple[int, ...], read_by(_choice, str | int | list[int])]


class Selection(Table):
    """Faces or bodies, by a point, a condition or their numbers, in the drawing's units."""

    face_at: Point | None = None
    faces: Choice | None = None
    body_at: Point | None = None
    bodies: Choice | None = None

    cures: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            ("face", "curve", "curves", "edges", "surface", "surfaces"),
            "Write 'faces' or 'face_at'. In 2D, a face is a curve.",
        ),
        **dict.fromkeys(("body", "volume", "volumes"), "Write 'bodies' or 'body_at'."),
    }

    @property
    def key(self) -> str:
        """The one key that is given."""
        return next(key for key, value in self if value is not None)

    @property
    def of_bodies(self) -> bool:
        return self.key in ("body_at", "bodies")

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise InputError("give exactly one of 'face_at', 'faces', 'body_at' and 'bodies'")
        return self
