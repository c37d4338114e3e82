"""The fully developed inflow profile on a cross-section, for a given flow rate.

Under a pressure gradient G, the speed φ solves −div(μ∇φ) = G on the section, with no slip at walls,
the Beavers–Joseph–Saffman condition at the interface, and a homogeneous Neumann condition
elsewhere. A foam adds its drag. In Darcy's pores the speed is KG/μ, taken as one mean value. The
section is only a surface, so every rank gathers and solves all of it.
"""

import logging
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import basix.ufl
import numpy as np
from dolfinx import fem
from scipy import sparse
from scipy.sparse import linalg

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import gather, global_indices, preceding, tally
from ...meshes.regions import is_porous, media
from ...meshes.shapes import Shapes
from ..laws.fluid import LEAST_SHEAR
from .conditions import Kind
from .quadrature import Sites
from .sampling import positive, viscosity_at

if TYPE_CHECKING:
    from .data import Data

log = logging.getLogger("mixedflow")

_TOLERANCE = 1e-9
_MAX_ITERATIONS = 200
_DAMPING = 0.7
"""The relaxation factor of the Picard iteration, applied to the logarithm of the viscosity.

With it, the iteration converges for power laws with an index up to 2.8.
"""
_LAYERED = 2.0
"""The ratio of permeabilities over the inlet above which a uniform flux gets a warning."""
_UNRESOLVED = 10.0
"""In a cell that is so many times thicker, a foam's layer at a wall acts as a friction there."""
_ANCHOR = 1e-11
"""A regularising drag, relative to viscosity, that makes the speed uniform if there is no wall."""


class Inflow:
    """The `inflow` of one table. A linear flow's profile is only rescaled as the rate changes."""

    def __init__(self, data: "Data", name: str) -> None:
        self._data, self._facets = data, data.conditions.inflows[name]
        self._given = data.case.boundary[name].inflow
        self._profile: Profile | None = None
        self._flow = self._made_for = 0.0

    def renew(self, volumes: bool) -> None:
        """Evaluate the flow rate at the present time, and recompute the profile if necessary.

        A flow rate that is a law is evaluated at the typical state. `volumes` says that the
        viscosity and the media may have changed too.
        """
        assert self._given is not None
        data = self._data
        self._flow = wanted = float(self._given(np.zeros((1, data.domain.dim)), 0, data.typical)[0])
        if self._given.fields:  # the solution may have any flow, and needs a profile for it
            wanted = (
                self._made_for or wanted or data.domain.hydraulic_diameter**data.domain.space_dim
            )
        form_drag = any(x.is_foam and x.forchheimer for x in data.case.porous.values())
        linear = data.case.fluid.newtonian and not form_drag
        kept = not volumes and (linear or wanted == self._made_for)
        if wanted and not (self._profile and kept):
            self._profile, self._made_for = Profile(data, self._facets, wanted), wanted

    def values(self, kind: Kind, sites: Sites) -> Array | float:
        """Return this inflow's contribution to the boundary values of one kind of condition."""
        return self._flow * self.per_unit_flow(kind, sites)

    def per_unit_flow(self, kind: Kind, sites: Sites) -> Array:
        """Return the boundary values of one kind of condition for a unit flow rate."""
        zero = sites.zeros(kind.rank)
        return zero + self._profile.values(kind, sites) / self._made_for if self._profile else zero


