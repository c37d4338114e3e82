"""The figures that the user defines under [quantities]."""

import graphlib
import logging
import math
from functools import partial
from typing import Any

import ufl

from ...cases.errors import InputError, suggest
from ...cases.formulas.datum import Datum
from ...cases.formulas.formula import COORDINATES, FLOW_VARIABLES
from ...cases.tables.schema import Tables
from ...cases.tables.user_quantities import UserQuantity
from ...formulations.data.admission import check_reachable, lack, missing_in
from ...formulations.data.data import Data, Gauge
from ...formulations.data.supports import Support, supports_named
from ...formulations.functionals import Functional, Integrals, of_figures
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...meshes.domain import Place
from ..fields.samples import Samples
from . import names
from .extremes import extremum
from .possible import possible_figures

log = logging.getLogger("mixedflow")


def check_quantities(data: Data) -> None:
    """Refuse a quantity that names an unknown figure, region or group, before the solve."""
    for name, quantity in data.case.quantities.items():
        if quantity.formula is None:
            support_of(data, name, quantity)
            continue
        possible, fields = list(possible_figures(data)), ("T", *data.case.species, *FLOW_VARIABLES)
        for figure in sorted(quantity.formula.variables - {"t", *possible}):
            cure = suggest(figure, possible, most=3)
            if figure in {*fields, *COORDINATES}:
                cure = "For a field, give 'min', 'max', 'mean' or 'integral' in place of 'formula'"
            raise InputError(f"quantities.{name}: '{figure}' is no figure of this case. {cure}")
    _formulas_in_order(data.case)


def support_of(data: Data, name: str, quantity: UserQuantity) -> Support:
    """Return where a quantity is taken. The media that lack any of its fields are left out.

    Unless it says where, one that reads a deposit is taken where that lies.
    """
    key, fields, having = f"quantities.{name}", quantity.expression.fields, []
    read = [each for each in data.deposits if each.names.variable in fields]
    names = quantity.on or (read[0].field.table.on if read else ())
    for each in supports_named(data.conditions, key, names):
        lacking = {at: missing_in(data.model, fields, at) for at in each.members}
        if all(lacking.values()):
            where, field = next(iter(lacking.items()))
            raise InputError(
                f"{key}: {lack(data.model, str(field), where)}. Take it 'on' another part"
            )
        members = {at: mask for at, mask in each.members.items() if not lacking[at]}
        having.append(Support(each.surface, members))
    check_reachable(data, key, fields, [support := Support.union(having)])
    return support


def reductions(
    s: Setting, outputs: Outputs, parts: dict[Place, Samples], gauge: Gauge
) -> dict[str, Functional | float]:
    """Return the user's minima, maxima, means and integrals, by name.

    The extremes are not differentiable, so they are plain numbers and not functionals.
    """
    found: dict[str, Functional | float] = {}
    for name, quantity in s.case.quantities.items():
        if quantity.formula is None:
            make = partial(_Reduction, s, outputs, name)
            found[name] = s.remembered((_Reduction, name), make)(parts, gauge)
    return found


def with_formulas(case: Tables, found: dict[str, Any], last: bool) -> dict[str, Any]:
    """Return the figures, with the user's quantities that are formulas of them added.

    A quantity that has no finite value is left out, with a warning if these are the `last` figures.
    """
    known, missing = names.figures(found) if case.quantities else {}, {}
    for name in _formulas_in_order(case):
        formula = case.quantities[name].expression
        used = sorted(formula.variables - {"t"})
        if lacking := [each for each in used if each not in known]:
            missing[name] = f"this solution has no {lacking[0]}"
        else:
            known[f"quantities.{name}"] = of_figures(formula, {each: known[each] for each in used})
    quantities = {}
    for name in case.quantities:
        if math.isfinite(figure := known.get(f"quantities.{name}", math.nan)):
            quantities[name] = figure
        elif last:
            log.warning(
                f"quantities.{name} is left out, as {missing.get(name, 'it is not finite')}"
            )
    return found | {"quantities": quantities}


def fields_behind(case: Tables, figure: str) -> set[str] | None:
    """Return the fields that a quantity reads, or None if it is a formula, which may read any."""
    quantity = case.quantities[figure.removeprefix("quantities.")]
    return None if quantity.formula else quantity.expression.fields


def of_low_order(case: Tables) -> set[str]:
    """Return the quantities that need not converge faster than the gradients do."""
    return {
        f"quantities.{name}"
        for name, each in case.quantities.items()
        if each.kind not in ("mean", "integral") or each.expression.fields & {"p", "shear_rate"}
    }


class _Reduction:
    """A user's minimum, maximum, mean or integral on one mesh. Calling it gives its value."""

    def __init__(self, s: Setting, outputs: Outputs, name: str) -> None:
        quantity = s.case.quantities[name]
        self._s, self._kind, self._formula = s, quantity.kind, Datum(quantity.expression)
        self._support, self._shift = support_of(s.data, name, quantity), 0.0
        self._outputs = outputs
        if self._kind in ("mean", "integral"):
            self._integrals = self._integrate(outputs, self._support)

    def __call__(self, parts: dict[Place, Samples], gauge: Gauge) -> Functional | float:
        s, support = self._s, self._support
        if self._kind in ("min", "max"):
            sign = 1 if self._kind == "max" else -1
            return extremum(s, parts, self._outputs, self._formula, support, sign)
        self._shift = gauge.level - s.data.gauge.level
        s.renew_numbers()
        integral = self._integrals().sum(support.mask)
        if self._kind == "integral":
            return integral
        if support.surface is not None:
            return integral / float(support.surface.integral(support.mask))
        parts_of = (s.domain.part(where) for where in support.members)
        return integral / float(sum(x.integral(support.mask[x.parents]) for x in parts_of))

    def _integrate(self, outputs: Outputs, support: Support) -> Integrals:
        """Return the formula's integrals over each cell or facet, zero outside the support."""
        s, surface = self._s, support.surface
        assert outputs.formulas is not None
        measures = s.dx_in if surface is None else s.ds_boundary
        measures = {Place.FLUID: s.ds_interface} if surface is s.domain.interface else measures
        shift, densities = s.number(lambda: self._shift), []
        for where, members in support.members.items():
            value = outputs.formulas(self._formula, where, surface, shift)
            # Beyond its support, a formula need not have a value.
            part = surface or s.domain.part(where)
            inside = s.per_cell(members if surface else members[part.parents], part)
            densities.append((ufl.conditional(ufl.gt(inside, 0), value, 0), measures[where]))
        return Integrals(s.domain, surface, densities)


def _formulas_in_order(case: Tables) -> list[str]:
    """Return the quantities that are formulas, each after those of them that it reads."""
    formulas = {name: each.formula for name, each in case.quantities.items() if each.formula}
    needs = {
        name: [other for other in formulas if f"quantities.{other}" in formula.variables]
        for name, formula in formulas.items()
    }
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"quantities: {' needs '.join(error.args[1])}; break the circle") from None
