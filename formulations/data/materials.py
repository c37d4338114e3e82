"""The laws of the porous medium and of its surface, as values at quadrature points."""

from functools import partial

import numpy as np

from ...cases.arrays import Array
from ...cases.formulas.datum import Datum
from ...cases.tables.schema import Porous, Tables
from ...meshes import simplex
from ...meshes.domain import Domain, Place
from ...meshes.readers.cell_values import PERMEABILITY
from .quadrature import Quadrature
from .sampling import by_table, definite, positive, viscosity_at


def cellwise_permeability(domain: Domain) -> tuple[Array, Array] | None:
    """If the mesh carries one: in each porous cell, and beside each facet of the interface."""
    if (matrices := domain.tagged.cell_data.get(PERMEABILITY)) is None:
        return None
    inside = matrices[domain.porous.parents]
    facets, cells = domain.adjacent(domain.interface, Place.POROUS)
    return inside, domain.interface.shared(facets, inside[cells])


def resistance(case: Tables, rule: Quadrature, cellwise: Array | None) -> Array:
    """μK⁻¹."""

    def of_table(table: Porous, x: Array) -> Array:
        varies = isinstance(K := table.permeability, Datum) and K.constant is None
        inverse = np.linalg.inv(_permeability(table, x if varies else x[:1, :1]))
        return _pore_viscosity(case, table, x)[..., None, None] * inverse

    values = by_table(case, rule.sites, of_table)
    return values if cellwise is None else values @ np.linalg.inv(cellwise[:, None])


def friction(case: Tables, rule: Quadrature, cellwise: Array | None) -> Array:
    """α μ / √(t·Kt) along K's principal directions in the tangent plane, unless it is given."""
    law, sites, along = case.interface, rule.sites, simplex.tangential(rule.normals)
    x, identity = sites.points, np.eye(along.shape[-1])
    if law.friction is not None:
        return along @ definite(law.friction, x, strictly=False) @ along
    K = by_table(case, sites, _permeability)
    if cellwise is not None:
        K = K @ cellwise[:, None]
    # Any positive value will do across the interface. One of K's own size rounds least.
    size = np.trace(K, axis1=2, axis2=3)[..., None, None]
    values, t = np.linalg.eigh(along @ K @ along + size * (identity - along))
    inverse_root = along @ (t / np.sqrt(values)[..., None, :]) @ t.mT @ along
    alpha = definite(law.slip, x, strictly=False) if law.slip else identity
    if case.fluid.newtonian:
        viscosity = _fluid_viscosity(case, x)
    else:
        viscosity = by_table(case, sites, partial(_pore_viscosity, case))
    return viscosity[..., None, None] * alpha @ inverse_root


def _permeability(table: Porous, x: Array) -> Array:
    """The identity where the mesh carries the values."""
    K = table.permeability
    return definite(K if isinstance(K, Datum) else Datum(1.0), x)


def _pore_viscosity(case: Tables, table: Porous, x: Array) -> Array:
    if table.viscosity is None:
        return _fluid_viscosity(case, x)
    return positive(table.viscosity(x), x, table.viscosity.key)


def _fluid_viscosity(case: Tables, x: Array) -> Array:
    return positive(viscosity_at(case, x), x, "fluid.viscosity")
