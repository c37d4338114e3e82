"""The layout, the notebooks and the driver scripts."""

import ast
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from running import python

ROOT = Path(__file__).parent.parent
LAYERS = ["cases", "meshes", "solvers", "formulations", "results", "drivers"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    used = set()
    for path in (ROOT / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level != 1:
                used.add((node.module or node.names[0].name).split(".")[0])
            elif isinstance(node, ast.Import):
                used |= {alias.name.split(".")[0] for alias in node.names}
    forbidden = {"mixedflow", *LAYERS[LAYERS.index(layer) :]}
    assert used
    assert not used & (
        forbidden | ({"petsc4py"} if layer in ("cases", "meshes", "formulations") else set())
    )


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path):
    notebook = NotebookClient(nbformat.read(path, 4), timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize(
    ("script", "expected"),
    [("rayleigh_sweep.py", "Nu = 4.5"), ("own_dolfinx_mesh.py", "through the bed")],
)
def test_driver_script(script, expected):
    run = python(ROOT / "examples" / script, ranks=2)
    assert run.returncode == 0, run.stderr
    assert expected in run.stdout
