"""A scheme's fields as NumPy arrays (cell, point, ...), and the physical ones that follow."""

import numpy as np
import ufl

from ..cases.arrays import Array
from ..meshes.domain import Part
from ..solvers.assembly.compiler import compile_expression
from .data.sampling import viscosity_at
from .data.scales import LEAST_SHEAR
from .setting import Expr, Setting

type Fields = dict[str, Array]


def evaluate(
    s: Setting, fields: dict[tuple[str, str], Expr], name: str, reference: Array
) -> Fields:
    """The fields of one part, at the same reference points in each of its owned cells."""
    part: Part = getattr(s.domain, name)
    chosen = {field: value for (where, field), value in fields.items() if where == name}
    entries = [
        value[i] if i else value for value in chosen.values() for i in np.ndindex(value.ufl_shape)
    ]
    expression = compile_expression(part.comm, ufl.as_vector(entries), reference)
    values = expression.eval(part.mesh, np.arange(part.owned.stop, dtype=np.int32))
    arrays, start = {}, 0
    for field, value in chosen.items():
        stop = start + int(np.prod(value.ufl_shape))
        arrays[field] = values[:, :, start:stop].reshape(*values.shape[:2], *value.ufl_shape)
        start = stop
    return arrays


def complete_fluid(s: Setting, fields: Fields, x: Array) -> None:
    """Add whichever of strain, spin, viscosity, stresses and pressure the scheme lacks."""
    fluid, identity = s.case.fluid, np.eye(s.dim)
    if s.data.heat:
        fields["temperature"] = fields["temperature"] + s.data.heat.level
    if "spin" not in fields:
        gradient = fields["velocity_gradient"]
        fields["spin"] = (gradient - gradient.mT) / 2
        fields["strain"] = gradient - fields["spin"]
    elif "strain" not in fields:
        twice = 2 * viscosity_at(s.case, x)[..., None, None]
        fields["strain"] = deviator(fields["pseudostress"]) / twice

    rate = fields["strain" if fluid.stress == "symmetric" else "velocity_gradient"]
    fields["shear_rate"] = shear_rate(s, rate)
    fields["viscosity"] = viscosity(s, x, rate, fields.get("temperature", 0.0))
    u = fields["velocity"]
    inertia = fluid.density * u[..., :, None] * u[..., None, :] if fluid.inertia else 0.0
    if "pressure" in fields:
        viscous = fluid.doubling * fields["viscosity"][..., None, None] * rate
        fields["stress"] = viscous - fields["pressure"][..., None, None] * identity
        fields["pseudostress"] = fields["stress"] - inertia
    else:
        fields["stress"] = fields["pseudostress"] + inertia
        fields["pressure"] = -trace(fields["stress"]) / s.dim


def shear_rate(s: Setting, rate: Array) -> Array:
    """√(2 e:e), or |∇u| for the gradient stress."""
    doubled = rate + rate.mT if s.case.fluid.stress == "symmetric" else rate
    return np.sqrt(np.einsum("...ij,...ij->...", doubled, rate).clip(0))


def viscosity(s: Setting, x: Array, rate: Array, T: Array | float = 0.0) -> Array:
    smooth = np.hypot(shear_rate(s, rate), LEAST_SHEAR * s.scales.shear_rate)
    return viscosity_at(s.case, x, smooth, T)


def trace(tensor: Array) -> Array:
    return np.einsum("...ii->...", tensor)


def deviator(tensor: Array) -> Array:
    dim = tensor.shape[-1]
    return tensor - trace(tensor)[..., None, None] * (np.eye(dim) / dim)
