"""Assembly in batches of cells agrees with FFCx's kernels, and its Jacobian with its residual."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from pytest import approx

import real_flows
from benchmarks.verification.transport import three_media
from mixedflow.drivers.steps.study import studying
from mixedflow.solvers.assembly.compiler import compile_forms
from mixedflow.solvers.assembly.system import rows_of
from mixedflow.solvers.cellwise.integrals import Integral
from mixedflow.solvers.cellwise.system import CellSystem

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


def test_an_integral_over_inner_facets_is_refused():
    space = fem.functionspace(mesh.create_unit_square(MPI.COMM_WORLD, 1, 1), ("DG", 0))
    u, v = fem.Function(space), ufl.TestFunction(space)
    with pytest.raises(NotImplementedError, match="interior_facet"):
        Integral((ufl.jump(u) * ufl.jump(v) * ufl.dS).integrals(), [u])
