"""The same schemes in NGSolve: `python plain_ngsolve.py PROBLEM FOLDER THREADS`.

Newton's method is linearised by hand, the constant part is assembled once, and PARDISO solves. The
interface multipliers live on the fine partition, and the boundary temperature is imposed strongly.
"""

import json
import sys
import time
from functools import partial

import netgen.meshing as netgen
import ngsolve as ng
import numpy as np
from ngsolve import CF, Grad, Id, InnerProduct, OuterProduct, Sym, Trace, cos, div, exp, pi, sin

X = (ng.x, ng.y, ng.z)
seconds = {"mesh": 0.0, "assemble": 0.0, "solve": 0.0}


def timed(stage, work):
    start = time.perf_counter()
    result = work()
    seconds[stage] += time.perf_counter() - start
    return result


def read_mesh(folder):
    arrays = np.load(f"{folder}/mesh.npz")
    dim = arrays["points"].shape[1]
    mesh = netgen.Mesh(dim=dim)
    mesh.AddPoints(arrays["points"])
    for key, names, d in (
        ("cells", ("fluid", "porous"), dim),
        ("facets", ("walls", "sides", "cut"), dim - 1),
    ):
        for number, name in enumerate(names):
            if len(rows := arrays[key][arrays[f"{key}_label"] == number]):
                mesh.AddElements(d, mesh.AddRegion(name, d), rows.astype(np.int32), base=0)
    return ng.Mesh(mesh)


def gradient(f, d):
    return CF(tuple(f[i].Diff(x) for i in range(f.dim) for x in X[:d]), dims=(f.dim, d))


def divergence(S, d):
    return CF(tuple(sum(S[i, j].Diff(X[j]) for j in range(d)) for i in range(d)))


def dev(S):
    return S - Trace(S) / S.dims[0] * Id(S.dims[0])


class Fluid:
    """The tensors of the first components of a compound function."""

    def __init__(self, parts, d):
        t, w, self.u, self.rows = parts[0], parts[1], parts[2], parts[3 : 3 + d]
        if d == 2:
            strain, spin = (t[0], t[1], t[1], -t[0]), (0, w[0], -w[0], 0)
        else:
            strain = (t[0], t[2], t[3], t[2], t[1], t[4], t[3], t[4], -t[0] - t[1])
            spin = (0, w[0], w[1], -w[0], 0, w[2], -w[1], -w[2], 0)
        self.t, self.spin = CF(strain, dims=(d, d)), CF(spin, dims=(d, d))
        self.sigma = CF(tuple(self.rows), dims=(d, d))
        self.div = CF(tuple(div(row) for row in self.rows))

    def traction(self, n):
        return CF(tuple(row.Trace() * n for row in self.rows))


def fluid_spaces(mesh, d, **walls):
    cells = [ng.L2(mesh, order=0, definedon="fluid") ** n for n in (3 * d - 4, 2 * d - 3)]
    rows = [ng.HDiv(mesh, order=0, RT=True, definedon="fluid") for _ in range(d)]
    return [*cells, ng.VectorH1(mesh, order=1, definedon="fluid", **walls), *rows]


def linear_part(a, b, kappa):
    return (
        -InnerProduct(dev(a.sigma), b.t - kappa[0] * dev(b.sigma))
        + InnerProduct(a.t + a.spin, b.sigma)
        + a.u * b.div
        + a.div * (kappa[1] * b.div - b.u)
        - InnerProduct(a.sigma, b.spin)
        + kappa[2] * InnerProduct(Sym(Grad(a.u)) - a.t, Sym(Grad(b.u)))
        + kappa[3] * InnerProduct(a.spin - ng.Skew(Grad(a.u)), b.spin)
    )


