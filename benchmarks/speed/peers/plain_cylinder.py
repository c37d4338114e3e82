"""Schäfer and Turek's 2D-3 as one would write it in DOLFINx: `plain_cylinder.py GEO STEP`.

Taylor–Hood P4/P3 on curved cells, Crank–Nicolson with an extrapolated wind, and forces from the
residual. It prints the times, the drag and the lift as JSON.
"""

import json
import sys

from mpi4py import MPI

# isort: split
import basix.ufl
import gmsh
import numpy as np
import ufl
from dolfinx import fem, io
from dolfinx.fem.petsc import LinearProblem
from ufl import div, dot, grad, inner

comm, geometry, dt = MPI.COMM_WORLD, sys.argv[1], float(sys.argv[2])
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
gmsh.parser.setNumber("mesh_size", [0.06])
gmsh.parser.setNumber("fine", [0.2])
gmsh.merge(geometry)
gmsh.model.mesh.generate(2)
gmsh.model.mesh.setOrder(2)
data = io.gmsh.model_to_mesh(gmsh.model, comm, 0, gdim=2)
mesh = data.mesh

elements = [
    basix.ufl.element("P", "triangle", 4, shape=(2,)),
    basix.ufl.element("P", "triangle", 3),
]
W = fem.functionspace(mesh, basix.ufl.mixed_element(elements))
V = W.sub(0).collapse()[0]


def dofs(name):
    facets = data.facet_tags.find(data.physical_groups[name].tag)
    return fem.locate_dofs_topological((W.sub(0), V), 1, facets)


inflow, zero = fem.Function(V), fem.Function(V)
inflow.interpolate(lambda x: [6 * x[1] * (0.41 - x[1]) / 0.41**2, 0 * x[1]])
profile = inflow.x.array.copy()
given = {"inlet": inflow, "walls": zero, "cylinder": zero}
conditions = [fem.dirichletbc(value, dofs(name), W.sub(0)) for name, value in given.items()]

new, old, wind = (fem.Function(W) for _ in range(3))
(u, p), (v, q), step = ufl.TrialFunctions(W), ufl.TestFunctions(W), fem.Constant(mesh, dt)
before, carrier = ufl.split(old)[0], ufl.split(wind)[0]
middle = (u + before) / 2
F = (
    dot((u - before) / step + grad(middle) * carrier, v)
    + 1e-3 * inner(grad(middle), grad(v))
    - p * div(v)
    - q * div(u)
) * ufl.dx(degree=9)
options = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_20": 0,
}
problem = LinearProblem(
    *ufl.system(F), u=new, bcs=conditions, petsc_options=options, petsc_options_prefix="flow"
)

forces = []
for direction in np.eye(2):
    unit, test = fem.Function(V), fem.Function(W)
    unit.interpolate(lambda x, e=direction: np.outer(e, np.ones(x.shape[1])))
    fem.dirichletbc(unit, dofs("cylinder"), W.sub(0)).set(test.x.array)
    test.x.scatter_forward()
    forces.append(fem.form(ufl.replace(F, dict(zip(F.arguments(), (test, new), strict=True)))))

rows = []
for t in dt * np.arange(1, round(8 / dt) + 1):
    inflow.x.array[:] = np.sin(np.pi * t / 8) * profile
    problem.solve()
    rows.append([t - dt / 2, *(-20 * comm.allreduce(fem.assemble_scalar(f)) for f in forces)])
    wind.x.array[:] = 1.5 * new.x.array - 0.5 * old.x.array
    old.x.array[:] = new.x.array
if comm.rank == 0:
    print(json.dumps(np.transpose(rows).tolist()))