class Profile:
    """The fully developed profile that carries the flow rate `flow` in through `chosen` facets."""

    def __init__(self, data: "Data", chosen: Array, flow: float) -> None:
        self._domain = domain = data.domain
        boundary = domain.boundary
        self._element = basix.ufl.element("P", boundary.cell, max(data.case.degree + 1, 2))
        self._dofmap = fem.functionspace(boundary.mesh, self._element).dofmap
        self._fluid, self._porous, _ = (chosen & side for side in media(boundary.region))
        self._speeds = np.zeros(self._dofmap.list.shape)
        self._pore_speed = 0.0
        area = float(boundary.integral(self._porous))
        conductance = self._pore_conductance(data)
        gradient = flow / conductance if conductance else 0.0
        if boundary.integral(self._fluid):
            gradient = self._solve(data, flow, conductance)
        self._pore_speed = gradient * conductance / area if area else 0.0
        # The schemes measure the flow with their own rule.
        rule = data.rules[boundary]
        carried = float(rule.integral(self._speed(rule.sites)))
        self._speeds *= flow / carried
        self._pore_speed *= flow / carried

    def values(self, kind: Kind, sites: Sites) -> Array | float:
        """Return the profile as a velocity or an outward Darcy flux, and zero for other kinds."""
        if kind == Kind.VELOCITY:
            return (self._fluid[sites.cells, None] * -self._speed(sites))[..., None] * sites.normals
        return -self._pore_speed * self._porous[sites.cells, None] if kind == Kind.FLUX else 0.0

    def _speed(self, sites: Sites) -> Array:
        basis = self._element.tabulate(0, sites.reference)[0]
        return (
            self._speeds[sites.cells] @ basis.T + self._pore_speed * self._porous[sites.cells, None]
        )

    def _pore_conductance(self, data: "Data") -> float:
        """Return ∫ n·(K/μ)n over the porous facets, and warn if the permeability varies much."""
        boundary = self._domain.boundary
        facets, cells = self._domain.adjacent(boundary, Place.POROUS)
        n, mobility = boundary.normals[facets], np.zeros(len(boundary.sizes))
        resistance = data.porous.resistance[cells].mean(axis=1)
        mobility[facets] = np.vecdot(n, np.matvec(np.linalg.inv(resistance), n))
        seen = gather(boundary.comm, mobility[self._porous])
        if len(seen) and seen.max() > _LAYERED * seen.min():
            log.warning(
                "inflow: it is a uniform flux, although the permeability varies over the group. "
                "For the flow that layers would share by themselves, give a 'pressure'"
            )
        return float(boundary.integral(mobility * self._porous))

    def _solve(self, data: "Data", flow: float, conductance: float) -> float:
        """Solve for the fluid's speeds by Picard iteration, and return the pressure gradient G."""
        foam = self._foam(data)
        section = self._section(data, foam)
        area = section.weights.sum()
        typical = abs(flow) / area / section.width
        viscosity = viscosity_at(data.case, section.points, typical, data.typical)
        speeds = np.full(viscosity.shape, abs(flow) / area)
        for _ in range(_MAX_ITERATIONS):
            positive(viscosity, section.points, "fluid.viscosity")
            drag = foam.resistance + foam.form_resistance * speeds
            unit, carried = section.solve(np.where(foam.inside, foam.viscosity, viscosity), drag)
            gradient = flow / (carried + conductance)
            rate = np.hypot(section.slopes(gradient * unit), LEAST_SHEAR * typical)
            sheared = viscosity_at(data.case, section.points, rate, data.typical)
            if (failing := ~(sheared > 0)).any():
                raise InputError(
                    f"fluid.viscosity: must be positive, but is {sheared[failing][0]:g} at "
                    f"{place(section.points[failing][0])}, where the inflow has shear_rate = "
                    f"{rate[failing][0]:g}. Give a law that holds there, or bound it with max()"
                )
            change = sheared / viscosity
            faster = np.abs(section.values(gradient * unit)) - speeds
            moved = np.abs(faster * (foam.form_resistance > 0)).max() * area / abs(flow)
            if max(np.abs(change - 1).max(), moved) < _TOLERANCE:
                break
            speeds += faster / 2
            viscosity = viscosity * change**_DAMPING
        else:
            log.warning("inflow: the profile of this viscosity law is only approximate")
        start = preceding(self._domain.comm, int(self._fluid.sum()))
        self._speeds[self._fluid] = (
            gradient * unit[section.nodes[start : start + self._fluid.sum()]]
        )
        return gradient

    def _foam(self, data: "Data") -> "_Foam":
        """Gather on every rank what the foams have at the inlet's fluid facets."""
        domain, foams, n = self._domain, data.foams, self._domain.boundary.normals
        columns = np.zeros((len(n), len(_Foam._fields)))
        if foams is not None:
            beside = partial(domain.from_cells, domain.boundary, Place.FLUID)
            linear, quadratic = (
                np.vecdot(n, np.matvec(beside(each), n))
                for each in (foams.resistance, foams.form_resistance)
            )
            others = map(beside, (foams.inside, foams.viscosity, foams.coarseness))
            columns = np.column_stack([*others, linear, quadratic])
        return _Foam(*gather(domain.comm, columns[self._fluid]).T[..., None])

    def _section(self, data: "Data", foam: "_Foam") -> "_Section":
        """Gather the inlet's fluid facets on every rank, with their walls and interface."""
        domain, boundary = self._domain, self._domain.boundary
        dofs, dof_map = self._dofmap.list, self._dofmap.index_map

        def rows(values: Array) -> Array:
            return gather(domain.comm, values[self._fluid])

        def touches(facets: Array) -> Array:
            """Tell which of the section's nodes, (facet, node), also belong to these facets."""
            return rows(tally(dof_map, dofs[facets])[dofs] > 0)

        bows, interface = boundary.shapes.bows, data.interface
        along = np.trace(interface.friction, axis1=2, axis2=3) / (domain.space_dim - 1)
        friction = float(interface.rule.integral(along) / (domain.interface.integral() or 1.0))
        shapes = Shapes(rows(boundary.corners), None if bows is None else rows(bows), domain.axis)
        sticking = data.conditions.where(Kind.VELOCITY, Kind.VELOCITY_LAW, Kind.LAYER)
        walled = touches(sticking & ~self._fluid)
        slipping = foam.coarseness > _UNRESOLVED
        of_layer = (slipping * np.sqrt(foam.viscosity * foam.resistance))[..., None]
        edges = partial(_edge_masses, self._element, shapes)
        return _Section(
            self._element,
            shapes,
            np.unique(rows(global_indices(dof_map)[dofs]), return_inverse=True)[1],
            held=walled & ~slipping,
            frictions=friction * edges(touches(is_porous(boundary.region)))
            + of_layer * edges(walled),
        )


