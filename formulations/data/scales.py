"""The characteristic scales of a problem, for the augmentation parameters κ and the unknowns.

All of them follow from the data, so that the scaled problem is the same in any units.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.formulas.formula import COORDINATES
from ...meshes.domain import Domain, Place
from ...meshes.parallel import largest, together, total
from ...meshes.regions import FLUID, is_solid
from ..laws import darcy
from .conditions import OPEN_KINDS
from .data import Data
from .gauge import open_levels
from .quadrature import Sites
from .sampling import positive, viscosity_at
from .transported import Transported

_STATES = 9
_SPREAD = 2.0
"""The largest factor between a viscosity bound and the viscosity at the typical shear rate."""


@dataclass(frozen=True)
class Scales:
    """The characteristic length, shear rate and viscosity of a flow, and the bounds (μ₁, μ₂)."""

    length: float
    shear_rate: float
    viscosity: float
    viscosity_bounds: tuple[float, float]

    @property
    def velocity(self) -> float:
        return self.shear_rate * self.length

    @property
    def stress(self) -> float:
        return self.viscosity * self.shear_rate


def scales_at(data: Data, shear_rate: float) -> Scales:
    """Return the scales of a flow with this typical shear rate.

    The viscosity bounds are those of the condition μ₁ ≤ μ, μ + γ̇ μ′ ≤ μ₂, where the law has any
    within a factor `_SPREAD` of the typical viscosity.
    """
    case, comm = data.case, data.domain.comm
    length = case.augmentation.length or data.domain.hydraulic_diameter
    if not data.domain.fluid:
        viscosity = _viscosity(data, shear_rate)
        return Scales(length, shear_rate, viscosity, (viscosity, viscosity))
    x, state = _sites(data)
    with together(comm):
        typical = viscosity_at(case, x, shear_rate, state)
        for each in data.carried:
            name, bad = each.names.variable, ~(typical > 0).all(axis=0)
            if name in case.fluid.viscosity.variables and bad.any():
                raise InputError(
                    "fluid.viscosity: must be positive, but is not at the "
                    f"{each.names.value} {state[name][bad][0]:g}"
                )
        positive(typical, x, "fluid.viscosity")
    low = high = typical
    if not case.fluid.newtonian:
        for rate in shear_rate * np.logspace(-8, 8, 33):
            value = viscosity_at(case, x, rate, state)
            slope = value + (viscosity_at(case, x, rate * (1 + 1e-5), state) - value) / 1e-5
            low, high = np.fmin(low, np.fmin(value, slope)), np.fmax(high, np.fmax(value, slope))
    least = comm.allreduce(np.maximum(low, typical / _SPREAD).min(initial=np.inf), MPI.MIN)
    most = largest(comm, np.minimum(high, typical * _SPREAD))
    return Scales(length, shear_rate, _viscosity(data, shear_rate), (float(least), most))


def rayleigh_number(data: Data, viscosity: float) -> float:
    """Return the fields' largest Rayleigh number. Without a fluid, it is the Darcy–Rayleigh one."""
    return max((rayleigh_of(data, each, viscosity) for each in data.carried), default=0.0)


def rayleigh_of(data: Data, field: Transported, viscosity: float) -> float:
    """Return the Rayleigh number of one transported field, based on the hydraulic diameter."""
    return field.lift * data.domain.hydraulic_diameter**3 / viscosity / field.diffusivity


def mean_resistance(data: Data) -> float:
    """Return the geometric mean of the Darcy resistance μ/K over the porous medium."""
    rule = data.porous.rule
    logarithm = np.log(np.einsum("cqii->cq", data.porous.resistance) / data.domain.space_dim)
    return float(np.exp(rule.integral(logarithm) / rule.part.integral()))


def mean_permeability(data: Data) -> float:
    """Return the geometric mean over all porous regions, of the mean of K's principal values."""
    domain, integral, volume = data.domain, 0.0, 0.0
    for where in (Place.FLUID, Place.POROUS) if data.foams else (Place.POROUS,):
        if not (part := domain.part(where)):
            continue
        balance, pores = data.model.momentum[where], part.region != FLUID
        centres = Sites.on(part, np.full((1, domain.dim), 1 / (domain.dim + 1)))
        matrix = balance.at[darcy.PERMEABILITY] * data.model.geometry.identity
        with together(domain.comm):
            K = data.at_typical(balance, matrix, centres)[:, 0]
        integral += float(
            part.integral(pores * np.log(np.trace(K, axis1=1, axis2=2) / domain.space_dim))
        )
        volume += float(part.integral(pores))
    return float(np.exp(integral / volume))


