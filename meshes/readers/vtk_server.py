"""Reads files with VTK. It is a script, which `vtk_grids` runs in a process of its own.

VTK's readers crash on some damaged files. For each pickled path on its input, this answers with the
file's arrays, or ends if VTK complains.
"""

import os
import pickle
import signal
import sys
from contextlib import suppress
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow, vtkVersion
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLUnstructuredGridReader

_VERSION = vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()
_READERS = {
    ".vtu": vtkXMLUnstructuredGridReader,
    ".vtp": vtkXMLPolyDataReader,
    ".vtk": vtkDataSetReader,
}


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends when its caller does
    complaints = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(complaints)
    with open(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # what VTK prints must not get among the answers
        answer: Any = "ready"
        with suppress(EOFError):
            while True:
                pickle.dump(answer, answers)
                answers.flush()
                del answer  # it would hold its memory for the whole solve
                answer = arrays(pickle.load(sys.stdin.buffer), complaints)


def arrays(path: str, complaints: Any) -> tuple[Any, ...]:
    """Return the points, the cells' types, offsets and nodes, and the numeric cell data."""
    reader: Any = _READERS[os.path.splitext(path)[1]]()
    if isinstance(reader, vtkDataSetReader):
        reader.ReadAllScalarsOn()
        reader.ReadAllVectorsOn()
        reader.ReadAllTensorsOn()
    reader.SetFileName(path)
    reader.Update()
    if complaints.GetOutput() or reader.GetErrorCode():
        sys.exit(1)
    grid: Any = reader.GetOutput()
    if not grid.GetNumberOfCells():
        return np.zeros((0, 3)), np.zeros(0, int), np.zeros(1, int), np.zeros(0, int), {}
    if not grid.IsA("vtkUnstructuredGrid"):
        converter = vtkAppendFilter()
        converter.AddInputData(grid)
        converter.Update()
        grid = converter.GetOutput()
    cells, data = grid.GetCells(), grid.GetCellData()
    found = map(data.GetArray, range(data.GetNumberOfArrays()))
    numeric = [each for each in found if each is not None]
    listed = [
        grid.GetPoints().GetData(),
        grid.GetCellTypes() if _VERSION >= (9, 6) else grid.GetCellTypesArray(),
        cells.GetOffsetsArray(),
        cells.GetConnectivityArray(),
    ]
    return *map(_copied, listed), {each.GetName() or "": _copied(each) for each in numeric}


def _copied(array: Any) -> Any:
    return np.array(vtk_to_numpy(array))


if __name__ == "__main__":
    main()
