"""Checks of well-posedness: that the conditions determine the flow and each transported field."""

import logging
import re
from itertools import combinations
from typing import cast

import numpy as np

from ...cases.arrays import Array
from ...cases.axis import SWIRL
from ...cases.errors import InputError, place
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.level_sets.paths import Paths
from ...meshes.parallel import gather, tally, together, total
from ...meshes.parts import Surface
from ...meshes.regions import region_keys
from .admission import PlacedLaw, laws_in_volumes
from .conditions import Kind
from .data import Data
from .places import placed_data
from .quadrature import Quadrature
from .symmetry import check_symmetric
from .transported import Transported

log = logging.getLogger("mixedflow")

_GIVES_A_FLOW = re.compile(r"boundary\..*\.(velocity|flux|inflow)|porous\.[^.]*\.source")
_ROUNDING = 1e-12
_ROUND = 1e-4
"""The mean squared angle to a curved wall below which a rigid motion counts as tangential."""
_TOLERANCE = 0.02
"""The share of the inflow that may be out of balance, as between differently meshed round ends."""


def is_closed(data: Data) -> bool:
    """Tell whether nothing sets the pressure level, since all flows in and out are prescribed."""
    return data.remembered(is_closed, lambda: not total(data.domain.comm, [len(_openings(data))]))


def sealed_pieces(data: Data) -> Array:
    """Tell which of the domain's `flow_pieces` have no opening."""

    def find() -> Array:
        count, piece = data.domain.flow_pieces
        opened = gather(data.domain.comm, np.unique(piece[_openings(data)]))
        return ~np.isin(np.arange(count), opened)

    return data.remembered(sealed_pieces, find)


def _openings(data: Data) -> Array:
    """Return the open facets, and one of each cell that sets the level of the pressure itself.

    It does if its source of water depends on p, or if it stores water from a given pressure on.
    """
    domain = data.domain
    leaking = [*data.model.leaking_regions, *(data.storage.initial if data.storage else ())]
    cells = domain.porous.parents[np.isin(domain.porous.region, leaking)] if leaking else []
    return np.r_[domain.boundary.parents[data.conditions.open], domain.cell_facets[cells, 0]]


def ensure_solvable(data: Data) -> None:
    """Refuse a case whose solution is not unique, or whose data are incompatible.

    A small mismatch between the inflow and the outflow of a sealed piece is corrected in place.
    """
    domain = data.domain
    for field in () if data.schedule else data.carried:
        _check_fixed(data, field)
    if not (domain.fluid or domain.porous):
        return
    check_symmetric(data)
    _check_steady_start(data)
    _check_pieces(data)
    _check_laws_of_sealed(data)
    if domain.fluid and (data.schedule is None or data.schedule.starts_steady):
        _check_rigid_motion(data)
    if domain.paths is not None:
        _check_curve(data, domain.paths)
    else:
        balance_sealed(data)


def balance_sealed(data: Data) -> None:
    """Enforce the compatibility condition, zero net flow, on each piece that has no opening."""
    flows = data.domain.fluid or data.domain.porous
    for piece in np.flatnonzero(sealed_pieces(data)).tolist() if flows else ():
        _balance(data, piece)


def _check_steady_start(data: Data) -> None:
    """Refuse to start a stored pressure from a steady flow that leaves its level open."""
    domain, porous = data.domain, data.domain.porous
    for region in data.storage.steady if data.storage else ():
        facets = domain.cell_facets[porous.parents[porous.region == region], 0]
        if total(domain.comm, sealed_pieces(data)[domain.flow_pieces[1][facets]]):
            raise InputError(
                f"{region_keys(data.case)[region]}.initial_pressure: nothing sets the level of the "
                "steady pressure. Give its value here, or give some boundary a 'pressure'"
            )


def _check_pieces(data: Data) -> None:
    """Refuse a disconnected piece of the flow that has no opening, unless walls enclose it.

    A cavity in solids or in thin layers is intended. Any other is taken for a flaw in the drawing.
    """
    domain = data.domain
    count, pieces = domain.flow_pieces
    if count == 1:
        return
    piece = pieces[domain.boundary.parents]
    enclosed = gather(domain.comm, np.unique(piece[domain.contacts | domain.layers.inner]))
    stray = np.setdiff1d(np.flatnonzero(sealed_pieces(data)), enclosed)
    with together(domain.comm):
        if (sealed := np.isin(piece, stray)).any():
            raise InputError(
                f"mesh: the piece at {place(domain.boundary.corners[sealed][0, 0])} is cut off "
                "from the rest, and nothing sets its pressure level. Join it, give one of its "
                "boundaries a 'pressure', or solve it as a case of its own"
            )


