"""The default scheme's iterative solver: its iterations, and how its cost grows."""

from functools import cache
from pathlib import Path

from mixedflow import Case

from ..running import RANKS, Run, mixedflow, table

DUCT = Path(__file__).with_name("cases") / "duct-over-bed.toml"
_ITERATIVE = {"solver.linear": "iterative"}
_LID = {
    "heat": None,
    "parameters": None,
    "probes": None,
    "boundary": {"top": {"velocity": [1, 0, 0]}},
}


def _longest(case: Case) -> str:
    try:
        run = mixedflow(case, _ITERATIVE | {"output.estimator": False})
    except RuntimeError:
        return "failed"
    return f"{run['longest_linear_solve']} ({run['dofs']:,})"


def iterations() -> str:
    lid = Case.read("heated-cube", _LID | {"fluid.viscosity": 1, "mesh.parameters.grading": 0.5})
    duct = Case.read(DUCT, {"mesh.parameters.m": 4})
    cases: dict[str, Case] = {
        **{
            f"Lid-driven cube, Re = {Re}": lid.set({"fluid.viscosity": 1 / Re})
            for Re in (1, 100, 400, 1000)
        },
        **{
            f"Duct over a bed, K/L² = {K:g}": duct.set(
                {"porous.bed.permeability": K, "fluid.viscosity": 0.02}
            )
            for K in (1, 1e-4, 1e-10)
        },
        "The same, K/L² = 0.0001, k = 3": duct.set(
            {"degree": 3, "mesh.parameters.m": 2, "fluid.viscosity": 0.02}
        ),
        "Heated cube, Ra = 10⁵": Case.read(
            "heated-cube", {"parameters.Ra": 1e5, "mesh.parameters.m": 6}
        ),
    }
    rows = [
        [name, *(_longest(case.set({"mesh.refine": n})) for n in (0, 1))]
        for name, case in cases.items()
    ]
    return table(["case", "first mesh (unknowns)", "refined once"], rows)


@cache
def _duct(m: int, along: int, ranks: int = RANKS) -> Run:
    mesh = {"mesh.parameters.m": m, "mesh.parameters.along": along, "mesh.refine": 1}
    return mixedflow(DUCT, _ITERATIVE | mesh | {"output.estimator": False}, ranks=ranks)


def growth() -> str:
    _duct(2, 2)  # fills the compile cache
    runs = [_duct(8, 7), _duct(10, 10, ranks=1), _duct(10, 10), _duct(16, 18)]
    rows = [
        [f"{run['dofs']:,}", run["ranks"], run["longest_linear_solve"], f"{run['wall']:.0f}"]
        + [f"{run[key] / 1e9:.1f}" for key in ("memory", "estimated_memory")]
        for run in runs
    ]
    return table(["unknowns", "ranks", "longest solve", "seconds", "GB", "GB estimated"], rows)


PARTS = {"two-level iterations": iterations, "two-level growth": growth}
