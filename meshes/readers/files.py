"""Which reader takes which file."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ...cases.errors import InputError
from ...cases.tables.schema import Tables
from ..tagged import Labels, MeshArrays
from . import gmsh_model
from .gmsh_import import import_mesh
from .grids import Grid, import_grids
from .other_formats import read_abaqus, read_vtk
from .xdmf import read_xdmf

_GRIDS: dict[str, Callable[[Path], list[Grid]]] = {
    ".xdmf": read_xdmf,
    ".xmf": read_xdmf,
    ".vtu": read_vtk,
    ".vtk": read_vtk,
    ".inp": read_abaqus,
}


def read_mesh(path: Path, case: Tables, curved: bool) -> tuple[MeshArrays, Labels]:
    """Runs on one rank."""
    table = case.mesh
    _check_file("mesh.file", path, [*gmsh_model.SUFFIXES, *_GRIDS])
    if path.suffix.lower() in _GRIDS:
        grids = _grids("mesh.file", path)
        if table.facet_file is not None:
            _check_file("mesh.facet_file", table.facet_file, [*_GRIDS])
            grids += _grids("mesh.facet_file", table.facet_file)
        arrays, labels = import_grids(path.name, grids, case)
    else:
        try:
            arrays, labels = import_mesh(path, case, curved)
        except OSError as error:
            raise InputError(f"mesh.file: cannot read {error.filename}: {error.strerror}") from None
    regions = labels.regions.named(table.regions, "mesh.regions").with_rest(arrays.cell_patch)
    sides = labels.boundaries.named(table.boundaries, "mesh.boundaries")
    return arrays, replace(labels, regions=regions, boundaries=sides)


def _check_file(key: str, path: Path, suffixes: list[str]) -> None:
    if not path.is_file():
        raise InputError(f"{key}: there is no file {path}. Check the path")
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{key}: {path.name} is of no known kind. Give one of {' '.join(suffixes)}"
        )


def _grids(key: str, path: Path) -> list[Grid]:
    try:
        grids = _GRIDS[path.suffix.lower()](path)
        for grid in grids:
            if any(
                b.nodes.size and not 0 <= b.nodes.min() <= b.nodes.max() < len(grid.points)
                for b in grid.blocks
            ):
                raise ValueError("its elements use nodes that it does not have")
    except Exception as error:  # on a damaged file, the libraries raise whatever they meet
        lost = isinstance(error, FileNotFoundError) and path.suffix.lower() in (".xdmf", ".xmf")
        cure = "Keep its .h5 file beside it" if lost else "Save it again"
        raise InputError(f"{key}: cannot read {path} ({error}). {cure}") from None
    return grids
