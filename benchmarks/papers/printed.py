"""The papers' tables, run again and set beside the printed figures."""

import csv
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..running import Run, interpolate, mixedflow, slope, table

type Row = dict[str, Any]

# Every level starts from rest, as in the papers, so that the steps can be compared.
_FROM_REST = {"solver.nested": False, "output.estimator": False}


def _refined(case: str, levels: int, **settings: Any) -> Callable[[list[Row]], list[Run]]:
    return lambda _: [mixedflow(case, _FROM_REST | settings, "converge", "--levels", levels)]


def _remeshed(
    case: str, mesh: Callable[[float], Row], **settings: Any
) -> Callable[[list[Row]], list[Run]]:
    """A mesh of its own for each printed h."""
    return lambda printed: [
        mixedflow(case, _FROM_REST | settings | mesh(row["h"])) for row in printed
    ]


def _cubes(h: float) -> Row:
    return {"mesh.parameters.m": {16: 17}.get(m := round(2**0.5 / h), m)}


_ESTIMATED = {"output.estimator": True}
_TO_ROUNDING = {"solver.tolerance": 1e-12}
RUNS: dict[str, Callable[[list[Row]], list[Run]]] = {
    **{f"navier_stokes_darcy_7_{i}": _refined(f"navier-stokes-darcy-{i}", 6) for i in (1, 2, 3)},
    **{
        f"boussinesq_5_{i}_k{k}": _refined(f"boussinesq-{i}", 6 - 2 * k, degree=k)
        for i in (1, 2)
        for k in (0, 1)
    },
    **{f"boussinesq_5_3_k{k}": _remeshed("boussinesq-3", _cubes, degree=k) for k in (0, 1)},
    "stokes_darcy_6_1": _refined("stokes-darcy-1", 7, **_ESTIMATED),
    "stokes_darcy_6_2_uniform": _refined("stokes-darcy-2", 7, **_ESTIMATED),
    "stokes_darcy_6_2_adaptive": lambda _: [
        mixedflow("stokes-darcy-2", {}, "adapt", "--max-dofs", 600_000)
    ],
    **{
        f"unfitted_6_{i}_k{k}": _refined(f"unfitted-{i}", 4 + i, degree=k, **_TO_ROUNDING)
        for i in (1, 2)
        for k in (1, 2, 3)
    },
    # The paper's h = 1/17 resembles a mesh of size 0.052.
    **{
        f"primal_mixed_4_{i}": _remeshed(f"primal-mixed-{i}", lambda h: {"mesh.size": 0.884 * h})
        for i in (1, 2)
    },
    "primal_mixed_4_3": _remeshed("primal-mixed-3", lambda h: {"mesh.parameters.m": round(1 / h)}),
}


def compare(name: str) -> str:
    with (Path(__file__).parent / "tables" / f"{name}.csv").open() as file:
        printed = [{k: float(v) for k, v in row.items() if v} for row in csv.DictReader(file)]
    runs = RUNS[name](printed)
    ours = runs[0]["history"] or [
        run | {f"e_{field}": error for field, error in run["errors"].items()} for run in runs
    ]
    size = "dofs" if "dofs" in printed[0] else "cells"
    errors = [key for key in printed[0] if key.startswith("e_")]
    last = "iterations" if "iterations" in printed[0] else "effectivity"
    if len(ours) != len(printed):
        shown = [min(ours, key=lambda row: abs(row[size] - p[size])) for p in printed]
    else:
        shown = ours

    def both(mine: Row, theirs: Row, key: str, form: str) -> str:
        return f"{mine[key]:{form}} ({f'{theirs[key]:{form}}' if key in theirs else '–'})"

    rows = [
        [
            both(mine, theirs, size, ",.0f"),
            *(both(mine, theirs, key, ".3g") for key in (*errors, last)),
        ]
        for mine, theirs in zip(shown, printed, strict=True)
    ]
    sizes, dim = [row["cells"] for row in shown], runs[0]["dimension"]
    for label, count in (("last rate", 2), ("mean rate", len(shown))):
        rates = (slope(sizes[-count:], [row[key] for row in shown[-count:]], dim) for key in errors)
        rows.append([f"*{label}*", *(f"{rate:.2f}" for rate in rates), ""])
    rows.append(["*ours / printed*", *(_ratios(ours, printed, size, key) for key in errors), ""])
    header = [size, *(f"e({key[2:]})" for key in errors), last.replace("iterations", "steps")]
    return table(header, rows)


def _ratios(ours: list[Row], printed: list[Row], size: str, key: str) -> str:
    """Their range over the printed rows, with our errors interpolated to the printed sizes."""
    sizes, errors = ([row[name] for row in ours] for name in (size, key))
    ratios = [interpolate(row[size], sizes, errors) / row[key] for row in printed if key in row]
    return f"{min(ratios):.3g}–{max(ratios):.3g}"


def vorticity_weight() -> str:
    """Table 7.3's fourth row, whose printed e(ρ) is 0.4855, with two values of κ₄."""
    rows = []
    for label, kappa in (("μ₁/8, as stated", 1 / 16), ("μ₁/4", 1 / 8)):
        run = mixedflow("navier-stokes-darcy-3", {"mesh.refine": 3, "augmentation.kappa4": kappa})
        rows.append([label, f"{run['dofs']:,}", f"{run['errors']['rhoS']:.3g}"])
    return table(["κ₄", "dofs", "e(rhoS)"], rows)


PARTS = {name: partial(compare, name) for name in RUNS} | {"vorticity": vorticity_weight}
