"""Linear solvers, continuation, and the compile cache."""

import itertools

import pytest
from petsc4py import PETSc
from pytest import approx

import carrying
import mixedflow
import real_flows
from benchmarks.speed.problems import CASES
from lawful import EVERYTHING
from mixedflow import Case
from mixedflow.drivers.steps import homotopy
from mixedflow.solvers import sizing
from mixedflow.solvers.linear import direct as direct_solver
from mixedflow.solvers.linear import mumps
from mixedflow.solvers.native.libraries import Library
from mixedflow.solvers.nonlinear import continuation
from problems import MIXED_BOUNDARY, cavity, channel, manufactured, manufactured_3d
from running import command, live_meshes, solve

ITERATED = {
    "augmented": manufactured("augmented", 1),
    "augmented, water": channel("augmented", 1e-12, 0.6).set({"boundary.bed_inlet": None}),
    "augmented-strain": Case.read("navier-stokes-darcy-2"),
    "augmented-strain, 3D": manufactured_3d("augmented-strain", boundary=MIXED_BOUNDARY),
    "primal-mixed": manufactured("primal-mixed", 1),
    "primal-mixed, 3D": manufactured_3d("primal-mixed", boundary=MIXED_BOUNDARY),
    "boussinesq": cavity(scheme="boussinesq"),
    "conservative": manufactured("conservative", 1),
    "conservative, pores alone": real_flows.AQUIFER.set({"boundary.bed_inlet": None}),
    "augmented, fluid only": Case.read("step", {"scheme": "augmented"}),
    "primal-mixed, fluid only": Case.read("step", {"scheme": "primal-mixed"}),
    "the user's own sweep": Case.read(
        "step", {"scheme": "primal-mixed", "solver.petsc": {"pc_fieldsplit_type": "schur"}}
    ),
}


@pytest.mark.parametrize("name", ITERATED)
def test_the_iterative_solver_gives_the_direct_answer(name):
    direct, iterative = (solve(ITERATED[name], solver__linear=s) for s in ("direct", "iterative"))
    assert (iterative["linear_solver"], iterative["factorisations"]) == ("iterative", 0)
    for key in ("rms_velocity", "errors", "heat_flow", "estimator"):
        assert iterative[key] == approx(
            direct[key], rel=1e-6, abs=1e-9 * (key == "heat_flow") + 1e-16
        )


@pytest.mark.parametrize(("scheme", "degree"), [("augmented", 0), ("primal-mixed", 1)])
def test_iterations_depend_little_on_the_mesh_and_the_permeability(scheme, degree):
    def count(refine, K):
        case = manufactured(scheme, degree).set({"solver.linear": "iterative"})
        return solve(case, mesh__refine=refine, porous__porous__permeability=K)["linear_iterations"]

    first = count(2, 1)
    assert count(4, 1) < 1.5 * first
    assert count(2, 1e-8) < 2 * first


DUCT = Case.read(
    CASES / "duct-over-bed.toml",
    {"mesh.parameters.m": 3},
)
HARD = {
    "Re = 400": real_flows.LID_CUBE.set({"fluid.viscosity": 1 / 400, "mesh.parameters.m": 6}),
    "gravel": DUCT.set({"porous.bed.permeability": 1e-2}),
    "clay": DUCT.set({"porous.bed.permeability": 1e-10, "mesh.refine": 1}),
    "Ra = 1e5": cavity(1e5, 12),
    "degree 3": manufactured("conservative", 3),
    "heat and solutes": carrying.STREAM,
}


@pytest.mark.parametrize("name", HARD)
def test_the_two_level_solver_holds_up(name):
    direct, iterative = (solve(HARD[name], solver__linear=s) for s in ("direct", "iterative"))
    assert iterative["longest_linear_solve"] <= 40
    for key in ("rms_velocity", "flow", "heat_flow"):
        assert iterative[key] == approx(direct[key], rel=1e-6, abs=1e-9)


def test_steps_in_time_can_be_solved_iteratively():
    case = carrying.STREAM.set({"fluid.inertia": True, "time": {"end": 0.3, "step": 0.1}})
    direct, iterative = (solve(case, solver__linear=s) for s in ("direct", "iterative"))
    assert iterative["factorisations"] == 0
    assert iterative["solute_mass"] == approx(direct["solute_mass"], rel=1e-6)


