"""Fields as VTK files: one piece for each part and rank, and an index that ParaView opens."""

import base64
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import CellType
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...cases.quantities import of_kinds
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import together
from ...meshes.periodic import matches
from ...meshes.shapes import Shapes
from ..fields.samples import Samples, nodal_element
from .folder import writing

INDEX, SURFACE_INDEX = "fields.vtm", "boundary.vtm"
"""The index files. The boundary has its own, so that every block of the first is a volume."""
SAVED = (
    Q.VELOCITY,
    Q.PRESSURE,
    Q.TEMPERATURE,
    Q.CONCENTRATION,
    Q.DEPOSIT,
    Q.STRESS,
    Q.VORTICITY,
    Q.SHEAR_RATE,
    Q.VISCOSITY,
    Q.WALL_SHEAR,
)

_CELL_TYPES = {1: (3, 68), 2: (5, 69), 3: (10, 71)}
"""By dimension, VTK's numbers for a linear cell and for one of any degree."""
_SIMPLICES = {1: CellType.interval, 2: CellType.triangle, 3: CellType.tetrahedron}
_TYPES = {"float64": "Float64", "int32": "Int32", "int64": "Int64", "uint8": "UInt8"}
_PLACEHOLDER = "\0"
"""This character stands for an array in the XML markup, and can occur in no name."""
_PORTION = 3 * 2**16
"""So many bytes are encoded at once. Base64 pads whatever is no multiple of three."""


def write_fields(
    comm: MPI.Comm, folder: Path, parts: dict[Place, Samples], resumable: bool = False
) -> None:
    """Write the fields as .vtu pieces with an index. Cells share no points, so jumps are kept."""
    written = []
    with together(comm), writing(folder, resumable):
        (folder / "fields").mkdir(parents=True, exist_ok=True)
        for name, samples in parts.items():
            if len(samples.shapes):
                written.append((name, f"fields/{name}-{comm.rank}.vtu"))
                _write_piece(folder / written[-1][1], _arrays(samples))
    pieces = [piece for share in comm.allgather(written) for piece in share]
    with together(comm), writing(folder, resumable):
        if comm.rank == 0:
            _write_index(folder / INDEX, [name for name in parts if name != Place.BOUNDARY], pieces)
            if Place.BOUNDARY in parts:
                _write_index(folder / SURFACE_INDEX, [Place.BOUNDARY], pieces)


def to_pyvista(parts: dict[Place, Samples]) -> Any:
    import pyvista

    blocks = pyvista.MultiBlock()
    for name, samples in parts.items():
        arrays = _arrays(samples)
        nodes = arrays["Cells"]["connectivity"].reshape(-1, samples.element.dim)
        cells = np.column_stack([np.full(len(nodes), samples.element.dim), nodes]).ravel()
        grid = pyvista.UnstructuredGrid(cells, arrays["Cells"]["types"], arrays["Points"]["points"])
        grid.point_data.update(arrays["PointData"])
        grid.cell_data.update(arrays["CellData"])
        blocks[name.value] = grid
    return blocks


def read_fields(folder: Path, summary: Mapping[str, Any]) -> dict[Place, Samples]:
    """Return the fields that are stored beside a summary, if there are any."""
    if not (folder / INDEX).exists():
        return {}
    import pyvista

    parts, dim = {}, summary["dimension"]
    widths = dim, dim + summary.get("swirl", False), 3 if "axis" in summary else dim
    indices = [folder / name for name in (INDEX, SURFACE_INDEX) if (folder / name).exists()]
    for block in (block for index in indices for block in ElementTree.parse(index).iter("Block")):
        grids = [pyvista.read(folder / piece.attrib["file"]) for piece in block]
        if not all(grid.n_cells for grid in grids):
            raise ValueError(f"the {block.attrib['name']} fields are damaged")
        name = Place(block.attrib["name"])
        parts[name] = _samples(grids, dim - (name == Place.BOUNDARY), *widths)
    return parts


def _samples(grids: list[Any], dim: int, space: int, vectors: int, tensors: int) -> Samples:
    """Return the `Samples` of PyVista grids whose cells have the dimension `dim`.

    `space` is the dimension of the space around them, which may be higher. `vectors` and
    `tensors` are the lengths of the fields' axes.
    """
    width = grids[0].n_points // grids[0].n_cells

    def nodal(pieces: list[Array], length: int) -> Array:
        values = np.concatenate(pieces)
        rank = {1: 0, 3: 1, 9: 2}[values[0].size]
        return values.reshape((-1, width) + (3,) * rank)[
            (slice(None),) * 2 + (slice(tensors if rank == 2 else length),) * rank
        ]

    nodes = nodal([grid.points for grid in grids], space)
    degree = simplex.degree_of(dim, width)
    to_midpoints = nodal_element(dim, degree).tabulate(0, simplex.reference_midpoints(dim))
    return Samples(
        Shapes.through(nodes[:, : dim + 1], to_midpoints[0, :, :, 0] @ nodes),
        degree,
        {name: nodal([grid[name] for grid in grids], vectors) for name in grids[0].point_data},
        {name: np.concatenate([grid[name] for grid in grids]) for name in grids[0].cell_data},
    )


