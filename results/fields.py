"""The physical fields, recovered from those that a scheme solves for."""

import numpy as np

from ..cases.datum import Array
from ..cases.schema import Tables
from ..formulations.data import Data, viscosity_at
from ..formulations.gauge import Gauge
from ..formulations.scales import LEAST_SHEAR
from ..formulations.scheme import Discretisation
from ..formulations.setting import Setting
from ..formulations.solvability import is_closed
from ..meshes.parallel import total
from .samples import Samples, sample


def sample_part(setting: Setting, scheme: Discretisation, part: str, degree: int) -> Samples:
    fields = {name: value for (where, name), value in scheme.fields.items() if where == part}
    return sample(getattr(setting.domain, part), fields, degree)


def recover(
    setting: Setting, scheme: Discretisation, gauge: Gauge, degree: int
) -> dict[str, Samples]:
    """All fields, by part, with the gauge put back into the pressures and stresses."""
    names = dict.fromkeys(part for part, _ in scheme.fields)
    parts = {name: sample_part(setting, scheme, name, degree) for name in names}
    _complete_fluid(setting, parts["fluid"])
    if is_closed(setting.data):
        gauge = gauge.raised(_level(setting.data, parts, gauge))
    for samples in parts.values():
        pressure = gauge(samples.points)
        if "pressure" in samples.fields:
            samples.fields["pressure"] += pressure
        for name in {"stress", "pseudostress"} & samples.fields.keys():
            samples.fields[name] -= pressure[..., None, None] * np.eye(setting.dim)
    return parts


def shear_rate(case: Tables, fields: dict[str, Array]) -> Array:
    """√(2 e:e), from the scheme's own strain if it has one."""
    gradient = fields.get("strain", fields.get("velocity_gradient"))
    assert gradient is not None
    return np.sqrt(np.einsum("...ij,...ij->...", gradient + gradient.mT, gradient).clip(0))


def _complete_fluid(setting: Setting, samples: Samples) -> None:
    """σ = pseudostress + ρ u⊗u and p = −tr σ / d; shear rate, viscosity and vorticity."""
    case, fields = setting.case, samples.fields
    u, spin = fields["velocity"], fields["spin"]
    inertia = case.fluid.density * case.fluid.inertia * u[..., :, None] * u[..., None, :]
    fields["stress"] = fields["pseudostress"] + inertia
    fields["pressure"] = -np.trace(fields["stress"], axis1=2, axis2=3) / setting.dim
    fields["shear_rate"] = shear_rate(case, fields)
    smooth = np.hypot(fields["shear_rate"], LEAST_SHEAR * setting.scales.shear_rate)
    fields["viscosity"] = viscosity_at(case, samples.points, smooth)
    fields["vorticity"] = 2 * (
        spin[..., 1, 0] if setting.dim == 2 else spin[..., [2, 0, 1], [1, 2, 0]]
    )


def _level(data: Data, parts: dict[str, Samples], gauge: Gauge) -> float:
    """The shift that gives the pressure the mean of the exact one, or else zero.

    As in the papers, the mean is over the porous medium, if there is one.
    """
    name = "porous" if "porous" in parts else "fluid"
    part, samples = data.domain.volumes[name], parts[name]
    sums = [0.0]
    for cells, reference, x, weights in samples.quadrature():
        wanted = data.exact_field(name, "pressure", cells, x) if data.exact else 0.0
        sums.append(
            np.sum(weights * (wanted - samples.at("pressure", reference, cells) - gauge(x)))
        )
    return float(total(part.comm, sums) / part.integral())