def test_a_lower_degree_gives_the_first_guess():
    case = cavity(1e6, 8).set({"degree": 3})
    nested, plain = solve(case), solve(case, solver__nested=False)
    assert nested["heat_flow"]["right"] == approx(plain["heat_flow"]["right"], rel=1e-8)
    assert 3 * nested["iterations"] < plain["iterations"]


def test_auto_iterates_when_a_factorisation_does_not_fit(monkeypatch):
    case = Case.read("heated-cube")
    direct = mixedflow.check(case)
    monkeypatch.setattr(sizing, "memory_limit", lambda _: direct["estimated_memory"])
    assert (direct["linear_solver"], mixedflow.check(case)["linear_solver"]) == (
        "direct",
        "iterative",
    )


def test_continuation_gets_where_newton_alone_does_not():
    with pytest.raises(mixedflow.NotConvergedError):
        solve(cavity(1e6), solver__continuation=False)
    assert solve(cavity(1e6))["heat_flow"]["right"] == approx(8.8, rel=0.1)


def test_pseudo_time_gets_where_continuation_does_not(monkeypatch, capsys):
    case = real_flows.LID.set({"mesh.parameters.m": 12})
    expected = solve(case)["rms_velocity"]
    monkeypatch.setattr(continuation, "_MAX_STAGES", 1)
    assert mixedflow.solve(case).summary["rms_velocity"] == approx(expected, rel=1e-6)
    assert "pseudo-time" in capsys.readouterr().out


def test_a_failure_names_the_number_that_was_reached(monkeypatch):
    monkeypatch.setattr(homotopy, "_MAX_TIME_STEPS", 3)
    with pytest.raises(mixedflow.NotConvergedError, match=r"Rayleigh number of \S+ out of 1e\+14"):
        solve(cavity(1e14, 4))


def test_mumps_gets_more_workspace(capsys):
    settings = {"mesh.refine": 2, "solver.petsc": {"mat_mumps_icntl_14": -60}}
    flow = mixedflow.solve("channel-over-bed", set=settings).summary["flow"]["outlet"]
    assert "ran out of workspace" in capsys.readouterr().out
    assert flow == approx(1.061e-8, rel=1e-3)


@pytest.mark.parametrize(("linear", "prefix"), [("direct", ""), ("iterative", "coarse_")])
def test_a_cap_on_the_memory_of_mumps_is_named(linear, prefix):
    cap = f"{prefix}mat_mumps_icntl_23"
    settings = {"mesh.refine": 2, "solver": {"linear": linear, "petsc": {cap: 1}}}
    words = rf"ran out of memory .MUMPS error -1?9.*cap of 1 MB in solver\.petsc\.{cap}$"
    with pytest.raises(mixedflow.NotConvergedError, match=words):
        mixedflow.solve("channel-over-bed", set=settings, quiet=True)


@pytest.mark.parametrize("code", [-9, -12, -13, -19])
def test_no_continuation_follows_a_lack_of_memory(code, monkeypatch, capsys):
    errors = itertools.chain([0], itertools.repeat(code))
    monkeypatch.setattr(mumps, "error_of", lambda _: next(errors))
    words = f"^the factorisation ran out of memory .MUMPS error {code}.*a coarser mesh"
    with pytest.raises(mixedflow.NotConvergedError, match=words):
        mixedflow.solve(real_flows.LID, set={"mesh.parameters.m": 12})
    assert "continuation" not in capsys.readouterr().out


def test_a_lack_of_memory_frees_what_the_solve_held(monkeypatch):
    errors = itertools.chain([0], itertools.repeat(-13))
    monkeypatch.setattr(mumps, "error_of", lambda _: next(errors))
    before = live_meshes()
    with pytest.raises(mixedflow.NotConvergedError, match="ran out of memory"):
        solve(real_flows.LID, mesh__parameters__m=12)
    assert live_meshes() <= before


def test_petsc_options_are_used_and_do_not_leak(capsys):
    before = PETSc.Options().getAll()
    options = {"pc_factor_mat_solver_type": "superlu_dist", "ksp_typo": 1}
    assert solve("step", solver__petsc=options)["flow"] == approx(solve("step")["flow"])
    assert (
        capsys.readouterr().err
        == "note: solver.petsc.ksp_typo has no effect: PETSc did not use it\n"
    )
    assert PETSc.Options().getAll() == before


