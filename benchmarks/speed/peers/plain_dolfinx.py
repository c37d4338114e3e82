"""The script that one would write by hand: `python plain_dolfinx.py PROBLEM FOLDER`.

SNES with MUMPS at every step, on the default partition. The interface multipliers live on the fine
partition, and the boundary temperature is imposed strongly.
"""

import json
import sys
import time

import numpy as np
from mpi4py import MPI

# isort: split
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from petsc4py import PETSc
from ufl import cos, dev, div, dot, exp, grad, inner, outer, pi, sin, skew, sym

comm = MPI.COMM_WORLD
OPTIONS = {
    "snes_rtol": 1e-9,
    "snes_linesearch_type": "none",
    "snes_error_if_not_converged": True,
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 50,
    "mat_mumps_icntl_20": 0,
}


def read_mesh(folder):
    arrays = np.load(f"{folder}/mesh.npz")
    points, cells = (arrays[name][: None if comm.rank == 0 else 0] for name in ("points", "cells"))
    dim = points.shape[1]
    geometry = ufl.Mesh(element("P", "triangle" if dim == 2 else "tetrahedron", 1, shape=(dim,)))
    return mesh.create_mesh(comm, cells, geometry, points)


def tensors(t, spin):
    if len(t) == 2:
        return ufl.as_matrix([[t[0], t[1]], [t[1], -t[0]]]), ufl.as_matrix(
            [[0, spin[0]], [-spin[0], 0]]
        )
    strain = ufl.as_matrix([[t[0], t[2], t[3]], [t[2], t[1], t[4]], [t[3], t[4], -t[0] - t[1]]])
    a, b, c = spin
    return strain, ufl.as_matrix([[0, a, b], [-a, 0, c], [-b, -c, 0]])


def fluid_elements(cell, d):
    shapes = [("DG", 0, 3 * d - 4), ("DG", 0, 2 * d - 3), ("P", 1, d)]
    return [element(f, cell, k, shape=(n,)) for f, k, n in shapes] + [element("RT", cell, 1)] * d


def fluid_form(unknowns, tests, mu, f, kappa):
    (t, rho), (r, eta) = tensors(*unknowns[:2]), tensors(*tests[:2])
    u, v = unknowns[2], tests[2]
    sigma, tau = (ufl.as_tensor(list(rows[3 : 3 + len(u)])) for rows in (unknowns, tests))
    form = (
        inner(mu(t) * t - dev(sigma) - dev(outer(u, u)), r - kappa[0] * dev(tau))
        + inner(t + rho, tau)
        + dot(u, div(tau))
        + dot(div(sigma) + f, kappa[1] * div(tau) - v)
        - inner(sigma, eta)
        + kappa[2] * inner(sym(grad(u)) - t, sym(grad(v)))
        + kappa[3] * inner(rho - skew(grad(u)), eta)
    )
    return form, sigma, tau


def norm(square, measure, maps=None):
    form = fem.form(square * measure, entity_maps=maps)
    return float(np.sqrt(comm.allreduce(fem.assemble_scalar(form))))


def h1(e):
    return inner(e, e) + inner(grad(e), grad(e))


def coupled(domain):
    x, y = ufl.SpatialCoordinate(domain)
    n, topology = ufl.FacetNormal(domain), domain.topology
    upper = mesh.locate_entities(domain, 2, lambda p: p[1] > -1e-12)
    lower = mesh.locate_entities(domain, 2, lambda p: p[1] < 1e-12)
    cut = mesh.locate_entities(domain, 1, lambda p: np.abs(p[1]) < 1e-12)
    (S, D, G), maps = zip(
        *(mesh.create_submesh(domain, d, e)[:2] for d, e in ((2, upper), (2, lower), (1, cut))),
        strict=True,
    )
    topology.create_connectivity(2, 1)
    facets = topology.connectivity(2, 1).array.reshape(-1, 3)

    def side(cells):
        row, local = np.nonzero(np.isin(facets[cells], cut))
        return np.column_stack([cells[row], local]).astype(np.int32).ravel()

    degree = {"quadrature_degree": 3}
    dx = ufl.Measure("dx", domain, subdomain_data=[(1, upper), (2, lower)], metadata=degree)
    ds = ufl.Measure(
        "ds", domain, subdomain_data=[(1, side(upper)), (2, side(lower))], metadata=degree
    )
    spaces = [fem.functionspace(S, e) for e in fluid_elements("triangle", 2)]
    spaces += [fem.functionspace(D, e) for e in (("RT", 1), ("DG", 0))]
    spaces += [fem.functionspace(G, e) for e in (("P", 1, (2,)), ("P", 1))]
    unknowns = [fem.Function(V) for V in spaces]
    tests = ufl.TestFunctions(ufl.MixedFunctionSpace(*spaces))

    def mu(t):
        return 0.5 + 0.5 / ufl.sqrt(1 + inner(t, t))

    stream = x * (x - 1) * (y - 1) * sin(pi * x) * sin(pi * y)
    U, P = ufl.as_vector([stream.dx(1), -stream.dx(0)]), cos(pi * x) * cos(pi * y)
    stress = mu(sym(grad(U))) * sym(grad(U)) - outer(U, U) - (x**2 - y**2) * ufl.Identity(2)
    F, sigma, tau = fluid_form(unknowns, tests, mu, -div(stress), (2 / 9, 2 / 9, 1 / 4, 1 / 16))
    (uD, p, phi, lam), (vD, q, psi, xi) = unknowns[5:], tests[5:]
    jump = stress * n + P * n + ufl.as_vector([U[0], 0])
    F = (
        F * dx(1)
        + (dot(uD, vD) - p * div(vD) - (div(uD) + div(grad(P))) * q) * dx(2)
        + (dot(tau * n, phi) + dot(sigma * n + lam * n - jump, psi) - phi[0] * psi[0]) * ds(1)
        + fem.Constant(domain, 0.0) * p * q * dx(2)  # a diagonal block for the pin
        - dot(phi, n) * xi * ds(1)
        + (dot(vD, n) * lam + dot(uD, n) * xi) * ds(2)
    )

    def walls(V):
        dim = V.mesh.topology.dim - 1
        V.mesh.topology.create_connectivity(dim, dim + 1)
        outer_facets = mesh.locate_entities_boundary(
            V.mesh, dim, lambda p: np.isclose(np.abs(p[0] - 0.5), 0.5) | np.isclose(np.abs(p[1]), 1)
        )
        return fem.dirichletbc(fem.Function(V), fem.locate_dofs_topological(V, dim, outer_facets))

    bcs = [walls(spaces[i]) for i in (2, 5, 7)]
    first = np.flatnonzero(np.arange(*spaces[6].dofmap.index_map.local_range) == 0)
    bcs.append(fem.dirichletbc(0.0, first.astype(np.int32), spaces[6]))
    problem = NonlinearProblem(
        ufl.extract_blocks(F),
        unknowns,
        bcs=bcs,
        entity_maps=list(maps),
        kind="mpi",
        petsc_options=OPTIONS,
        petsc_options_prefix="plain_",
    )

    def errors():
        e = uD + grad(P)
        return {
            "uS": norm(h1(unknowns[2] - U), dx(1), list(maps)),
            "uD": norm(dot(e, e) + div(e) ** 2, dx(2), list(maps)),
        }

    return problem, errors


