"""Assembly cell by cell agrees with FFCx's kernels, and its Jacobian with its residual."""

from dataclasses import replace

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from pytest import approx

import real_flows
from benchmarks.verification.transport import three_media
from mixedflow.drivers.steps.arguments import studying
from mixedflow.solvers.assembly.compiler import compile_forms
from mixedflow.solvers.assembly.system import rows_of
from mixedflow.solvers.cellwise.integrals import Integral
from mixedflow.solvers.cellwise.system import CellSystem
from mixedflow.solvers.stopwatch import Stopwatch

CASES = {
    "three media": three_media(2, 1, 0.6),
    "curved, 3D": real_flows.PIPE.set({"degree": 0, "mesh.size": 1, "fluid.inertia": True}),
}


@pytest.fixture(params=CASES)
def at_random(request):
    """The system, its problem, and a state."""
    with studying(CASES[request.param], None, None, False, True, None) as study:
        study.prepare()
        problem = study.level().problems()[0]
        system = CellSystem(MPI.COMM_WORLD, problem, study.clock)
        y = system.operator.createVecRight()
        y.array[:] = np.random.default_rng(0).uniform(-1, 1, y.size)
        yield system, problem, y
        system.destroy()


def residual(system, y):
    system.residual(y, found := y.duplicate())
    return found.array.copy()


def test_the_residual_is_that_of_the_kernels(at_random):
    system, problem, y = at_random
    ours, theirs = residual(system, y), y.duplicate()
    rows = rows_of(problem.terms, [unknown.function for unknown in problem.unknowns])
    forms = compile_forms(system.comm, list(rows.values()), problem.entity_maps)
    system.restrict([fem.assemble_vector(form).array for form in forms], theirs)
    assert ours == approx(theirs.array, abs=1e-11 * np.abs(ours).max())


def test_the_jacobian_is_the_derivative_of_the_residual(at_random):
    system, _, y = at_random
    step, image = y.duplicate(), y.duplicate()
    step.array[:] = 1e-7 * np.random.default_rng(1).uniform(-1, 1, y.size)
    system.linearise(y)
    system.operator.mult(step, image)
    change = (residual(system, y + step) - residual(system, y - step)) / 2
    assert image.array == approx(change, abs=1e-6 * np.abs(change).max())


def test_the_adjoint_s_jacobian_is_the_transpose(at_random):
    system, _, y = at_random
    z, images = y.duplicate(), []
    z.array[:] = np.random.default_rng(2).uniform(-1, 1, y.size)
    for system.transposed, given in ((False, y), (True, z)):
        system.linearise(y, everything=True)
        system.operator.mult(given, image := y.duplicate())
        images.append(image)
    assert z.dot(images[0]) == approx(y.dot(images[1]), rel=1e-9)


def test_every_operator_is_compiled_as_ffcx_s_own_kernels_have_it(at_random):
    system, problem, y = at_random
    term = problem.terms[0]
    (v,), u = term.arguments(), problem.unknowns[0].function
    a, b = (ufl.sin(u[i] / np.abs(problem.unknowns[0].scale).max()) / 2 for i in (0, 1))
    unary = ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "erf"]
    law = sum((k + 1) * getattr(ufl, name)(a) for k, name in enumerate(unary))
    law += ufl.ln(1 + a) + ufl.sqrt(1 + b) + ufl.atan2(a, b) + (1 + a) ** b + a**2 / (1 + b)
    law += abs(a) + ufl.min_value(a, b) - 2 * ufl.max_value(a, 0)
    law += ufl.conditional(ufl.Or(ufl.And(a < b, ufl.Not(a >= 0)), ufl.eq(a, b)), a, 3)
    form = ufl.Form([term.integrals()[0].reconstruct(integrand=law * v[0])])
    alone = CellSystem(system.comm, replace(problem, terms=[form]), Stopwatch())
    ours, theirs = residual(alone, y), y.duplicate()
    vectors = [0 * unknown.function.x.array for unknown in problem.unknowns]
    fem.assemble_vector(vectors[0], *compile_forms(system.comm, [form], problem.entity_maps))
    alone.restrict(vectors, theirs)
    alone.destroy()
    assert np.abs(ours).max() > 0
    assert ours == approx(theirs.array, abs=1e-11 * np.abs(ours).max())


def test_an_integral_over_inner_facets_is_refused():
    space = fem.functionspace(mesh.create_unit_square(MPI.COMM_WORLD, 1, 1), ("DG", 0))
    u, v = fem.Function(space), ufl.TestFunction(space)
    with pytest.raises(NotImplementedError, match="interior_facet"):
        Integral((ufl.jump(u) * ufl.jump(v) * ufl.dS).integrals(), [u])
