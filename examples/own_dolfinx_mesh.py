"""A stream over a patchy bed, on a DOLFINx mesh: `mpirun -n 2 python own_dolfinx_mesh.py`."""

import mixedflow
import numpy as np
from dolfinx import mesh
from mpi4py import MPI

domain = mesh.create_rectangle(MPI.COMM_WORLD, [[0, -0.01], [0.04, 0.01]], [32, 16])


def tag(dim, *regions):
    """Number the entities of each region from 1."""
    found = [mesh.locate_entities(domain, dim, region) for region in regions]
    entities = np.concatenate(found)
    values = np.repeat(np.arange(1, len(found) + 1, dtype=np.int32), [len(each) for each in found])
    order = np.argsort(entities)
    return mesh.meshtags(domain, dim, entities[order], values[order])


cells = tag(2, lambda x: x[1] < 1e-9)
facets = tag(1, lambda x: (x[0] < 1e-9) & (x[1] > -1e-9), lambda x: x[0] > 0.04 - 1e-9)
case = mixedflow.Case(
    degree=1,
    mesh={
        "dolfinx": domain,
        "cell_tags": cells,
        "facet_tags": facets,
        "regions": {"bed": 1},
        "boundaries": {"inlet": 1, "outlet": 2},
    },
    fluid={"viscosity": 1e-3},
    porous={"bed": {"permeability": lambda x: 1e-8 * 10 ** np.sin(300 * x[0])}},
    boundary={"inlet": {"pressure": 1e-3}, "outlet": {"pressure": 0}},
)
summary = mixedflow.solve(case, quiet=True).summary
if MPI.COMM_WORLD.rank == 0:
    seepage, outflow = summary["interface_flow"], summary["flow"]["outlet"]
    print(f"{seepage:.3e} of {outflow:.3e} m^2/s leaves through the bed")
