"""The same five flows in NGSolve: `taylor_hood_ngsolve.py PROBLEM MESH.npz DEGREE THREADS`.

Taylor–Hood elements of any degree, with static condensation, hand-linearised forms and PARDISO.
"""

import sys

import netgen.meshing
import ngsolve as ng
import numpy as np
from ngsolve import Grad, InnerProduct, div, dx, grad, x, y, z

problem, given, k = sys.argv[1], dict(np.load(sys.argv[2])), int(sys.argv[3])
points = given.pop("points")
dim = points.shape[1]
raw = netgen.meshing.Mesh(dim=dim)
points /= 0.37e-3 if problem == "membrane" else 1
raw.AddPoints(np.pad(points, ((0, 0), (0, 3 - dim))))
for name, rows in given.items():
    if name != "cells":
        low = rows.shape[1] - 1
        raw.AddElements(dim=low, index=raw.AddRegion(name, dim=low), data=rows.astype(np.int32))
mesh = ng.Mesh(raw)


def newton(W, w, jacobian, residual, tolerance):
    J = ng.BilinearForm(W, condense=True)
    F = ng.BilinearForm(W, nonassemble=True)
    J += jacobian
    F += residual
    r, step = w.vec.CreateVector(), w.vec.CreateVector()
    for _ in range(20):
        F.Apply(w.vec, r)
        J.Assemble()
        r.data += J.harmonic_extension_trans * r
        step.data = J.mat.Inverse(W.FreeDofs(True), inverse="pardiso") * r
        step.data += J.harmonic_extension * step
        step.data += J.inner_solve * r
        w.vec.data -= step
        if ng.Norm(step[W.Range(0)]) < tolerance * ng.Norm(w.components[0].vec):
            return F
    sys.exit("diverged")


def convection(powers):
    W = ng.VectorH1(mesh, order=k, dirichlet=".*") * ng.H1(mesh, order=k - 1)
    W *= ng.H1(mesh, order=k, dirichlet="left|right")
    (u, p, T), (v, q, s) = W.TnT()
    w, Ra = ng.GridFunction(W), ng.Parameter(0)
    U, _, H = w.components
    H.Set(1 - x)
    linear = 0.71 * InnerProduct(Grad(u), Grad(v)) - p * div(v) - q * div(u) - 1e-10 * p * q
    linear += grad(T) * grad(s) - 0.71 * Ra * T * v[dim - 1]
    jacobian = linear + (Grad(u) * U + Grad(U) * u) * v + (u * grad(H) + U * grad(T)) * s
    residual = linear + 0.355 * Ra * v[dim - 1] + (Grad(u) * u) * v + (u * grad(T)) * s
    for power in powers:
        Ra.Set(10.0**power)
        tolerance = 1e-3 if power == powers[-1] else 0.1
        newton(W, w, jacobian.Compile() * dx, residual.Compile() * dx, tolerance)
    return ng.Integrate(U[0] * H - grad(H)[0], mesh, order=2 * k)


def cylinder():
    shift, radial = ng.GridFunction(ng.VectorH1(mesh, order=k)), ng.CF((x - 0.5, y - 0.2, 0))
    shift.Set(
        (0.05 / ng.Norm(radial) - 1) * radial, dual=True, definedon=mesh.Boundaries("cylinder")
    )
    mesh.SetDeformation(shift)
    W = ng.VectorH1(mesh, order=k, dirichlet="inlet|walls|cylinder") * ng.H1(mesh, order=k - 1)
    (u, p), (v, q) = W.TnT()
    w, pushed = ng.GridFunction(W), ng.GridFunction(W)
    U, inflow = w.components[0], 7.2 * y * z * (0.41 - y) * (0.41 - z) / 0.41**4
    U.Set((inflow, 0, 0), dual=True, definedon=mesh.Boundaries("inlet"))
    linear = 1e-3 * InnerProduct(Grad(u), Grad(v)) - p * div(v) - q * div(u)
    jacobian, residual = linear + (Grad(u) * U + Grad(U) * u) * v, linear + (Grad(u) * u) * v
    F, r = (
        newton(W, w, jacobian.Compile() * dx, residual.Compile() * dx, 1e-3),
        w.vec.CreateVector(),
    )
    F.Apply(w.vec, r)
    pushed.components[0].Set((1, 0, 0), definedon=mesh.Boundaries("cylinder"))
    return -InnerProduct(r, pushed.vec)


