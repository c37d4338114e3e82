"""STEP, IGES, BREP and STL files give their shapes, units and names."""

import math
import re
from pathlib import Path

import meshio
import numpy as np
import pytest
from pytest import approx

from drawings import drawn, loaded, occ, saved, tables, volumes
from mixedflow import InputError
from mixedflow.meshes.readers.drawings.cad import part_name
from mixedflow.meshes.regions import FLUID, regions_of
from mixedflow.meshes.remeshing import split

MILLIMETRE = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );"


def two_boxes(path):
    with saved(path):
        occ.addBox(0, 0, 0, 2, 2, 2)
        occ.addBox(2, 0, 0, 1, 2, 2)
    return path


def edited(path, old, new, count=-1):
    text = Path(path).read_text()
    assert old in text
    return drawn(text.replace(old, new, count), path)


@pytest.mark.parametrize(
    ("suffix", "unit"), [("step", 1e-3), ("stp", 1e-3), ("iges", 1e-3), ("brep", 1), ("stl", 1)]
)
def test_bodies_that_touch_are_joined(suffix, unit, caplog):
    tagged = loaded(two_boxes(f"part.{suffix}"))
    assert volumes(tagged) == approx(unit**3 * np.array([4, 8]))
    assert len(np.unique(tagged.facet_patch[tagged.facet_patch >= 0])) == 11
    assert ("has no unit" in caplog.text) == (unit == 1)


def test_a_step_file_s_unit_is_turned_into_metres():
    path = edited(two_boxes("part.step"), ".MILLI.,", "$,")
    assert volumes(loaded(path, size=1)) == approx([4, 8])
    inch = "( CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9003) );"
    path = edited(two_boxes("part.step"), MILLIMETRE, inch)
    records = (
        "DATA;\n#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002);\n"
        f"#9002 = {MILLIMETRE}\n#9003 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);"
    )
    tagged = loaded(edited(path, "DATA;", records), select={"end": {"faces": "x >= 3"}})
    assert volumes(tagged) == approx(0.0254**3 * np.array([4, 8]))
    assert len(tagged.labels.boundaries.patches["end"]) == 1


def test_an_iges_file_s_unit_is_turned_into_metres():
    path = edited(two_boxes("part.iges"), ",2,2HMM,", ",6,2HM ,")
    assert volumes(loaded(path)) == approx([4, 8])


def test_a_scale_takes_the_place_of_the_file_s_unit(caplog):
    assert volumes(loaded(two_boxes("part.step"), scale=0.5)) == approx([0.5, 1])
    assert "takes the place of part.step's own 0.001 m" in caplog.text


def test_a_step_file_s_names_are_groups():
    path = edited(
        two_boxes("part.step"), "SOLID_BREP(''", r"SOLID_BREP('K\X2\00FC\X0\hler\X\01'", 1
    )
    path = edited(path, "ADVANCED_FACE(''", "ADVANCED_FACE('pump''s; side'", 1)
    tagged = loaded(path)
    assert [*tagged.labels.regions.patches] == ["Kühler"]
    assert volumes(tagged)[1] == approx(8e-9)
    (face,) = tagged.labels.boundaries.patches["pump's; side"]
    arrays = tagged.arrays()
    assert arrays.points[arrays.facets[arrays.facet_patch == face]][..., 0] == approx(0)
    assert (regions_of(tagged, tables(path)) == FLUID).all()


@pytest.mark.parametrize("material", ["", " & & 256", " & Al/Si 12 & 2.7e-06"])
def test_a_part_s_name_has_neither_its_assembly_nor_its_material(material):
    assert part_name(f"Shapes/pump/lid/nut & bolt{material}") == "nut & bolt"


def test_an_insert_that_is_not_cut_out_keeps_its_part(caplog):
    with saved("part.brep"):
        occ.addBox(0, 0, 0, 3, 3, 3)
        occ.addBox(1, 1, 1, 1, 1, 1)
    assert volumes(loaded("part.brep", scale=1)) == approx([1, 26])
    assert "two bodies overlap around (1.5, 1.5, 1.5)" in caplog.text


def test_a_flat_drawing_is_a_2d_one():
    with saved("part.step"):
        occ.addDisk(0, 0, 0, 1, 1)
    assert volumes(loaded("part.step")) == approx([math.pi * 1e-6], rel=1e-4)


@pytest.mark.parametrize("suffix", ["step", "iges", "brep", "stl"])
def test_a_file_that_is_cut_short_is_refused(suffix):
    text = Path(two_boxes(f"part.{suffix}")).read_text()
    with pytest.raises(InputError, match=rf"part\.{suffix}"):
        loaded(drawn(text[: len(text) // 5], f"part.{suffix}"))


@pytest.mark.filterwarnings("ignore:overflow")  # meshio tries a text as binary first
def test_an_stl_file_s_round_pipe_stays_round():
    with saved("pipe.stl"):
        occ.addCylinder(0, 0, 0, 2, 0, 0, 1)
    corners = (stl := meshio.read("pipe.stl")).points[stl.cells[0].data]
    enclosed = abs(np.linalg.det(corners).sum()) / 6
    meshio.write("pipe.stl", stl, binary=True)
    first = loaded("pipe.stl")
    assert volumes(first) == approx([enclosed], rel=2e-3)
    assert volumes(split(first, tables("pipe.stl"))) == approx([enclosed], rel=1e-3)


def test_an_open_stl_file_is_refused_with_the_place():
    text = Path(two_boxes("part.stl")).read_text()
    holed = re.sub(r"facet normal.*?endfacet", "", text, count=1, flags=re.DOTALL)
    with pytest.raises(InputError, match=r"not closed: it has an open edge at \(0, 1, 1\)"):
        loaded(drawn(holed, "part.stl"))


def test_an_stl_file_s_solids_name_its_faces_and_a_shell_within_is_an_obstacle():
    texts = []
    for name, box in (("walls", (0, 0, 0, 3, 3, 3)), ("block", (1, 1, 1, 1, 1, 1))):
        with saved("part.stl"):
            occ.addBox(*box)
        texts.append(Path("part.stl").read_text().replace("Created by Gmsh", name))
    tagged = loaded(drawn("".join(texts), "part.stl"))
    assert volumes(tagged) == approx([26])
    assert {k: len(v) for k, v in tagged.labels.boundaries.patches.items()} == {
        "walls": 6,
        "block": 6,
    }


def test_stl_bodies_that_touch_in_part_of_a_face_are_refused():
    with saved("part.stl"):
        occ.addBox(0, 0, 0, 2, 2, 2)
        occ.addBox(2, 0.5, 0.4, 1, 1, 1)
    with pytest.raises(InputError, match=r"touch at \(2, .* without sharing their vertices"):
        loaded("part.stl")


def test_what_touches_no_body_is_reported(caplog):
    with saved("part.step"):
        occ.addBox(0, 0, 0, 2, 2, 2)
        occ.addBox(2.01, 0, 0, 2, 2, 2)
        occ.addRectangle(0.5, 0.5, 2.01, 1, 1)
    assert len(loaded("part.step").cell_patch) < 3000
    assert "the face at (1, 1, 2.01) has no effect" in caplog.text
    assert "bodies 1 and 2 of part.step are in separate pieces" in caplog.text


def test_a_curve_across_a_flat_drawing_splits_it():
    with saved("part.step"):
        occ.addRectangle(0, 0, 0, 3, 1)
        occ.addLine(occ.addPoint(1, 0, 0), occ.addPoint(1, 1, 0))
    assert volumes(loaded("part.step")) == approx([1e-6, 2e-6])