def newton(w, constant, load, tangent, residual, free):
    space = w.space
    A, J = ng.BilinearForm(constant), ng.BilinearForm(tangent)
    b, r = ng.LinearForm(load), ng.LinearForm(residual)
    timed("assemble", lambda: (A.Assemble(), b.Assemble()))
    inverse, f, first = None, ng.GridFunction(space).vec, None
    for step in range(20):
        timed("assemble", r.Assemble)
        f.data = ng.Projector(free, True) * (A.mat * w.vec + r.vec - b.vec)
        first = first or f.Norm()
        if f.Norm() < 1e-9 * first:
            return step
        timed("assemble", J.Assemble)
        J.mat.AsVector().data += A.mat.AsVector()
        if inverse is None:
            J.mat.inverse_flags = {"ordering": "parallel_metis", "refinement": 0}
            inverse = timed("solve", lambda: J.mat.Inverse(free, inverse="pardiso"))
        else:
            timed("solve", inverse.Update)  # keeps the ordering
        timed("solve", partial(inverse.MultAdd, -1, f, w.vec))
    raise RuntimeError("Newton's method did not converge")


def h1_error(u, exact, mesh, **where):
    e, slope = u - exact, Grad(u) - gradient(exact, mesh.dim).Reshape(tuple(Grad(u).dims))
    return (
        ng.Integrate((e * e + InnerProduct(slope, slope)).Compile(), mesh, order=3, **where) ** 0.5
    )


def coupled(mesh):
    x, y = X[:2]
    traces = [
        ng.H1(mesh, order=1, definedon=mesh.Boundaries("cut"), dirichlet=d)
        for d in ("walls", "walls", "")
    ]
    porous = [
        ng.HDiv(mesh, order=0, RT=True, definedon="porous", dirichlet="sides"),
        ng.L2(mesh, order=0, definedon="porous"),
    ]
    W = ng.FESpace(fluid_spaces(mesh, 2, dirichlet="walls") + porous + traces)
    w, (trials, tests), kappa = ng.GridFunction(W), W.TnT(), (2 / 9, 2 / 9, 1 / 4, 1 / 16)
    a, b, now = (Fluid(parts, 2) for parts in (trials, tests, w.components))
    (uD, p, *phi, lam), (vD, q, *psi, xi) = trials[5:], tests[5:]
    phi, psi, n = CF(tuple(phi)), CF(tuple(psi)), CF((0, -1))
    dS, dD, ds = ng.dx("fluid", bonus_intorder=1), ng.dx("porous"), ng.ds("cut", bonus_intorder=1)

    def mu(t):
        return 0.5 + 0.5 / ng.sqrt(1 + InnerProduct(t, t))

    stream = x * (x - 1) * (y - 1) * sin(pi * x) * sin(pi * y)
    U, P = CF((stream.Diff(y), -stream.Diff(x))), cos(pi * x) * cos(pi * y)
    e = Sym(gradient(U, 2))
    stress = mu(e) * e - OuterProduct(U, U) - (x * x - y * y) * Id(2)
    f, jump = -divergence(stress, 2).Compile(), stress * n + P * n + CF((U[0], 0))
    constant = (
        linear_part(a, b, kappa).Compile() * dS
        + (uD * vD - p * div(vD) - div(uD) * q) * dD
        + (b.traction(n) * phi + (a.traction(n) + lam * n) * psi - phi[0] * psi[0]) * ds
        - (phi * n * xi + vD.Trace() * n * lam + uD.Trace() * n * xi) * ds
    )
    load = (
        -f * (kappa[1] * b.div - b.u) * dS
        - 2 * pi**2 * P * q * ng.dx("porous", bonus_intorder=3)
        + jump * psi * ds
    )
    probe, t = b.t - kappa[0] * dev(b.sigma), now.t
    slope = -0.5 * (1 + InnerProduct(t, t)) ** -1.5 * InnerProduct(t, a.t)
    tangent = mu(t) * a.t + slope * t - OuterProduct(a.u, now.u) - OuterProduct(now.u, a.u)
    # PARDISO pivots statically, and fails on fine meshes unless the zero blocks are shifted.
    shift = -1e-8 * lam * xi * ds - 1e-8 * p * q * dD
    free = W.FreeDofs()
    free[next(i for i in W.Range(6) if free[i])] = False
    steps = newton(
        w,
        constant,
        load,
        InnerProduct(tangent, probe).Compile() * dS + shift,
        InnerProduct(mu(t) * t - OuterProduct(now.u, now.u), probe).Compile() * dS,
        free,
    )
    uD = w.components[5]
    e, d = uD + CF((P.Diff(x), P.Diff(y))), div(uD) - 2 * pi**2 * P
    return steps, {
        "uS": h1_error(now.u, U, mesh, definedon=mesh.Materials("fluid")),
        "uD": ng.Integrate(e * e + d * d, mesh, order=3, definedon=mesh.Materials("porous")) ** 0.5,
    }