def convection(domain):
    d, cell, X = domain.topology.dim, domain.basix_cell(), ufl.SpatialCoordinate(domain)
    s, c = ([f(pi * X[i]) for i in range(d)] for f in (sin, cos))
    if d == 2:
        U, P = ufl.as_vector([s[0] * c[1], -c[0] * s[1]]), X[0] ** 2 - X[1] ** 2
        theta, kappa = -0.6944 * X[1] ** 4 + 1.6944 * X[1] ** 2, (0.32, 0.32, 0.25, 0.125)
    else:
        U = ufl.as_vector([s[0] * c[1] * c[2], -2 * c[0] * s[1] * c[2], c[0] * c[1] * s[2]])
        P, theta, kappa = s[0] * s[1] * s[2], 1 - s[0] * c[1] * s[2], (0.5, 0.5, 0.25, 0.125)
    W = fem.functionspace(domain, mixed_element([*fluid_elements(cell, d), element("P", cell, 1)]))
    w, n, up = fem.Function(W), ufl.FacetNormal(domain), ufl.Identity(d)[d - 1, :]
    unknowns, tests = ufl.split(w), ufl.TestFunctions(W)
    u, v, T, psi = unknowns[2], tests[2], unknowns[-1], tests[-1]
    stress = exp(-theta / 4) * sym(grad(U)) - outer(U, U) - P * ufl.Identity(d)
    F, _, tau = fluid_form(
        unknowns, tests, lambda _: exp(-T / 4), (T - theta) * up - div(stress), kappa
    )
    source = dot(U, grad(theta)) - div(grad(theta))
    dx, ds = (ufl.Measure(kind, domain, metadata={"quadrature_degree": 3}) for kind in ("dx", "ds"))
    F = (F + dot(grad(T), grad(psi)) + (dot(u, grad(T)) - source) * psi) * dx
    F += (dot(u - U, v) / 8 - dot(tau * n, U)) * ds

    domain.topology.create_connectivity(d - 1, d)
    rim, heat = mesh.exterior_facet_indices(domain.topology), W.sub(3 + d)
    given = fem.Function(heat.collapse()[0])
    given.interpolate(fem.Expression(theta, given.function_space.element.interpolation_points))
    bcs = [
        fem.dirichletbc(
            given, fem.locate_dofs_topological((heat, given.function_space), d - 1, rim), heat
        )
    ]
    inlet = mesh.locate_entities_boundary(domain, d - 1, lambda p: np.isclose(p[0], 1))
    first = comm.allgather(len(inlet) > 0).index(True) == comm.rank
    row = W.sub(3).collapse()[0]
    pin = fem.locate_dofs_topological((W.sub(3), row), d - 1, inlet[: int(first)])
    bcs.append(fem.dirichletbc(fem.Function(row), pin, W.sub(3)))
    problem = NonlinearProblem(F, w, bcs=bcs, petsc_options=OPTIONS, petsc_options_prefix="plain_")
    return problem, lambda: {"u": norm(h1(u - U), dx), "phi": norm(h1(T - theta), dx)}


def main(name, folder):
    PETSc.Log.begin()
    marks = [time.perf_counter()]
    domain = read_mesh(folder)
    marks.append(time.perf_counter())
    problem, errors = (coupled if name == "coupled" else convection)(domain)
    problem.solve()
    marks.append(time.perf_counter())
    report = {"errors": errors(), "iterations": problem.solver.getIterationNumber()}
    spent = {
        event: PETSc.Log.Event(event).getPerfInfo()["time"]
        for event in ("SNESFunctionEval", "SNESJacobianEval", "PCSetUp", "PCApply")
    }
    report["seconds"] = {
        "mesh": marks[1] - marks[0],
        "assemble": spent["SNESFunctionEval"] + spent["SNESJacobianEval"],
        "solve": spent["PCSetUp"] + spent["PCApply"],
    }
    if comm.rank == 0:
        print(json.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:])
