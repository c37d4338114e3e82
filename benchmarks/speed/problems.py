"""The problems whose time to an accuracy is measured, with each program's ladder of runs."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mixedflow import Case

type Rung = tuple[int, float]
"""The velocity's degree, and the mesh's parameter. A finite volume method has degree 1."""

CASES = Path(__file__).with_name("cases")
_GRADING = "mesh.parameters.grading"
_DRAG = 6.185333 * 8.2e-4


@dataclass(frozen=True)
class Problem:
    title: str
    case: Case
    settings: Callable[[Any], dict[str, Any]]
    """The keys that give the mesh of a rung."""
    figure: str
    reference: float
    ladders: dict[str, list[Rung]]
    """For each program, the fastest degrees and meshes that a search has found, by rising work."""
    drawing: dict[str, Any] | None = None
    """The table [mesh] of a plain drawing, with no size."""
    coarsest: float = 2
    """The parameter of a mesh on which to compile."""


def _plain(file: str, **faces: str) -> dict[str, Any]:
    return {"file": CASES / file, "select": {k: {"faces": v} for k, v in faces.items()}}


def _finite_volumes(*sizes: int) -> list[Rung]:
    return [(1, m) for m in sizes]


_DUCT = _plain(
    "plain/duct.geo",
    inlet="max(x, -z) <= 0",
    outlet="min(x - 2, z) >= 0",
    bottom="z <= -0.5",
)
_DUCT["select"]["bed"] = {"bodies": "z <= 0"}

PROBLEMS = {
    "cube": Problem(
        "Heated cube, Ra = 10⁵: Nu",
        Case.read("heated-cube", {"parameters.Ra": 1e5}),
        lambda m: {"mesh.parameters.m": m, _GRADING: 0.8},
        "heat_flow.right",
        4.3371,
        {
            "mixedflow": [(3, 3), (3, 4), (3, 5), (4, 4)],
            "DOLFINx": [(3, 4), (4, 3), (4, 4)],
            "NGSolve": [(3, 4), (4, 3), (4, 4)],
            "OpenFOAM": _finite_volumes(24, 40, 56),
        },
        _plain("plain/cube.geo", left="x <= 0", right="x >= 1"),
    ),
    "cylinder": Problem(
        "Cylinder 3D-1Z: drag",
        Case.read("cylinder-3d"),
        lambda m: {"mesh.size": 1.2 / m, "mesh.parameters.layers": m, "mesh.parameters.fine": 0.06},
        "force.cylinder.x",
        _DRAG,
        {
            "mixedflow": [(2, 4), (3, 3), (2, 6), (3, 5), (3, 6)],
            "DOLFINx": [(2, 4), (2, 6), (3, 3), (3, 4)],
            "NGSolve": [(2, 4), (3, 3), (3, 4)],
            "OpenFOAM": _finite_volumes(14, 22, 32, 44),
        },
    ),
    "tetrahedra": Problem(
        "The same, unstructured",
        Case.read("cylinder-3d", {"mesh": {"file": CASES / "cylinder-in-tetrahedra.geo"}}),
        lambda size: {"mesh.size": size},
        "force.cylinder.x",
        _DRAG,
        {
            "mixedflow": [(3, 0.12), (4, 0.17), (4, 0.14), (4, 0.12)],
            "DOLFINx": [(2, 0.12), (2, 0.1), (2, 0.08), (3, 0.12)],
            "NGSolve": [(2, 0.1), (3, 0.12)],
            "OpenFOAM": _finite_volumes(16, 26, 40),
        },
        _plain(
            "../cad/jobs/cylinder.geo",
            inlet="x <= 0",
            outlet="x >= 2.5",
            cylinder="abs(y - 0.2) < 0.06",
        ),
        coarsest=0.4,
    ),
    "bed": Problem(
        "Duct over a bed, Re = 100: seepage",
        Case.read(CASES / "duct-over-bed.toml"),
        lambda m: {"mesh.parameters.m": m},
        "interface_flow",
        0.0091065,
        {
            "mixedflow": [(2, 4), (3, 3), (3, 4), (4, 3), (4, 4)],
            "DOLFINx": [(3, 3), (3, 4), (3, 6), (3, 8)],
            "NGSolve": [(3, 4), (3, 6), (3, 7)],
        },
        _DUCT,
    ),
    "cavity": Problem(
        "Heated cavity, Ra = 10⁸: Nu",
        Case.read("heated-cavity", {"parameters.Ra": 1e8}),
        lambda m: {"mesh.parameters.m": m, _GRADING: 0.8},
        "heat_flow.right",
        30.225,
        {
            "mixedflow": [(4, 8), (4, 10), (4, 12), (4, 16), (4, 24)],
            "DOLFINx": [(4, 12), (4, 14), (4, 18), (4, 24)],
            "NGSolve": [(6, 8), (6, 10), (6, 12)],
            "OpenFOAM": _finite_volumes(64),
        },
        _plain("plain/square.geo", left="x <= 0", right="x >= 1"),
    ),
    "membrane": Problem(
        "Membrane channel: permeate",
        Case.read(CASES / "membrane-channel.toml"),
        lambda m: {"mesh.parameters.m": m},
        "flow.membrane",
        1.06935e-7,
        {
            "mixedflow": [(2, 4), (3, 3), (3, 4), (3, 6)],
            "DOLFINx": [(2, 4), (3, 3), (3, 4), (3, 6)],
            "NGSolve": [(2, 4), (3, 3), (3, 4), (3, 6)],
            "OpenFOAM": _finite_volumes(24, 40, 64),
        },
        _plain(
            "plain/channel.geo",
            inlet="x <= 0",
            outlet="x >= 0.015",
            membrane="y <= 0",
            middle="y >= 0.37e-3",
        ),
    ),
}
