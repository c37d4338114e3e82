"""The heated cavity's Nusselt number against Ra: `mpirun -n 2 python rayleigh_sweep.py`.

The mesh and the compiled forms are reused, and each solve starts from the last.
"""

import mixedflow
from mpi4py import MPI

case = mixedflow.Case.read("heated-cavity", {"mesh.parameters.m": 20})
rayleigh = [1e3, 1e4, 3e4, 1e5]
results = mixedflow.sweep(case, [{"parameters.Ra": Ra} for Ra in rayleigh], quiet=True)

for Ra, result in zip(rayleigh, results, strict=True):
    if MPI.COMM_WORLD.rank == 0:
        nusselt, steps = result.summary["heat_flow"]["right"], result.summary["iterations"]
        print(f"Ra = {Ra:.0e}: Nu = {nusselt:.4f} after {steps} steps")
