"""Which reader takes which file."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ...cases.errors import InputError
from ...cases.tables.mesh import DRAWINGS, Mesh
from ...cases.tables.schema import Tables
from ..boundary_layers.layering import with_boundary_layer
from ..capacity import Capacity
from ..faces.selection import with_selections
from ..tagged import Labels, MeshArrays
from . import gmsh_model
from .asked import Asked
from .drawings.mesher import Mesher
from .gmsh_import import import_mesh
from .grids import KINDS, Grid, import_grids
from .text import UnreadableError, damaged

log = logging.getLogger("mixedflow")

_XDMF, _VTK = (".xdmf", ".xmf"), (".vtu", ".vtp", ".vtk")
_GRIDS = (*_XDMF, *_VTK, ".inp")
SUFFIXES = (*DRAWINGS, *gmsh_model.SUFFIXES, *_GRIDS)


def read_mesh(
    path: Path, case: Tables, curved: bool, capacity: Capacity
) -> tuple[MeshArrays, Labels]:
    """Return the arrays and labels of a mesh file, read according to its suffix.

    Runs on one rank.
    """
    table = case.mesh
    _check_file("mesh.file", path, SUFFIXES)
    if path.suffix.lower() in DRAWINGS:
        with _explained("mesh.file"):
            mesher = Mesher(path, case, curved, capacity)
            arrays, labels = _named(*mesher.first_mesh(), table)
            arrays = mesher.with_matching_sides(arrays, labels.boundaries)
        labels = replace(labels, remesh=mesher.remesh if mesher.can_remesh else None)
    elif path.suffix.lower() in _GRIDS:
        grids = _grids("mesh.file", path, Asked.of(case), 0)
        count = max((len(grid.points) for grid in grids), default=0)
        others = [grid for each in table.facet_files for grid in _of_facets(each, case, count)]
        arrays, labels = import_grids(path.name, grids, others, case)
        arrays, labels = _named(arrays, replace(labels, scale=table.scale), table)
    else:
        with _explained("mesh.file"):
            arrays, labels = _named(*import_mesh(path, case), table)
    return with_boundary_layer(arrays, labels, case, capacity)


def _named(arrays: MeshArrays, labels: Labels, table: Mesh) -> tuple[MeshArrays, Labels]:
    """Return the mesh with the names that the case gives to its groups, faces and bodies."""
    regions = labels.regions.named(table.regions, "mesh.regions").with_rest(arrays.cell_patch)
    sides = labels.boundaries.named(table.boundaries, "mesh.boundaries")
    return with_selections(arrays, replace(labels, regions=regions, boundaries=sides), table)


def _check_file(key: str, path: Path, suffixes: tuple[str, ...]) -> None:
    if not path.is_file():
        raise InputError(f"{key}: there is no file {path}. Check the path")
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{key}: {path.name} is of no known kind. Give one of {' '.join(suffixes)}"
        )
    if not path.stat().st_size:
        raise InputError(f"{key}: {path.name} is empty. Export the mesh again")


def _of_facets(path: Path, case: Tables, count: int) -> list[Grid]:
    """Return the grids of a file of facets, for a mesh of `count` points.

    Each file in a list of such files is a boundary group, named after the file.
    """
    _check_file("mesh.facet_file", path, _GRIDS)
    asked, is_listed = Asked.of(case), isinstance(case.mesh.facet_file, tuple)
    grids = _grids("mesh.facet_file", path, asked, count)
    if is_listed and not (asked.by_number("boundaries") or case.mesh.tags):
        grids = [replace(grid, data={}) for grid in grids]
    spellings = {normalize("NFC", name) for name in asked.boundaries}
    if is_listed or normalize("NFC", path.stem) in spellings:
        return [replace(grid, boundary=path.stem) for grid in grids]
    return grids


def _grids(key: str, path: Path, asked: Asked, count: int) -> list[Grid]:
    """Read a file. A grid without points uses the `count` points of the mesh, if there is one."""
    # These readers take a while to import, and most cases need none of them.
    from .abaqus.reader import read_abaqus
    from .vtk_grids import read_vtk
    from .xdmf import read_xdmf

    suffix = path.suffix.lower()
    with _explained(key):
        try:
            if suffix == ".inp":
                grids = read_abaqus(path, asked)
            else:
                grids = read_xdmf(path) if suffix in _XDMF else read_vtk(path)
        except (InputError, OSError, MemoryError):
            raise
        except Exception:  # on a damaged file, the libraries raise whatever they meet
            log.debug(f"{path} cannot be read", exc_info=True)
            raise UnreadableError(
                f"{path.name} is damaged, or uses a part of its format that is not read. Export "
                "the mesh in another format"
            ) from None
        for grid in grids:
            _check_grid(path, grid, count)
    return grids


def _check_grid(path: Path, grid: Grid, count: int) -> None:
    if grid.points.shape[1] not in (2, 3) or not np.isfinite(grid.points).all():
        raise damaged(path, "its points do not each have two or three finite coordinates")
    for block in (block for block in grid.blocks if len(block.nodes)):
        if block.nodes.shape[1] < KINDS.get(block.kind, (0, 1))[1]:
            raise damaged(path, f"an element of type {block.kind} has too few nodes")
        lowest, highest = block.nodes.min(), block.nodes.max()
        if len(grid.points) and not 0 <= lowest <= highest < len(grid.points):
            raise damaged(path, "its elements use nodes that it does not have")
        if count and not len(grid.points) and not 0 <= lowest <= highest < count:
            raise UnreadableError(
                f"{path.name} has no points, and uses some that the mesh lacks. Write both files "
                "from the same mesh"
            )


@contextmanager
def _explained(key: str) -> Iterator[None]:
    """Turn what stops a file from being read into a message under the case's key."""
    try:
        yield
    except UnreadableError as error:
        raise InputError(f"{key}: {error}") from None
    except OSError as error:
        raise InputError(
            f"{key}: cannot read {error.filename or 'it'}: {error.strerror}. Check the file, its "
            "permissions and the free disk space"
        ) from None
    except MemoryError:
        raise InputError(f"{key}: the mesh does not fit in the memory. Use a coarser one") from None
