"""The mesh and the data of a benchmark, in the forms that the peers read."""

from pathlib import Path

import meshio
import numpy as np
import sympy
from mpi4py import MPI

from mixedflow import Case
from mixedflow.cases.case import tables_of
from mixedflow.formulations.laws.exact import ExactSolution
from mixedflow.meshes import simplex
from mixedflow.meshes.source import finer, load_mesh
from mixedflow.meshes.tagged import TaggedMesh


def write_inputs(case: Case, folder: Path) -> None:
    tables, arrays = tables_of(case), _refined(case).arrays()
    points, cells = arrays.points, arrays.cells
    flipped = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[flipped, :2] = cells[flipped, 1::-1]
    porous = (points[cells].mean(axis=1)[:, 1] < 0) & bool(tables.porous)
    facets, labels = _facets(points, cells, porous)
    np.savez(
        folder / "mesh.npz",
        points=points,
        cells=cells,
        cells_label=porous,
        facets=facets,
        facets_label=labels,
    )
    _write_freefem_mesh(folder, points, cells, facets, labels + 1)
    _write_freefem_data(case, points.shape[1], folder / "data.idp")


def write_with_whole_mesh(case: Case, folder: Path) -> Path:
    """A file of a coupled 2D case that reads its refined mesh, and so gets no first guess."""
    tagged, mesh, path = _refined(case), folder / "whole.xdmf", folder / "whole.toml"
    arrays = tagged.arrays()
    porous = np.isin(arrays.cell_patch, tagged.labels.regions.patches["porous"])
    cells = {"triangle": arrays.cells}
    meshio.Mesh(arrays.points, cells, cell_data={"region": [1 + porous]}).write(mesh)
    path.write_text(case.set({"mesh": {"file": mesh, "regions": {"porous": 2}}}).to_toml())
    return path


def _refined(case: Case) -> TaggedMesh:
    tables = tables_of(case)
    tagged = load_mesh(tables, MPI.COMM_SELF)
    for _ in range(tables.mesh.refine):
        tagged = finer(tagged)
    return tagged


def _facets(
    points: np.ndarray, cells: np.ndarray, porous: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The fluid's walls (0), the porous medium's (1) and the interface (2), facing outwards."""
    dim = points.shape[1]
    facets = cells[:, simplex.facet_vertices(dim)]
    facets[:, 1::2, :2] = facets[:, 1::2, 1::-1].copy()
    facets, side = facets.reshape(-1, dim), np.repeat(porous, dim + 1)
    _, same, count = np.unique(
        np.sort(facets, axis=1), axis=0, return_inverse=True, return_counts=True
    )
    cut = (count == 2) & (np.bincount(same, side) == 1)
    chosen = (count[same] == 1) | (cut[same] & ~side)
    return facets[chosen], np.where(cut[same], 2, side)[chosen]


def _write_freefem_mesh(
    folder: Path, points: np.ndarray, cells: np.ndarray, facets: np.ndarray, labels: np.ndarray
) -> None:
    blocks = {
        "Vertices": np.c_[points, np.zeros(len(points))],
        "Tetrahedra": np.c_[cells + 1, np.zeros(len(cells))],
        "Triangles": np.c_[facets + 1, labels],
    }
    flat = points.shape[1] == 2
    with (folder / ("mesh.msh" if flat else "mesh.mesh")).open("w") as file:
        print(
            *map(len, blocks.values()) if flat else ["MeshVersionFormatted 2\nDimension 3"],
            file=file,
        )
        for name, rows in blocks.items():
            np.savetxt(
                file, rows, "%.17g", header="" if flat else f"{name}\n{len(rows)}", comments=""
            )
        print("" if flat else "End", file=file)


def _write_freefem_data(case: Case, dim: int, path: Path) -> None:
    """FreeFem++ cannot differentiate, so it gets the formulas of the sources."""
    tables = tables_of(case)
    exact = ExactSolution(tables, dim)
    fluid = {name: quantity.formulas for name, quantity in exact.fluid.items()}
    fields = {
        "VELOCITY": fluid["velocity"],
        "SLOPE": fluid["velocity_gradient"],
        "FORCE": fluid["force"],
    }
    if tables.porous:
        porous = {name: quantity.formulas for name, quantity in exact.porous[0].items()}
        jump = -fluid["pseudostress"][:, 1] + [fluid["velocity"][0], -porous["pressure"][()]]
        fields |= {
            "DARCY": porous["velocity"],
            "source": porous["velocity_divergence"],
            "JUMP": jump,
        }
        kappas = [2 / 9, 2 / 9, 1 / 4, 1 / 16]
    else:
        fields |= {"theta": fluid["temperature"], "HEATSLOPE": fluid["temperature_gradient"]}
        fields |= {"source": fluid["heat_source"], "UP": np.eye(dim)[-1]}
        kappas = [getattr(tables.augmentation, f"kappa{i}") for i in range(1, 5)]
    lines = [f"macro DIM {dim}//", *(f"real k{i} = {kappa};" for i, kappa in enumerate(kappas, 1))]
    for name, values in fields.items():
        entries = [sympy.ccode(sympy.N(value)) for value in values.flat]
        lines += [f"func {name}{i} = {entry};" for i, entry in enumerate(entries)]
        listed = ", ".join(f"{name}{i}" for i in range(len(entries)))
        lines.append(f"macro {name} {f'[{listed}]' if values.ndim else listed} //")
    path.write_text("\n".join(lines) + "\n")


def write_groups(case: Case, path: Path) -> None:
    """The straight mesh: its points and cells, and the vertices of each group's entities."""
    tagged = load_mesh(tables_of(case), MPI.COMM_SELF)
    arrays, labels = tagged.arrays(), tagged.labels
    groups = {
        name: rows[np.isin(patch, patches)]
        for rows, patch, kind in (
            (arrays.cells, arrays.cell_patch, labels.regions),
            (arrays.facets, arrays.facet_patch, labels.boundaries),
        )
        for name, patches in kind.patches.items()
    }
    np.savez(path, points=arrays.points, cells=arrays.cells, **groups)
