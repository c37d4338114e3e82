"""The figures of the mesh's groups that lie on the interface.

They stand beside those of the boundary's groups. Outward is from the fluid into the pores.
"""

from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...formulations.data.transported import Transported
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...formulations.spaces.reactions import FacetFlows
from ...meshes.parallel import largest, total
from ..fields.samples import Samples
from ..fields.surfaces import stored_facets
from .boundaries import Boundaries
from .flows import through_interface


def of_the_flow(
    s: Setting, outputs: Outputs, boundaries: Boundaries, nodal: Samples
) -> dict[str, dict[str, Any]]:
    """Return the figures by the summary's keys, and then by group. `nodal` is the stored field."""
    if not (groups := s.data.conditions.on_interface):
        return {}
    part, rule, fields = s.domain.interface, s.data.interface.rule, boundaries.on_interface
    shear = _means(s, rule.means(np.linalg.norm(fields[Q.WALL_SHEAR], axis=2)))
    peaks = np.linalg.norm(nodal.fields[Q.WALL_SHEAR][nodal.per_cell["interface"] == 1], axis=2)
    stored = stored_facets(part)
    return {
        "flow": _sums(s, through_interface(s, outputs.interface_flow)),
        "area": {name: float(part.integral(mine)) for name, mine in groups.items()},
        "force": {
            name: part.integral(boundaries.interface_forces * mine[:, None]).tolist()
            for name, mine in groups.items()
        },
        "mean_pressure": _means(s, boundaries.interface_pressures),
        "wall_shear": {
            name: {"mean": shear[name], "max": largest(part.comm, peaks[mine[stored]])}
            for name, mine in groups.items()
        },
    }


def of_carried(s: Setting, outputs: Outputs, field: Transported) -> tuple[dict[str, float], ...]:
    """Return by group what diffuses out of the fluid, all that leaves it, and the mean value."""
    if not s.data.conditions.on_interface:
        return {}, {}, {}
    part, densities = s.domain.interface, outputs.interface_crossings[field.names.key]
    flows = s.remembered((of_carried, field), lambda: FacetFlows(s.domain, part, densities))
    diffused, carried, value, *_ = flows().T
    means = _means(s, field.level + value / part.sizes)
    return _sums(s, diffused), _sums(s, diffused + carried), means


def _sums(s: Setting, flows: Array) -> dict[str, float]:
    groups = s.data.conditions.on_interface
    return {name: float(total(s.domain.comm, flows[mine])) for name, mine in groups.items()}


def _means(s: Setting, means: Array) -> dict[str, float]:
    part, groups = s.domain.interface, s.data.conditions.on_interface
    return {
        name: float(part.integral(means * mine) / part.integral(mine))
        for name, mine in groups.items()
    }
