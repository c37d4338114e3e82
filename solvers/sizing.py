"""The estimate of a problem's memory, and the choice between direct and iterative solvers."""

import math
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from ..cases.errors import InputError
from ..meshes.capacity import Capacity, memory_limit
from .linear.direct import LARGE_FROM
from .linear.two_level import HUGE_FROM
from .problem import Problem, Unknown

_INDICES = 2**31 - 1
"""The largest of PETSc's 32-bit indices."""
_ITERATE_FROM = 500_000
"""In 3D, the iterative solver is the faster one above so many unknowns. In 2D it never is."""

# These and the factors in the functions below are bytes, fitted to the runs of `make bench`.
_PER_RANK = 220e6
_COUPLING = 1200
_SEEN, _DENSER = {2: 2.5, 3: 3.5}, {2: 0.5, 3: 1.2}
_EDGES_PER_VERTEX = 7
_COMPRESSED = 0.6
"""The share of their memory that the coarse factors take if they are of block low rank."""
_ECONOMY, _ECONOMY_FROM = 0.2, 2.5e9
"""An iterative solve saves this share of what it would need beyond so many bytes."""
_PER_UNKNOWN = {2: 4000, 3: 9000}
"""The bytes for each unknown that suffice for an adaptive study at any degree, by dimension."""


@dataclass(frozen=True)
class Plan:
    """The choice of a linear solver, "direct" or "iterative", and the memory that it needs."""

    solver: str
    memory: float
    """The estimated peak, in bytes, on all ranks together."""
    fallback: bool
    """Whether a factorisation may be tried if the iterative solver fails."""


def plan(comm: MPI.Comm, problem: Problem, wanted: str, can_iterate: bool) -> Plan:
    """Choose the linear solver, and refuse a problem that overflows the memory or the indices.

    `wanted` is the case's `solver.linear`. `can_iterate` says whether the scheme has an iterative
    solver.
    """
    if problem.needs_direct_solver and wanted == "iterative":
        raise InputError(
            "solver.linear: a velocity, flux or inflow that depends on the solution needs the "
            "direct solver. Remove this key, or give the boundary a pressure that does"
        )
    can_iterate &= not problem.needs_direct_solver
    dim = problem.unknowns[0].function.function_space.mesh.geometry.dim
    size, entries, needs = (_cellwise_needs if problem.cellwise else _block_needs)(comm, problem)
    largest = size
    if problem.groups:
        parts = [_cellwise_needs(comm, problem.part(group)) for group in problem.groups]
        needs["direct"] = _COUPLING * size + sum(each["direct"] for _, _, each in parts)
        largest = max(count for count, _, _ in parts)
        entries = entries if wanted == "iterative" else max(count for _, count, _ in parts)
    if size > _INDICES:
        raise InputError(
            f"mesh: {size:.3g} unknowns overflow PETSc's 32-bit indices. Use a coarser mesh"
        )
    if entries / comm.size > _INDICES:
        raise InputError(
            f"mesh: the matrix overflows 32-bit indices on {comm.size} rank(s). Use at least "
            f"{math.ceil(entries / _INDICES)} ranks, or a coarser mesh"
        )
    needs = {solver: comm.size * _PER_RANK + need for solver, need in needs.items()}
    room = memory_limit(comm)
    solver = wanted
    if wanted == "auto":
        # In time, one factorisation serves many steps.
        large = dim == 3 and largest > _ITERATE_FROM and not problem.evolving
        slow = large or needs["direct"] > 0.9 * room
        solver = "iterative" if slow and can_iterate else "direct"
    if needs[solver] > room:
        other = can_iterate and needs["iterative"] < room
        _refuse(needs[solver], room, "solver.linear = 'iterative'" if other else "a coarser mesh")
    return Plan(
        solver, needs[solver], wanted == "auto" and solver != "direct" and needs["direct"] < room
    )


def most_unknowns(memory: float, dim: int) -> int:
    """Return to two digits how many unknowns the default scheme can solve for in some memory."""
    return int(float(f"{memory / _PER_UNKNOWN[dim]:.2g}"))


type _Needs = tuple[float, float, dict[str, float]]
"""The number of unknowns, that of the matrices' entries, and the bytes that each solver needs."""


def _by_mesh(problem: Problem) -> list[list[Unknown]]:
    """Return the unknowns, grouped by their sub-mesh."""
    groups: dict[int, list[Unknown]] = {}
    for unknown in problem.unknowns:
        groups.setdefault(id(unknown.function.function_space.mesh), []).append(unknown)
    return list(groups.values())


def _fill(dim: int, cells: float, shared: float) -> float:
    """Estimate the factors' entries under nested dissection, with `shared` dofs in separators."""
    growth = 3.5 * math.log2(cells + 1) if dim == 2 else 4.6 * cells ** (1 / 3)
    return shared**2 * growth / cells


def _factor_bytes(dim: int, size: float, entries: float) -> float:
    """Estimate the memory of the factors. Those of a large problem are in single precision."""
    return 1.5 * (4 if size > LARGE_FROM[dim] else 8) * entries


