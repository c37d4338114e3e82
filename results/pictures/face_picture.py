"""The picture of a mesh's numbered faces and bodies. It replaces no file but an earlier one."""

import json
import logging
import shutil
import tempfile
from pathlib import Path

import numpy as np

from ...meshes.faces.distances import flat_pieces
from ...meshes.faces.survey import Survey
from .drawing import run_script

log = logging.getLogger("mixedflow")

_MAKER = "mixedflow check"
_SIGNATURE = b"tEXtSoftware\0" + _MAKER.encode()
"""The chunk by which a PNG file is known to be such a picture. It is in the file's `_HEAD`."""
_HEAD = 200
_FEW_FACETS = 50_000
"""Curved facets are drawn in pieces, unless there are more than this."""


def draw_faces(survey: Survey, path: Path) -> bool:
    """Draw the faces and bodies into a PNG file, and tell if that worked. A failure is a note."""
    taken = f"{path} exists, and is no earlier picture. Move it, or choose another --out"
    try:
        excuse = _draw(survey, path) if _is_free(path) else taken
    except OSError as error:
        excuse = f"cannot write to {path}: {error.strerror}. Choose another --out"
    if excuse:
        log.warning(f"no picture of the faces: {excuse}")
    return not excuse


def _is_free(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return not path.exists(follow_symlinks=False)
    with path.open("rb") as file:
        return _SIGNATURE in file.read(_HEAD)


def _draw(survey: Survey, path: Path) -> str:
    with tempfile.TemporaryDirectory(prefix="mixedflow-") as folder:
        source, draft = Path(folder, "faces.npz"), Path(folder, "faces.png")
        _save(survey, source)
        if excuse := run_script("render_faces", [source, draft, _MAKER], "Use a coarser mesh"):
            return excuse
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(draft, path)
    return ""


def _save(survey: Survey, path: Path) -> None:
    """Save flat facets with their faces and bodies, the cells in 2D, and the groups."""
    drawing, labels = survey.drawing, survey.labels
    faces, bodies = drawing.faces, drawing.bodies
    facets = flat_pieces(faces.shapes, 2 * (len(faces.rows) <= _FEW_FACETS))
    arrays = {
        "facets": facets.reshape(-1, drawing.dim, drawing.dim),
        "face": faces.numbers[faces.rows].repeat(facets.shape[1]),
        "beside": bodies.numbers[drawing.beside].repeat(facets.shape[1], axis=0),
    }
    if drawing.dim == 2:
        cells = flat_pieces(bodies.shapes, 1 * (len(bodies.rows) <= _FEW_FACETS))
        arrays["cells"] = cells.reshape(-1, 3, 2)
        arrays["body"] = bodies.numbers[bodies.rows].repeat(cells.shape[1])
    groups = json.dumps({"Faces": labels.boundaries.patches, "Bodies": labels.regions.patches})
    np.savez(path, allow_pickle=False, groups=groups, **arrays)
