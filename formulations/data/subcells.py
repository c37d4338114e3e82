"""Data oscillation: the variation of each datum within cells that the scheme's quadrature misses.

A formula may describe a layer or a spot that the geometry lacks. The solution then shows no error,
since it is a good solution for other data. So each datum is integrated again by adaptive
quadrature, on subcells that are divided wherever it is rough, or where its interval bounds leave
room for a feature that no sample has met.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import place
from ...cases.formulas.formula import COORDINATES
from ...cases.formulas.intervals import Interval
from ...cases.formulas.timing import at_time, now
from ...meshes import simplex
from ...meshes.parallel import place_of_largest, together, total
from ...meshes.parts import Part, Surface
from ...meshes.refinement.splitting import macro_cells
from .data import Data
from .places import Placed, placed_data
from .transported import FINE_DEGREE

_DEGREE = 7
"""The degree of the quadrature rule on each subcell."""
_FOR_A_WARNING, _FOR_A_BAR, _ON_A_CURVE = 5e-3, 1e-4, 1e-8
"""The tolerances of the subdivision, as shares of the datum's integral.

They are for a warning, for an error bar, and for an error bar if the datum is on a curve.
"""
_MOST_PIECES, _MOST_ROUNDS = 40_000, 24
_ROOM = 4.0
"""The ratio of the bounds' width to the samples' range above which a feature may be hidden."""
_JUMP = 0.2
"""The share of a datum's variation in a cell that a quadratic fit misses, if the datum jumps."""
_INSIDE = 1 - 1e-6
"""The factor by which a subcell is shrunk for its bounds, to exclude a jump along its facets."""
_CONDUCTING = re.compile(r".*\.(permeability|viscosity|conductivity|diffusivity)")
"""The keys of coefficients whose reciprocal adds up across layers, as resistances in series do."""
_LEVELLED = re.compile(r".*\.(temperature|pressure|initial_pressure)|heat\.initial")
"""The keys of data of which only differences matter, so that their mean is subtracted."""
_PROJECTED = re.compile(
    r"boundary\..*\.(temperature|heat_flux|pressure|traction|(concentration|solute_flux)\..*)"
    r"|.*\.(initial|initial_pressure|force)"
)
"""The keys of the data that the default scheme projects with a fine rule."""


@dataclass(frozen=True)
class Misfit:
    """The `share` of a datum that the mesh gets wrong, and the `place` where that is worst."""

    key: str
    share: float
    place: Array
    cells: Array
    """The contribution of each cell of the mesh to that share."""

    def __str__(self) -> str:
        return f"{self.key} changes within the cells around {place(self.place)}"


@dataclass(frozen=True)
class _Pieces:
    """Subcells of one part's cells: simplices that each have the same `share` of their cell."""

    part: Part
    cells: Array
    corners: Array
    """The subcells' vertices, as an array (piece, vertex, reference coordinate)."""
    share: float = 1.0

    def points(self, reference: Array) -> Array:
        return self.part.shapes[self.cells].points(simplex.push_forward(self.corners, reference))

    def split(self, chosen: Array) -> "_Pieces":
        """Return the children of the chosen subcells, after one uniform refinement."""
        dim = self.part.shapes.dim
        children = macro_cells(dim) if dim > 1 else np.array([[[0], [0.5]], [[0.5], [1]]])
        corners = simplex.push_forward(self.corners[chosen], children.reshape(-1, dim))
        cells = np.repeat(self.cells[chosen], len(children))
        return _Pieces(self.part, cells, corners.reshape(-1, dim + 1, dim), self.share / 2**dim)


def misfits(data: Data, peaks: Mapping[str, set[float]], for_bars: bool) -> list[Misfit]:
    """Return the misfit of every datum that varies in space, other than laws and exact solutions.

    `peaks` has, by key, the times at which to evaluate some of them; the worst time counts.
    """
    found = []
    for placed in placed_data(data):
        if placed.varies_in_space and not (placed.is_law or placed.key.startswith("exact.")):
            at_times = []
            for t in sorted({0.0} if placed.is_initial else peaks.get(placed.key, {now()})):
                with at_time(t):
                    at_times.append(_misfit(data, placed, for_bars))
            found.append(max(at_times, key=lambda each: each.share))
    return found


def _misfit(data: Data, placed: Placed, for_bars: bool) -> Misfit:
    """Compare a datum's cell integrals by the scheme's rule with those by adaptive quadrature."""
    domain, comm = data.domain, data.domain.comm
    found = Misfit(placed.key, 0.0, domain.centre, np.zeros(len(domain.region)))
    for part, cells in placed.cells.items():
        if not total(comm, [len(cells)]):
            continue
        fine = _FOR_A_BAR if part.shapes.dim > 1 else _ON_A_CURVE
        survey = _Survey(data, placed, part, cells, fine if for_bars else _FOR_A_WARNING)
        errors, worst = survey.errors(), np.zeros(len(part.sizes))
        worst[cells] = np.abs(errors).max(axis=1)
        if isinstance(part, Surface):
            for medium in domain.volumes:
                facets, beside = domain.adjacent(part, medium)
                np.add.at(found.cells, domain.part(medium).parents[beside], worst[facets])
        else:
            found.cells[part.parents] += worst
        net, scatter = np.abs(total(comm, errors)), np.sqrt(total(comm, errors**2))
        if (share := float(np.maximum(net, scatter).max())) > found.share:
            spot = place_of_largest(comm, worst, part.corners.mean(axis=1))
            found = replace(found, share=min(share, 1.0), place=spot)
    return found


