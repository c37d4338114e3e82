"""The verdicts and plots that open the manual's pages, made from the tables that it holds."""

import re

from matplotlib.figure import Figure

from ..running import ROOT, published, table

_PICTURES = ROOT / "docs" / "pictures"
_SLACK = 0.15
"""An order is met if the rate is at most this far below it."""
_ON_SURFACES = ("e(lambda)", "e(phi)")
"""The papers do not say how they measure these. But the phi of Boussinesq is its temperature."""

# By page: the paper, and for each table its name, the order, and which of its rates counts.
_TABLES = {
    "navier-stokes-darcy": (
        "Navier–Stokes/Darcy",
        [(f"navier_stokes_darcy_7_{i}", 1, "last") for i in (1, 2, 3)],
    ),
    "boussinesq": (
        "Boussinesq",
        [(f"boussinesq_5_{i}_k{k}", k + 1, "last") for i in (1, 2, 3) for k in (0, 1)],
    ),
    "stokes-darcy": (
        "Stokes–Darcy",
        [(f"stokes_darcy_6_{i}", 1, "last") for i in ("1", "2_uniform", "2_adaptive")],
    ),
    "unfitted": (
        "Unfitted Stokes",
        [(f"unfitted_6_{i}_k{k}", k + 1, "last") for i in (1, 2) for k in (1, 2, 3)],
    ),
    "primal-mixed": (
        "Primal-mixed",
        [(f"primal_mixed_4_{i}", order, "mean") for i, order in ((1, 1), (2, 1 / 3), (3, 1))],
    ),
}


def verdicts() -> str:
    """Also draws verification.png."""
    figure, rows = Figure(figsize=(12, 7.2), layout="constrained"), []
    *panels, spare = figure.subplots(2, 3).flat
    for axes, (page, (paper, tables)) in zip(panels, _TABLES.items(), strict=True):
        for name, order, which in tables:
            *levels, last, mean, ratios = published(name)
            size, velocity = next(iter(last)), "e(uS)" if "e(uS)" in last else "e(u)"
            rate = float((last if which == "last" else mean)[velocity])
            surfaces = _ON_SURFACES[: 1 if page == "boussinesq" else 2]
            fields = [key for key in ratios if key.startswith("e(") and key not in surfaces]
            worst = max(fields, key=lambda key: float(ratios[key].split("–")[1]))
            rows.append(
                [
                    f"[{paper}, {_label(name)}](verification/{page}.md)",
                    "met" if rate >= order - _SLACK else "missed",
                    f"{order:.2g}",
                    f"{rate:.2f}",
                    ratios[velocity],
                    f"{ratios[worst].split('–')[1]}, {worst}",
                ]
            )
            sizes, errors = ([_both(level[key]) for level in levels] for key in (size, velocity))
            (our_sizes, their_sizes), (ours, theirs) = (
                zip(*x, strict=True) for x in (sizes, errors)
            )
            (line,) = axes.loglog(our_sizes, ours, label=_label(name))
            axes.loglog(their_sizes, theirs, "o", color=line.get_color(), fillstyle="none")
        axes.set(title=paper, xlabel=size.replace("dofs", "unknowns"), ylabel=velocity)
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8, frameon=False)
    spare.plot([], [], "k", label="mixedflow")
    spare.plot([], [], "ko", fillstyle="none", label="printed")
    spare.legend(loc="center", frameon=False, fontsize=13)
    spare.set_axis_off()
    figure.savefig(_PICTURES / "verification.png", dpi=100)
    return table(["example", "order", "expected", "our rate", "ours / printed", "largest"], rows)


def _label(name: str) -> str:
    """As in "Table 5.1, k = 0"."""
    section, number, variant = re.findall(r"_(\d)_(\d)_?(.*)", name)[0]
    return f"Table {section}.{number}" + (f", {re.sub('^k', 'k = ', variant)}" if variant else "")


def _both(cell: str) -> tuple[float, float]:
    """Our figure and the printed one, which may be missing."""
    ours, printed = cell.replace(",", "").replace("–", "nan").rstrip(")").split(" (")
    return float(ours), float(printed)
