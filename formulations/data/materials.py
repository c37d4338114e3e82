"""The laws of the porous medium and of its surface, as values at quadrature points."""

import logging
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.formulas.datum import Datum
from ...cases.formulas.formula import COORDINATES, NUMPY, Algebra, Formula
from ...cases.tables.schema import Porous, Tables
from ...cases.tables.viscosity import carried_in
from ...meshes import simplex
from ...meshes.domain import Domain, Place
from ...meshes.parallel import together
from ...meshes.readers.cell_values import PERMEABILITY
from .quadrature import Quadrature, Sites
from .sampling import State, by_table, definite, law_at, not_negative, positive, viscosity_at

log = logging.getLogger("mixedflow")


def cellwise_permeability(domain: Domain) -> tuple[Array, Array] | None:
    """If the mesh carries one: in each porous cell, and beside each facet of the interface."""
    if (matrices := domain.tagged.cell_data.get(PERMEABILITY)) is None:
        return None
    inside = matrices[domain.porous.parents]
    facets, cells = domain.adjacent(domain.interface, Place.POROUS)
    return inside, domain.interface.shared(facets, inside[cells])


def resistance(case: Tables, rule: Quadrature, cellwise: Array | None, state: State) -> Array:
    """μK⁻¹."""

    def of_table(table: Porous, x: Array) -> Array:
        varies = isinstance(K := table.permeability, Datum) and K.constant is None
        inverse = np.linalg.inv(_permeability(table, x if varies else x[:1, :1]))
        return _pore_viscosity(case, state, table, x)[..., None, None] * inverse

    values = by_table(case, rule.sites, of_table)
    return values if cellwise is None else values @ np.linalg.inv(cellwise[:, None])


def form_drag(case: Tables, rule: Quadrature, cellwise: Array | None) -> Array | None:
    """ρ c_F K^(−1/2), or None if no region has Forchheimer's term."""
    if not any(table.inertial for table in case.porous.values()):
        return None

    if "density" not in case.fluid.model_fields_set:
        for name in (
            name for name, table in case.porous.items() if table.inertial and not table.density
        ):
            log.warning(f"porous.{name}.forchheimer: no density is given, so it is taken as 1")

    def coefficient(table: Porous, x: Array) -> Array:
        return (table.density or case.fluid.density) * not_negative(table.forchheimer, x)

    inverse_root = _inverse_root(_permeability_at(case, rule.sites, cellwise))
    return by_table(case, rule.sites, coefficient)[..., None, None] * inverse_root


def forchheimer_force(form_drag: Array, u: Array) -> Array:
    return np.linalg.norm(u, axis=-1, keepdims=True) * np.matvec(form_drag, u)


def friction(case: Tables, rule: Quadrature, cellwise: Array | None, state: State) -> Array:
    """α μ / √(t·Kt) along K's principal directions in the tangent plane, unless it is given."""
    law, sites, along = case.interface, rule.sites, simplex.tangential(rule.normals)
    x, identity = sites.points, np.eye(along.shape[-1])
    if law.friction is not None:
        return along @ definite(law.friction, x, strictly=False) @ along
    K = _permeability_at(case, sites, cellwise)
    # Any positive value will do across the interface. One of K's own size rounds least.
    size = np.trace(K, axis1=2, axis2=3)[..., None, None]
    inverse_root = along @ _inverse_root(along @ K @ along + size * (identity - along)) @ along
    alpha = definite(law.slip, x, strictly=False) if law.slip else identity
    if case.fluid.newtonian:
        viscosity = positive(viscosity_at(case, x, state=state), x, "fluid.viscosity")
    else:
        viscosity = by_table(case, sites, partial(_pore_viscosity, case, state))
    return viscosity[..., None, None] * alpha @ inverse_root


type Laws = dict[int, Formula]
"""For those porous regions in which it follows a carried field, the viscosity."""


def pore_laws(case: Tables) -> Laws:
    laws = enumerate(map(case.pore_viscosity, case.porous.values()))
    return {i: law for i, law in laws if isinstance(law, Formula) and carried_in(law.variables)}


def friction_laws(case: Tables) -> Laws:
    """Those of the μ in the friction."""
    if case.interface.friction is not None:
        return {}
    if not case.fluid.newtonian:
        return pore_laws(case)
    law = case.fluid.viscosity
    return dict.fromkeys(range(len(case.porous)), law) if carried_in(law.variables) else {}


def thickening(
    laws: Laws,
    algebra: Algebra,
    region: Any,
    variables: Mapping[str, Any],
    typical: Mapping[str, Any],
) -> Any:
    """μ over its value in the typical state, in NumPy or UFL. `variables` has x, y and z too."""
    factor: Any = 1.0
    for index, law in laws.items():
        ratio = law.build(algebra, **variables) / law.build(algebra, **{**variables, **typical})
        factor = algebra.choose("eq", region, index, ratio, factor)
    return factor


def thickening_at(laws: Laws, sites: Sites, state: State, typical: State) -> Array:
    """As a factor for matrices (cell, point, d, d)."""
    x = dict(zip(COORDINATES, [*np.moveaxis(sites.points, -1, 0), 0.0], strict=False))
    with np.errstate(all="ignore"):
        factor = thickening(laws, NUMPY, sites.region[:, None], {**x, **state}, typical)
    return np.asarray(factor)[..., None, None]


def mean_permeability(case: Tables, domain: Domain) -> float:
    """The geometric mean over the porous medium, of the mean of K's principal values."""
    centres = Sites.on(domain.porous, np.full((1, domain.dim), 1 / (domain.dim + 1)))
    cellwise = cellwise_permeability(domain)
    with together(domain.comm):
        K = _permeability_at(case, centres, cellwise[0] if cellwise else None)[:, 0]
    logarithms = np.log(np.trace(K, axis1=1, axis2=2) / domain.dim)
    return float(np.exp(domain.porous.integral(logarithms) / domain.porous.integral()))


def _inverse_root(matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors / np.sqrt(values)[..., None, :]) @ vectors.mT


def _permeability_at(case: Tables, sites: Sites, cellwise: Array | None) -> Array:
    K = by_table(case, sites, _permeability)
    return K if cellwise is None else K @ cellwise[:, None]


def _permeability(table: Porous, x: Array) -> Array:
    """The identity where the mesh carries the values."""
    K = table.permeability
    return definite(K if isinstance(K, Datum) else Datum(1.0), x)


def _pore_viscosity(case: Tables, state: State, table: Porous, x: Array) -> Array:
    law = case.pore_viscosity(table)
    if isinstance(law, Datum):
        return positive(law(x), x, law.key)
    return positive(law_at(law, x, state), x, pore_viscosity_key(case, table))


def pore_viscosity_key(case: Tables, table: Porous) -> str:
    """Return the key from which a porous region has its viscosity."""
    name = next(name for name, each in case.porous.items() if each is table)
    return f"porous.{name}.viscosity" if table.viscosity else "fluid.viscosity"