def _arrays(samples: Samples) -> dict[str, dict[str, Array]]:
    """Return the arrays of a VTK file, by section and name.

    Points keep Basix's order, and the cells list them in VTK's.
    """
    points, fields = samples.points, samples.fields
    (count, width, _), dim = points.shape, samples.shapes.dim
    return {
        "Points": {"points": _in_space(points)},
        "Cells": {
            "connectivity": (width * np.arange(count)[:, None] + _vtk_order(samples)).ravel(),
            "offsets": width * np.arange(1, count + 1),
            "types": np.full(count, _CELL_TYPES[dim][samples.degree > 1], dtype=np.uint8),
        },
        "PointData": {name: _in_space(fields[name]) for name in of_kinds(SAVED, fields)},
        "CellData": samples.per_cell,
    }


def _vtk_order(samples: Samples) -> Array:
    """Return each cell's local node numbers in VTK's order, as an array (cell, node).

    VTK counts the volume of an inverted cell as negative, so such cells are mirrored.
    """
    nodes, corners, dim = samples.element.points, samples.shapes.corners, samples.shapes.dim
    order = np.argsort(cell_perm_vtk(_SIMPLICES[dim], len(nodes)))
    if dim < corners.shape[2]:
        return order[None]
    mirror = matches(nodes[:, [1, 0, 2][:dim]], nodes)
    inverted = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    return np.where(inverted[:, None], mirror[order], order)


def _write_piece(path: Path, sections: dict[str, dict[str, Array]]) -> None:
    """Write a .vtu file directly, since importing VTK would take longer than a small solve.

    The arrays are inline base64, because some builds of ParaView 5.11 cannot parse appended data.
    """
    root = _root("UnstructuredGrid")
    piece = ElementTree.SubElement(root[0], "Piece")
    piece.set("NumberOfPoints", str(len(sections["Points"]["points"])))
    piece.set("NumberOfCells", str(len(sections["Cells"]["types"])))
    arrays = []
    for section, members in sections.items():
        parent = ElementTree.SubElement(piece, section)
        for name, values in members.items():
            arrays.append(values)
            attributes = {
                "Name": name,
                "NumberOfComponents": str(values.size // len(values)),
                "type": _TYPES[values.dtype.name],
                "format": "binary",
            }
            ElementTree.SubElement(parent, "DataArray", attributes).text = _PLACEHOLDER
    first, *markup = ElementTree.tostring(root).split(_PLACEHOLDER.encode())
    with path.open("wb") as file:
        file.write(first)
        for values, following in zip(arrays, markup, strict=True):
            file.writelines(_encoded(values))
            file.write(following)


def _encoded(values: Array) -> Iterator[bytes]:
    """Yield one base64 text of the array's length and bytes, a small portion at a time."""
    content = np.ascontiguousarray(values).data.cast("B")
    header = len(content).to_bytes(8, "little")
    first = _PORTION - len(header)
    yield base64.b64encode(header + content[:first])
    for start in range(first, len(content), _PORTION):
        yield base64.b64encode(content[start : start + _PORTION])


def _in_space(values: Array) -> Array:
    """Return values with one row for each node, and vectors and tensors padded to 3D."""
    padding = [(0, 0), (0, 0), *((0, 3 - size) for size in values.shape[2:])]
    rank = values.ndim - 2
    return np.pad(values, padding).reshape((-1, 3**rank) if rank else -1)


def _write_index(path: Path, parts: list[Place], pieces: list[tuple[Place, str]]) -> None:
    root = _root("vtkMultiBlockDataSet")
    for index, part in enumerate(parts):
        block = ElementTree.SubElement(root[0], "Block", index=str(index), name=part.value)
        for number, file in enumerate(file for name, file in pieces if name == part):
            ElementTree.SubElement(block, "DataSet", index=str(number), file=file)
    path.write_bytes(ElementTree.tostring(root))


def _root(kind: str) -> Any:
    root = ElementTree.Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    ElementTree.SubElement(root, kind)
    return root
