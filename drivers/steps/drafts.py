"""What `check` takes besides a whole case: a mesh file, or a case that has only its mesh so far."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...cases import files
from ...cases.case import Case
from ...meshes.readers.files import SUFFIXES
from .arguments import CaseLike

_BEFORE_PHYSICS = {"title", "units", "scheme", "degree", "parameters", "mesh", "output"}
"""The keys that a case may have while it says nothing of what is to be solved."""
_MEDIA = {"fluid", "porous", "solid"}
_STAND_IN = {"viscosity": 1}
"""A [fluid] table that makes a valid case of a mesh."""


class Draft:
    """A case that may lack its media. Reading it raises `InputError` for any other fault."""

    def __init__(self, given: CaseLike, overrides: Mapping[str, Any]) -> None:
        keys = _keys_of(given).union(files.split_key(key)[0] for key in overrides)
        self.has_media = bool(keys & _MEDIA)
        self.only_mesh = keys <= _BEFORE_PHYSICS
        fluid = {} if self.has_media else {"fluid": _STAND_IN}
        self.case = _read(given, {**overrides, **fluid})
        """The case, with a stand-in for the fluid unless it `has_media`."""

    def whole(self) -> Case:
        """Return the case as it was given, or refuse it for its lack of media."""
        return self.case if self.has_media else self.case.set({"fluid": None})


def _is_mesh(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in SUFFIXES


def _keys_of(given: CaseLike) -> set[str]:
    if isinstance(given, Case):
        return _MEDIA
    return {"mesh"} if _is_mesh(given) else set(files.read_tables(files.locate(given)))


def _read(given: CaseLike, overrides: Mapping[str, Any]) -> Case:
    if isinstance(given, Case):
        return given.set(overrides)
    if not _is_mesh(given):
        return Case.read(given, overrides)
    case = Case(mesh={"file": os.path.abspath(given)}, fluid=_STAND_IN)
    case.name = Path(given).stem
    return case.set({"fluid": None, **overrides})