def _cellwise_needs(comm: MPI.Comm, problem: Problem) -> _Needs:
    """Estimate the needs of a problem that is assembled and condensed cell by cell."""
    dim = problem.unknowns[0].function.function_space.mesh.geometry.dim
    traces = _traces_per_cell(problem.unknowns)
    size = entries = interiors = stars = cells = shared = 0.0
    for unknowns in _by_mesh(problem):
        topology = unknowns[0].function.function_space.mesh.topology
        free = sum(_free_dofs(comm, problem, unknown) for unknown in unknowns)
        size += free
        if topology.dim < dim:
            continue
        count, vertices = (topology.index_map(d).size_global for d in (dim, 0))
        inner = sum(unknown.interior.shape[1] for unknown in unknowns)
        on_flow = free - count * inner
        # A cell has about so many times its share of the dofs that cells have in common.
        outer = _SEEN[dim] * on_flow / count + 2 * traces
        entries += count * outer**2
        interiors += count * 2 * inner * (outer + inner)
        nodal = any(u.function.function_space.ufl_element().entity_dofs[0][0] for u in unknowns)
        centres = vertices if nodal or dim == 2 else _EDGES_PER_VERTEX * vertices
        stars += (dim * on_flow) ** 2 / centres
        cells, shared = cells + count, shared + on_flow + traces * count
    if not cells:  # a deposit on a wall, by itself
        return size, size, {"direct": 900 * size, "iterative": 900 * size}
    common = 14 * entries + 12 * interiors + 900 * size
    lowest_order = min(shared, dim * cells)
    factors, coarse = (_DENSER[dim] * _fill(dim, cells, each) for each in (shared, lowest_order))
    if dim == 3 and lowest_order > HUGE_FROM:
        coarse *= _COMPRESSED
    iterative = common + 4 * stars + _factor_bytes(dim, size, coarse)
    needs = {
        "direct": common + _factor_bytes(dim, size, factors),
        "iterative": iterative - _ECONOMY * max(iterative - _ECONOMY_FROM, 0.0),
    }
    return size, entries, needs


def _free_dofs(comm: MPI.Comm, problem: Problem, unknown: Unknown) -> int:
    """Count an unknown's dofs that no constraint fixes, on all ranks together."""
    space = unknown.function.function_space
    start, end = space.dofmap.index_map.local_range
    free = np.ones(end - start, dtype=bool)
    for dofs in (each.dofs for each in problem.constraints if each.space is space):
        free[dofs[(dofs >= start) & (dofs < end)] - start] = False
    return int(comm.allreduce(free.sum()))


def _block_needs(comm: MPI.Comm, problem: Problem) -> _Needs:
    """Estimate the needs of a problem that has a sparse matrix for each pair of blocks."""
    dim = problem.unknowns[0].function.function_space.mesh.geometry.dim
    traces = _traces_per_cell(problem.unknowns)
    counts = [_counts(each, traces) for each in _by_mesh(problem)]
    size, kept, entries, factors = np.sum(counts, axis=0)
    needs = {
        "direct": 22 * entries + 700 * size + _factor_bytes(dim, size, factors),
        "iterative": 14 * entries + 400 * size + 3000 * kept,
    }
    return size, entries, needs


def _traces_per_cell(unknowns: list[Unknown]) -> float:
    """Return the number of dofs on surfaces and facets, divided by the number of cells."""
    cells, dofs = {}, 0.0
    for space in (unknown.function.function_space for unknown in unknowns):
        topology = space.mesh.topology
        if topology.dim == space.mesh.geometry.dim:
            cells[id(space.mesh)] = topology.index_map(topology.dim).size_global
        else:
            dofs += space.dofmap.index_map.size_global
    return float(dofs / sum(cells.values())) if cells else 0.0


def _counts(unknowns: list[Unknown], traces: float) -> tuple[float, float, float, float]:
    """Return four counts for the unknowns of one sub-mesh.

    They are the dofs, those that static condensation keeps, the entries of the matrices, and the
    entries of the factors.
    """
    mesh = unknowns[0].function.function_space.mesh
    dim = mesh.topology.dim
    cells = float(mesh.topology.index_map(dim).size_global)
    size = kept = shared = width = 0.0
    for unknown in unknowns:
        space = unknown.function.function_space
        width += space.element.space_dimension
        dofs = space.dofmap.index_map.size_global
        size += dofs
        kept += dofs - cells * unknown.interior.shape[1]
        shared += dofs - cells * len(space.ufl_element().entity_dofs[-1][0])
    factors = 0.0
    if dim == mesh.geometry.dim:
        factors = _fill(dim, cells, shared + traces * cells) + kept**2 / cells
    return size, kept, cells * width**2, factors


def check_cells(comm: MPI.Comm, cells: float, dim: int, degree: int) -> None:
    """Refuse, before it is made, a mesh on which no scheme could be solved here."""
    if cells * (dim + 1) > 2 * _INDICES:
        raise InputError(f"mesh: {cells:.3g} cells overflow PETSc's 32-bit indices. Refine less")
    room = memory_limit(comm)
    if (least := Capacity(room, degree).least_memory(cells, dim)) > room:
        _refuse(least, room, "a coarser mesh or fewer refinements", "at least")


def _refuse(need: float, room: float, cure: str, qualifier: str = "about") -> None:
    raise InputError(
        f"mesh: this needs {qualifier} {need / 1e9:.3g} GB of memory, and there are "
        f"{room / 1e9:.3g}. Use {cure}, or more nodes"
    )
