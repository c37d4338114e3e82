"""The layout, the notebooks and the driver scripts."""

import ast
import graphlib
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from mixedflow import Case
from running import converge, solve

ROOT = Path(__file__).parent.parent
LAYERS = ["cases", "meshes", "solvers", "formulations", "results", "drivers"]


FOLDERS = [path.parent for layer in LAYERS for path in sorted((ROOT / layer).rglob("__init__.py"))]


def imports(path):
    """What a module imports, each as the parts of a path from the root or of a library's name."""
    here = path.relative_to(ROOT).parts
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = here[: -node.level] if node.level else ()
            module = tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, *module, alias.name) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    used = {parts[0] for path in (ROOT / layer).rglob("*.py") for parts in imports(path)}
    forbidden = {"mixedflow", *LAYERS[LAYERS.index(layer) + 1 :]}
    assert used
    assert not used & (
        forbidden | ({"petsc4py"} if layer in ("cases", "meshes", "formulations") else set())
    )


@pytest.mark.parametrize("layer", LAYERS)
def test_the_sub_folders_and_modules_of_a_layer_form_no_circle(layer):
    needs = {}
    for path in (ROOT / layer).rglob("*.py"):
        entry = path.relative_to(ROOT / layer).parts[0].removesuffix(".py")
        others = {parts[1] for parts in imports(path) if parts[0] == layer} - {entry}
        needs.setdefault(entry, set()).update(others)
    assert any(needs.values())
    assert set(graphlib.TopologicalSorter(needs).static_order()) == set(needs)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: str(folder.relative_to(ROOT)))
def test_a_folder_says_what_belongs_in_it(folder):
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8")))


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path):
    notebook = NotebookClient(nbformat.read(path, 4), timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_scheme_of_the_fifth_notebook_runs_as_released():
    """Its file must not be edited: it stands for the schemes that users have written."""
    import released_scheme

    try:
        exact = {"velocity": ["sin(y)", "cos(x)"], "pressure": "x*y"}
        case = Case(scheme="stabilised", mesh={"geometry": "rectangle"}, fluid={"viscosity": 1})
        assert converge(case, 2, exact=exact)[-1]["r_u"] == pytest.approx(1, abs=0.1)
        flow = solve("step", scheme="stabilised", degree=0, mesh__refine=2)["flow"]["outlet"]
        assert flow == pytest.approx(0.05, rel=0.03)
    finally:
        del released_scheme.SCHEMES["stabilised"]


def test_the_benchmarks_cases_find_their_meshes():
    meshes = {
        path.parent / mesh["file"]
        for path in (ROOT / "benchmarks").rglob("*.toml")
        if "file" in (mesh := tomllib.loads(path.read_text("utf-8"))["mesh"])
    }
    assert meshes
    assert [each for each in meshes if not each.is_file()] == []
