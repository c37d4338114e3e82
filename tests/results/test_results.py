"""Stored results, pictures, reports and the command line."""

import json
import shutil
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import pyvista
from pytest import approx

import mixedflow
from mesh_files import plug_flow, save
from mixedflow import InputError
from mixedflow.results.files import vtk_files
from mixedflow.results.pictures.rendering.sheets import even_streamlines
from problems import manufactured, manufactured_3d
from real_flows import GEOMETRIES
from running import command

PLAIN = {"output.pictures": False}
FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_format_1_opens_whole():
    result = mixedflow.load(FIXTURES / "format-1")
    assert result.summary["format"] == 1
    assert [row["dofs"] for row in result.history][-1] == result.summary["dofs"]
    assert result.probe([0.5, 0.5]) == {
        key: approx(value) for key, value in result.summary["probes"]["centre"].items()
    }
    blocks = result.grid()
    assert sum(block.n_cells for block in blocks) == result.summary["cells"]
    assert {"velocity", "pressure", "stress", "indicator", "region"} <= set(
        blocks["fluid"].array_names
    )


def test_a_newer_or_damaged_result_is_refused():
    folder = Path(shutil.copytree(FIXTURES / "format-1", "copy"))
    (folder / "summary.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match="newer mixedflow"):
        mixedflow.load(folder)
    with pytest.raises(InputError, match="no whole mixedflow result"):
        mixedflow.load("nowhere")


@pytest.mark.parametrize(
    ("case", "point"),
    [
        (manufactured("primal-mixed", 2, angle=0), [0.31, 0.47]),
        (manufactured_3d("primal-mixed", 1), [0.31, 0.47, 0.23]),
    ],
)
def test_vtk_interpolates_the_stored_fields_as_we_do(case, point):
    import pyvista

    result = mixedflow.solve(case, out="run", set=PLAIN, quiet=True)
    fluid = pyvista.read("run/fields.vtm")["fluid"][0]
    seen = pyvista.PolyData([[*point, 0.0][:3]]).sample(fluid)["velocity"][0, : len(point)]
    assert seen == approx(result.probe(point)["velocity"], abs=1e-5)
    assert mixedflow.load("run").probe(point)["velocity"] == approx(result.probe(point)["velocity"])


@pytest.mark.parametrize("seed", range(4))
def test_the_stored_fields_integrate_to_the_figures(seed):
    """In 2D and 3D, straight and curved. VTK integrates over straight pieces of each cell."""
    import pyvista

    rng, dim, order = np.random.default_rng(seed), 2 + seed % 2, 1 + seed // 2
    mesh = {"file": GEOMETRIES / ("annulus.geo", "pipe.geo")[dim - 2], "order": order, "refine": 1}
    case = mixedflow.Case(
        degree=0,
        mesh=mesh | ({"size": rng.uniform(0.8, 1.2)} if dim == 3 else {}),
        fluid={"viscosity": 1},
        solute={"dye": {"diffusivity": 1}},
        boundary={
            "all": {"velocity": rng.normal(size=dim).tolist(), "concentration": {"dye": "9 + x"}}
        },
    )
    figures = mixedflow.solve(case, out="run", set=PLAIN, quiet=True).figures
    for grid in (pyvista.read("run/fields.vtm")["fluid"][0], mixedflow.load("run").grid()["fluid"]):
        grid["squared"] = (grid["velocity"] ** 2).sum(axis=1)
        sums = grid.integrate_data()
        size = sums["Volume" if dim == 3 else "Area"][0]
        assert sums["concentration.dye"][0] == approx(
            figures["solute_mass.dye"], rel=1e-9 + 5e-3 * (order - 1)
        )
        assert sums["squared"][0] / size == approx(figures["rms_velocity"] ** 2, rel=1e-3)


def test_inverted_cells_of_an_older_file_are_put_right():
    import pyvista

    box = {"geometry": "cube", "parameters": {"m": 2}, "refine": 1}
    case = mixedflow.Case(degree=0, mesh=box, fluid={"viscosity": 1})
    with pytest.MonkeyPatch.context() as older:
        older.setattr(vtk_files, "matches", lambda nodes, _: np.arange(len(nodes)))
        mixedflow.solve(case, out="run", set=PLAIN, quiet=True)
    assert pyvista.read("run/fields.vtm")["fluid"][0].integrate_data()["Volume"] < 0.9
    assert mixedflow.load("run").grid()["fluid"].integrate_data()["Volume"] == approx(1)


def test_an_earlier_result_is_replaced_only_by_force():
    first = mixedflow.solve("step", out="run", set=PLAIN, quiet=True).summary["dofs"]
    finer = PLAIN | {"mesh.refine": 1}
    with pytest.raises(InputError, match="earlier result"):
        mixedflow.solve("step", out="run", set=finer, quiet=True)
    assert mixedflow.load("run").summary["dofs"] == first
    Path("run/notes.txt").write_text("mine")
    mixedflow.solve("step", out="run", set=finer, force=True, quiet=True)
    assert mixedflow.load("run").summary["dofs"] > first
    assert Path("run/notes.txt").read_text() == "mine"


def test_a_rerun_takes_a_new_folder():
    for _ in range(2):
        assert command("solve", "step", "--set=output.pictures=false").returncode == 0
    assert sorted(path.name for path in Path("output").iterdir()) == ["step", "step-2"]


def test_a_name_stays_text_and_plot_draws():

    name = "<b>=1</b>"
    case = plug_flow(save(rename=[('"out"', f'"{name}"')]), outlet=name).set({"title": name})
    mixedflow.converge(case, levels=2, out="run", set=PLAIN, quiet=True)
    assert command("plot", "run").returncode == 0
    page = Path("run/report.html").read_text()
    assert name not in page
    assert "<td>&lt;b&gt;=1&lt;/b&gt;</td>" in page
    assert page.count("data:image/png") >= 3
    assert np.ptp(matplotlib.image.imread("run/pictures/pressure.png")[200:-200, :, 0]) > 0.3


def test_a_hairline_gets_no_more_streamlines_than_its_samples_can_show():
    sheet = pyvista.Plane(i_size=1, j_size=1e-9)
    sheet["in_plane"] = np.tile([1.0, 0, 0], (sheet.n_points, 1))
    assert 0 < even_streamlines(sheet, spacing=1e-6).n_points < 100_000


def test_a_3d_result_is_drawn_on_a_slice():
    case = manufactured_3d("primal-mixed", exact=None, boundary={"top": {"velocity": [1, 0, 0]}})
    mixedflow.solve(case, out="run", quiet=True)
    assert np.ptp(matplotlib.image.imread("run/pictures/velocity.png")[:200, 450, 1]) > 0.3


def test_latex_has_the_papers_symbols():
    mixedflow.converge("navier-stokes-darcy-2", levels=2, out="run", set=PLAIN, quiet=True)
    lines = Path("run/history.tex").read_text().splitlines()
    assert r"$e(\sigma_S)$ & $r(\sigma_S)$" in lines[1]
    assert lines[1].count("&") == lines[3].count("&")


def test_without_opengl_the_solve_succeeds_and_says_why():
    run = command(
        "solve",
        "step",
        "--out=run",
        VTK_DEFAULT_OPENGL_WINDOW="vtkEGLRenderWindow",
        __EGL_VENDOR_LIBRARY_FILENAMES="none",
    )
    assert (run.returncode, "no picture of the fields" in run.stderr) == (0, True)
    assert "no picture of the fields" in Path("run/report.html").read_text()


def test_check_and_examples():
    Path("mine.toml").write_text(command("examples", "heated-cavity").stdout)
    run = command("check", "mine.toml", "--set", "output.pictures=false", ranks=2)
    assert run.returncode == 0
    assert run.stdout.count("no slip, insulated") == 2
    assert "GB" in run.stdout
    assert mixedflow.check("step")["dofs"] == mixedflow.solve("step", quiet=True).summary["dofs"]


def test_a_result_is_saved_later_and_not_over_another(tmp_path):
    result = mixedflow.solve("step", quiet=True)
    result.save(tmp_path / "step")
    assert mixedflow.load(tmp_path / "step").summary["flow"] == result.summary["flow"]
    with pytest.raises(mixedflow.InputError, match="earlier result"):
        result.save(tmp_path / "step")


def test_format_2_opens_whole():
    result = mixedflow.load(FIXTURES / "format-2")
    assert result.summary["format"] == 2
    assert result.history[-1]["force.dome.y"] == result.figures["force.dome.y"]
    assert result.probe([0.5, 1.49]) == {
        key: approx(value) for key, value in result.summary["probes"]["top"].items()
    }
    assert result.lines["up"]["pressure"][-1] == approx(result.figures["probes.top.pressure"])
    blocks = result.grid(boundary=True)
    assert blocks["fluid"].n_cells + blocks["porous"].n_cells == result.summary["cells"]
    shear = np.linalg.norm(blocks["boundary"]["wall_shear"], axis=1)
    assert np.isclose(shear, result.figures["wall_shear.dome.max"]).any()


def test_format_3_opens_whole_and_resumes():
    result = mixedflow.load(FIXTURES / "format-3")
    assert result.summary["format"] == 3
    assert result.series["t"].tolist() == [0, 0.25, 0.5, 0.75, 1]
    stored = result.figures["probes.a.concentration.c"]
    assert result.probe([0.3, 0.4])["concentration"]["c"] == approx(stored)
    folder, later = Path(shutil.copytree(FIXTURES / "format-3", "copy")), {"time.end": 2}
    unbroken = mixedflow.solve(folder / "case.toml", set=later, quiet=True)
    resumed = mixedflow.resume(folder, set=later, quiet=True)
    assert resumed.figures["solute_mass.c"] == approx(unbroken.figures["solute_mass.c"], rel=1e-9)
