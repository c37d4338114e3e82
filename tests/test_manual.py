"""The commands and snippets of the README and the manual run, page by page, in an empty folder."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import pytest

import mixedflow
from mixedflow import Case
from mixedflow.drivers.cli import main
from running import environment, python

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```(sh|python|toml|c|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)
ALL_PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = [page for page in ALL_PAGES if BLOCK.search(page.read_text("utf-8"))]

SMALLER = {
    " shedding": "degree=0 mesh.size=1.5 time.step=0.5 time.end=1",
    "/shedding --set": "time.end=2",
    " breakthrough": "mesh.size=4 time.end=2 time.tolerance=0.1 time.save_every=1",
    " heat-sink": "mesh.size=4",
    " river-bed": "degree=0",
    " heated-cavity": "mesh.parameters.m=8",
    "solve reverse-osmosis": "mesh.size=0.3 mesh.parameters.length=3",
    "solve dialyser": "mesh.size=0.5",
    "solve hollow-fibre": "mesh.size=0.5",
    "solve rotating-filter": "mesh.size=1.5 parameters.rpm=30",
    "adapt cartridge": "mesh.size=2 boundary.inlet.inflow=1e-7",
    "solve gel": "mesh.size=0.2",
    "solve clogging": "mesh.size=5 degree=0 time.end=30 time.save_every=30",
    "solve well": "mesh.size=60 degree=0 time.end=1 time.save_every=1 time.tolerance=0.5",
    "sweep filter": "mesh.size=4",
    "fit carbon": "mesh.size=40",
    "optimise fitted": "mesh.parameters.radius=55 mesh.parameters.length=80",
    "solve manifold": "degree=0 fluid.inertia=false",
    "adapt manifold": "degree=0 fluid.inertia=false",
}
"""The bundled cases that take long are run on coarser meshes, and for a shorter time."""
BASES = {
    "foams.md": "heat-sink-fast",
    "gradients.md": "river-bed",
    "reactions.md": "river-bed",
    "revolution.md": "rotating-filter",
    "thin-layers.md": "reverse-osmosis",
    "time.md": "river-bed",
    "transport.md": "heat-sink",
    "unfitted.md": "unfitted-2",
}
"""The cases that a page's fragments are put into."""


def run(script):
    """Plain commands run in this process, which saves a second each. Any others need a shell."""
    if all(re.fullmatch(r'mixedflow ([^|&;<>$"]|"[^"$]*")*', line) for line in script.splitlines()):
        with redirect_stdout(io.StringIO()) as printed:
            for line in script.splitlines():
                assert main(shlex.split(line)[1:]) == 0, line
        return printed.getvalue()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-e", "-c", script],
        env=environment() | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, f"{script}\n{done.stderr}"
    return done.stdout


def cheaper(line):
    """`make` is only asked what it would do, since it is what runs these tests."""
    line = line.partition(" #")[0]
    if line.startswith("make "):
        return f"make --dry-run -C {ROOT} {line[5:]}"
    settings = [each for name, text in SMALLER.items() if name in line for each in text.split()]
    if re.search("mixedflow (solve|converge|adapt|sweep|sensitivity|fit|optimise)", line):
        settings.append("output.pictures=false")
    elif "mixedflow check" in line:
        settings = ["output.pictures=false"]
    elif "mixedflow resume" not in line:
        settings = []
    if re.search("manifold|shedding|breakthrough|rayleigh", line):  # two others keep their ranks
        line = line.removeprefix("mpirun -n 2 ") + " --max-dofs 1" * ("adapt" in line)
    return line + "".join(f" --set {each}" for each in settings)


def flat(tables, prefix=""):
    for key, value in tables.items():
        if isinstance(value, dict) and "file" not in value:
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs(page):
    Path("examples").symlink_to(ROOT / "examples")
    Path(".venv").symlink_to(Path(sys.executable).parent.parent)
    Path("pump.csv").write_text("t,flow\n0,1\n9,2\n")
    Path("inlet.csv").write_text("0,290\n9,300\n")
    printed = ""
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if name := re.match(r"(?:#|//) (\S+\.(?:toml|geo|csv))\n", text):
            Path(name[1]).write_text(text, "utf-8")
        elif language == "sh":
            printed = run("\n".join(map(cheaper, text.splitlines())))
        elif language == "console":
            assert all(line in squeezed(printed) for line in map(squeezed, text.splitlines())), (
                printed
            )
        elif language == "python":
            exec(text, {})
        else:
            base = {"time.end": 1, "heat.conductivity": 1} if page.name == "time.md" else {}
            assert Case.read(BASES[page.name], base).set(dict(flat(tomllib.loads(text))))


def test_the_walk_through_adds_a_term():
    """Its patches are applied to a copy of the package, and the test that it writes is run."""
    shutil.copytree(Path(mixedflow.__file__).parent, "mixedflow", ignore=lambda *_: ["__pycache__"])
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    for block in re.findall(r"```diff\n(.*?) *```", page, re.DOTALL):
        name, _, patch = textwrap.dedent(block).removeprefix("# ").partition("\n")
        file = Path(Path(name).name if name.startswith("tests/") else f"mixedflow/{name}")
        text = file.read_text("utf-8") if file.exists() else ""
        for hunk in patch.split("...\n"):
            lines = hunk.splitlines(keepends=True)
            before = "".join(line[1:] for line in lines if line[0] != "+")
            assert text.count(before) == 1, before
            after = "".join(line[1:] for line in lines if line[0] != "-")
            text = text.replace(before, after)
        file.write_text(text, "utf-8")
    done = python("-m", "pytest", "test_hele_shaw.py")
    assert "1 passed" in done.stdout, done.stdout


def squeezed(text):
    """With numbers cut to three decimals, since gmsh need not give every machine the same mesh."""
    return re.sub(r"(\.\d{3})\d+", r"\1", " ".join(text.split()))


@pytest.mark.parametrize("page", ALL_PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    text = page.read_text("utf-8")
    assert not re.search(r"-->\n<!-- end", text)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
