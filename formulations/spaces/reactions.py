"""Reactions: the forces on walls with a Dirichlet condition, from the residual of the weak form.

They converge twice as fast as the gradient of the velocity does, and they balance exactly.
"""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from ...cases.arrays import Array
from ...cases.axis import SWIRL
from ...meshes.domain import Domain, Place
from ...meshes.parallel import global_indices, total
from ...meshes.parts import Surface
from ...solvers.assembly.compiler import compile_forms
from ..functionals import Densities, Functional, Linearisation
from ..setting import Setting
from .blocks import Block
from .periodicity import PeriodicNodes
from .reconstruction import Reconstruction
from .traces import Trace

_UNHELD = 1e-6
"""The weight of a facet without a Dirichlet condition in a node's residual, beside one with it."""


class Reactions:
    """The correction of a rough traction σn by the residual that it leaves in the weak form.

    The residual at a node is shared by size among the facets that constrain the velocity there.
    Since it is small, boundary groups that meet at the node each get their due. `in_v` and `in_z`
    are the volume terms of the momentum equation that are tested with v and with Πv.
    """

    def __init__(
        self,
        s: Setting,
        velocity: Block,
        flux: Reconstruction,
        in_v: ufl.Form,
        in_z: ufl.Form,
        rough: Densities,
    ) -> None:
        self._domain = domain = s.domain
        self._block, self._flux, v = velocity, flux, velocity["u"][1]
        self._forms = [in_v - sum(ufl.dot(traction, v) * ds for traction, ds in rough), in_z]
        self._copies = (
            PeriodicNodes(domain, velocity, "u") if domain.tagged.labels.periods else None
        )
        moving = s.geometry.moving
        identity, held = (
            np.eye(moving),
            s.data.conditions.held(domain.boundary.normals)[:, :moving, :moving],
        )
        self._claims: dict[Surface, tuple[Trace, Array]] = {}
        for surface, holds in ((domain.boundary, held), (domain.interface, identity)):
            if surface:
                trace = Trace(domain, surface, velocity, "u", nodal=True)
                claims = surface.sizes[:, None, None] * (holds + _UNHELD * identity)
                self._claims[surface] = trace, claims[trace.facets]
        claimed = self._summed([trace.gathered(c[:, None]) for trace, c in self._claims.values()])
        nodes, points = velocity.nodes("u")
        on_surface = claimed[nodes].any(axis=(1, 2))
        self._nodes, self._arms = nodes[on_surface], np.ones(nodes[on_surface].shape)
        if domain.axis:
            self._arms[:, SWIRL:] = domain.axis.radii(points[on_surface, None])
        self._inverses = np.linalg.pinv(claimed[self._nodes])
        self._tests: dict[Hashable, Array] = {}

    def residual(self) -> Array:
        """Return this rank's share of the momentum residual at the nodes of the fluid's surface."""
        in_v, in_z = (fem.assemble_vector(form).array for form in self._compiled)
        return (in_v + self._flux.tested(in_z))[self._nodes]

    def along(self, left: Array, name: Hashable, surface: Surface, weights: Array) -> Functional:
        """Return the correction of ∫ weights·σn, from the `residual`.

        `weights` has a vector for each facet of the surface, and is read once for each `name`.
        About an axis, its third component is a rotation, which gives the torque.
        """
        if name not in self._tests:
            trace, claims = self._claims[surface]
            shares = np.matvec(claims, weights[trace.facets, : claims.shape[2]])[:, None]
            self._tests[name] = self._arms * np.matvec(
                self._inverses, self._summed([trace.gathered(shares)])[self._nodes]
            )
        test = self._tests[name]

        def source(factor: float) -> Linearisation:
            v, z = (fem.Function(each.space) for each in (self._block, self._flux.block))
            v.x.array[self._nodes] = factor * test
            z.x.array[:] = self._flux.of(v.x.array)
            return Linearisation(
                [ufl.action(form, each) for form, each in zip(self._forms, (v, z), strict=True)],
                [(self._block.function, v.x.array), (self._flux.block.function, z.x.array)],
                [(self.residual, factor * test)],
            )

        return Functional(float(total(self._domain.comm, (left * test).ravel())), ((1.0, source),))

    def _summed(self, values: list[Array]) -> Array:
        whole = np.sum(values, axis=0)
        return self._copies.summed(whole) if self._copies else whole

    @cached_property
    def _compiled(self) -> list[fem.Form]:
        domain = self._domain
        cells = domain.fluid.parents[domain.at_fluid_surface].astype(np.int32)
        near = [_within(each, cells) for each in self._forms]
        return compile_forms(domain.comm, near, domain.entity_maps)


def _within(form: ufl.Form, cells: Array) -> ufl.Form:
    """Return a form with its volume terms, which are over the fluid, restricted to some cells.

    It cannot be added to other forms, since DOLFINx takes one list of cells for all of a form.
    """
    listed = {each.subdomain_id(): cells for each in form.integrals_by_type("cell")}
    data = list(listed.items())
    return ufl.Form(
        [
            each.reconstruct(subdomain_data=data) if each.integral_type() == "cell" else each
            for each in form.integrals()
        ]
    )


def repeating(domain: Domain, values: Array) -> Array:
    """Return vectors for the boundary's facets, made equal and opposite on periodic sides."""
    given, values, boundary = values, values.copy(), domain.boundary
    facets = domain.adjacent(boundary, Place.FLUID)[0]
    names = global_indices(boundary.index_map)
    centres = boundary.corners[facets].mean(axis=1, keepdims=True)
    for period in domain.tagged.labels.periods:
        image, origin = domain.across(period, facets, centres, given[facets, None])
        pair = domain.across(period, facets, centres, names[facets, None])
        for numbers, sign in zip(pair, (1, -1), strict=True):
            _, mine, rows = np.intersect1d(names, numbers, return_indices=True)
            values[mine] = sign * (image - origin)[rows] / 2
    return values
