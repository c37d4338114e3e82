"""Floors: lower bounds on the error bars, for meshes that are outside the asymptotic range.

Until a boundary layer or a front is resolved, a figure can stand still under refinement, or
converge to a wrong value. So the floors come from the fields' local errors in the cells, and not
from the figures' changes. docs/adaptivity.md lists them.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ...cases.arrays import Array
from ...cases.deposited import Deposited
from ...cases.errors import place
from ...cases.quantities import Quantity as Q
from ...formulations.data.data import Data
from ...formulations.data.transported import Transported
from ...formulations.estimators.local_errors import LocalErrors
from ...meshes.parallel import largest, place_of_largest, total
from .layers import Layer, name_in_messages
from .point_contacts import CURE
from .quantities import fields_behind
from .resolution import Resolution
from .series import Series
from .uncertainty import Floor

type Figures = Mapping[str, float]
type Floors = Iterator[tuple[str, Floor]]

_OF_THE_FLOW = (
    *("pressure_drop", "flow", "interface_flow", "force", "interface_force", "wall_shear"),
    *("rms_velocity", "torque"),
)
_OF_A_SOLUTE = ("solute_flow", "solute_mass", "solute_passed", "solute_made")
_FAINT = 0.003
"""An error below this share of a field's range spoils no other figure, and gets no warning."""
_HOPELESS = 0.6
"""The relative error from which nothing tells how far off a figure is, so that it gets no bar."""
_AT_A_POINT, _IN_THE_MEAN, _OF_A_DATUM, _OF_MOMENTUM = 1.5, 5.0, 4.0, 2.0
"""The safety factors from errors to bars: for a probe, a mean, a datum and a velocity layer."""
_THIN = 0.1
"""The ratio of a cell's error to the field's variation in it, from which it spoils a mean."""
_STILL_FRONT, _CARRIED_FRONT = (0.03, 4.0), (0.01, 40.0)
"""The (ratio, factor) for a probe beside a front, where diffusion or advection dominates.

From that ratio of errors to variations on, the cells nearby spoil the probe, and its floor is the
factor times their errors. Where the flow carries a front, the errors of all the cells on its way
add up.
"""
_PASSING_FRONT = (0.05, 3.0)
"""The (share, factor) for a probe that a front passes within one time step.

If the step changes the probe by over that share of the field's range, its floor is the factor times
the change.
"""
_SHORTER_STEPS = "Take shorter steps, or add levels"


def floors(resolution: Resolution, figures: Figures, series: Series) -> Floors:
    """Yield the names of figures, each with a floor. A figure may have several."""
    yield from _at_probes(resolution, figures, fronts=True)
    yield from _of_data(resolution, figures)
    yield from of_contacts(resolution, figures)
    for layer in (each for each in resolution.layers if each.exchanging):
        yield from _of_what_passes(resolution, layer, figures)
    for carried in resolution.data.carried:
        if any(
            each.field.name == carried.names.value and each.depth > _FAINT
            for each in resolution.layers
        ):
            yield from _of_means(resolution, carried)
    yield from _of_passing_fronts(resolution, series)


def natural_sizes(data: Data) -> dict[str, float]:
    """Return the scale of the diffusive flow of heat and solutes through each group, by figure.

    Rounding errors in those figures are a share of that scale.
    """
    sizes: dict[str, float] = {}
    across = data.domain.hydraulic_diameter ** (data.domain.space_dim - 2)
    for each in data.carried:
        kind = "heat_flow" if each.field.is_heat else f"solute_flow.{each.names.variable}"
        size = each.conductance * across * max(abs(end - each.level) for end in each.extent)
        sizes |= {f"{kind}.{group}": size for group in data.conditions.groups}
    return sizes


def field_estimates(data: Data, terms: Mapping[str, float], figures: Figures) -> dict[str, float]:
    """Return for each figure the part of the error estimator from the fields that it depends on.

    That is the root of the sum of squares of those fields' `terms`. The flow's always count.
    """
    owners = {
        f"{each.names.key}_{term}": each for each in data.carried for term in ("balance", "jump")
    }
    estimates = {}
    for name in figures:
        own = [each for each in data.carried if _is_value(each, name) or _is_amount(each, name)]
        behind = data.model.upstream([*data.model.systems[0].unknowns, *(x.field for x in own)])
        felt = [*(each for each in data.carried if each.field in behind), None]
        estimates[name] = math.hypot(*(v for term, v in terms.items() if owners.get(term) in felt))
    return estimates


def goal_floor(resolution: Resolution, name: str, value: float, shares: Array) -> float:
    """Return the floor of the goal of a dual-weighted residual estimate.

    `shares` has each cell's contribution to the goal's error, which tells which fronts matter.
    """
    goal = {name: value}
    found = [*_at_probes(resolution, goal, fronts=False), *_of_data(resolution, goal)]
    sizes = [floor.size for _, floor in found]
    for carried in resolution.data.carried:
        field = resolution.fields.get(carried.names.value)
        if field and name.startswith("probes.") and _is_value(carried, name):
            sizes.append(_upstream(field, shares))
    return max(sizes, default=0.0)


