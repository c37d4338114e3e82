"""The figures of the mesh's groups that lie on the interface.

They are listed with those of the boundary's groups. Outward is from the fluid into the pores.
"""

from typing import Any

import numpy as np

from ...cases.quantities import Quantity as Q
from ...formulations.functionals import Functional
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...meshes.parallel import largest
from ..fields.samples import Samples
from ..fields.surfaces import stored_facets
from .flows import through_interface
from .stresses import SurfaceStresses


def of_the_flow(
    s: Setting, outputs: Outputs, stresses: SurfaceStresses, nodal: Samples
) -> dict[str, dict[str, Any]]:
    """Return the flow, area, force, mean pressure and wall shear of the interface's groups.

    They go by the summary's keys, and then by group. `nodal` has the stored fields on the surfaces,
    whose nodal values give the maximum of the shear.
    """
    if not (groups := s.data.conditions.on_interface):
        return {}
    part, flows = s.domain.interface, through_interface(s, outputs)
    peaks = np.linalg.norm(nodal.fields[Q.WALL_SHEAR][nodal.per_cell["interface"] == 1], axis=2)
    found: dict[str, dict[str, Any]] = {}
    for name, mine in groups.items():
        area = float(part.integral(mine))
        own = {
            "flow": flows.sum(mine),
            "area": Functional(area),
            "force": stresses.force(name, part, mine),
            "mean_pressure": stresses.pressure(part, mine) / area + stresses.mean_gauge(part, mine),
            "wall_shear": {
                "mean": stresses.shear(part, mine) / area,
                "max": largest(part.comm, peaks[mine[stored_facets(part)]]),
            },
        }
        if s.swirls:
            own["torque"] = stresses.torque(name, part, mine)
        for key, figure in own.items():
            found.setdefault(key, {})[name] = figure
    return found