def convection(mesh):
    d = mesh.dim
    s, c = ([f(pi * x) for x in X] for f in (sin, cos))
    if d == 2:
        U, P = CF((s[0] * c[1], -c[0] * s[1])), X[0] ** 2 - X[1] ** 2
        theta, kappa = -0.6944 * X[1] ** 4 + 1.6944 * X[1] ** 2, (0.32, 0.32, 0.25, 0.125)
    else:
        U = CF((s[0] * c[1] * c[2], -2 * c[0] * s[1] * c[2], c[0] * c[1] * s[2]))
        P, theta, kappa = s[0] * s[1] * s[2], 1 - s[0] * c[1] * s[2], (0.5, 0.5, 0.25, 0.125)
    W = ng.FESpace([*fluid_spaces(mesh, d), ng.H1(mesh, order=1, dirichlet="walls")])
    w, (trials, tests), n = ng.GridFunction(W), W.TnT(), ng.specialcf.normal(d)
    a, b, now = (Fluid(parts, d) for parts in (trials, tests, w.components))
    T, psi, T0 = trials[-1], tests[-1], w.components[-1]
    T0.Set(theta, ng.BND, dual=True)
    up, dx, ds = CF((0,) * (d - 1) + (1,)), ng.dx(bonus_intorder=1), ng.ds(bonus_intorder=2)
    stress = exp(-theta / 4) * Sym(gradient(U, d)) - OuterProduct(U, U) - P * Id(d)
    f, balance = -(divergence(stress, d) + theta * up).Compile(), kappa[1] * b.div - b.u
    source = sum(U[i] * theta.Diff(x) - theta.Diff(x).Diff(x) for i, x in enumerate(X[:d]))
    constant = (linear_part(a, b, kappa) + T * up * balance + Grad(T) * Grad(psi)).Compile() * dx
    load = (source.Compile() * psi - f * balance) * dx + U * (b.u / 8 + b.traction(n)) * ds
    probe, mu = b.t - kappa[0] * dev(b.sigma), exp(-T0 / 4)
    tangent = mu * (a.t - T / 4 * now.t) - OuterProduct(a.u, now.u) - OuterProduct(now.u, a.u)
    tangent = InnerProduct(tangent, probe) + (a.u * Grad(T0) + now.u * Grad(T)) * psi
    residual = InnerProduct(mu * now.t - OuterProduct(now.u, now.u), probe) + now.u * Grad(T0) * psi
    free = W.FreeDofs()
    inlet = next(e for e in mesh.Elements(ng.BND) if all(mesh[v].point[0] == 1 for v in e.vertices))
    free[W.Range(3).start + W.components[3].GetDofNrs(inlet)[0]] = False
    steps = newton(
        w,
        constant + a.u * b.u / 8 * ds,
        load,
        tangent.Compile() * dx,
        residual.Compile() * dx,
        free,
    )
    return steps, {"u": h1_error(now.u, U, mesh), "phi": h1_error(T0, theta, mesh)}


def main(name, folder, threads):
    ng.SetNumThreads(int(threads))
    ng.SetHeapSize(10**8)
    with ng.TaskManager():
        mesh = timed("mesh", lambda: read_mesh(folder))
        steps, errors = (coupled if name == "coupled" else convection)(mesh)
    print(json.dumps({"errors": errors, "iterations": steps, "seconds": seconds}))


if __name__ == "__main__":
    main(*sys.argv[1:])