def _upstream(field: LocalErrors, shares: Array) -> float:
    """Return a probe's floor if most of its error comes from an unresolved front, or else zero."""
    (ratio, factor), comm = _CARRIED_FRONT, field.domain.comm
    in_front = shares * field.convected * (field.errors > ratio * field.variations)
    if not total(comm, in_front) > total(comm, shares) / 2:
        return 0.0
    return min(factor * total(comm, in_front * field.errors) / total(comm, shares), field.range)


def _at_probes(resolution: Resolution, figures: Figures, fronts: bool) -> Floors:
    """Yield the probes' floors: a value at a point is no more accurate than its cell.

    With `fronts`, a transported scalar's is also no more accurate than a front beside it.
    """
    data, comm = resolution.data, resolution.data.domain.comm
    carried = {each.names.value for each in data.carried} if fronts else set()
    for field in resolution.fields.values():
        for probe, cells in resolution.probed.items():
            size, cause = _AT_A_POINT * largest(comm, field.errors[cells]), None
            if field.name in carried:
                errors, variations = (largest(comm, each[cells]) for each in field.nearby)
                carrying = largest(comm, field.convected[cells])
                ratio, factor = _CARRIED_FRONT if carrying else _STILL_FRONT
                if errors > ratio * variations:
                    size = min(max(size, factor * errors), field.range)
                    point = place(data.case.probes[probe])
                    cause = f"{name_in_messages(field)} changes within a cell around {point}"
            floor = Floor(size, cause if size > _FAINT * field.range else None)
            yield from ((name, floor) for name in _under(f"probes.{probe}.{field.name}", figures))


def _of_passing_fronts(resolution: Resolution, series: Series) -> Floors:
    """Yield the floors of the probes that a front passes within the last time step.

    Long steps smear a front, and its middle then has much the same value with any of them.
    """
    if Q.VELOCITY not in resolution.fields:
        return
    share, factor = _PASSING_FRONT
    carried = {each.names.value for each in resolution.data.carried}
    for field in (each for each in resolution.fields.values() if each.name in carried):
        for probe, point in resolution.data.case.probes.items():
            name = f"probes.{probe}.{field.name}"
            change = float(np.ptp(series[name][-2:])) if name in series.names else 0.0
            if change > share * field.range:
                cause = f"{name_in_messages(field)} changes within a step around {place(point)}"
                yield name, Floor(min(factor * change, field.range), cause, cure=_SHORTER_STEPS)


def _of_data(resolution: Resolution, figures: Figures) -> Floors:
    """Yield the floors from data oscillation, for all figures that depend on such a datum.

    What the mesh gets wrong of a datum is wrong of all that follows from it.
    """
    for misfit in resolution.misfits:
        unknowns = resolution.data.model.readers(misfit.key)
        readers = [
            x for x in resolution.data.carried if x.field in unknowns and None not in unknowns
        ]
        share = _OF_A_DATUM * misfit.share
        for name, scale in _following(resolution, readers, figures):
            yield name, Floor(_share_of(scale, share), str(misfit) if share > _FAINT else None)


def of_contacts(resolution: Resolution, figures: Figures) -> Floors:
    """Yield the floors from point contacts. No mesh resolves one, so refining lowers none."""
    for carried, contact in resolution.contacts:
        cause = str(contact) if contact.depth > _FAINT else None
        for name, scale in _following(resolution, [carried], figures):
            yield name, Floor(_share_of(scale, contact.depth), cause, True, CURE)


def _of_what_passes(resolution: Resolution, layer: Layer, figures: Figures) -> Floors:
    """Yield the floors from an unresolved boundary layer that sets the flux through a surface.

    That flux is uncertain, and so is every figure that depends on the layer's field.
    """
    sources = [each for each in resolution.data.carried if each.names.value == layer.field.name]
    cause = str(layer) if layer.depth > _FAINT else None
    # Forces are residuals of the weak form, and far better than the shear that a layer shows.
    share = layer.ratio if sources else _OF_MOMENTUM * layer.depth * layer.field.reach
    for name, scale in _following(resolution, sources, figures) if cause else ():
        yield name, Floor(_share_of(scale, share), cause if share > _FAINT else None, True)
    solute = layer.field.name.partition(".")[2]
    flow = f"solute_flow.{solute}" if solute else "heat_flow" if sources else "wall_shear"
    for name in _under(f"{flow}.{layer.group}", figures) if layer.group else ():
        size = _share_of(
            abs(figures[name]), layer.ratio if cause else min(layer.ratio, _HOPELESS / 2)
        )
        yield name, Floor(size, cause, spares_settled=True)


