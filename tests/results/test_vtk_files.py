"""The fields' files are plain XML, which every ParaView parses."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from mpi4py import MPI

from mixedflow.results.files import vtk_files

STORED = Path(__file__).parents[1] / "fixtures" / "format-2"


@pytest.mark.parametrize("portion", [12, vtk_files._PORTION])
def test_appended_fields_are_written_again_inline_and_stay_the_same(portion, monkeypatch):
    monkeypatch.setattr(vtk_files, "_PORTION", portion)
    assert b"<AppendedData" in (STORED / "fields/fluid-0.vtu").read_bytes()
    before = vtk_files.read_fields(STORED, {"dimension": 2})
    vtk_files.write_fields(MPI.COMM_SELF, Path("again"), before)
    arrays = ElementTree.parse("again/fields/fluid-0.vtu").iter("DataArray")
    assert {array.get("format") for array in arrays} == {"binary"}
    after = vtk_files.read_fields(Path("again"), {"dimension": 2})
    assert len(before) == len(after) == 3
    for part, old in before.items():
        assert np.allclose(old.points, after[part].points)
        assert "pressure" in old.fields
        np.testing.assert_equal(after[part].fields, old.fields)
        np.testing.assert_equal(after[part].per_cell, old.per_cell)
