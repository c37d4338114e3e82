"""Meshes that VTK and meshio read. Both are slow to import, so that waits until they are used."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.unused import unused
from .grids import Block, Grid

_VTK_KINDS = {
    "vertex": (1, 2),
    "line": (3, 21, 68),
    "triangle": (5, 22, 69),
    "quad": (9, 23, 28, 70),
    "tetra": (10, 24, 71),
}
"""VTK's numbers for the linear, the quadratic and the Lagrange cells."""
_ABAQUS_PLANE = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8"}
_ABAQUS_KINDS = (
    {f"{family}{n}": kind for family in ("CPS", "CPE", "DC2D") for n, kind in _ABAQUS_PLANE.items()}
    | {f"{family}3D4": "tetra" for family in ("DC", "FC")}
    | {"DC3D10": "tetra10"}
)
"""Those that meshio lacks."""


def read_vtk(path: Path) -> list[Grid]:
    import pyvista

    with pyvista.VtkErrorCatcher(send_to_logging=False) as heard, pyvista.vtk_verbosity("off"):
        reader = pyvista.get_reader(path).reader
        if hasattr(reader, "ReadAllScalarsOn"):  # a legacy file
            reader.ReadAllScalarsOn()
            reader.ReadAllVectorsOn()
            reader.ReadAllTensorsOn()
        reader.Update()
    # What a reader makes of a damaged file can crash whatever looks at it.
    if heard.events or reader.GetErrorCode():
        raise ValueError("it is damaged")
    grid = pyvista.wrap(reader.GetOutput()).cast_to_unstructured_grid()
    kinds = {number: kind for kind, numbers in _VTK_KINDS.items() for number in numbers}
    widths, blocks = np.diff(grid.cell_offsets), []
    for number, width in np.unique(np.column_stack([grid.celltypes, widths]), axis=0).tolist():
        places = np.flatnonzero((grid.celltypes == number) & (widths == width))
        nodes = grid.cell_connectivity[grid.cell_offsets[places, None] + np.arange(width)]
        blocks.append(
            Block(kinds.get(number, pyvista.CellType(number).name.lower()), nodes, places)
        )
    data = {name: np.asarray(values) for name, values in grid.cell_data.items()}
    numeric = {name: values for name, values in data.items() if values.dtype.kind in "iuf"}
    return [Grid(np.asarray(grid.points), blocks, numeric)]


def read_abaqus(path: Path) -> list[Grid]:
    from meshio.abaqus import _abaqus

    for name, kind in _ABAQUS_KINDS.items():
        _abaqus.abaqus_to_meshio_type.setdefault(name, kind)
    text = path.read_text("latin-1")
    if len(re.findall(r"(?im)^\*part\b", text)) > 1:
        raise ValueError("it has several parts, which must be merged into one")
    for name in re.findall(r"(?im)^\*surface\b.*?name *= *([^,\n]*)", text):
        unused(f"{path.name}: the surface '{name.strip()}'", "give a set of its nodes instead")
    return [_from_meshio(_abaqus.read(str(path)))]


def read_mixed_xdmf(path: Path) -> Grid:
    import meshio

    return _from_meshio(meshio.xdmf.read(path))


def _from_meshio(mesh: Any) -> Grid:
    starts = np.cumsum([0, *map(len, mesh.cells)])
    blocks = [
        Block(block.type.rstrip("0123456789"), block.data, start + np.arange(len(block)))
        for block, start in zip(mesh.cells, starts, strict=False)
    ]
    sets = {
        name: np.concatenate(
            [start + np.asarray(rows, int) for rows, start in zip(shares, starts, strict=False)]
        )
        for name, shares in mesh.cell_sets.items()
    }
    data = {name: np.concatenate(shares) for name, shares in mesh.cell_data.items()}
    return Grid(mesh.points, blocks, data, sets, dict(mesh.point_sets))
