"""A .geo file means what it would in gmsh, and neither gmsh nor the file touches anything else."""

import math
import signal
from pathlib import Path

import meshio
import numpy as np
import pytest
from pytest import approx

import mixedflow
from mesh_files import meshed
from mixedflow import Case, InputError
from running import python

CHANNEL = """
Point(1) = {0, 0, 0, 0.5}; Point(2) = {3, 0, 0, 0.5};
Point(3) = {3, gap, 0, 0.5}; Point(4) = {0, gap, 0, 0.5};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Surface("water") = {1}; Physical Curve("walls") = {1, 3};
Physical Curve("in") = {4}; Physical Curve("out") = {2};
"""


def channel(after="", before="gap = 1;", **mesh):
    Path("m.geo").write_text(before + CHANNEL + after)
    ends = {"in": {"pressure": 36}, "out": {"pressure": 0}}
    return Case(mesh={"file": "m.geo"} | mesh, fluid={"viscosity": 1}, boundary=ends)


def volume(case):
    return mixedflow.check(case)["regions"]["fluid"]["volume"]


@pytest.mark.parametrize(
    "before", ["DefineConstant[gap = 1];", "If (!Exists(gap)) gap = 1; EndIf", "// gap = 1;"]
)
def test_a_parameter_takes_effect(before):
    assert volume(channel(before=before, parameters={"gap": 2})) == approx(6)


@pytest.mark.parametrize(
    ("name", "words"),
    [("gap", r"assigns 'gap' itself. Write DefineConstant\["), ("gpa", "Did you mean 'gap'")],
)
def test_a_parameter_that_would_not_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        volume(channel(parameters={name: 2}))


def test_the_scaling_factor_holds_unless_the_case_has_a_scale(capsys):
    assert volume(channel("Mesh.ScalingFactor = 1e-3;")) == approx(3e-6)
    assert volume(channel("Mesh.ScalingFactor = 1e-3;", scale=1)) == approx(3)
    assert "ScalingFactor has no effect" in capsys.readouterr().err


def test_the_scripts_own_mesh_holds_unless_the_case_has_a_size():
    def cells(*arguments, **mesh):
        return mixedflow.check(channel(*arguments, **mesh))["cells"]

    assert cells("Mesh 2; RefineMesh;") == 4 * cells()
    assert cells("Mesh 2; RefineMesh;", size=0.1) == cells(size=0.1) > 10 * cells()


def test_a_random_geometry_is_one_through_refinement():
    disc = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1 + Rand(1)};'
    Path("m.geo").write_text(disc)
    case = Case(mesh={"file": "m.geo", "size": 0.5}, fluid={"viscosity": 1})
    assert volume(case.set({"mesh.refine": 2})) == approx(volume(case), rel=1e-4)


def test_a_curved_drawing_in_the_xz_plane_is_followed():
    turned = "Rotate {{1, 0, 0}, {0, 0, 0}, Pi/2} { Surface{1}; }"
    Path("m.geo").write_text(f'SetFactory("OpenCASCADE"); Disk(1) = {{0, 0, 2, 1}}; {turned}')
    case = Case(mesh={"file": "m.geo", "size": 0.5, "refine": 1}, fluid={"viscosity": 1})
    assert volume(case) == approx(math.pi, rel=1e-5)


def test_reading_writes_nothing_and_runs_no_saved_options():
    Path("kept.msh").write_text("mine")
    Path("m.geo.opt").write_text('System "touch ran";\n')
    Path("sub").mkdir()
    Path("sub/more.geo").write_text('Printf("x") > "../kept.msh"; Save "lost/a.msh";')
    case = channel(f'Mesh 2; Save "{Path.cwd()}/kept.msh"; Include "sub/more.geo"; Exit; nonsense')
    before = sorted(Path().rglob("*"))
    assert volume(case) == approx(3)
    assert (sorted(Path().rglob("*")), Path("kept.msh").read_text()) == (before, "mine")


@pytest.mark.parametrize("slip", ["Lien(5) = {1, 3};", "é = 1;"])
def test_a_syntax_error_names_the_users_file_and_line(slip):
    with pytest.raises(InputError, match=rf"'{Path.cwd()}/m.geo', line 8"):
        volume(channel(slip))


