"""Formulas and case files."""

import json
import math
import random
import tomllib
from pathlib import Path

import jsonschema
import pytest
from pytest import approx

import mixedflow
from mixedflow import Case, InputError
from mixedflow.cases.case import tables_of
from mixedflow.cases.formulas.formula import Formula
from mixedflow.cases.tables.json_schema import schema_text

SCHEMA = (Path(__file__).parents[2] / "docs/case.schema.json").read_text("utf-8")


def random_formula(rng, depth):
    """Its text, and its value at x = 0.3 with a = 1.7."""
    if depth == 0:
        number = round(rng.uniform(0.1, 9), 3)
        return rng.choice([("x", 0.3), ("a", 1.7), ("pi", math.pi), (str(number), number)])
    (p, u), (q, v) = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    return rng.choice(
        [
            (f"({p} + {q})", u + v),
            (f"({p}-{q})", u - v),
            (f"({p} * {q})", u * v),
            (f"({p} / (1 + {q}^2))", u / (1 + v**2)),
            (f"(-{p}**2)", -(u**2)),
            (f"sin({p})", math.sin(u)),
            (f"max({p}, {q})", max(u, v)),
            (f"where({p} < {q} + 0.01234, {p}, 2)", u if u < v + 0.01234 else 2),
        ]
    )


def test_random_formulas_have_their_values():
    rng = random.Random(1)
    for _ in range(500):
        text, value = random_formula(rng, 3)
        assert Formula(text, {"a": 1.7})(x=0.3) == approx(value, rel=1e-7, abs=1e-9), text


def test_a_word_processor_s_dash_is_a_minus():
    assert Formula("1 \N{EN DASH} x \N{MINUS SIGN} 2", {})(x=0.5) == -1.5


def test_random_text_is_a_formula_or_a_clear_refusal():
    rng, outcomes = random.Random(2), set()
    words = [
        *"xy()[].,+-*/^<>=:'\"\\#_ 19e",
        "sin",
        "lambda",
        "__class__",
        "if",
        "1e999",
        "\0",
        "é",
        "**",
    ]
    for _ in range(5000):
        try:
            Formula("".join(rng.choices(words, k=rng.randint(1, 7))), {})(x=1.0, y=2.0, z=3.0)
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_random_cases_survive_the_round_trip():
    rng = random.Random(3)
    for _ in range(60):
        name = "".join(rng.choices('ab .é"\\<=[#', k=5))
        case = Case(
            title=name,
            degree=rng.randrange(3),
            parameters={"a": rng.uniform(1, 2) * 10 ** rng.randint(-20, 20)},
            mesh={"geometry": "rectangle", "size": rng.random() + 0.1},
            fluid={
                "viscosity": rng.random() + 0.1,
                "force": [f"x*{rng.random()} + a", rng.random()],
            },
            porous={name: {"permeability": [[rng.random(), 0], [0, "a"]]}},
            boundary={name: {"pressure": f"sin(a*x)^{rng.randrange(4)}"}},
        )
        Path("case.toml").write_text(case.to_toml(), "utf-8")
        assert tables_of(Case.read("case.toml")) == tables_of(case)


@pytest.mark.parametrize("name", mixedflow.examples())
def test_a_bundled_case_is_valid_and_round_trips(name, capsys):
    jsonschema.validate(tomllib.loads(mixedflow.examples()[name]), json.loads(SCHEMA))
    assert tables_of(Case(**tomllib.loads(Case.read(name).to_toml()))) == tables_of(Case.read(name))
    assert mixedflow.check(name)["dofs"] > 50
    assert "has no effect" not in capsys.readouterr().err


@pytest.mark.parametrize("mistake", [{"viscosty": 1}, {"inertia": "yes"}, {"force": 3}])
def test_the_published_schema_is_the_models_and_finds_mistakes(mistake):
    assert schema_text() == SCHEMA
    case = {"mesh": {"geometry": "step"}, "fluid": {"viscosity": 1} | mistake}
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(case, json.loads(SCHEMA))


CLEAN = """title = "Écoulement"
degree = 1
[mesh]
geometry = "step"
size = 0.5
[fluid]
viscosity = 1e-3
force = ["x**2", 0]
"""
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "no-break spaces": CLEAN.replace(" ", "\N{NO-BREAK SPACE}").encode(),
    "caret": CLEAN.replace("**", "^").encode(),
    "quoted numbers": CLEAN.replace("= 1\n", '= "1"\n')
    .replace("1e-3", '"1e-3"')
    .replace("0.5", '"0.5"')
    .encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it(form):
    Path("case.toml").write_bytes(SAVED[form])
    assert tables_of(Case.read("case.toml")) == tables_of(Case(**tomllib.loads(CLEAN)))


def test_a_guessed_code_page_is_noted(capsys):
    Path("case.toml").write_bytes(SAVED["code page"])
    mixedflow.check("case.toml")
    assert "line 1 is not UTF-8" in capsys.readouterr().err


def test_different_cases_are_told_apart():
    assert tables_of(Case.read("step")) != tables_of(
        Case.read("step", {"boundary.inlet.pressure": 2})
    )
