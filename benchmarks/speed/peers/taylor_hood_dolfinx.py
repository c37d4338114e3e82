"""Five flows as one would write them in DOLFINx: `taylor_hood_dolfinx.py PROBLEM MESH.npz DEGREE`.

Taylor–Hood elements of any degree, Newton's method with MUMPS, and a schedule in the Rayleigh
number. The cylinder has curved cells, and the bed a continuous pressure. It prints the figure. A
further argument makes the cylinder's flow creep, and is its grad-div penalty over the viscosity.
"""

import sys

from mpi4py import MPI

# isort: split
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, graph, io, mesh
from dolfinx.fem.petsc import NonlinearProblem
from ufl import div, dot, grad, inner

comm, problem, k = MPI.COMM_WORLD, sys.argv[1], int(sys.argv[3])
given = dict(np.load(sys.argv[2]))
dim = given["points"].shape[1]
if comm.rank:
    given = {name: rows[:0] for name, rows in given.items()}
cell = "triangle" if dim == 2 else "tetrahedron"
geometry = ufl.Mesh(basix.ufl.element("P", cell, 1, shape=(dim,)))
ghosts = mesh.GhostMode.shared_facet if problem == "bed" else mesh.GhostMode.none
partitioner = mesh.create_cell_partitioner(ghosts, 2)
domain = mesh.create_mesh(comm, given["cells"], geometry, given["points"], partitioner)
domain.topology.create_connectivity(dim - 1, dim)


def entities(name):
    rows = given[name]
    low = rows.shape[1] - 1
    found, values = io.distribute_entity_data(domain, low, rows, np.ones(len(rows), np.int32))
    return mesh.meshtags_from_entities(domain, low, graph.adjacencylist(found), values).indices


def element(degree, **shape):
    return basix.ufl.element("P", cell, degree, **shape)


def held(W, field, facets, value=lambda x: 0 * x[:dim]):
    function = fem.Function(W)
    function.sub(field).interpolate(value)
    return fem.dirichletbc(function, fem.locate_dofs_topological(W.sub(field), dim - 1, facets))


def newton(F, w, conditions, **more):
    options = {
        "snes_rtol": 1e-6,
        "snes_linesearch_type": "none",
        "snes_error_if_not_converged": True,
        "ksp_type": "preonly",
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_7": 5 if dim == 3 else 2,
        "mat_mumps_icntl_14": 80,
        "mat_mumps_icntl_20": 0,
    }
    return NonlinearProblem(
        F, w, bcs=conditions, petsc_options_prefix="peer_", petsc_options=options, **more
    )


def integral(form, **more):
    return comm.allreduce(fem.assemble_scalar(fem.form(form, **more)))


def convection(powers):
    W = fem.functionspace(
        domain, basix.ufl.mixed_element([element(k, shape=(dim,)), element(k - 1), element(k)])
    )
    w, Ra, dx = fem.Function(W), fem.Constant(domain, 0.0), ufl.dx(domain, degree=2 * k + 1)
    (u, p, T), (v, q, s) = ufl.split(w), ufl.TestFunctions(W)
    F = 0.71 * inner(grad(u), grad(v)) + dot(grad(u) * u, v) - p * div(v) - q * div(u)
    F += dot(grad(T), grad(s)) + dot(u, grad(T)) * s - 0.71 * Ra * (T - 0.5) * v[dim - 1]
    conditions = [
        held(W, 0, mesh.exterior_facet_indices(domain.topology)),
        *(held(W, 2, entities(side), lambda x: 1 - x[0]) for side in ("left", "right")),
    ]
    solver = newton((F - 1e-10 * p * q) * dx, w, conditions)
    for power in powers:
        Ra.value = 10.0**power
        solver.solver.setTolerances(rtol=1e-5 if power == powers[-1] else 1e-2)
        solver.solve()
    return integral((u[0] * T - T.dx(0)) * dx)


def cylinder():
    global domain
    facets = {name: entities(name) for name in ("inlet", "walls", "cylinder")}
    domain = fem.interpolate_geometry(domain, fem.coordinate_element(domain.topology.cell_type, 2))
    nodes = np.unique(mesh.entities_to_geometry(domain, 2, facets["cylinder"]))
    x = domain.geometry.x
    radial = x[nodes, :2] - [0.5, 0.2]
    x[nodes, :2] = [0.5, 0.2] + 0.05 * radial / np.linalg.norm(radial, axis=1)[:, None]
    W = fem.functionspace(domain, basix.ufl.mixed_element([element(k, shape=(3,)), element(k - 1)]))
    w, pushed = fem.Function(W), fem.Function(W)
    (u, p), (v, q) = ufl.split(w), ufl.TestFunctions(W)
    F = 1e-3 * inner(grad(u), grad(v)) + dot(grad(u) * u, v) - p * div(v) - q * div(u)
    if sys.argv[4:]:
        F += 1e-3 * float(sys.argv[4]) * div(u) * div(v) - dot(grad(u) * u, v)
    F *= ufl.dx(degree=2 * k + 1)

    def inflow(x):
        return [7.2 * x[1] * x[2] * (0.41 - x[1]) * (0.41 - x[2]) / 0.41**4, 0 * x[0], 0 * x[0]]

    conditions = [held(W, 0, facets[name]) for name in ("walls", "cylinder")]
    newton(F, w, [held(W, 0, facets["inlet"], inflow), *conditions]).solve()
    held(W, 0, facets["cylinder"], lambda x: [1 + 0 * x[0], 0 * x[0], 0 * x[0]]).set(pushed.x.array)
    pushed.x.scatter_forward()
    return -integral(ufl.action(F, pushed))


