"""The choice of the pictures that a result gets."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .animation import animate
from .body import draw_body
from .space import draw_in_space, draw_on_walls
from .view import View


def _telling(view: View, summary: dict[str, Any]) -> str:
    """Return the field for the body's cut faces: the speed, if anything flows."""
    still = [*(f"concentration.{name}" for name in summary["solutes"]), "temperature", "pressure"]
    present = (name for name in still if name in view.halves[0].point_data)
    return "speed" if any(sheet["speed"].any() for sheet in view.halves) else next(present, "speed")


def main(folder: Path, run: Path) -> None:
    pictures = folder / "pictures"
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    view = View(folder, summary)
    flows = "pressure" in view.sheets[0].point_data
    if summary["dimension"] == 3 and flows and (folder / "boundary.vtm").exists():
        draw_in_space(folder, pictures)
    streamlines = view.streamlines()
    if flows:
        view.draw(pictures / "velocity.png", "speed", streamlines)
    if summary.get("swirl"):
        view.draw(pictures / "swirl.png", "swirl", streamlines)
    if view.section:
        draw_body(view, pictures / "body.png", _telling(view, summary), streamlines)
    for number, name in enumerate(summary.get("solutes", []), 1):
        path = pictures / f"concentration-{number}.png"
        view.draw(path, f"concentration.{name}", streamlines)
    for number, name in enumerate(summary.get("deposits", []), 1):
        path, field = pictures / f"deposit-{number}.png", f"deposit.{name}"
        view.draw(path, field, streamlines)
        if (folder / "boundary.vtm").exists():
            draw_on_walls(folder, view, path, field)
    for number, name in enumerate(summary.get("sensitivity_fields", []), 1):
        view.draw(pictures / f"sensitivity-{number}.png", f"sensitivity.{name}", streamlines)
    view.draw(pictures / "pressure.png", "pressure")
    view.draw(pictures / "temperature.png", "temperature", view.isotherms())
    if "viscosity" in view.sheets[0].point_data and np.ptp(view.sheets[0]["viscosity"]) > 0:
        view.draw(pictures / "viscosity.png", "viscosity")
    view.draw(pictures / "mesh.png", None)
    if "time" in summary and any(run.glob("frames/*")):
        animate(run, summary, pictures / "animation.gif")
    levels = sorted(folder.glob("levels/*/fields.vtm"))
    if levels and (folder / "history.csv").exists():
        view.draw(pictures / "indicator.png", "log_indicator")
        for name, index in (("first", 0), ("middle", len(levels) // 2))[: len(levels) - 1]:
            View(levels[index].parent, summary).draw(pictures / f"mesh-{name}.png", None)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
