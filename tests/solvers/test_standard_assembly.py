"""The standard assembly gives the fast one's answers, and takes over where private names fail."""

import re
from pathlib import Path

import dolfinx
import ffcx
import pytest
from pytest import approx

import mixedflow
from benchmarks.verification.transport import three_media
from mixedflow import Case
from mixedflow.solvers.assembly import ffcx_internals
from mixedflow.solvers.native.libraries import Library
from running import solve

CHANNEL = Case(
    degree=0,
    mesh={"geometry": "rectangle", "size": 0.25},
    fluid={"viscosity": 0.05, "density": 1, "inertia": True},
    boundary={"left": {"velocity": ["4*y*(1 - y)*(1 + y)", 0]}, "right": {"pressure": 0}},
)
STANDARD = {"solver.assembly": "standard"}
RUNS = {
    "steady": lambda case: solve(case),
    "iterative": lambda case: solve(case, solver__linear="iterative"),
    "in time": lambda case: solve(case, time={"end": 0.1, "step": 0.05, "save_every": 0.1}),
    "a goal": lambda case: (
        mixedflow.adapt(case, goal="force.top.x", max_dofs=300, quiet=True).summary
    ),
}


def figures(summary):
    return [summary["dofs"], summary["estimator"], *summary["force"]["top"]]


@pytest.mark.parametrize("name", RUNS)
def test_it_gives_the_same_answers_without_any_private_name(name, monkeypatch):
    fast = RUNS[name](CHANNEL)
    monkeypatch.setattr(Library, "address", None)
    for private in ("signature", "program", "kernel_code", "kernel_declarations"):
        monkeypatch.delattr(ffcx_internals, private)
    assert figures(RUNS[name](CHANNEL.set(STANDARD))) == approx(figures(fast), rel=1e-6)


def test_it_couples_all_the_media_and_fields():
    case = three_media(2, 0, 0.6).set({"output.estimator": False})
    assert solve(case.set(STANDARD))["errors"] == approx(solve(case)["errors"], rel=1e-6)


@pytest.mark.parametrize(
    ("library", "name", "value", "cause"),
    [
        (ffcx, "__version__", "0.12.0", "FFCx is version 0.12.0"),
        (dolfinx, "__version__", "0.110.0", "DOLFINx is version 0.110.0"),
        (ffcx_internals, "_options", None, "FFCx has changed inside (TypeError"),
    ],
)
def test_it_takes_over_with_one_note(library, name, value, cause, monkeypatch, capsys):
    solve(CHANNEL.set(STANDARD))  # DOLFINx's own cache goes by the versions too
    fast = solve(CHANNEL)
    capsys.readouterr()
    if name == "__version__":
        monkeypatch.setattr("ffcx.naming.ffcx", _with_real_version(ffcx))
    with monkeypatch.context() as changed:
        changed.setattr(library, name, value)
        assert figures(solve(CHANNEL)) == approx(figures(fast), rel=1e-6)
    said = capsys.readouterr().err
    assert said.count("'standard' has taken over") == 1
    assert cause in said
    solve(CHANNEL)
    assert "standard" not in capsys.readouterr().err


@pytest.mark.parametrize("assembly", ["fast", "standard"])
@pytest.mark.parametrize(
    ("flags", "message"),
    [("-fnonsense", "failed: .* Check the variable CFLAGS"), ("'", "CFLAGS: ")],
)
def test_a_compiler_that_fails_is_named(assembly, flags, message, monkeypatch):
    monkeypatch.setenv("CFLAGS", flags)
    with pytest.raises(mixedflow.InputError, match=message):
        solve(CHANNEL, solver__assembly=assembly)


def _with_real_version(module):
    return type(
        "Module", (), {"__version__": module.__version__, "codegeneration": module.codegeneration}
    )


@pytest.mark.parametrize(
    ("pattern", "home"),
    [
        (r"^\s*(import|from) ffcx", "solvers/assembly/ffcx_internals.py"),
        (r"_cpp_object|\bcpp\b", "meshes/dolfinx_internals.py"),
    ],
)
def test_private_names_have_one_file(pattern, home):
    root = Path(mixedflow.__path__[0])
    using = (x for x in root.rglob("*.py") if re.search(pattern, x.read_text("utf-8"), re.M))
    assert [str(each.relative_to(root)) for each in using] == [home]
