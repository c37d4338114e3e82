"""Evaluation of a scheme's fields as arrays (cell, point, ...), and of derived quantities."""

import math
from itertools import accumulate, pairwise, starmap

import numpy as np
import ufl

from ..cases.arrays import Array
from ..cases.formulas.datum import Variables
from ..cases.quantities import Name
from ..cases.quantities import Quantity as Q
from ..meshes.domain import Place
from ..meshes.parts import Surface
from ..solvers.assembly.compiler import Evaluator, compile_expression
from .data.sampler import Snapshot
from .data.sampling import viscosity_at
from .expressions import Expr
from .laws.fluid import LEAST_SHEAR
from .laws.state import Excess, Meaning
from .setting import Setting

type FieldKey = tuple[Place, Name]
type Fields = dict[Name, Array]


def evaluate(
    s: Setting,
    fields: dict[FieldKey, Expr],
    name: Place,
    reference: Array,
    cells: Array | None = None,
) -> Fields:
    """Return the fields of one part of the domain, as arrays (cell, point, ...).

    They are evaluated at the same `reference` points in each of `cells`, or in all owned cells.
    """
    part = s.domain.part(name)
    chosen = {field: value for (where, field), value in fields.items() if where == name}

    def compiled() -> tuple[Evaluator, list[tuple[slice, tuple[int, ...]]]]:
        """Return the evaluator of all the entries, and each field's place and shape in those."""
        shapes = [value.ufl_shape for value in chosen.values()]
        entries = [v[i] if i else v for v in chosen.values() for i in np.ndindex(v.ufl_shape)]
        places = starmap(slice, pairwise(accumulate(map(math.prod, shapes), initial=0)))
        evaluator = compile_expression(part.comm, ufl.as_vector(entries), reference)
        return evaluator, [*zip(places, shapes, strict=True)]

    evaluator, layout = s.remembered((*chosen.values(), reference.tobytes()), compiled)
    cells = np.arange(part.owned.stop) if cells is None else cells
    values = evaluator(part.mesh, cells.astype(np.int32))
    return {
        field: values[:, :, place].reshape(*values.shape[:2], *shape)
        for field, (place, shape) in zip(chosen, layout, strict=True)
    }


def on_facets(s: Setting, fields: dict[FieldKey, Expr], name: Place, reference: Array) -> Fields:
    """Return any fields that live on the boundary or the interface, with rows for ghosts too."""
    surface = s.domain.part(name)
    assert isinstance(surface, Surface)
    owned = evaluate(s, fields, name, reference) if any(at == name for at, _ in fields) else {}
    return {key: surface.shared(np.arange(len(values)), values) for key, values in owned.items()}


class Side:
    """The one-sided traces on a surface, from the fluid or from the porous medium.

    Arrays have a row for every facet, which is zero if the facet does not border that side.
    """

    def __init__(self, s: Setting, surface: Surface, place: Place) -> None:
        self._s, self._surface, self._place = s, surface, place
        self._rule = s.data.rules[s.domain.part(place)]
        self._facets, self.cells = s.remembered(
            (Side, surface, place), lambda: s.domain.adjacent(surface, place)
        )

    def evaluate(self, fields: dict[FieldKey, Expr], reference: Array) -> Fields:
        """Return the traces of the side's fields, at the same reference points of each facet."""
        inside = evaluate(self._s, fields, self._place, self._rule.reference, self.cells)
        return {name: self.project(values, reference) for name, values in inside.items()}

    def project(self, values: Array, reference: Array) -> Array:
        """Return the traces at the facets' `reference` points of a field given in the `cells`.

        `values` are at the cells' quadrature points, and are projected onto polynomials.
        """

        def make() -> Array:
            points = self._surface.shapes[self._facets].points(reference)
            return self._rule.evaluator(self._rule.part.shapes[self.cells].pull_back(points))

        matrices = self._s.remembered((self._surface, self._place, reference.tobytes()), make)
        flat = matrices @ values.reshape(*values.shape[:2], math.prod(values.shape[2:]))
        return self._surface.shared(self._facets, flat.reshape(*flat.shape[:2], *values.shape[2:]))