def _check_laws_of_sealed(data: Data) -> None:
    """Refuse, in a piece without an opening, a law that uses p or that gives a flow.

    There the pressure has no level, and no flow can be left to the solution.
    """
    domain = data.domain
    if not (data.model.laws and (sealed := sealed_pieces(data)).any()):
        return
    inside = np.r_[sealed, False][domain.flow_pieces[1]]
    for placed in (each for each in placed_data(data) if each.is_law):
        facets = (
            part.parents[cells]
            if isinstance(part, Surface)
            else domain.cell_facets[part.parents[cells], 0]
            for part, cells in placed.cells.items()
        )
        if not total(domain.comm, [sum(inside[each].sum() for each in facets)]):
            continue
        if "p" in placed.datum.fields & data.case.flow_variables:
            raise InputError(
                f"{placed.key}: it uses p, but nothing sets the level of the pressure. Give some "
                "boundary a 'pressure'"
            )
        if _GIVES_A_FLOW.fullmatch(placed.key):
            raise InputError(
                f"{placed.key}: this flow depends on the solution, and has nowhere to go. Give "
                "some boundary a 'pressure'"
            )


def _check_fixed(data: Data, field: Transported) -> None:
    """Refuse a steady transported field that has a pure Neumann problem in some piece.

    Each piece needs a Dirichlet or a Robin condition, a decay, or a source that depends on the
    field.
    """
    domain, parts = data.domain, [medium.rule.part for medium in field.media.values()]
    joining = [number for number, layer in enumerate(data.layers) if layer.joins(field.field)]
    through = np.isin(domain.layers.number, joining) & field.conditions.layered
    count, piece = domain.pieces(np.concatenate([part.parents for part in parts]), through)
    robin = np.isin(field.conditions.table, field.robin_tables)
    for layer in (each for each in data.layers if field.field.outside(each.table)):
        robin |= layer.facets & through
    held = [piece[domain.boundary.parents[field.fixed | robin]]]
    reacting = [x.region for x in laws_in_volumes(data.model) if _is_own_source(field, x)]
    for medium in field.media.values():
        decays = (medium.decay > 0).any(axis=1) | np.isin(medium.rule.part.region, reacting)
        held.append(piece[domain.cell_facets[medium.rule.part.parents[decays], 0]])
    loose = np.setdiff1d(np.arange(count), gather(domain.comm, np.unique(np.concatenate(held))))
    with together(domain.comm):
        if (facets := np.isin(piece[domain.boundary.parents], loose)).any():
            corner = place(domain.boundary.corners[facets][0, 0])
            key, scope = field.names.value, f" in the piece at {corner}" if count > 1 else ""
            other = ", or the solute a 'decay'"
            if field.field.is_heat:
                other = ", or a 'heat_flux' that depends on T"
            raise InputError(
                f"boundary: nothing sets the {key}{scope}. Give some group a '{key}'{other}"
            )


def _is_own_source(field: Transported, placed: PlacedLaw) -> bool:
    """Tell whether a law is a source in this field's equation that depends on the field itself."""
    own = placed.key is next(iter(field.balances.values())).equation.source
    reads = field.field in field.data.model.readers(placed.law.key)
    return own and reads and field.names.variable in placed.law.fields


def _check_rigid_motion(data: Data) -> None:
    """Refuse conditions that leave a rigid-body mode in any piece of the fluid.

    A slip wall resists a motion only as far as that crosses it by more than the error of its shape.
    """
    domain, identity = data.domain, np.eye(data.domain.space_dim)
    count, piece = domain.pieces(domain.fluid.parents)
    wall, face = data.boundary.rule, data.interface.rule
    modes = {rule: _rigid_motions(data, rule.points) for rule in (wall, face)}

    def energy(rule: Quadrature, projectors: Array) -> Array:
        """Return the Gram matrices (piece, motion, motion) of the projected rigid motions."""
        facets = domain.adjacent(cast(Surface, rule.part), Place.FLUID)[0]
        weights = (rule.weights * rule.densities)[..., None, None]
        by_facet = len(weights), len(rule.weights) * domain.space_dim, modes[rule].shape[-1]
        projected = (weights * (projectors @ modes[rule])).reshape(by_facet)
        each = modes[rule].reshape(by_facet).mT @ projected
        sums = np.zeros((count, *each.shape[1:]))
        np.add.at(sums, piece[rule.part.parents[facets]], each[facets])
        return domain.comm.allreduce(sums)

    held, slip = (
        data.conditions.held(wall.normals),
        data.conditions.where(Kind.SLIP)[:, None, None, None],
    )
    smooth = ~data.interface.friction.any(axis=(1, 2, 3))[:, None, None, None]
    firm = energy(wall, held * ~slip) + energy(
        face, identity - smooth * simplex.tangential(face.normals)
    )
    whole = energy(wall, identity) + energy(face, identity)
    for period in domain.tagged.labels.periods:
        start, end = _rigid_motions(data, np.array([0 * period.shift, period.shift]))
        change = end - start
        firm += domain.boundary.integral() * change.T @ change
    resisted = firm + energy(wall, held * slip) * _ROUNDING / (
        _ROUND if domain.curved else _ROUNDING
    )
    if np.linalg.eigvals(np.linalg.solve(whole, resisted)).real.min() <= _ROUNDING:
        raise InputError(
            "boundary: nothing holds the fluid, or a piece of it, so it could slide or spin as a "
            "rigid body. Give some boundary a 'velocity' (no slip is the default)"
        )


