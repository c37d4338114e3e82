"""Copies of a .geo file and of those that it includes, which write nothing and start nothing.

This guards against accidents. A name that the script computes is not followed, so it is no sandbox.
"""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ....cases.errors import InputError, suggest
from ....cases.unused import unused
from ..gmsh_model import linked, new_folder
from ..gmsh_session import Session
from ..text import plain_text, with_plain_spaces

_HIDDEN = re.compile(r'"(?:\\.|[^"\\])*"|\'[^\'\n]*\'|//[^\n]*|/\*.*?\*/', re.DOTALL)
_COMMAND = re.compile(r"\b(System|SystemCall|NonBlockingSystemCall|OnelabRun)\b")
_WRITING = re.compile(
    r"(?<![\w.])(?:(Save|Print|CreateDir)\b(?!\s*[.=])|(Printf)\s*\([^;]*\)\s*>)[^;]*;"
)
_MESHING = re.compile(
    r"(?<![\w.])(Mesh\s+\d|RefineMesh|RecombineMesh|OptimizeMesh|SetOrder)\b[^;]*;"
)
SPLITS = "mixedflow_splits"
_COUNTING = {
    "Mesh": f"{SPLITS} = 0;",
    "RefineMesh": f"If (Exists({SPLITS})) {SPLITS} += 1; EndIf ",
}
_EXIT = re.compile(r"\bExit\b[^;]*;")
_NAMED = re.compile(r'\b(Include|Merge|ShapeFromFile\s*\()\s*"( *)"')
_SCRIPTS = (".geo", ".geo_unrolled", ".inc", ".pro", ".opt")
_BYTES = "latin-1"
"""The encoding in which scripts are edited. It gives back every byte, whatever their own is."""


class Script:
    """A .geo script, of which gmsh reads the sanitised `copy`.

    With `remesh`, the script's own meshing is left out. It then only counts in the variable
    `SPLITS` how often it would have refined its mesh.
    """

    def __init__(self, session: Session, path: Path, remesh: bool) -> None:
        self._session, self._remesh, self._name = session, remesh, path.name
        self._copies: dict[Path, Path] = {}
        self.code = ""
        """The text of all the scripts, without their comments and strings."""
        self.copy = self._copied(path.absolute())

    def check_variables(self, given: Mapping[str, float]) -> None:
        """Refuse a `given` variable that the script lacks or overwrites, once gmsh has read it."""
        parser = self._session.gmsh.parser
        for name, value in given.items():
            first = re.search(
                rf"(?:^|;)([^;]*?)(?<![\w.]){re.escape(name)}\b\s*(=(?!=))?", self.code
            )
            cure = f"DefineConstant[{name} = {value:g}];"
            if first is None:
                hint = suggest(name, set(parser.getNames()) - {*given, "mesh_size", SPLITS})
                raise InputError(
                    f"mesh.parameters: {self._name} has no variable '{name}'. {hint} To add it, "
                    f"write {cure}"
                )
            assigned = first[2] and "DefineConstant" not in first[1]
            if assigned and list(parser.getNumber(name)) != [value]:
                raise InputError(
                    f"mesh.parameters: {self._name} assigns '{name}' itself. Write {cure} there "
                    "instead"
                )

    def check_size(self) -> None:
        """Report that `mesh.size` has no effect on Transfinite parts that fix their own counts."""
        if re.search(r"\bTransfinite\b", self.code) and "mesh_size" not in self.code:
            unused(
                f"mesh.size, on the Transfinite parts of {self._name},",
                "they fix their own counts. Compute those from mesh_size, or use mesh.refine",
            )

    def _copied(self, path: Path) -> Path:
        if path not in self._copies:
            self._copies[path] = copy = _beside_links(self._session, path)
            text = with_plain_spaces(plain_text(path.read_bytes(), path)).decode(_BYTES)
            copy.write_text(self._tamed(path, text), _BYTES)
        return self._copies[path]

    def _tamed(self, path: Path, text: str) -> str:
        """Return a script's text without the commands that write files, exit, or mesh unasked.

        System commands are refused. Lines keep their numbers, for gmsh's messages.
        """
        code = _HIDDEN.sub(_blanked, text)
        self.code += code
        if command := _COMMAND.search(code):
            raise InputError(
                f"mesh.file: {path.name} uses the system command '{command[1]}'. Remove it, or "
                "mesh the file with gmsh yourself and give the .msh"
            )
        edits = [(found.span(), "Abort;") for found in _EXIT.finditer(code)]
        for found in _WRITING.finditer(code):
            unused(f"{path.name}: {found[1] or found[2]}", "reading a mesh writes no files")
            edits.append((found.span(), "\n" * found[0].count("\n")))
        for found in _MESHING.finditer(code) if self._remesh else ():
            unused(f"{path.name}: {found[1]}", "mesh.size decides the mesh")
            counting = _COUNTING.get(found[1].split()[0], "")
            edits.append((found.span(), counting + "\n" * found[0].count("\n")))
        for found in _NAMED.finditer(code):
            name = os.fsdecode(text[slice(*found.span(2))].encode(_BYTES))
            if (other := path.parent / name).is_file():
                is_script = found[1] == "Include" or other.suffix.lower() in _SCRIPTS
                place = self._copied(other.resolve()) if is_script else linked(self._session, other)
                edits.append((found.span(2), os.fsencode(place).decode(_BYTES)))
        for (start, end), replacement in sorted(edits, reverse=True):
            text = text[:start] + replacement + text[end:]
        return text


def _beside_links(session: Session, path: Path) -> Path:
    """Return a free path for a script's copy, in a folder of links to the script's neighbours."""
    folder = new_folder(session, path)
    with suppress(PermissionError):
        for other in path.parent.iterdir():
            if other.name == f"{path.name}.opt":
                unused(other.name, "gmsh's saved options are not read. Put them in the .geo")
            elif other != path and other.suffix != ".opt":
                (folder / other.name).symlink_to(other)
    return folder / path.name


def _blanked(found: re.Match[str]) -> str:
    """Return blanks of the same length for a comment or a string. A string keeps its quotes."""
    blank = re.sub(r"[^\n]", " ", found[0])
    return f'"{blank[2:]}"' if found[0][0] in "\"'" else blank
