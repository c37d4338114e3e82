"""Newton's method on steep laws of viscosity, and its limit in time."""

import pytest
from pytest import approx

import mixedflow
from mixedflow import Case
from mixedflow.drivers.steps import homotopy
from mixedflow.solvers.nonlinear import continuation
from mixedflow.solvers.time.chord import Chord
from problems import power_law_channel
from running import solve


@pytest.mark.parametrize(
    ("scheme", "index", "size", "error"),
    [
        ("conservative", 0.2, 0.34, 0.11),
        ("conservative", 0.1, 0.1, 0.02),
        ("augmented-strain", 0.15, 0.2, 0.06),
    ],
)
def test_a_strongly_thinning_fluid_needs_no_continuation(scheme, index, size, error):
    case, flow = power_law_channel(scheme, index)
    summary = solve(case, mesh__size=size, solver__continuation=False, solver__max_iterations=30)
    assert summary["flow"]["right"] == approx(flow, rel=error, abs=0)


def test_a_strongly_thinning_fluid_converges_from_a_coarse_mesh():
    case, flow = power_law_channel("conservative", 0.2)
    result = mixedflow.converge(case, levels=3, set={"mesh.size": 0.34}, quiet=True)
    assert result.figures["flow.right"] == approx(flow, rel=1e-3, abs=0)


def test_a_steep_law_is_solved_as_accurately_by_iteration():
    case = power_law_channel("conservative", 0.1)[0].set({"mesh.size": 0.2})
    direct, iterative = (solve(case, solver__linear=s)["flow"] for s in ("direct", "iterative"))
    assert iterative["right"] == approx(direct["right"], rel=2e-6, abs=0)


def test_the_jacobian_of_a_diverged_stage_does_not_pass_the_next_one(monkeypatch):
    """Without a line search, the stages blow up. Stokes flow must not be taken for the end."""
    monkeypatch.setattr(continuation, "_MAX_STAGES", 8)
    monkeypatch.setattr(homotopy, "_MAX_TIME_STEPS", 0)
    monkeypatch.setattr(homotopy, "coarsest_cell", lambda *_: "")
    law = {"law": "power", "consistency": 1, "index": 0.15}
    case = Case(
        mesh={"geometry": "rectangle", "size": 0.2},
        fluid={"viscosity": law, "inertia": True, "density": 1000},
        boundary={"top": {"velocity": ["16*x^2*(1 - x)^2", 0]}},
    )
    with pytest.raises(mixedflow.NotConvergedError):
        solve(case, solver__petsc={"snes_linesearch_type": "basic"})


def stirred(viscosity, step, **solver):
    """Two steps of a cavity whose lid speeds up for all that time."""
    case = Case(
        mesh={"geometry": "rectangle", "size": 0.25},
        fluid={"viscosity": viscosity, "inertia": True, "density": 1},
        boundary={"top": {"velocity": [f"16*x^2*(1 - x)^2*t/{step}", 0]}},
        time={"end": 2 * step, "step": step, "save_every": 2 * step},
        solver=solver,
    )
    return solve(case, output__estimator=False)


def test_max_iterations_limits_each_step_in_time(monkeypatch):
    counts, solve_step = [], Chord.solve

    def counted(chord, bdf_shift):
        before = chord.newton.iterations
        solved = solve_step(chord, bdf_shift)
        counts.append(chord.newton.iterations - before)
        return solved

    monkeypatch.setattr(Chord, "solve", counted)
    free = stirred(0.02, 0.2)
    assert max(counts) > 2
    counts.clear()
    limited = stirred(0.02, 0.2, max_iterations=2)
    assert max(counts) == 2
    assert limited["rms_velocity"] == approx(free["rms_velocity"], rel=0.15)
    with pytest.raises(mixedflow.NotConvergedError, match=r"larger solver\.max_iterations"):
        stirred(0.02, 0.2, max_iterations=1)


def test_many_iterations_keep_a_hard_fixed_step():
    assert stirred(1e-3, 20)["steps"] > 2
    assert stirred(1e-3, 20, max_iterations=200)["steps"] == 2


@pytest.mark.parametrize(
    ("option", "line"),
    [("snes_monitor", "SNES Function norm"), ("ksp_monitor", "KSP Residual norm")],
)
def test_monitors_reach_every_time_step(option, line, tmp_path):
    path = tmp_path / "monitor.txt"
    steps = stirred(0.02, 0.2, petsc={option: f"ascii:{path}::append"})["steps"]
    assert path.read_text().count(f" 0 {line}") > steps + 1


def test_the_time_steps_take_the_user_s_method(tmp_path, capsys):
    path = tmp_path / "view.txt"
    viewed = {"snes_view": f"ascii:{path}::append"}
    default = stirred(0.02, 0.2, petsc=viewed | {"snes_anderson_m": 7})
    assert "type: anderson" in path.read_text()
    assert "past updates: 7" in path.read_text()
    assert "solver.petsc" not in capsys.readouterr().err
    path.unlink()
    chosen = stirred(0.02, 0.2, petsc=viewed | {"snes_type": "newtonls"})
    assert "type: anderson" not in path.read_text()
    assert chosen["rms_velocity"] == approx(default["rms_velocity"], rel=1e-6)


def test_a_damped_acceleration_still_solves_a_linear_step():
    case = Case(
        mesh={"geometry": "rectangle", "size": 0.5},
        fluid={"viscosity": 1},
        solute={"A": {"diffusivity": 0.1}},
        boundary={"left": {"inflow": 1, "concentration": {"A": 1}}, "right": {"pressure": 0}},
        time={"end": 0.2, "step": 0.05, "save_every": 0.2},
    )
    damped = solve(case, solver={"petsc": {"snes_anderson_beta": 0.5}})
    assert damped["solute_mass"] == approx(solve(case)["solute_mass"], rel=1e-8)


@pytest.mark.parametrize(
    ("petsc", "error", "message"),
    [
        ({"snes_anderson_m": 0}, mixedflow.InputError, "at least 1"),
        ({"snes_type": "ksponly"}, mixedflow.InputError, "without a test of convergence"),
        ({"snes_max_it": 1}, mixedflow.NotConvergedError, "max_iterations"),
    ],
)
def test_options_that_cannot_solve_a_step_give_no_result(petsc, error, message):
    with pytest.raises(error, match=message):
        stirred(0.02, 0.2, petsc=petsc)


def test_monitors_reach_picard_s_iteration_and_passive_scalars(tmp_path):
    path = tmp_path / "monitor.txt"
    petsc = {"snes_monitor": f"ascii:{path}::append"}
    steps = solve("boussinesq-1", solver={"method": "fixed-point", "petsc": petsc})["iterations"]
    assert path.read_text().count(" 1 SNES Function norm") == steps
    path.unlink()
    case = Case(
        mesh={"geometry": "rectangle", "size": 0.5},
        fluid={"viscosity": 1},
        solute={"A": {"diffusivity": 1, "source": "-A^2"}},
        boundary={"left": {"inflow": 1, "concentration": {"A": 1}}, "right": {"pressure": 0}},
    )
    solve(case, solver={"petsc": petsc})
    assert " 2 SNES Function norm" in path.read_text()