def test_superlu_solves_a_fluid_beside_pores():
    case = Case.read("filter", {"mesh.size": 2})
    by_superlu = solve(case, solver__petsc={"pc_factor_mat_solver_type": "superlu_dist"})
    assert by_superlu["mean_pressure"] == approx(solve(case)["mean_pressure"])


def test_flags_work_and_idle_options_are_reported(capfd, monkeypatch):
    monkeypatch.setenv("PETSC_OPTIONS", "-pc_type lu")
    solve("step", solver__petsc={"ksp_monitor": True, "ksp_view": False, "snes_rtol": 0.1})
    printed = capfd.readouterr()
    assert ("KSP Residual norm" in printed.out, "KSP Object" in printed.out) == (True, False)
    assert "snes_rtol has no effect: solver.tolerance" in printed.err
    assert "PETSC_OPTIONS: -pc_type has no effect" in printed.err


def test_a_sweep_starts_from_the_last_solution():
    sets = [{"parameters.Ra": Ra} for Ra in (1e4, 2e4)] + [{"mesh.parameters.m": 6}]
    _, second, third = (result.summary for result in mixedflow.sweep(cavity(), sets, quiet=True))
    alone = solve(cavity(2e4))
    assert second["heat_flow"] == approx(alone["heat_flow"], abs=1e-9)  # two walls have none
    assert second["iterations"] < alone["iterations"]
    assert third["cells"] == 72


@pytest.fixture
def seen(monkeypatch):
    """The paths of the kernels that are loaded."""
    seen, address = set(), Library.address

    def watched(library, symbol):
        seen.add(library.path)
        return address(library, symbol)

    monkeypatch.setattr(Library, "address", watched)
    return seen


def test_new_parameters_and_formulas_compile_nothing(seen):
    solve("navier-stokes-darcy-2")
    kernels = set(seen)
    solve(
        "navier-stokes-darcy-2",
        fluid__viscosity={
            "law": "carreau",
            "zero_shear": 2,
            "infinite_shear": 0.3,
            "time": 3,
            "index": 0.7,
        },
        fluid__density=2,
        porous__porous__permeability="1 + x^2",
        exact__pressure="exp(x*y)",
        mesh__size=0.2,
    )
    assert len(kernels) > 5
    assert seen == kernels


def test_new_numbers_and_data_in_laws_compile_nothing(seen):
    solve(EVERYTHING)
    kernels = set(seen)
    changes = {
        "parameters.uptake": "salt / (1 + salt)",
        "heat.conductivity": "1 + 0.3*T^2",
        "porous.porous.conductivity": "2 + x + T^2.5 + 1*speed",
        "solid.solid.conductivity": "3 + 3*T",
        "boundary.right.heat_flux": "0*T + 0.5*T^4",
        "boundary.top.pressure": "2 + 2*flow + 0.2*T",
        "boundary.left.temperature": "1 + sin(y)",
        "mesh.size": 0.4,
    }
    solve(EVERYTHING.set(changes))
    assert kernels
    assert seen == kernels


def test_a_damaged_cache_is_filled_again(tmp_path):
    settings = [
        "scheme=primal-mixed",
        *(f"output.{key}=false" for key in ("estimator", "pictures")),
    ]
    arguments = ["solve", "step", *(f"--set={each}" for each in settings)]
    assert "compiling kernel 1;" in command(*arguments, XDG_CACHE_HOME=str(tmp_path)).stdout
    deleted, cut_short, *_ = tmp_path.rglob("*.so")
    deleted.unlink()
    cut_short.write_bytes(b"")
    assert command(*arguments, XDG_CACHE_HOME=str(tmp_path)).returncode == 0
    assert deleted.exists()
    assert cut_short.stat().st_size


def test_factors_that_are_compressed_too_far_are_made_again(monkeypatch, capsys):
    case = Case(
        degree=2,
        mesh={"geometry": "cube", "parameters": {"m": 6}},
        fluid={"viscosity": 1},
        boundary={"top": {"velocity": [1, 0, 0]}},
    )
    plain = solve(case)["force"]["top"][0]
    monkeypatch.setattr(direct_solver, "_COMPRESSED_FROM", 0)
    monkeypatch.setitem(direct_solver.LOW_RANK, "mat_mumps_cntl_7", 1e3)
    assert mixedflow.solve(case).figures["force.top.x"] == approx(plain, rel=1e-7)
    printed = capsys.readouterr().out
    assert "with less compression" in printed
    assert "with less rounding" not in printed