def complete_fluid(s: Setting, fields: Fields, x: Array) -> None:
    """Add to `fields` whichever of strain, spin, viscosity, stresses and pressure they lack."""
    fluid, identity = s.case.fluid, np.eye(s.geometry.space_dim)
    if Q.SPIN not in fields:
        gradient = fields[Q.VELOCITY_GRADIENT]
        fields[Q.SPIN] = (gradient - gradient.mT) / 2
        fields[Q.STRAIN] = gradient - fields[Q.SPIN]
    elif Q.STRAIN not in fields:
        twice = 2 * viscosity_at(s.case, x)[..., None, None]
        fields[Q.STRAIN] = deviator(fields[Q.PSEUDOSTRESS]) / twice

    rate = fields[Q.STRAIN if fluid.stress == "symmetric" else Q.VELOCITY_GRADIENT]
    fields[Q.SHEAR_RATE] = shear_rate(s, rate)
    free = viscosity(s, x, rate, s.data.clipped(s.data.variables(fields, x)))
    in_foams = fields.get(Q.VISCOSITY, 0 * free)
    fields[Q.VISCOSITY] = np.where(in_foams > 0, in_foams, free)
    u = fields[Q.VELOCITY]
    inertia = fluid.density * u[..., :, None] * u[..., None, :] if fluid.inertia else 0.0
    if Q.PRESSURE in fields:
        viscous = fluid.doubling * fields[Q.VISCOSITY][..., None, None] * rate
        fields[Q.STRESS] = viscous - fields[Q.PRESSURE][..., None, None] * identity
        fields[Q.PSEUDOSTRESS] = fields[Q.STRESS] - inertia
    else:
        fields[Q.STRESS] = fields[Q.PSEUDOSTRESS] + inertia
        fields[Q.PRESSURE] = -trace(fields[Q.STRESS]) / s.dim


def shear_rate(s: Setting, rate: Array) -> Array:
    """Return the shear rate: √(2 e:e) from the strain rate e, or |∇u| for the gradient stress."""
    doubled = rate + rate.mT if s.case.fluid.stress == "symmetric" else rate
    return np.sqrt(np.einsum("...ij,...ij->...", doubled, rate).clip(0))


def viscosity(s: Setting, x: Array, rate: Array, state: Variables | None = None) -> Array:
    """Return the fluid's viscosity at the points x, for a rate as `shear_rate` takes it."""
    return viscosity_at(s.case, x, _smoothed(s, shear_rate(s, rate)), state)


def variables(s: Setting, fields: Fields, x: Array) -> dict[str, Array]:
    """Return the variables that laws read, from a medium's fields at the points x.

    The fluid's fields must have been through `complete_fluid`.
    """
    found = s.data.variables(fields, x)
    if Q.SHEAR_RATE in fields:
        found["shear_rate"] = _smoothed(s, fields[Q.SHEAR_RATE])
    return found


def snapshot(s: Setting, fields: Fields, where: Place, x: Array) -> Snapshot:
    """Return a medium's fields at its quadrature points, or the fluid's on the interface."""
    names = (Q.VELOCITY, Q.VELOCITY_GRADIENT, Q.VELOCITY_DIVERGENCE, Q.PRESSURE_RATE)
    symbols: dict[Meaning, Array] = {str(name): fields[name] for name in names if name in fields}
    if where == Place.POROUS:
        symbols["water_load"] = s.data.porous.source
    for each in (each for each in s.data.carried if where in each.media):
        symbols[Excess(each.field)] = each.excess(where, fields[each.names.value])
    found = variables(s, fields, x)
    return Snapshot(found, symbols, s.data.clipped(found), s.data.extensions)


def _smoothed(s: Setting, shear_rate: Array) -> Array:
    """Return the regularised shear rate √(γ̇² + ε²), at which a non-Newtonian law stays finite."""
    return np.hypot(shear_rate, LEAST_SHEAR * s.scales.shear_rate)


def trace(tensor: Array) -> Array:
    return np.einsum("...ii->...", tensor)


def deviator(tensor: Array) -> Array:
    dim = tensor.shape[-1]
    return tensor - trace(tensor)[..., None, None] * (np.eye(dim) / dim)
