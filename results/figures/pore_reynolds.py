"""The pores' Reynolds number ρU√K/μ, from the mean speed U through each porous region."""

import numpy as np

from ...cases.quantities import Quantity as Q
from ...formulations.data.quadrature import Sites
from ...formulations.laws import darcy
from ...formulations.setting import Setting
from ...meshes.domain import Place
from ...meshes.parallel import together
from ...meshes.regions import FLUID, as_stored
from ..fields.samples import Samples

INERTIAL_INTERFACE = 1.0
"""Above this number, the balance of σ − ρ u⊗u on the interface can outweigh its friction."""


def pore_reynolds(s: Setting, parts: dict[Place, Samples], where: Place) -> float:
    """Return the largest number among Darcy's regions or, for the fluid, among the foams.

    It is zero if there are none.
    """
    if where not in s.domain.volumes or not (s.case.has_foam or where == Place.POROUS):
        return 0.0
    per_speed, samples = (
        s.remembered((pore_reynolds, where), lambda: _per_speed(s, where)),
        parts[where],
    )
    count, sums = len(per_speed), np.zeros((2, len(per_speed)))
    for patch in samples.quadrature():
        speeds = np.linalg.norm(samples.on(patch, Q.VELOCITY), axis=2)
        region = samples.per_cell["region"][patch.cells]
        for row, values in zip(
            sums, (patch.weights * speeds, patch.weights + 0 * speeds), strict=True
        ):
            row += np.bincount(region, values.sum(axis=1), count)
    integrals, volumes = s.domain.comm.allreduce(sums)
    return float((per_speed * integrals / np.where(volumes > 0, volumes, 1.0)).max())


def _per_speed(s: Setting, where: Place) -> np.ndarray:
    """Return the geometric mean of ρ√K/μ in each region of a medium, by its stored number."""
    part, balance = s.domain.part(where), s.model.momentum[where]
    at, centres = balance.at, Sites.on(part, np.full((1, s.dim), 1 / (s.dim + 1)))
    matrix = at[darcy.PERMEABILITY] * (at[darcy.DENSITY] / at[darcy.VISCOSITY]) ** 2
    with together(part.comm):
        squares = s.data.at_typical(balance, matrix * s.geometry.identity, centres)[:, 0]
    logarithms = np.log(np.trace(squares, axis1=1, axis2=2) / s.geometry.space_dim) / 2
    found = np.zeros(len(s.case.porous) + 1)
    for region in (each for each in at.regions if each != FLUID):
        inside = part.region == region
        if volume := part.integral(inside):
            found[as_stored(np.array(region))] = np.exp(part.integral(inside * logarithms) / volume)
    return found
