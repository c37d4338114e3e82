"""The jump estimator: the default scheme's estimate of its flow's error.

The true velocity has no kinks within a medium, so the jumps between cells show what is missed. The
fluid's pressure has no part in it, since the scheme is pressure-robust. The constants are fitted to
smooth solutions, so that the estimate is near the error and not only above it.
"""

from functools import partial

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...meshes.curving import offsets
from ...meshes.domain import Place
from ...meshes.parallel import largest, total
from ..data.conditions import Kind
from ..data.sampling import law_at
from ..evaluation import trace, variables, viscosity
from . import darcy_residuals
from .residuals import Cells, Residuals, normal, squares, tangent

_KINK = 0.3
"""The thickness of the layer over which a gradient's jump counts as the error.

It is a share of the cell's height, and is divided by (degree + 1)².
"""
_AT_REST = 1e-14
"""The share of the flow that the forces could drive, below which a flow is rounding."""
_STOPPED = 1e-6
"""The share of its peak speed below which a flow is only the error of the steps' solves."""
_STIFFENING, _STIFFENING_AT_DEGREE_ZERO = 6.0, 0.1
"""The factors in `stiffened`, which are fitted to power-law flows in a slit."""
_NUDGE, _THINNEST = 1.01, 0.95
"""The factor in the shear rate over which −d(log μ)/d(log γ̇) is taken, and the cap on that."""
_LIKE_DARCY = 10.0
"""A foam's cell is judged as Darcy's are if it is so many times thicker than Brinkman's layers."""
_NEXT_TO_NONE = 1e-200
"""A weight that takes a cell's facets out of a harmonic mean."""
_OF_THE_SHAPE = 2.0
"""The factor on the error of a wall's shape, which cancels less than the others do."""


def flow(r: Residuals) -> None:
    """Add the jump estimator's terms for the flow, unless it is at rest.

    Its error norm replaces that of the papers' estimators too.
    """
    r.error_weights |= {key: 0.0 for key in r.solved if key[1] != Q.VELOCITY_GRADIENT}
    if r.energy <= _AT_REST**2 * _forced_energy(r) or _has_stopped(r):
        r.energy = 0.0
        return
    if r.fluid.part:
        in_fluid(r, r.fluid[Q.VELOCITY_GRADIENT])
        _fluid_conditions(r)
    if r.data.foams:
        in_foams(r, r.data.fluid.force + r.forces(Place.FLUID))
    if r.porous.part:
        slope = darcy_residuals.slope(r)
        in_pores(r, slope)
        _pore_data(r, slope)


def in_fluid(r: Residuals, gradient: Array) -> None:
    """Add the jumps of the shear stress, and the divergence, of a velocity with this gradient.

    These terms need no data, and so suit a dual solution too.
    """
    # In a foam, a force on a facet acts only within a layer of Brinkman's.
    weight = _share(r) / (r.mu + _share(r) * _heights(r.fluid) * np.sqrt(r.mu * r.drag))
    r.fluid.add_jump("stress_jump", _viscous(r, gradient), _shear, weight, across=True)
    r.fluid.add("divergence", trace(gradient), r.mu)
    r.error_weights[Place.FLUID, Q.VELOCITY_GRADIENT] = _mean(r.fluid, r.mu)


def in_pores(r: Residuals, slope: Array) -> None:
    """Add the curl and the tangential jumps of `slope`, the ∇p that Darcy's law gives.

    They measure how far it is from being a gradient.
    """
    porous, R, share = r.porous, r.resistance, _share(r)
    porous.add("darcy_curl", porous.curl(slope), (share * _heights(porous)) ** 2 / R)
    porous.add_jump("darcy_jump", slope, tangent, share / R, across=True)
    r.error_weights[Place.POROUS, Q.VELOCITY] = _mean(porous, R)


def in_foams(r: Residuals, slope: Array) -> None:
    """Add the terms of `in_pores` in those cells of foams in which the drag rules the flow."""
    fluid, share, heights = r.fluid, _share(r), _heights(r.fluid)
    ruled = r.drag * heights**2 > _LIKE_DARCY**2 * r.mu
    mobility = np.where(ruled, 1 / np.where(ruled, r.drag, 1.0), _NEXT_TO_NONE)
    fluid.add("darcy_curl", fluid.curl(slope), ruled * (share * heights) ** 2 * mobility)
    fluid.add_jump("darcy_jump", slope, tangent, share * mobility, across=True)


def along_foam_walls(r: Residuals, velocity: Array) -> None:
    """Add the slip of a dual velocity along the foams' walls, which shows its layers there."""
    wall, conditions = r.boundary, r.data.conditions
    slip = wall.along(wall.trace(r.fluid, velocity))
    walls = conditions.loose & conditions.where(Kind.VELOCITY)
    wall.add(r.fluid, "boundary_velocity", slip, walls * _wall_stiffness(r))