def bed(mu=0.01, K=1e-4):
    cells = [entities(name) for name in ("fluid", "bed")]
    (fluid, *to_fluid), (pores, *to_pores) = (
        mesh.create_submesh(domain, 3, each) for each in cells
    )
    W = fem.functionspace(fluid, basix.ufl.mixed_element([element(k, shape=(3,)), element(k - 1)]))
    Q = fem.functionspace(pores, element(k))
    w, h = fem.Function(W), fem.Function(Q)
    (u, p), (v, q), r = ufl.split(w), ufl.TestFunctions(W), ufl.TestFunction(Q)
    # Each pair of an interface's facet lists the fluid's cell first.
    domain.topology.create_connectivity(dim - 1, dim)
    interface = entities("interface")
    pairs = fem.compute_integration_domains(
        fem.IntegralType.interior_facet, domain.topology, interface
    )
    pairs = pairs.reshape(-1, 2, 2)
    swapped = ~np.isin(pairs[:, 0, 0], cells[0])
    pairs[swapped] = pairs[swapped, ::-1]
    degree = {"quadrature_degree": 2 * k + 1}
    owned = [each[each < domain.topology.index_map(3).size_local] for each in cells]
    dx = ufl.Measure("dx", domain, subdomain_data=list(enumerate(owned)), metadata=degree)
    dS = ufl.Measure("dS", domain, subdomain_data=[(0, pairs.ravel())], metadata=degree)(0)
    stress = mu * grad(u) - p * ufl.Identity(3)
    along = sum(u[i]("+") * v[i]("+") for i in range(2))
    F = [
        (inner(stress, grad(v)) + dot(grad(u) * u, v) - q * div(u) - 1e-10 * p * q) * dx(0)
        + (mu / K**0.5 * along - h("-") * v[2]("+")) * dS,
        K / mu * dot(grad(h), grad(r)) * dx(1) + u[2]("+") * r("-") * dS,
    ]

    def where(part, test):
        part.topology.create_connectivity(2, 3)
        return mesh.locate_entities_boundary(part, 2, test)

    def inflow(x):
        return [36 * x[1] * (1 - x[1]) * x[2] * (1 - x[2]), 0 * x[0], 0 * x[0]]

    walls = [
        where(fluid, lambda x, i=i, a=a: np.isclose(x[i], a)) for i, a in ((1, 0), (1, 1), (2, 1))
    ]
    bottom = fem.locate_dofs_topological(Q, 2, where(pores, lambda x: np.isclose(x[2], -0.5)))
    conditions = [
        held(W, 0, np.sort(np.concatenate(walls))),
        held(W, 0, where(fluid, lambda x: np.isclose(x[0], 0)), inflow),
        fem.dirichletbc(0.0, bottom, Q),
    ]
    maps = [to_fluid[0], to_pores[0]]
    newton(F, [w, h], conditions, entity_maps=maps, kind="mpi").solve()
    return integral(-u[2]("+") * dS, entity_maps=maps)


def membrane(speed=0.129, half=0.37e-3, nu=8.9e-4 / 1027.2, diffusivity=1.611e-9):
    """Lengths are in the half height, velocities in the mean one, and salt in the feed's."""
    facets = {name: entities(name) for name in ("inlet", "membrane", "middle", "outlet")}
    domain.geometry.x[:] /= half
    fields = [element(k), element(k), element(k - 1), element(k)]
    W = fem.functionspace(domain, basix.ufl.mixed_element(fields))
    w, dx = fem.Function(W), ufl.dx(degree=3 * k)
    (*u, p, c), (*v, q, r) = ufl.split(w), ufl.TestFunctions(W)
    u, v = ufl.as_vector(u), ufl.as_vector(v)
    ds = ufl.ds(1, subdomain_data=mesh.meshtags(domain, 1, facets["membrane"], 1), degree=3 * k)
    behind = (-u[1] * speed / 1.189e-11 + 4955 * 600 * c - 4053000) / (1027.2 * speed**2)
    F = (
        nu / (speed * half) * inner(grad(u), grad(v))
        + dot(grad(u) * u, v)
        - p * div(v)
        - q * div(u)
    )
    F += diffusivity / (speed * half) * dot(grad(c), grad(r)) + dot(u, grad(c)) * r
    F = F * dx + (u[1] * c * r - behind * v[1]) * ds
    w.sub(0).interpolate(lambda x: 1.5 * x[1] * (2 - x[1]))
    w.sub(3).interpolate(lambda x: 1 + 0 * x[0])
    sides = ((0, "inlet"), (1, "inlet"), (3, "inlet"), (0, "membrane"), (1, "middle"))
    dofs = [fem.locate_dofs_topological(W.sub(field), 1, facets[name]) for field, name in sides]
    solver = newton(F, w, [fem.dirichletbc(w.copy(), each) for each in dofs])
    solver.solver.setTolerances(rtol=1e-14, stol=1e-6)
    solver.solve()
    return speed * half * integral(-u[1] * ds)


PROBLEMS = {
    "cube": lambda: convection([4, 5]),
    "cavity": lambda: convection([4, 5, 5.7, 6.3, 6.8, 7.2, 7.4, 7.6, 7.75, 7.9, 8]),
    "cylinder": cylinder,
    "tetrahedra": cylinder,
    "bed": bed,
    "membrane": membrane,
}
figure = PROBLEMS[problem]()
if comm.rank == 0:
    print(figure)
