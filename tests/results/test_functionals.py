"""Each figure's functional has the derivative of the figure's own value, and can be a goal."""

import re

import numpy as np
import pytest
from dolfinx import fem
from pytest import approx

import engineering
from carrying import SEEPAGE
from lawful import EVERYTHING
from mixedflow.drivers.steps import level as levels
from mixedflow.drivers.steps.arguments import studying
from mixedflow.drivers.steps.problems import problems_of
from mixedflow.formulations.data.solvability import is_closed
from mixedflow.solvers.assembly.compiler import compile_forms
from mixedflow.solvers.cellwise.system import CellSystem

CASES = {
    "three media": EVERYTHING,
    "an inflow, and groups on the interface": SEEPAGE.set(
        {"boundary.top": {"inflow": 2, "temperature": 3, "concentration": {"c": 5}}}
    ),
    "periodic and curved": engineering.ARRAY.set(
        {"mesh.size": 0.3, "boundary.cylinder.velocity": [0, 0], "quantities.u.mean": "speed"}
    ),
}
STEP = 1e-6
OF_THE_LEVEL = re.compile(r"mean_pressure.*|force\.((left|right)\.x|(top|bottom)\.y)")
"""In a closed domain, these follow the level of the pressure, which the dual problem adds."""


def value_of(forms, s):
    """The sum of some forms without test functions."""
    if not forms:
        return 0.0
    return fem.assemble_scalar(*compile_forms(s.domain.comm, [sum(forms)], s.domain.entity_maps))


@pytest.mark.parametrize("name", CASES)
def test_a_functional_changes_as_its_figure_does(name, monkeypatch):
    found = {}

    def keep(_, figures, solution, *others):
        found.update(figures)

    monkeypatch.setattr(levels, "goal_shares", keep)
    with studying(CASES[name], None, None, False, True, None) as study:
        study.prepare()
        level = study.level()
        solution = level.solve()
        level.report(solution, goals=["any"])
        s, goals = solution.setting, {k: f for k, f in found.items() if getattr(f, "slopes", ())}
        linear = {key: each.linearise().forms for key, each in goals.items()}
        systems = [
            CellSystem(study.comm, x, study.clock) for x in problems_of(s, solution.discrete)
        ]
        states = [system.operator.createVecRight() for system in systems]
        for system, y in zip(systems, states, strict=True):
            system.adopt(y)

        def moved(sign):
            for system, y in zip(systems, states, strict=True):
                step = y.duplicate()
                step.array[:] = sign * STEP * np.random.default_rng(0).uniform(-1, 1, y.size)
                system.load(y + step)
            figures = level.report(solution).summary
            return figures, {key: sum(value_of([f], s) for f in x) for key, x in linear.items()}

        (up, above), (down, below) = moved(1), moved(-1)
    up, down = levels.figures(up), levels.figures(down)
    changes = {key: up[key] - down[key] for key in goals}
    if is_closed(s.data):
        changes = {key: each for key, each in changes.items() if not OF_THE_LEVEL.fullmatch(key)}
    assert sum(abs(each) > 1e-3 * STEP for each in changes.values()) > 10
    for key, change in changes.items():
        assert above[key] - below[key] == approx(change, rel=1e-3, abs=1e-4 * STEP), key