def _wall_stiffness(r: Residuals) -> Array:
    """Return for each boundary facet the shear stress with which it would stop a unit of slip."""
    return r.boundary.weight(r.fluid, r.mu / _heights(r.fluid) + np.sqrt(r.mu * r.drag))


def stiffened(r: Residuals) -> Array:
    """Return each fluid cell's part of the relative velocity error due to shear thinning.

    Such a fluid's stress hardly changes with the shear rate, so its jumps show little of the error.
    Those of the strain do, and the lower the power-law index, the more they slow a flow that a
    force drives.
    """
    fluid, gradient = r.fluid, r.fluid[Q.VELOCITY_GRADIENT]
    rate, mu = _rate(r, gradient), fluid[Q.VISCOSITY]
    dissipation = mu * squares(gradient)
    state, scale = r.snapshot(Place.FLUID).bounded, r.setting.case.fluid.doubling
    faster = viscosity(r.setting, fluid.rule.points, _NUDGE * rate / scale, state)
    slope = np.log(faster / mu) / np.log(_NUDGE)
    whole = float(fluid.rule.integral(dissipation))
    thinning = float(np.clip(-fluid.rule.integral(slope * dissipation) / whole, 0, _THINNEST))
    weights = fluid.rule.means(dissipation) / fluid.rule.means(squares(gradient)).clip(1e-300)
    fluid.add_jump("kinks", rate, _shear, _share(r) * weights.clip(1e-300), across=True)
    factor = _STIFFENING if r.setting.degree else _STIFFENING_AT_DEGREE_ZERO
    return factor * thinning**2 / (1 - thinning) * fluid.terms.pop("kinks") / whole


def of_shape(r: Residuals, gradient: Array) -> None:
    """Add the term for the geometric error of curved walls of the fluid.

    By Hadamard's formula, a wall that is off by δ changes a goal by ∫ δ τ·τ*/μ, where τ and τ* are
    the primal and the dual viscous traction.
    """
    if (missed := _shape_error(r)) is not None:
        wall = r.boundary
        pull = normal(wall.trace(r.fluid, _viscous(r, gradient)), wall.n)
        wall.add(r.fluid, "shape", pull, missed / wall.weight(r.fluid, r.mu))


def of_shape_in_pores(r: Residuals, velocity: Array) -> None:
    """Add the term for the geometric error of curved boundaries of the porous medium.

    A boundary that is off by δ changes a goal by ∫ δ (μ/K) u·u*, whether it has a pressure or is
    sealed.
    """
    if (missed := _shape_error(r)) is not None:
        wall, porous = r.boundary, r.porous
        resistance = wall.weight(porous, r.resistance)
        wall.add(porous, "shape", wall.trace(porous, velocity), missed * resistance)


def _shape_error(r: Residuals) -> Array | None:
    """Return each curved facet's distance from the geometry, if refinement can reduce it."""
    tagged, wall = r.setting.domain.tagged, r.boundary.part
    if not r.setting.domain.curved or tagged.labels.snap is None:
        return None
    measure = partial(offsets, tagged, wall.shapes, tagged.facet_patch[wall.parents])
    return _OF_THE_SHAPE * np.asarray(r.setting.remembered(offsets, measure))


def _fluid_conditions(r: Residuals) -> None:
    """Add the residuals of the Dirichlet, traction and Beavers–Joseph–Saffman conditions."""
    fluid, wall, face, data = r.fluid, r.boundary, r.interface, r.data
    viscous, share = _viscous(r, fluid[Q.VELOCITY_GRADIENT]), _share(r)
    held, mu, h = (
        data.conditions.held(wall.n),
        wall.weight(fluid, r.mu),
        wall.weight(fluid, _heights(fluid)),
    )
    slip = wall.trace(fluid, fluid[Q.VELOCITY]) - data.boundary.velocity
    slip = np.where(data.conditions.where(Kind.LAYER)[:, None, None], wall.along(slip), slip)
    strongly = ~data.conditions.where(Kind.VELOCITY_LAW)
    wall.add(fluid, "boundary_velocity", np.matvec(held, slip), strongly * _wall_stiffness(r))
    excess = wall.along(normal(wall.trace(fluid, viscous), wall.n) - _given(r, Kind.TRACTION))
    wall.add(
        fluid,
        "boundary_traction",
        excess,
        data.conditions.where(Kind.TRACTION, Kind.SLIP) * share * h / mu,
    )
    if face.part:
        mu, h = face.weight(fluid, r.mu), face.weight(fluid, _heights(fluid))
        u, friction = (
            face.trace(fluid, fluid[Q.VELOCITY]),
            trace(data.interface.friction).mean(axis=1),
        )
        # A large friction holds the fluid as a wall does, and turns any slip into a large force.
        weight = share * h / mu / (1 + share * friction * h / mu) ** 2
        face.add(fluid, "interface_force", face.along(darcy_residuals.traction(r, u)), weight)


