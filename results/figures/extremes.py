"""The minimum and the maximum of a formula of the fields, found by sampling."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.formulas.datum import Datum
from ...cases.quantities import Quantity as Q
from ...formulations.data.sampling import law_at
from ...formulations.data.supports import Support
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...formulations.spaces.deposits import DepositField
from ...formulations.spaces.polynomials import basis_at, dofs_by_cell
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parts import Surface
from ..fields.samples import Samples

_FINE = {1: 96, 2: 32, 3: 14}
"""The subdivisions of each edge for the fine search of a cell or facet, by its dimension."""
_HIDDEN = 0.5
"""The share of its coarse samples' range by which a cell may exceed the largest of them."""
_CHUNK = 1_000_000
"""The most points that are evaluated at once."""


@dataclass(frozen=True)
class _Simplices:
    """Some cells of one medium, or a facet of each."""

    place: Place
    surface: Surface | None
    samples: Samples
    cells: Array
    rows: Array
    """Their numbers in the `surface`, or without one the `cells` again."""
    corners: Array
    """The reference corners of each cell or facet, in its cell."""
    facets: Array | None
    """The facets' numbers in the skeleton, which has their corners in the same order."""

    def __getitem__(self, some: Array) -> "_Simplices":
        facets = None if self.facets is None else self.facets[some]
        return replace(
            self,
            cells=self.cells[some],
            rows=self.rows[some],
            corners=self.corners[some],
            facets=facets,
        )


def extremum(
    s: Setting,
    parts: dict[Place, Samples],
    outputs: Outputs,
    formula: Datum,
    support: Support,
    sign: int,
) -> float:
    """Return a formula's maximum over a support, or its minimum if `sign` is −1.

    All cells or facets are sampled on a coarse lattice, and those that may hold the extreme again
    on a fine one. The result is NaN if any coarse sample is.
    """
    dim, comm = s.dim - (support.surface is not None), s.domain.comm
    coarse, fine = (simplex.lattice(dim, steps) for steps in (2 * s.degree + 2, _FINE[dim]))
    evaluate = partial(_values, s, outputs, formula)
    surveyed = [
        (each, sign * evaluate(each, coarse)) for each in _simplices(s, parts, support, len(coarse))
    ]
    best = comm.allreduce(
        max((np.max(x, initial=-np.inf) for _, x in surveyed), default=-np.inf), MPI.MAX
    )
    found = [best]
    for simplices, values in surveyed:
        likely = np.flatnonzero(values.max(axis=1) + _HIDDEN * np.ptp(values, axis=1) > best)
        for some in _chunks(likely, len(fine)):
            found.append(np.max(sign * evaluate(simplices[some], fine)))
    # A value that is not finite must reach all the ranks, and a maximum would drop it.
    spoilt = comm.allreduce(any(np.isnan(x).any() for _, x in surveyed), MPI.LOR)
    return np.nan if spoilt else sign * float(comm.allreduce(max(found), MPI.MAX))


def _simplices(
    s: Setting, parts: dict[Place, Samples], support: Support, points: int
) -> Iterator[_Simplices]:
    """Yield the support's cells or facets in batches, sized for `points` samples in each."""
    domain, vertices = s.domain, simplex.reference_vertices(s.dim)
    for where, members in support.members.items():
        part, facets = domain.part(where), None
        if support.surface is None:
            cells = beside = np.flatnonzero(members[part.parents])
            corners = np.broadcast_to(vertices, (len(cells), *vertices.shape))
        else:
            beside, cells = domain.adjacent(support.surface, where)
            cells, beside = cells[members[beside]], beside[members[beside]]
            facets = domain.on_skeleton(support.surface.parents[beside]) if s.data.carried else None
            ends = support.surface.corners[beside]
            ends = ends if facets is None else domain.skeleton.corners[facets]
            corners = simplex.pull_back_each(part.corners[cells], ends).round()
        everything = _Simplices(
            where, support.surface, parts[where], cells, beside, corners, facets
        )
        yield from (everything[some] for some in _chunks(np.arange(len(cells)), points))


def _chunks(rows: Array, points: int) -> list[Array]:
    """Split the rows, of `points` points each, into batches of at most `_CHUNK` points."""
    size = _CHUNK // points
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _values(
    s: Setting,
    outputs: Outputs,
    formula: Datum,
    simplices: _Simplices,
    lattice: Array,
) -> Array:
    """Return the formula at the lattice's points in each simplex, as an array (simplex, point).

    On facets, heat and solutes are their HDG traces, as in a mean. Anywhere, they are clipped to
    the limits that the true solution provably keeps.
    """
    samples, cells = simplices.samples, simplices.cells
    reference, variables = simplex.push_forward(simplices.corners, lattice), {}
    stored = {"p": Q.PRESSURE, "speed": Q.VELOCITY, "shear_rate": Q.SHEAR_RATE}
    for name in formula.fields & s.case.flow_variables:
        values = samples.at(stored[name], reference, cells)
        variables[name] = np.linalg.norm(values, axis=2) if values.ndim > 2 else values
    for field in (each for each in outputs.carried if each.data.names.variable in formula.fields):
        if simplices.facets is None:
            values = samples.at(field.name, reference, cells)
        else:
            values = field.trace_at(simplices.facets, lattice)
        variables[field.data.names.variable] = np.clip(values, *field.data.limits)
    x = samples.shapes[cells].points(reference)
    for deposit in (
        each for each in outputs.deposits if each.data.names.variable in formula.fields
    ):
        variables[deposit.data.names.variable] = _deposit_at(deposit, simplices, x)
    return law_at(formula, x, variables)


def _deposit_at(deposit: DepositField, simplices: _Simplices, x: Array) -> Array:
    """Return a deposit at the points x of some simplices."""
    block, rows = deposit.cells.get(simplices.place), simplices.cells
    for own in (each for each in deposit.blocks if each.part is simplices.surface):
        block, rows = own, simplices.rows
    if block is None:
        return np.zeros(x.shape[:2])
    reference = block.part.shapes[rows].pull_back(x)
    basis = basis_at(block, reference.reshape(-1, reference.shape[2])).reshape(*x.shape[:2], -1)
    return np.clip(np.matvec(basis, dofs_by_cell(block, deposit.name)[rows]), *deposit.data.limits)
