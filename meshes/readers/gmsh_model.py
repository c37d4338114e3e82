"""Opening a .msh or .geo file in gmsh, and asking its geometry where a point belongs."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ..tagged import UNTAGGED

_COMMENT = re.compile(r'"(?:\\.|[^"\\])*"|\'[^\'\n]*\'|//[^\n]*|/\*.*?\*/', re.DOTALL)
_COMMAND = re.compile(r"\b(System|SystemCall|NonBlockingSystemCall|OnelabRun|Exit)\b")
_INCLUDE = re.compile(r'\b(?:Include|Merge)\s*"([^"]+\.(?:geo|inc|pro|opt))"')


@dataclass(frozen=True)
class GmshFile:
    """A file for gmsh, the variables to set before it is read, and its unit of length."""

    path: Path
    variables: Mapping[str, float]
    scale: float
    by_group: bool = False
    """Whether to read each physical group of an MSH 2 file as an entity."""

    @property
    def is_script(self) -> bool:
        return self.path.suffix.lower() == ".geo"

    @property
    def is_version_2(self) -> bool:
        with self.path.open("rb") as file:
            return file.read(40).split()[:2] in (
                [b"$MeshFormat", v] for v in (b"2", b"2.0", b"2.1", b"2.2")
            )

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """The gmsh module, with this file as its current model."""
        self._check()
        with gmsh_session(str(self.path)) as gmsh:
            self._merge(gmsh)
            yield gmsh

    def snap(self, points: Array, patches: Array) -> Array:
        """The nearest points of the geometry. An edge between two surfaces goes to their curve."""
        with self.opened() as gmsh:
            return self.snap_in(gmsh, points, patches)

    def snap_in(self, gmsh: Any, points: Array, patches: Array) -> Array:
        """`snap`, while the file is open."""
        dim = points.shape[1]
        snapped = points.copy()
        for pair in np.unique(patches, axis=0):
            entities = _entities_on(gmsh, dim, *map(int, pair))
            if all(gmsh.model.getType(*e) in ("Line", "Plane") for e in entities):
                continue
            chosen = (patches == pair).all(axis=1)
            level = gmsh.model.getBoundingBox(*gmsh.model.getEntities(0)[0])[2]
            start = np.full((chosen.sum(), 3), level)
            start[:, :dim] = points[chosen] / self.scale
            found = [gmsh.model.getClosestPoint(*e, start.ravel())[0] for e in entities]
            ends = np.reshape(found, (len(entities), -1, 3))
            best = np.linalg.norm(ends - start, axis=2).argmin(axis=0)
            snapped[chosen] = ends[best, np.arange(len(start)), :dim] * self.scale
        return snapped

    def _merge(self, gmsh: Any) -> None:
        if self.is_script:
            gmsh.parser.clear()
            for name, value in self.variables.items():
                gmsh.parser.setNumber(name, [value])
            gmsh.merge(str(self.path))
            return
        # Under another name, since gmsh runs any script NAME.msh.opt that lies beside NAME.msh.
        with tempfile.TemporaryDirectory() as folder:
            link = Path(folder, "mesh.msh")
            link.symlink_to(self.path.resolve())
            gmsh.option.setNumber("Mesh.SwitchElementTags", int(self.by_group))
            try:
                gmsh.merge(str(link))
            finally:
                gmsh.option.setNumber("Mesh.SwitchElementTags", 0)

    def _check(self) -> None:
        if not self.path.is_file():
            raise InputError(f"mesh.file: there is no file {self.path}. Check the path")
        if self.path.suffix.lower() not in (".geo", ".msh"):
            raise InputError(f"mesh.file: {self.path.name} is not a .msh, .geo or .xdmf file")
        try:
            if self.is_script:
                _check_script(self.path.resolve(), set())
                return
            with self.path.open("rb") as file:
                start = file.read(11)
        except OSError as error:
            raise InputError(f"mesh.file: cannot read {error.filename}: {error.strerror}") from None
        if start != b"$MeshFormat":
            raise InputError(
                f"mesh.file: {self.path} is not a gmsh mesh. Save it as MSH 2.2 or 4.1"
            )


@contextmanager
def gmsh_session(subject: str) -> Iterator[Any]:
    """The gmsh module with an empty model. A session of the user's own is left as it was."""
    gmsh = _import_gmsh()
    borrowed = gmsh.isInitialized()
    if borrowed:
        model, terminal = gmsh.model.getCurrent(), gmsh.option.getNumber("General.Terminal")
    else:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.add("mixedflow")
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # gmsh raises the base class, and nothing else does
            raise
        raise InputError(f"mesh: gmsh cannot use {subject}: {error}") from None
    finally:
        if borrowed:
            gmsh.model.remove()
            gmsh.model.setCurrent(model)
            gmsh.option.setNumber("General.Terminal", terminal)
        else:
            gmsh.finalize()


def _entities_on(gmsh: Any, dim: int, first: int, second: int) -> list[tuple[int, int]]:
    if first == second:
        entities = [(dim - 1, first)]
    elif second == UNTAGGED:
        entities = [(1, int(curve)) for curve in gmsh.model.getAdjacencies(2, first)[1]]
    else:
        curves = [set(gmsh.model.getAdjacencies(2, surface)[1]) for surface in (first, second)]
        entities = [(1, int(curve)) for curve in sorted(curves[0] & curves[1])]
    return [entity for entity in entities if "Discrete" not in gmsh.model.getType(*entity)]


def _check_script(path: Path, seen: set[Path]) -> None:
    """The ban on starting programs guards against accidents; it is not a sandbox."""
    seen.add(path)
    text = path.read_text("latin-1")
    if command := _COMMAND.search(_COMMENT.sub(" ", text)):
        raise InputError(
            f"mesh.file: {path.name} uses the system command '{command[1]}'. Remove it, or mesh "
            "the file with gmsh yourself and give the .msh"
        )
    if _COMMENT.sub(" ", text).rpartition("\n")[2].count(";") > 1:
        raise InputError(
            f"mesh.file: {path.name} does not end with a newline, so gmsh would skip some of its "
            "last line. Add one"
        )
    for name in _INCLUDE.findall(text):
        included = (path.parent / name).resolve()
        if included not in seen and included.is_file():
            _check_script(included, seen)


def _import_gmsh() -> Any:
    try:
        import gmsh
    except OSError as error:
        raise InputError(
            f"gmsh cannot start: {error}. On Debian or Ubuntu: sudo apt-get install libglu1-mesa "
            "libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from None
    return gmsh