def _pore_data(r: Residuals, slope: Array) -> None:
    """Add the residuals of the pores' sources and boundary data, and the pore pressure's error."""
    porous, wall, R, data = r.porous, r.boundary, r.resistance, r.data
    reach = porous.h / (np.pi * (r.setting.degree + 1))
    length = max(r.length, float(porous.part.integral()) ** (1 / r.setting.geometry.space_dim)) / 2
    porous.add("darcy_mass", r.water_source - porous[Q.VELOCITY_DIVERGENCE], R * reach**2)
    missed = porous.grad(porous[Q.PRESSURE]) - slope
    porous.add("darcy_law", missed, (reach / 2 / length) ** 2 / R)
    r.error_weights[Place.POROUS, Q.PRESSURE] = _mean(porous, 1 / R) / length**2
    R, h = wall.weight(porous, R), _share(r) * wall.weight(porous, _heights(porous))
    given = wall.along(wall.trace(porous, slope)) - wall.grad(_given(r, Kind.PORE_PRESSURE))
    wall.add(
        porous, "boundary_pressure_slope", given, data.conditions.where(Kind.PORE_PRESSURE) * h / R
    )
    flux = normal(wall.trace(porous, porous[Q.VELOCITY]), wall.n) - data.boundary.flux
    wall.add(porous, "boundary_flux", flux, data.conditions.where(Kind.FLUX) * h * R)


def _given(r: Residuals, kind: Kind) -> Array:
    """Return the boundary's traction or pore pressure, with any law at the solution's traces."""
    s, data, wall, conditions = r.setting, r.data, r.boundary, r.data.conditions
    side = r.porous if kind == Kind.PORE_PRESSURE else r.fluid
    given = data.boundary.pore_pressure.copy() if side is r.porous else data.boundary.load
    if not (laws := conditions.laws(kind)) or data.case.manufactured:
        return given
    x, flowing = wall.rule.points, (each for each in (r.fluid, r.porous) if each.part)
    known = variables(s, r.traces(wall, side), x)
    outward = sum(normal(wall.trace(each, each[Q.VELOCITY]), wall.n) for each in flowing)
    for index, law in laws.items():
        group = conditions.facets(list(data.case.boundary)[index])
        state = {"flow": wall.rule.integral(outward * group[:, None]), **known}
        facets = conditions.where(kind) & (conditions.table == index)
        values = law_at(law, x, {name: state[name] for name in law.fields}, data.extensions)
        given[facets] = (values if kind.rank else values - data.gauge(x))[facets]
    return given


def _body_forces_at_rest(r: Residuals, cells: Cells) -> Array:
    """Return the body forces in a medium at zero velocity, such as buoyancy, without the load."""
    return r.forces(cells.name, velocity=np.zeros(r.setting.geometry.space_dim))


def _has_stopped(r: Residuals) -> bool:
    """Tell whether a transient flow has decayed to a negligible share of its peak speed."""
    cells = next(iter(r.volumes.values()))
    square = total(r.comm, cells.squared(cells[Q.VELOCITY])) / cells.part.integral()
    return bool(square <= (_STOPPED * r.data.peak_speed) ** 2)


def _forced_energy(r: Residuals) -> float:
    """Estimate the energy of the flow that the forces would drive if none were a gradient."""
    shares, walls, weight = [np.zeros(0)], r.data.boundary, r.data.gauge.gradient
    stress = max(largest(r.comm, walls.load), largest(r.comm, walls.pore_pressure))
    for cells, force, mobility in (
        (r.fluid, r.data.fluid.force, r.length**2 / (r.mu + r.drag * r.length**2 / 100)),
        (r.porous, r.data.porous.force, 100 / r.resistance),
    ):
        if cells.part:
            size = squares(force + _body_forces_at_rest(r, cells)) + weight @ weight
            size += (stress / r.length) ** 2
            shares.append(mobility * cells.rule.means(size) * cells.part.sizes)
    return float(total(r.comm, np.concatenate(shares)))


def _viscous(r: Residuals, gradient: Array) -> Array:
    """Return the viscous stress of a velocity with this gradient."""
    return r.fluid[Q.VISCOSITY][..., None, None] * _rate(r, gradient)


def _rate(r: Residuals, gradient: Array) -> Array:
    """Return the tensor that the viscosity multiplies."""
    return gradient + gradient.mT if r.setting.case.fluid.stress == "symmetric" else gradient


def _shear(stress: Array, n: Array) -> Array:
    """Return the shear traction, which is the tangential part of σn."""
    traction = normal(stress, n)
    return traction - np.vecdot(traction, n)[..., None] * n


def _share(r: Residuals) -> float:
    """Return the share of a cell's height over which a jump counts, at the scheme's degree."""
    return _KINK / (r.setting.degree + 1) ** 2


def _heights(cells: Cells) -> Array:
    """Return the least height of each cell."""
    return cells.part.shapes.dim * cells.part.drawn_sizes / cells.sides.sizes.max(axis=1)


def _mean(cells: Cells, weights: Array) -> float:
    """Return the geometric mean of cellwise weights over a medium."""
    return float(np.exp(cells.part.integral(np.log(weights)) / cells.part.integral()))