def test_curves_that_cross_get_gmshs_complaint():
    bow = """Point(8) = {4, 0, 0}; Point(9) = {4, 1, 0};
        Line(5) = {2, 9}; Line(6) = {9, 8}; Line(7) = {8, 3};
        Curve Loop(2) = {5, 6, 7, -2}; Plane Surface(2) = {2};"""
    with pytest.raises(InputError, match=r"intersections in the 1D mesh \(curves 5 7\)"):
        volume(channel(bow, size=0.3))


def test_a_volume_of_no_thickness_is_refused():
    with pytest.raises(InputError, match=r"the volumes of m\.geo are flat"):
        volume(channel("Extrude {0, 0, 0} { Surface{1}; }"))


def test_an_obstacle_that_is_not_cut_out_is_refused():
    plate = """Point(8) = {1.5, 0.3, 0}; Point(9) = {1.5, 0.6, 0}; Line(5) = {8, 9};
        Physical Curve("plate") = {5};"""
    with pytest.raises(InputError, match=r"'plate' runs through cells at \(1.5, 0"):
        volume(channel(plate))


def test_periodic_curves_point_to_the_key(capsys):
    volume(channel("Periodic Curve{3} = {-1};"))
    assert 'periodic = "OTHER"' in capsys.readouterr().err


def test_a_merged_stl_is_refined():
    corners, faces = (
        np.r_[np.zeros((1, 3)), np.eye(3)],
        [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]],
    )
    meshio.write_points_cells("skin.stl", corners, [("triangle", faces)])
    Path("m.geo").write_text("""Merge "skin.stl"; Surface Loop(1) = {1}; Volume(1) = {1};
        Physical Surface("wall") = {1};""")
    assert volume(Case(mesh={"file": "m.geo", "refine": 1}, fluid={"viscosity": 1})) == approx(
        1 / 6
    )


def test_the_users_gmsh_and_ours_share_nothing():
    alone = mixedflow.check("step")["cells"]
    with meshed("Mesh.MeshSizeFactor = 0.5; mine = 3;") as gmsh:
        view = gmsh.view.add("K")
        assert mixedflow.check("step")["cells"] == alone
        mixedflow.check("step", set={"mesh.size": 0.2})
        assert gmsh.option.getNumber("Mesh.MeshSizeMax") > 1e9
        assert (list(gmsh.parser.getNumber("mine")), list(gmsh.view.getTags())) == ([3], [view])


SIGNALLED = """
import mixedflow, os, signal
for number in (signal.SIGTERM, signal.SIGPIPE):
    signal.signal(number, lambda number, _: print(number))
mixedflow.check("step")
for number in (signal.SIGTERM, signal.SIGPIPE):
    os.kill(os.getpid(), number)
"""


def test_a_scripts_signal_handlers_stay():
    assert python("-c", SIGNALLED).stdout.split() == [str(signal.SIGTERM), str(signal.SIGPIPE)]


NUMPY_FIRST = """
import os
del os.environ["OMP_NUM_THREADS"], os.environ["OPENBLAS_NUM_THREADS"]
import numpy, threadpoolctl
threadpoolctl.threadpool_limits(2)
import mixedflow
print(max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
"""


def test_a_script_that_imports_numpy_first_gets_one_thread_too():
    assert python("-c", NUMPY_FIRST).stdout.split() == ["1"]


def test_what_a_script_or_a_case_leaves_without_effect_is_reported(capsys):
    mixedflow.check(channel("Transfinite Curve{:} = 4; Transfinite Surface{1};", size=0.1))
    assert "on the Transfinite parts of m.geo, has no effect" in capsys.readouterr().err
    uneven = channel("MeshSize{2} = 0.1; Mesh 2; RefineMesh;")
    mixedflow.check(uneven, set={"boundary": {"in": {"periodic": "out"}}, "fluid.force": [1, 0]})
    assert "own meshing has no effect" in capsys.readouterr().err
    mixedflow.solve(channel(), set={"fluid.density": 50}, quiet=True)
    assert "the Reynolds number is 50, but the flow has no inertia" in capsys.readouterr().err