def root_darcy_number(data: Data, scales: Scales) -> float:
    """Return √K/L, the square root of the Darcy number, with K from the mean resistance."""
    return float(np.sqrt(scales.viscosity / mean_resistance(data)) / scales.length)


def carried_weight(field: Transported, scales: Scales) -> float:
    """Return the weight μU²/(κΔc²), which gives a typical field the energy of a typical flow."""
    return scales.viscosity * (scales.velocity / field.spread) ** 2 / field.conductance


def guess_shear_rate(data: Data) -> tuple[float, float]:
    """Guess a typical shear rate, and return it with 1 if stresses drive it, or else with 0."""
    rate, pushed = driven_shear_rates(data)
    # A flow far below its scale would drown in the rounding of what it carries. So diffusion sets
    # the scale only of a fluid at rest, and in `boussinesq`, whose estimator is weighted by it.
    if not max(rate, pushed) or data.case.scheme == "boussinesq":
        rate = max([rate, *(_diffusion_rate(data, field) for field in data.carried)])
    return (max(rate, pushed) or 1.0), float(pushed > rate)


def driven_shear_rates(data: Data) -> tuple[float, float]:
    """Return the shear rate due to given velocities or buoyancy, and that due to given stresses."""
    rate, pushed = forced_shear_rates(data)
    for field in data.carried:
        # The Péclet number of a convection cell grows as Ra at first, and later as its root.
        diffusion = _diffusion_rate(data, field)
        rayleigh = rayleigh_of(data, field, _viscosity(data, max(rate, pushed, diffusion)))
        rayleigh /= _slowing(data)
        rate = max(rate, diffusion * min(rayleigh / 50, np.sqrt(rayleigh)))
    return rate, pushed


def _diffusion_rate(data: Data, field: Transported) -> float:
    """Return the inverse of the field's diffusion time across the hydraulic diameter."""
    return field.diffusivity / data.domain.hydraulic_diameter**2


def forced_shear_rates(data: Data) -> tuple[float, float]:
    """Estimate the shear rates due to given velocities and due to given stresses and forces."""
    domain = data.domain
    length = domain.hydraulic_diameter

    def size(vectors: list[Array], scalars: list[Array]) -> float:
        magnitudes = [np.linalg.norm(values, axis=2) for values in vectors] + scalars
        return max(largest(domain.comm, values) for values in magnitudes)

    sources = [data.porous.source * length]
    if data.storage:  # a well is far narrower than the flow that it drives
        spread_out = data.porous.rule.integral(np.abs(data.porous.source)) / length ** (
            domain.space_dim - 1
        )
        sources = [np.abs(sources[0]).clip(max=spread_out)]
    forces = [data.fluid.force * length, data.porous.force * length]
    velocities = [data.boundary.velocity]
    if data.schedule and domain.fluid and (initial := data.initial_velocity):
        with together(domain.comm):
            velocities.append(initial(domain.fluid.corners.mean(axis=1, keepdims=True), 1))
    rate = 4 * size(velocities, [data.boundary.flux, *sources]) / length
    stored = [data.storage.initial_pressure()] if data.storage else []
    stress = size([data.boundary.load, *forces], [data.boundary.pore_pressure, *stored]) / 8
    if not total(domain.comm, domain.layers.permeable):
        return rate, _rate_under(data, stress)
    # Most of a difference in pressure may act on a membrane, and not on the fluid.
    within = max(_stress_within_pieces(data), size(forces, stored)) / 8
    return rate, max(_rate_under(data, within), _rate_through_layers(data, stress))


def _rate_under(data: Data, stress: float) -> float:
    """Return the shear rate that a typical viscous stress makes."""
    return _solve_rate(data, stress, 1.0) / _slowing(data) if stress else 0.0