class _Foam(NamedTuple):
    """The `FoamData` across the section's facets, as columns. They are zero without any foam."""

    inside: Array
    viscosity: Array
    coarseness: Array
    resistance: Array
    form_resistance: Array


class _Section:
    """The Poisson problem for the speed, in Lagrange elements on the gathered facets.

    `nodes` and `held` (no slip) are arrays (facet, node). `frictions` are the facets' matrices for
    the edges along which the flow slips.
    """

    def __init__(
        self, element: Any, shapes: Shapes, nodes: Array, held: Array, frictions: Array
    ) -> None:
        self.nodes, self._free = nodes, np.setdiff1d(nodes, nodes[held])
        rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None, :])
        self._coupled = np.isin(rows, self._free) & np.isin(columns, self._free)
        """A mask of the entries of the facets' matrices that couple free nodes."""
        self._places = tuple(np.searchsorted(self._free, x[self._coupled]) for x in (rows, columns))
        reference, weights = simplex.gauss(shapes.dim, 2 * element.degree + 2)
        self.points = shapes.points(reference)
        self.weights = shapes.densities(reference) * weights
        self.width = float(shapes.drawn_sizes.sum() ** (1 / shapes.dim))
        self._basis, *slopes = element.tabulate(1, reference)
        self._gradients = np.stack(slopes, axis=2) @ np.linalg.pinv(shapes.jacobians(reference))
        """The gradients of the basis functions, as (facet, point, node, coordinate)."""
        self._frictions = frictions
        self._load = np.bincount(nodes.ravel(), (self.weights @ self._basis).ravel())

    def solve(self, viscosity: Array, drag: Array) -> tuple[Array, float]:
        """Return the nodal speeds under a unit pressure gradient, and their flow rate."""
        weights, anchor = self.weights * viscosity, _ANCHOR / self.width**2
        matrices = np.einsum("fq,fqid,fqjd->fij", weights, self._gradients, self._gradients)
        drags = anchor * weights + drag * self.weights
        matrices += np.einsum("fq,qi,qj->fij", drags, self._basis, self._basis)
        entries, count = (matrices + self._frictions)[self._coupled], len(self._free)
        matrix = sparse.csc_array((entries, self._places), (count, count))
        speeds = np.zeros(len(self._load))
        speeds[self._free] = linalg.spsolve(matrix, self._load[self._free])
        return speeds, float(self._load @ speeds)

    def values(self, speeds: Array) -> Array:
        """Return the speed φ from its nodal values, as an array (facet, point)."""
        return speeds[self.nodes] @ self._basis.T

    def slopes(self, speeds: Array) -> Array:
        """Return the shear rate |∇φ|, as an array (facet, point)."""
        gradients = np.einsum("fqid,fi->fqd", self._gradients, speeds[self.nodes])
        return np.linalg.norm(gradients, axis=2)


def _edge_masses(element: Any, shapes: Shapes, marked: Array) -> Array:
    """Return the mass matrices ∫ φψ over those edges of the facets whose nodes are all marked.

    They have the shape (facet, node, node). In 2D, the edges are the facets' end points, or the
    circles that those sweep.
    """
    dim, masses = shapes.dim, np.zeros((*marked.shape, marked.shape[1]))
    x, weights = (
        simplex.gauss(1, 2 * element.degree) if dim == 2 else (np.zeros((1, 0)), np.ones(1))
    )
    for ends, nodes in zip(
        simplex.facet_vertices(dim), element.entity_closure_dofs[dim - 1], strict=True
    ):
        basis = element.tabulate(
            0, simplex.push_forward(simplex.reference_vertices(dim)[None, ends], x)[0]
        )[0]
        lengths = simplex.diameters(shapes.corners[:, ends]) if dim == 2 else 1.0
        if shapes.axis:
            lengths = shapes.axis.girths(shapes.corners[:, ends[0]])
        masses += np.multiply.outer(
            lengths * marked[:, nodes].all(axis=1), basis.T * weights @ basis
        )
    return masses