def bed(mu=0.01, K=1e-4):
    W = ng.Compress(ng.VectorH1(mesh, order=k, definedon="fluid", dirichlet="inlet|walls"))
    W *= ng.Compress(ng.H1(mesh, order=k - 1, definedon="fluid"))
    W *= ng.Compress(ng.H1(mesh, order=k, definedon="bed", dirichlet="bottom"))
    (u, p, h), (v, q, r) = W.TnT()
    w = ng.GridFunction(W)
    U, interface = w.components[0], ng.ds("interface")
    U.Set((36 * y * (1 - y) * z * (1 - z), 0, 0), definedon=mesh.Boundaries("inlet"))
    stokes = mu * InnerProduct(Grad(u), Grad(v)) - p * div(v) - q * div(u)
    others = K / mu * grad(h) * grad(r) * dx("bed")
    others += (mu / K**0.5 * (u[0] * v[0] + u[1] * v[1]) - h * v[2] + u[2] * r) * interface
    jacobian, residual = stokes + (Grad(u) * U + Grad(U) * u) * v, stokes + (Grad(u) * u) * v
    newton(W, w, *(each.Compile() * dx("fluid") + others for each in (jacobian, residual)), 1e-3)
    return ng.Integrate(-U[2], mesh, definedon=mesh.Boundaries("interface"), order=k)


def membrane(speed=0.129, half=0.37e-3, nu=8.9e-4 / 1027.2, diffusivity=1.611e-9):
    """Lengths are in the half height, velocities in the mean one, and salt in the feed's."""
    W = ng.VectorH1(mesh, order=k, dirichletx="inlet|membrane", dirichlety="inlet|middle")
    W *= ng.H1(mesh, order=k - 1)
    W *= ng.H1(mesh, order=k, dirichlet="inlet")
    (u, p, c), (v, q, r) = W.TnT()
    w, wall, dynamic = ng.GridFunction(W), ng.ds("membrane"), 1027.2 * speed**2
    U, _, C = w.components
    U.Set((1.5 * y * (2 - y), 0))
    C.Set(1)
    inside = nu / (speed * half) * InnerProduct(Grad(u), Grad(v)) - p * div(v) - q * div(u)
    inside += diffusivity / (speed * half) * grad(c) * grad(r)
    behind = (u[1] * speed / 1.189e-11 - 4955 * 600 * c) / dynamic * v[1]
    jacobian = inside + (Grad(u) * U + Grad(U) * u) * v + (u * grad(C) + U * grad(c)) * r
    residual = inside + (Grad(u) * u) * v + (u * grad(c)) * r
    jacobian = jacobian.Compile() * dx + (behind + (u[1] * C + U[1] * c) * r) * wall
    residual = residual.Compile() * dx + (behind + 4053000 / dynamic * v[1] + u[1] * c * r) * wall
    newton(W, w, jacobian, residual, 1e-7)
    return speed * half * ng.Integrate(-U[1], mesh, definedon=mesh.Boundaries("membrane"), order=k)


PROBLEMS = {
    "cube": lambda: convection([4, 5]),
    "cavity": lambda: convection([4, 5, 5.7, 6.3, 6.8, 7.2, 7.4, 7.6, 7.75, 7.9, 8]),
    "cylinder": cylinder,
    "tetrahedra": cylinder,
    "bed": bed,
    "membrane": membrane,
}
ng.SetNumThreads(int(sys.argv[4]))
with ng.TaskManager():
    print(PROBLEMS[problem]())