class _Survey:
    """The adaptive quadrature of one datum on some cells.

    Its channels are the datum's entries, followed by their reciprocals if it is `_CONDUCTING`.
    """

    def __init__(
        self, data: Data, placed: Placed, part: Part, cells: Array, settled: float
    ) -> None:
        self._placed, self._comm, dim = placed, part.comm, part.shapes.dim
        self._settled, self._conducts = settled, bool(_CONDUCTING.fullmatch(placed.key))
        whole = np.broadcast_to(simplex.reference_vertices(dim), (len(cells), dim + 1, dim))
        self._whole, self._level = _Pieces(part, cells, whole), 0.0
        self._reference, self._weights = simplex.gauss(dim, _DEGREE)
        quadratics = simplex.monomials(self._reference, 2)
        self._unfitted = np.eye(len(quadratics)) - quadratics @ np.linalg.pinv(quadratics)
        rule = data.rules[part]
        self._rule = (rule.reference, rule.weights)
        if data.sampling.robust and _PROJECTED.fullmatch(placed.key):
            self._rule = simplex.gauss(dim, FINE_DEGREE if isinstance(part, Surface) else _DEGREE)
        if _LEVELLED.fullmatch(placed.key):
            means, sizes = self._weights @ self._values(self._whole), part.sizes[cells]
            self._level = total(self._comm, sizes * means[:, 0]) / total(self._comm, sizes)

    def errors(self) -> Array:
        """Return each cell's quadrature error (cell, channel), relative to the whole integral."""
        whole = self._whole
        sizes, samples = whole.part.sizes[whole.cells, None], self._values(whole)
        true, divided, magnitudes = self._integrals(samples)
        seen = self._rule[1] @ self._values(whole, self._rule[0])
        errors = divided[:, None] * (sizes * seen - true)
        if self._conducts:
            # No polynomial bends at a jump, so such a cell is as good as either kind of mean.
            jumps = self._unresolved_part(samples) > _JUMP * samples.std(axis=1)
            contrast = true * np.roll(true, true.shape[1] // 2, axis=1) / sizes**2
            errors = np.abs(errors) + (divided[:, None] & jumps) * true * (1 - 1 / contrast) / 2
        return errors / magnitudes

    def _integrals(self, samples: Array) -> tuple[Array, Array, Array]:
        """Return the cells' integrals, which cells were divided, and each channel's scale."""
        pieces, comm, count = self._whole, self._comm, len(self._whole.part.sizes)
        sums, gross = np.zeros((2, count, samples.shape[2]))
        divided = np.zeros(count, dtype=bool)
        for remaining in reversed(range(_MOST_ROUNDS)):
            sizes = pieces.share * pieces.part.sizes[pieces.cells, None]
            own, magnitude = (sizes * (self._weights @ each) for each in (samples, np.abs(samples)))
            scale = total(comm, gross) + total(comm, magnitude)
            scale = np.maximum(scale if self._conducts else scale.max(), 1e-300)
            doubts = (sizes * self._doubts(pieces, samples) / scale).max(axis=1).clip(max=1e30)
            rough = doubts > self._settled / 2 / max(total(comm, doubts > 0), 1)
            affordable = total(comm, rough) * 2**pieces.part.shapes.dim <= _MOST_PIECES
            rough &= bool(remaining and total(comm, doubts) > self._settled and affordable)
            np.add.at(sums, pieces.cells[~rough], own[~rough])
            np.add.at(gross, pieces.cells[~rough], magnitude[~rough])
            if not total(comm, rough):
                break
            divided[pieces.cells[rough]] = True
            pieces = pieces.split(rough)
            samples = self._values(pieces)
        return sums[self._whole.cells], divided[self._whole.cells], scale

    def _values(self, pieces: _Pieces, reference: Array | None = None) -> Array:
        """Return the datum as (piece, point, channel). Of a conductivity matrix, the diagonal."""
        x = pieces.points(self._reference if reference is None else reference)
        values = np.zeros((0, 0))
        with together(self._comm):
            if len(x):
                values = self._placed.at(x.reshape(-1, x.shape[2]))
        width = max(self._comm.allgather(values.shape[1]))
        return self._channels(values.reshape(*x.shape[:2], width))

    def _channels(self, entries: Array) -> Array:
        """Return the channels: the datum's entries less their level, and any reciprocals."""
        entries = np.where(np.isfinite(entries), entries, self._level) - self._level
        if not self._conducts:
            return entries
        side = round(entries.shape[-1] ** 0.5)
        diagonal = entries[..., :: side + 1].clip(1e-150)
        return np.concatenate([diagonal, 1 / diagonal], axis=-1)

    def _unresolved_part(self, samples: Array) -> Array:
        """Return the root mean square residual of a quadratic fit to each subcell's samples."""
        return np.sqrt(((self._unfitted @ samples) ** 2).mean(axis=1))

    def _doubts(self, pieces: _Pieces, samples: Array) -> Array:
        """Estimate the error of the samples' mean on each subcell, as an array (piece, channel)."""
        if not self._placed.formulas:
            return self._unresolved_part(samples)
        dim = pieces.part.shapes.dim
        outline = simplex.lattice(dim, 1 if pieces.part.shapes.bows is None else 2)
        x = pieces.points(_INSIDE * outline + (1 - _INSIDE) / (dim + 1))
        sides = zip(x.min(axis=1).T, x.max(axis=1).T, strict=True)
        box = dict.fromkeys(COORDINATES, Interval(0.0, 0.0))
        box |= {name: Interval(*side) for name, side in zip(COORDINATES, sides, strict=False)}
        bounds = [formula.bounds(**box) for formula in self._placed.formulas]
        low, high = (
            self._channels(
                np.column_stack([np.broadcast_to(getattr(b, end), len(x)) for b in bounds])
            )
            for end in ("low", "high")
        )
        room = np.abs(high - low)
        return np.where(
            room > _ROOM * np.ptp(samples, axis=1), room, self._unresolved_part(samples)
        )