def _of_means(resolution: Resolution, carried: Transported) -> Floors:
    """Yield the floors that unresolved layers give the mean temperatures, or a solute's mass.

    A layer has a share in the mean over a wall that it lies on or crosses, and in the mass.
    """
    field, domain = resolution.fields[carried.names.value], resolution.data.domain
    boundary, (errors, variations) = domain.boundary, field.nearby
    spoilt, volumes = np.zeros((2, len(boundary.sizes)))
    for medium in field.media:
        facets, cells = domain.adjacent(boundary, medium)
        parents = domain.part(medium).parents[cells]
        spoilt[facets] += (errors * (errors > _THIN * variations))[parents]
        volumes[facets] = domain.part(medium).sizes[cells]
    if carried.field.is_heat:
        for group, facets in resolution.data.conditions.groups.items():
            weights = facets * np.logical_not(field.given) * boundary.sizes
            shares = spoilt * weights / boundary.integral(facets)
            yield f"mean_temperature.{group}", _summed(field, shares, field.range)
    else:
        outlets = field.given & np.logical_not(field.exchanging)
        scale = field.range * float(sum(domain.part(each).integral() for each in field.media))
        floor = _summed(field, spoilt * volumes * outlets, scale)
        yield f"solute_mass.{carried.names.variable}", floor


def _summed(field: LocalErrors, shares: Array, scale: float) -> Floor:
    """Return the floor of a figure to whose error each facet of the boundary adds a share."""
    comm, centres = field.domain.comm, field.domain.boundary.corners.mean(axis=1)
    if (size := _IN_THE_MEAN * float(total(comm, shares))) <= _FAINT * scale:
        return Floor(size)
    spot = place(place_of_largest(comm, shares, centres))
    return Floor(size, f"{name_in_messages(field)} has a layer around {spot}")


def _following(
    resolution: Resolution, sources: list[Transported], figures: Figures
) -> Iterator[tuple[str, float]]:
    """Yield the figures that depend on the scalars `sources` or, if there are none, on the flow.

    Each name comes with the part of the figure that is in doubt. For a temperature that is not its
    value, but its distance from the prescribed ones. For a force it leaves the ambient pressure
    out.
    """
    model = resolution.data.model
    moves = not sources or any(model.acts(each.field) for each in sources)
    origins = {each.field for each in sources}
    following = [x for x in resolution.data.carried if moves or origins & model.upstream([x.field])]
    pressure = resolution.fields.get(Q.PRESSURE)
    for name, value in figures.items():
        kind = name.partition(".")[0]
        probed = name.rpartition(".")[0] if name[-2:] in (".x", ".y", ".z") else name
        if moves and pressure and kind == "force":
            group = probed.removeprefix("force.")
            stress = pressure.range + figures.get(f"wall_shear.{group}.mean", 0.0)
            yield name, min(abs(value), stress * figures.get(f"area.{group}", math.inf))
        elif (
            moves and (kind in _OF_THE_FLOW or (kind == "probes" and probed.endswith(".velocity")))
        ) or (moves and _deposits_behind(resolution.data, name)):
            yield name, abs(value)
        elif moves and kind == "quantities":
            if not any(_is_value(each, name) for each in following):
                yield name, abs(value)
        elif moves and (kind == "mean_pressure" or name.endswith(".pressure")):
            yield name, pressure.range if pressure else abs(value)
        for carried in following:
            if _is_value(carried, name):
                yield name, min(abs(value - end) for end in carried.seen)
            elif _is_amount(carried, name):
                yield name, abs(value)


def _is_value(carried: Transported, name: str) -> bool:
    """Tell whether a figure is a value of this scalar: a probe, a mean or an extreme."""
    if name.startswith("quantities."):
        quantity = carried.data.case.quantities[name.removeprefix("quantities.")]
        plain = quantity.expression.text.strip() == carried.names.variable
        return plain and quantity.kind in ("min", "max", "mean")
    if name.startswith("probes."):
        return name.endswith(f".{carried.names.value}")
    if carried.field.is_heat:
        return name.startswith(("mean_temperature.", "bulk_temperature."))
    return name.startswith(f"bulk_concentration.{carried.names.variable}.")


def _is_amount(carried: Transported, name: str) -> bool:
    """Tell whether a figure is this scalar's flow or mass, or may follow from it.

    So may a quantity that reads it, and any figure of a deposit that depends on it.
    """
    if carried.field in carried.data.model.upstream(_deposits_behind(carried.data, name)):
        return True
    if name.startswith("quantities."):
        fields = fields_behind(carried.data.case, name)
        return fields is None or carried.names.variable in fields
    if carried.field.is_heat:
        return name.startswith("heat_flow.")
    starts = tuple(f"{kind}.{carried.names.variable}." for kind in _OF_A_SOLUTE)
    return f"{name}.".startswith(starts)


def _deposits_behind(data: Data, name: str) -> list[Deposited]:
    """Return the deposits that a figure measures."""
    kind, _, rest = name.partition(".")
    read = (fields_behind(data.case, name) or set()) if kind == "quantities" else set()
    read |= {rest} if kind == "deposit_mass" else set()
    return [
        each
        for each in data.model.deposits
        if each.names.variable in read
        or (kind == "probes" and name.endswith(f".{each.names.value}"))
    ]


def _under(start: str, figures: Figures) -> Iterator[str]:
    """Yield the name `start` if it is a figure's, and the names of the figures below it."""
    return (name for name in figures if f"{name}.".startswith(f"{start}."))


def _share_of(scale: float, share: float) -> float:
    """Return `share` times `scale`, or infinity if the share is too large for any bar."""
    return share * scale if share < _HOPELESS else math.inf
