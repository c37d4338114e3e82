"""The values at the probes as functionals, which are integrals against a discrete delta."""

from functools import partial
from typing import Any

import numpy as np
from dolfinx import fem

from ...cases.quantities import Name
from ...formulations.functionals import Functional, Linearisation
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...meshes.parallel import total
from .probes import places_of


def as_functionals(s: Setting, outputs: Outputs, probes: dict[str, Any]) -> dict[str, Any]:
    """Return the probes' values as functionals, whose derivatives leave out the limiter."""

    def wrapped(probe: str, name: Name, value: Any, axis: int | None = None) -> Any:
        if isinstance(value, dict):
            return {key: wrapped(probe, f"{name}.{key}", each) for key, each in value.items()}
        if isinstance(value, list):
            return [wrapped(probe, name, each, axis) for axis, each in enumerate(value)]
        return Functional(value, ((1.0, partial(_at_point, s, outputs, probe, name, axis)),))

    return {
        probe: {name: wrapped(probe, name, value) for name, value in values.items()}
        for probe, values in probes.items()
    }


def _at_point(
    s: Setting, outputs: Outputs, probe: str, name: Name, axis: int | None, factor: float
) -> Linearisation:
    """Return the linearisation of `factor` times a probe's value of a field or of one component.

    The discrete delta is the L² Riesz representer of the point value in a DG space. Where cells
    meet, the value is the mean of theirs.
    """
    domain, fields = s.domain, dict(outputs.fields)
    zero_by_symmetry = domain.meridian.rules_out(np.array(s.case.probes[probe]), domain.space_dim)
    if axis is not None and zero_by_symmetry[axis]:
        return Linearisation()
    searched = {where: np.arange(len(part.sizes)) for where, part in domain.volumes.items()}
    for each in outputs.unknowns:
        fields |= {(at, each.name): each.unknown(at) for at in each.cells}
    for data in (each for each in s.data.deposits if each.names.value == name):
        searched = {at: np.flatnonzero(x[domain.part(at).owned]) for at, x in data.cells.items()}
    shapes = [domain.part(where).shapes[some] for where, some in searched.items()]
    found = places_of(domain.comm, shapes, s.case.probes[probe])
    count, forms = total(domain.comm, [len(cells) for cells, _ in found]), []
    for (where, some), (rows, reference) in zip(searched.items(), found, strict=True):
        if (where, name) not in fields or not total(domain.comm, [len(rows)]):
            continue
        part, cells = domain.part(where), some[rows]
        delta, rule = (
            fem.Function(fem.functionspace(part.mesh, ("DG", s.degree + 1))),
            s.data.rules[part],
        )
        element = delta.function_space.ufl_element().basix_element
        basis, at_point = (element.tabulate(0, x)[0, :, :, 0] for x in (rule.reference, reference))
        masses = basis.T * (rule.weights * rule.densities[cells])[:, None] @ basis
        values = np.linalg.solve(masses, at_point[..., None])[..., 0]
        delta.x.array[delta.function_space.dofmap.list[cells]] = factor / count * values
        delta.x.scatter_forward()
        field = fields[where, name] if axis is None else fields[where, name][axis]
        on_walls = [s.ds_boundary[each] for each in domain.volumes]
        forms += [delta * field * dx for dx in ([s.dx_in[where]] if where in s.dx_in else on_walls)]
    return Linearisation(forms)