def _stress_within_pieces(data: Data) -> float:
    """Return the most by which a given pressure differs from others on its side of any layer."""
    domain, boundary, opened = data.domain, data.boundary, data.conditions.where(*OPEN_KINDS)
    count, piece = domain.pieces(np.flatnonzero(~is_solid(domain.region)))
    piece = piece[domain.boundary.parents]
    level = open_levels(data, opened, piece, count)[piece[opened], None]
    given = boundary.pore_pressure - np.vecdot(boundary.load, boundary.rule.normals)
    return largest(domain.comm, given[opened] - level)


def _rate_through_layers(data: Data, stress: float) -> float:
    """Return the shear rate of the flow through thin layers, under a stress and by osmosis."""
    rates = [0.0]
    for layer in (each for each in data.layers if each.table.permeable):
        osmosis = sum(layer.mean(x.field.osmotic(layer.table)) * x.spread for x in data.carried)
        jump = 8 * stress + osmosis
        through = 4 * layer.flow_under(jump) / data.domain.hydraulic_diameter
        rates.append(min(through, _rate_under(data, jump / 8)))
    return max(rates)


def _slowing(data: Data) -> float:
    """Return how many times slower foams make a flow that a stress drives."""
    if (foams := data.foams) is None:
        return 1.0
    part, length = data.domain.fluid, data.domain.hydraulic_diameter
    logarithms = np.log1p(foams.mean_resistance * length**2 / (32 * foams.viscosity))
    return float(np.exp(part.integral(logarithms) / part.integral()))


def root_mean_square(domain: Domain, values: Array) -> float:
    """Return the root mean square over the fluid of point values in each cell or its subcells."""
    means = (
        (values**2).reshape(domain.fluid.owned.stop, -1).mean(axis=1)
        if values.size
        else np.zeros(0)
    )
    return float(np.sqrt(domain.fluid.integral(means) / domain.fluid.integral()))


def improve_shear_rate(
    data: Data, trials: list[tuple[float, float]], response: float
) -> float | None:
    """Return a better typical shear rate, or None if the last trial's viscosity is good enough.

    Each trial is a constant viscosity and the shear rate that it gave. The rate is taken to vary as
    viscosity^−response, with the response measured once there are two trials.
    """
    viscosity, measured = trials[-1]
    if not measured > 0:
        return None
    if len(trials) > 1:
        changes = np.log(trials[-1]) - np.log(trials[-2])
        response = float(np.clip(-changes[1] / changes[0], 0, 1))
    rate = _solve_rate(data, measured * viscosity**response, response)
    return rate if abs(np.log(_viscosity(data, rate) / viscosity)) > 0.4 else None


def _solve_rate(data: Data, target: float, power: float) -> float:
    """Solve γ̇ μ(γ̇)^power = target, by bisection."""
    low, high = -100.0, 100.0
    for _ in range(56):
        middle = (low + high) / 2
        if np.exp(middle) * _viscosity(data, np.exp(middle)) ** power < target:
            low = middle
        else:
            high = middle
    return float(np.exp(middle))


def _viscosity(data: Data, shear_rate: float) -> float:
    """Return the viscosity's geometric mean over the fluid and the transported fields' ranges.

    Without a fluid, it is the μ/K × L² with which the fluid's scales become those of Darcy's law.
    """
    if not data.domain.fluid:
        return (
            mean_resistance(data) * data.domain.hydraulic_diameter**2 if data.domain.porous else 1.0
        )
    (x, state), fluid = _sites(data), data.domain.fluid
    with np.errstate(all="ignore"):
        logarithm = np.log(viscosity_at(data.case, x, shear_rate, state)).mean(axis=1)
        return float(np.exp(fluid.integral(logarithm) / fluid.integral()))


def _sites(data: Data) -> tuple[Array, dict[str, Array]]:
    """Return the points and the states of the fields at which the viscosity is sampled.

    There is a point in every cell if the viscosity varies in space. The parameters κ of
    `boussinesq` need the whole range that the temperature may reach. Other schemes use the range of
    the given values.
    """
    count, whole = _STATES if data.carried else 1, data.case.scheme == "boussinesq"
    state: dict[str, Any] = data.typical | {
        each.names.variable: np.linspace(*(each.reach if whole else each.seen), count)
        for each in data.carried
    }
    x = np.zeros((1, data.domain.dim))
    if data.case.fluid.viscosity.variables.intersection(COORDINATES):
        x = data.domain.fluid.corners.mean(axis=1)
    return np.repeat(x[:, None], count, axis=1), state
