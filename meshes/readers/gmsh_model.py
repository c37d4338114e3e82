"""A file that is open in gmsh."""

import tempfile
from pathlib import Path
from typing import Any

from .gmsh_session import GmshError, Session
from .msh_layout import plain_msh, version_of

SUFFIXES = (".msh", ".med")


class Model:
    """A gmsh of its own for one file: a mesh, or a drawing.

    A drawing stays open for refinement, since a script need not give the same geometry twice.
    """

    def __init__(self, path: Path, scale: float) -> None:
        self.path, self.scale = path, scale
        self.version: float | None = None
        """The version of a .msh file's format."""
        self.session = Session(str(path))
        self.gmsh: Any = self.session.gmsh

    def open_mesh(self) -> None:
        """Open a mesh file in gmsh. Then `path` is what gmsh reads: a link or a plain copy."""
        is_msh = self.path.suffix.lower() == ".msh"
        text = plain_msh(self.path) if is_msh else None
        self.path = linked(self.session, self.path)
        if text is not None:
            self.path.unlink()
            self.path.write_bytes(text)
        self.version = version_of(self.path) if is_msh else None
        # MSH 2 tags elements and not entities, so each physical group is read as an entity.
        self.gmsh.option.setNumber("Mesh.SwitchElementTags", self.version == 2)
        self.gmsh.option.setNumber("Mesh.PartitionConvertMsh2", 0)
        try:
            self.gmsh.merge(str(self.path))
        except GmshError as error:
            raise GmshError(f"{error}. Export the mesh again, as MSH 4.1") from None
        if self.gmsh.model.getNumberOfPartitions() and self.version != 2:
            self.gmsh.model.mesh.unpartition()


def linked(session: Session, path: Path) -> Path:
    """Return a link to a file in a new folder, since gmsh runs any script NAME.opt beside NAME."""
    link = new_folder(session, path) / path.name
    link.symlink_to(path.absolute())
    return link


def new_folder(session: Session, path: Path) -> Path:
    """Return an empty scratch folder, which gmsh's messages will call by that of `path`."""
    folder = tempfile.mkdtemp(dir=session.folder)
    session.aliases[folder] = str(path.parent)
    return Path(folder)
