"""The report of a result, report.html: one page that needs no other file."""

import base64
from html import escape
from pathlib import Path
from typing import Any

from ..figures import answers
from ..figures.history import Row, to_cells
from ..figures.overview import rows, sweep_table, tables

_PICTURES = {
    "geometry": "The domain, with streamlines",
    "body": "The body, with a quarter cut away",
    "heat": "The temperature of the solids, and along streamlines",
    "velocity": "Speed and streamlines",
    "swirl": "The velocity around the axis, and streamlines",
    "temperature": "Temperature and isotherms",
    "pressure": "Pressure",
    "wall-shear": "Wall shear stress",
    "viscosity": "Viscosity",
    "indicator": "Error indicator (its logarithm)",
    "mesh-first": "First mesh",
    "mesh-middle": "Mesh half way",
    "mesh": "Mesh: fluid in blue, porous regions in sand, solids in grey",
    "figures": "The figures against the unknowns. The band is the last one's error bar",
    "convergence": "Error against unknowns",
}
_CHECKS = ("Balances", "Error bars", "Errors")
"""The tables that follow the pictures."""
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; background: white }
h2 { margin: 2rem 0 .5rem; font-size: 1.15rem }
img { max-width: 100% } figure { margin: 1.5rem 0 } figcaption, .quiet { color: #5a6472 }
.scroll, pre { overflow-x: auto } pre { background: #f4f6f8; padding: 1rem; font-size: .85rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; text-align: right; border-bottom: 1px solid #dde2e8;
         white-space: nowrap }
th:first-child, td:first-child { text-align: left }
"""


def write_report(
    folder: Path,
    summary: dict[str, Any],
    history: list[Row],
    sweep: list[Row],
    case: str,
    excuse: str,
) -> None:
    """Write folder/report.html. `excuse` says why the fields have no pictures, or is empty."""
    title = escape(summary["title"] or "mixedflow result")
    steps = summary.get("steps", summary["iterations"])
    facts = (
        f"{summary['scheme']}, degree {summary['degree']}: {summary['dofs']:,} unknowns on "
        f"{summary['cells']:,} cells, solved in {steps:,} step(s) on "
        f"{summary['ranks']} rank(s). Values are in the units of the case."
    )
    if "axis" in summary:
        facts += f" They are those of the whole body, turned about the {summary['axis']}-axis."
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    terms, warning = summary["estimator_terms"], summary.get("warning")
    pictures, found = folder / "pictures", tables(summary).items()
    leading, trailing = (
        [each for each in found if (each[0] in _CHECKS) == last] for last in (False, True)
    )
    body = [
        f"<h1>{title}</h1><p>{escape(facts)}</p>",
        f"<p><strong>{escape(warning)}.</strong></p>" if warning else "",
        f"<p>There is no picture of the fields: {escape(excuse)}.</p>" if excuse else "",
        *(_table(*each) for each in reversed(answers.tables(summary).items())),
        _figure(pictures / "sensitivity.png", "What moves each figure most"),
        *(
            _figure(
                pictures / f"sensitivity-{number}.png",
                f"Where the permeability matters to {escape(name)}: its derivative by ln K, for "
                "each unit of volume",
            )
            for number, name in enumerate(summary.get("sensitivity_fields", []), 1)
        ),
        _figure(pictures / "fit.png", "The measurements and the fitted model"),
        _figure(pictures / "iterates.png", "The search. All below is of the case that it found"),
        _table("Sweep", sweep_table(sweep)) if sweep else "",
        _figure(pictures / "sweep.png", "The figures that change. All below is of the last run"),
        _figure(pictures / "animation.gif", "The run, frame by frame"),
        _figure(pictures / "series.png", "The figures that change. All below is of the last step"),
        *(_table(heading, table) for heading, table in leading),
        *(
            _figure(pictures / f"concentration-{number}.png", f"Concentration of {escape(name)}")
            for number, name in enumerate(summary.get("solutes", []), 1)
        ),
        *(
            _figure(pictures / f"deposit-{number}.png", f"The deposit {escape(name)}")
            for number, name in enumerate(summary.get("deposits", []), 1)
        ),
        *(_figure(pictures / f"{name}.png", text) for name, text in _PICTURES.items()),
        *(
            _figure(pictures / f"line-{number}.png", f"Along the line {escape(name)}")
            for number, name in enumerate(summary.get("lines", []), 1)
        ),
        *(_table(heading, table) for heading, table in trailing),
        _table("Convergence", to_cells(history)) if history else "",
        _table("Estimator by term", rows(["term", "relative size"], terms.items()))
        if terms
        else "",
        _table("Time", rows(["stage", "seconds"], summary["seconds"].items())),
        f"<h2>Case</h2><pre>{escape(case)}</pre>",
        f'<p class="quiet">{escape(versions)}</p>',
    ]
    (folder / "report.html").write_text(
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>{''.join(body)}</body></html>\n",
        "utf-8",
    )


def _table(heading: str, rows: list[list[str]]) -> str:
    lines = (
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    )
    return f'<h2>{escape(heading)}</h2><div class="scroll"><table>{"".join(lines)}</table></div>'


def _figure(path: Path, caption: str) -> str:
    """Return the HTML that embeds a picture, or an empty string if there is no such file."""
    if not path.exists():
        return ""
    content = base64.b64encode(path.read_bytes()).decode()
    return (
        f"<figure><figcaption>{caption}</figcaption>"
        f'<img alt="{caption}" src="data:image/{path.suffix[1:]};base64,{content}"></figure>'
    )
