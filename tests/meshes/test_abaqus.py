"""An input file means what it does to Abaqus, or is refused by keyword and line."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from mesh_files import PLUG, meshed, plug_flow
from mixedflow import InputError
from mixedflow.meshes.curving import BOWS
from running import solve
from strips import BARE, CLAY, INP, NODES, REGIONS, SAND, SIDES, STRIP, groups, read


def saved(text, name="m.inp"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return name


def assembly(part, *placements, more=""):
    instances = "".join(
        f"*Instance, name=P-{number}, part=p\n{placement}\n*End Instance\n"
        for number, placement in enumerate(placements, 1)
    )
    return f"*Part, name=P\n{part}*End Part\n*Assembly, name=A\n{instances}{more}*End Assembly\n"


SURFACES = "*Surface, name=inlet\n2, S3\n*Surface, type=ELEMENT, name=outlet\n3, s2\n"
AS_CAE_WRITES = """*Elset, elset=_inlet_S3, internal, instance=P-1
2,
*Surface, type=ELEMENT, name=inlet
_inlet_S3, S3
*Nset, nset=outlet, instance=P-1
3, 6
*Elset, elset=outlet, instance=P-1
3,
"""
SPELLINGS = {
    "sets on the blocks": f"*Node\n{NODES}*Element, type=CPS3, elset=sand\n{SAND}"
    f"*Element, type=CPE3H, elset=clay\n{CLAY}{SIDES}",
    "comments among data": INP.replace("\n2, ", "\n** note, 1\n\n2, "),
    "two blocks of nodes": INP.replace("4, 0., 1.", "*NODE\n4, 0., 1."),
    "nodes last": f"*Element, type=DC2D3\n{SAND}{CLAY}*Node\n{NODES}{REGIONS}{SIDES}",
    "continued lines": INP.replace("t, ", "t,\n ").replace("3, 2, 3, 6", "3, 2,\n3, 6"),
    "Fortran's numbers": INP.replace("3., 0.", ".3D1").replace("4, 0., 1.", "4,, 10.-1,"),
    "generate": BARE + "*Elset, elset=sand, generate\n1, 2\n*Elset, generate, elset=clay\n"
    "3, 3, 1\n4, 4\n*Nset, nset=inlet, generate\n1, 4, 3\n*Nset, nset=outlet, gen\n3, 6, 3\n",
    "repeated sets": INP.replace("1, 2\n*", "1\n*ELSET, ELSET=SAND\n2, 1\n*"),
    "surfaces": BARE + REGIONS + SURFACES,
    "a surface of nodes": INP.replace(
        "*Nset, nset=inlet\n1, 4", "*Surface, name=inlet, type=node\n1\n4"
    ),
    "lines": BARE + REGIONS + "*Element, type=T2D2, elset=inlet\n7, 1, 4\n"
    "*Element, type=B21, elset=outlet\n8, 3, 6\n",
    "quadrilaterals": f"*Node\n{NODES}*Element, type=CPS4R, elset=sand\n1, 1, 2, 5, 4\n"
    "*Element, type=CPE4, elset=clay\n3, 2, 3, 6, 6\n4, 2, 6, 5, 5\n"
    "*Surface, name=inlet\nsand, S4\n*Surface, name=outlet\n3, S2\n",
    "a local system": INP.replace("3, 4., 0.\n", "").replace(
        "*Element", "*System\n4, -1, 0, 4, 0, 0\n*Node\n3, 1, 0\n*Element"
    ),
    "an analysis": f"*Heading\n3*4, a strip\n*Parameter\nE = 2\n{INP}*Material, name=M\n*Elastic\n"
    "<E>, 0.3\n*Step\n*Static\n*Node Output\nU\n*Element Output\nS\n*Node Print\n*End Step\n",
    "a part alone": f"*Part, name=P\n{INP}*End Part\n",
    "an assembly": assembly(BARE + REGIONS, "", more=AS_CAE_WRITES),
    "an independent instance": assembly("", INP),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_way_to_write_the_strip(name):
    assert groups(saved(SPELLINGS[name])) == STRIP


def test_names_are_spelled_as_the_case_spells_them():
    assert groups(saved(INP.upper()), ["sand", "clay"], ["inlet", "outlet"]) == STRIP
    assert groups(saved(INP.replace("=clay", '="Wet clay"')))["Wet clay"] == STRIP["clay"]
    assert groups(saved(INP.replace("=inlet", "=ALL")), sides=["all"])["ALL"] == STRIP["inlet"]


def test_sets_and_surfaces_of_others():
    more = "*Elset, elset=soil\nSand, 3\n4\n*Surface, name=rim\nsoil,\n"
    more += "*Surface, name=ends, combine=union\ninlet, outlet\n"
    more += "*Surface, name=banks, combine=difference\nrim, ends\n"
    found = groups(saved(BARE + REGIONS + SURFACES + more))
    assert [found[name][0] for name in ("soil", "rim", "ends", "banks")] == [4, 10, 2, 8]


def test_included_files_continue_the_one_that_names_them():
    saved(NODES, "parts/Nodes.txt")
    saved(CLAY, "parts/clay.inp")
    cells = f"*Node, input=nodes.txt\n*Element, type=CPS3\n{SAND}*Include, input=clay.inp\n"
    saved(cells, "parts/cells.inp")
    assert groups(saved(f"*INCLUDE, INPUT=parts\\cells.inp\n{REGIONS}{SIDES}")) == STRIP


def test_an_instance_is_moved_and_then_turned():
    file = saved(assembly(INP, "", "0., 2., 0.\n0., 2., 0., 0., 2., 1., 90."))
    found = groups(file, ["P-2.clay"], ["p-1.outlet"])
    assert (found["P-2.clay"], found["p-1.outlet"]) == ((1, -0.5, 5.5), STRIP["outlet"])
    assert (found["clay"][0], found["outlet"][0]) == (2, 2)


def test_instances_that_touch_are_joined_with_a_note_unless_tied(caplog):
    tie = "*Tie, name=T, adjust=yes\nP-1.outlet, P-2.inlet\n"
    assert len(read(saved(assembly(BARE + SURFACES, "", "4, 0", more=tie)))[0].points) == 10
    assert not caplog.text
    assert len(read(saved(assembly(INP, "", "4.000001, 0", "0, 1", "4, 1")))[0].points) == 15
    assert "instances that touch are joined" in caplog.text


TETRAHEDRON = "*Node\n1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0,0,1\n"


def test_the_faces_and_the_curved_edges_of_a_tetrahedron():
    middles = "5,.5,-.1,0\n6,.5,.5,0\n7,0,.5,0\n8,0,0,.5\n9,.5,0,.5\n10,0,.5,.5\n"
    element = "*Element, type=C3D10MH\n1,1,2,3,4,5,6,7,\n8,9,10\n"
    faces = "".join(f"*Surface, name=S{n}\n1, S{n}\n" for n in range(1, 5))
    found = groups(file := saved(TETRAHEDRON + middles + element + faces))
    centres = [[1, 1, 0], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
    assert 3 * np.array([found[f"S{n}"][1:] for n in range(1, 5)]) == approx(
        np.array(centres), 1e-5
    )
    assert read(file)[0].cell_data[BOWS].nonzero()[2].tolist() == [1]


def test_solid_instances_are_joined():
    part = TETRAHEDRON + "*Element, type=C3D4\n1,1,2,3,4\n"
    arrays, _ = read(saved(assembly(part, "", "0,0,0\n0,0,0,0,0,1,90")))
    assert (len(arrays.cells), len(arrays.points)) == (2, 5)


@pytest.mark.parametrize("extra", ["", "Mesh.ElementOrder = 2; Mesh.SaveGroupsOfNodes = 1;"])
def test_as_gmsh_writes_it(extra):
    with meshed(extra) as gmsh:
        gmsh.write("m.inp")
    assert solve(plug_flow("m.inp"))["flow"]["out"] == approx(PLUG)


REFUSED = {
    r"line 21, \*Ngen: this keyword makes": INP + "*Ngen\n1, 3\n",
    r"line 3, \*Node: '3.x' is not a number": INP.replace("3., 0.", "3.x, 0."),
    r"line 11, \*Element: the node 9 is not defined": INP.replace("2, 3, 6", "2, 3, 9"),
    r"line 9, \*Element: .* has a label and 3 nodes": INP.replace("1, 1, 2, 5", "1, 1, 2, 5, 4"),
    "type COH3D8 are not read": INP.replace("CPS3", "COH3D8"),
    "the element 3 is defined twice": INP.replace("4, 2, 6", "3, 2, 6"),
    "there is no element set 'silt'": INP + "*Elset, elset=soil\nsilt\n",
    r"Did you mean \*ELEMENT": INP + "*Elements, type=CPS3\n",
    "there is no file lost.inp": "*Include, input=lost.inp\n",
    "would include itself": "*Include, input=m.inp\n",
    r"needs \*PARAMETER": INP.replace("3., 0.", "<a>, 0."),
    "the instances overlap": assembly(INP, "", ""),
    "without sharing nodes": assembly(INP, "", "4, 0.25"),
    r"no \*END PART": "*Part, name=P\n" + INP,
    "span no outer facet": INP.replace("1, 4\n*Nset", "2, 5\n*Nset"),
    "'S5' of these elements is no facet": BARE + SURFACES.replace("S3", "S5"),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_is_not_followed_is_refused(words):
    with pytest.raises(InputError, match=words):
        read(saved(REFUSED[words]), sides=["inlet"])


def test_what_is_left_out_is_reported(caplog):
    more = "*Element, type=MASS\n9, 1\n*Elset, elset=clay\n77\n*Surface, name=r, type=segments\n"
    assert groups(saved(assembly(INP + more, "") + "*Part, name=Q\n*End Part\n")) == STRIP
    for words in ("type MASS", "element 77", "surface 'r'", "no *INSTANCE places"):
        assert words in caplog.text
