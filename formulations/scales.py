"""The natural sizes of a problem, from which the κ and the scaling of the unknowns are made.

All of them follow from the data, so that the scaled problem is the same in any units.
"""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from ..cases.datum import Array
from ..cases.schema import Tables
from ..meshes.domain import Domain
from ..meshes.parallel import largest, together
from .data import Data, positive, viscosity_at
from .quadrature import Quadrature

LEAST_SHEAR = 1e-4
"""Shear rates are √(2 e:e + ε²), with ε this share of the typical one, so that laws are smooth."""

_SPREAD = 2.0
"""Viscosity bounds go no further than this factor from the value at the typical shear rate."""


@dataclass(frozen=True)
class Scales:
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


def scales_at(case: Tables, domain: Domain, shear_rate: float) -> Scales:
    """The scales of a flow with this typical shear rate.

    The bounds are those of the condition μ₁ ≤ μ, μ + γ̇ μ′ ≤ μ₂, where the law has any.
    """
    x, comm = _sites(case, domain), domain.comm
    with together(comm):
        typical = positive(viscosity_at(case, x, shear_rate), x, "fluid.viscosity")
    low = high = typical
    if not case.fluid.newtonian:
        for rate in shear_rate * np.logspace(-8, 8, 33):
            value = viscosity_at(case, x, rate)
            slope = value + (viscosity_at(case, x, rate * (1 + 1e-5)) - value) / 1e-5
            low, high = np.fmin(low, np.fmin(value, slope)), np.fmax(high, np.fmax(value, slope))
    least = comm.allreduce(np.maximum(low, typical / _SPREAD).min(initial=np.inf), MPI.MIN)
    most = largest(comm, np.minimum(high, typical * _SPREAD))
    length = case.augmentation.length or domain.hydraulic_diameter
    return Scales(length, shear_rate, _viscosity(case, domain, shear_rate), (float(least), most))


def guess_shear_rate(data: Data) -> tuple[float, float]:
    """A typical shear rate from the data, and whether stresses (1) or velocities (0) drive it."""
    domain = data.domain
    length = domain.hydraulic_diameter

    def size(vectors: list[Array], scalars: list[Array]) -> float:
        magnitudes = [np.linalg.norm(values, axis=2) for values in vectors] + scalars
        return max(largest(domain.comm, values) for values in magnitudes)

    sources = [data.source * length] if domain.porous else []
    forces = [data.force * length] + ([data.porous_force * length] if domain.porous else [])
    rate = 4 * size([data.velocity], [data.flux, *sources]) / length
    stress = size([data.traction, *forces], [data.pore_pressure]) / 8
    pushed = _solve_rate(data.case, domain, stress, 1.0) if stress else 0.0
    return (max(rate, pushed) or 1.0), float(pushed > rate)


def exact_shear_rate(case: Tables, domain: Domain) -> float:
    """The typical shear rate of the exact solution, if there is one and the viscosity cares."""
    if case.exact is None or case.fluid.newtonian:
        return 0.0
    from ..cases.exact import ExactSolution  # SymPy takes a while to import

    with together(domain.comm):
        rates = ExactSolution(case, domain.dim).shear_rate(Quadrature(domain.fluid, 2).points)
    return root_mean_square(domain, rates[domain.fluid.owned]) or 1.0


def root_mean_square(domain: Domain, values: Array) -> float:
    """Of values (owned fluid cell, point)."""
    return float(np.sqrt(domain.fluid.integral((values**2).mean(axis=1)) / domain.fluid.integral()))


def improve_shear_rate(
    case: Tables, domain: Domain, trials: list[tuple[float, float]], response: float
) -> float | None:
    """A better typical shear rate, or None if the last trial's viscosity is good enough.

    Each trial is a constant viscosity and the shear rate that came of it. The rate is taken to
    vary as viscosity^−response, with the response measured once there are two trials.
    """
    viscosity, measured = trials[-1]
    if not measured > 0:
        return None
    if len(trials) > 1:
        changes = np.log(trials[-1]) - np.log(trials[-2])
        response = float(np.clip(-changes[1] / changes[0], 0, 1))
    rate = _solve_rate(case, domain, measured * viscosity**response, response)
    return rate if abs(np.log(_viscosity(case, domain, rate) / viscosity)) > 0.4 else None


def _solve_rate(case: Tables, domain: Domain, target: float, power: float) -> float:
    """Solve γ̇ μ(γ̇)^power = target, by bisection."""
    low, high = -100.0, 100.0
    for _ in range(56):
        middle = (low + high) / 2
        if np.exp(middle) * _viscosity(case, domain, np.exp(middle)) ** power < target:
            low = middle
        else:
            high = middle
    return float(np.exp(middle))


def _viscosity(case: Tables, domain: Domain, shear_rate: float) -> float:
    """The geometric mean over the fluid."""
    with np.errstate(all="ignore"):
        logarithm = np.log(viscosity_at(case, _sites(case, domain), shear_rate))
        return float(np.exp(domain.fluid.integral(logarithm) / domain.fluid.integral()))


def _sites(case: Tables, domain: Domain) -> Array:
    """Where to look at the viscosity: in every cell, if it varies from place to place."""
    if case.fluid.viscosity.variables <= {"shear_rate"}:
        return np.zeros((1, domain.dim))
    return domain.fluid.corners.mean(axis=1)
