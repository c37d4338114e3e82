"""Adaptive refinement beside uniform refinement."""

from typing import Any

from ..running import interpolate, mixedflow, slope, table

# The case, its settings, what is measured, the uniform levels, and the most adaptive unknowns.
_STUDIES: list[tuple[str, dict[str, Any], str, int, int]] = [
    ("stokes-darcy-2", {}, "e_uD", 7, 100_000),
    *(
        (case, {"degree": k}, "e_sigma", 5, 150_000)
        for case in ("unfitted-3", "unfitted-3b")
        for k in (1, 2, 3)
    ),
    ("primal-mixed-2", {"mesh.size": 0.25}, "e_uS", 5, 150_000),
    ("step", {}, "estimator", 5, 150_000),
    ("step", {"degree": 0, "mesh.parameters.depth": 1}, "estimator", 3, 150_000),
]


def compare() -> str:
    rows = []
    for case, settings, key, levels, most in _STUDIES:
        uniform = mixedflow(case, settings, "converge", "--levels", levels)
        adaptive = mixedflow(case, settings, "adapt", "--max-dofs", most)
        (N, e), (M, f) = (
            [[row[name] for row in run["history"]] for name in ("dofs", key)]
            for run in (uniform, adaptive)
        )
        dim, error = uniform["dimension"], max(e[-1], f[-1])
        saving = interpolate(error, e, N) / interpolate(error, f, M)
        effectivities = [row["effectivity"] for row in adaptive["history"][-4:]]
        rows.append(
            [
                f"`{case}`, {dim}D",
                uniform["degree"],
                key,
                f"{slope(N[-2:], e[-2:], dim):.2f}",
                f"{slope(M[-5:], f[-5:], dim):.2f}",
                f"{error:.1e}",
                f"{saving:.1f}",
                f"{min(effectivities):.2f}–{max(effectivities):.2f}" if all(effectivities) else "",
            ]
        )
    rates = ["uniform rate", "adaptive rate"]
    return table(["case", "k", "measure", *rates, "error", "saving", "effectivity"], rows)