def _rigid_motions(data: Data, points: Array) -> Array:
    """Return the translations and rotations at the points, as (..., component, motion)."""
    domain = data.domain
    if axis := domain.axis:
        motions = np.zeros((*points.shape[:-1], 3, 2))
        motions[..., axis.along, 0] = 1.0
        motions[..., SWIRL, 1] = axis.radii(points) / axis.radii(domain.centre)
        return motions[..., : data.model.geometry.moving - 1]
    x, identity = (points - domain.centre) / domain.hydraulic_diameter, np.eye(domain.dim)
    translations = [np.broadcast_to(e, x.shape) for e in identity]
    rotations = [x @ (np.outer(a, b) - np.outer(b, a)) for a, b in combinations(identity, 2)]
    return np.stack(translations + rotations, axis=-1)


def _balance(data: Data, piece: int) -> None:
    """Refuse data whose flows do not balance, and share a small remainder among all the flows.

    Otherwise the dof that pins the pressure of this piece would swallow the difference.
    """
    domain, rule = data.domain, data.boundary.rule
    mine = tally(domain.facet_map, np.flatnonzero(domain.flow_pieces[1] == piece)) > 0
    walls, faces = (mine[each.parents, None] for each in (domain.boundary, domain.interface))
    cells = mine[domain.cell_facets[domain.porous.parents, :1]]
    normal_velocity = data.boundary.normal_velocity
    outflows = [
        (rule, normal_velocity, 1 * walls),
        (rule, data.boundary.flux, 1 * walls),
        (data.porous.rule, data.porous.source, -1 * cells),
        (data.interface.rule, data.interface.mass_jump, 1 * faces),
    ]
    net = sum(rule.integral(sign * values) for rule, values, sign in outflows)
    gross = sum(rule.integral(np.abs(sign * values)) for rule, values, sign in outflows)
    if net == 0:
        return
    if not data.case.manufactured:
        sliding = float(rule.integral(np.linalg.norm(data.boundary.velocity, axis=2)))
        _judge(float(net), float(gross), sliding, _how_to_open(data, walls[:, 0]))
    data.boundary.velocity -= (
        net / gross * np.abs(walls * normal_velocity)[..., None] * rule.normals
    )
    for _, values, sign in outflows[1:]:
        values -= sign * net / gross * np.abs(values)


def _how_to_open(data: Data, walls: Array) -> str:
    """Return the cure for a piece whose flows do not balance, given a mask of its boundary."""
    for layer in data.layers:
        if not layer.table.permeable and total(data.domain.comm, layer.facets & walls):
            return f"Give thin_layer.{layer.name} a 'permeance', or its side of it a 'pressure'"
    return "Give an outlet a 'pressure', or balance the flows"


def _check_curve(data: Data, paths: Paths) -> None:
    """Check the conditions on a level set: only velocities, with no net flow over the true curve.

    The scheme absorbs a small remainder.
    """
    comm = data.domain.comm
    if total(comm, ~data.conditions.where(Kind.VELOCITY)) or data.conditions.inflows:
        raise InputError("boundary: a level set takes only a 'velocity'. For more, give a mesh")
    with together(comm):
        velocity = data.velocity_on_curve(paths.tips)
    normal = np.vecdot(velocity, paths.normals)
    net, gross, sliding = (
        total(comm, (values * paths.lengths).sum(axis=1))
        for values in (normal, np.abs(normal), np.linalg.norm(velocity, axis=2))
    )
    _judge(net, gross, sliding, "Balance the flows")


def _judge(
    net: float,
    gross: float,
    sliding: float,
    cure: str,
) -> None:
    """Refuse a net outflow that is too large a share of the gross flow, and warn of a small one.

    `sliding` is the integral of the boundary's speed, which sets the level of rounding.
    """
    flows = f"{(gross - net) / 2:.6g} flows in and {(gross + net) / 2:.6g} flows out"
    if abs(net) > _TOLERANCE * gross / 2 + 1e-10 * sliding:
        fault = "inflow has no way out" if net < 0 else "outflow has no supply"
        raise InputError(f"boundary: {flows}, counting sources, and the net {fault}. {cure}")
    if abs(net) > 1e-6 * (gross + sliding):
        log.warning(f"boundary: {flows}; both are adjusted to meet")
