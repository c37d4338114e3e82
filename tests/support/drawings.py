"""Small drawings in the files of CAD programs, and their meshes."""

from contextlib import contextmanager
from pathlib import Path

import gmsh
import numpy as np
from mpi4py import MPI

from mixedflow import Case
from mixedflow.cases.case import tables_of
from mixedflow.meshes.curving import cell_shapes
from mixedflow.meshes.source import load_mesh

occ = gmsh.model.occ

PIPE = 'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 3, 0, 0, 1};'
STEP = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 3, 1, 1}; Box(2) = {-1, -1, -1, 2.1, 1.4, 3};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
"""


@contextmanager
def saved(path):
    """What is drawn in the block is written to the file. An STL has a CAD program's slivers."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Verbosity", 1)
        yield
        occ.synchronize()
        if path.endswith(".stl"):
            gmsh.model.mesh.importStl()
        gmsh.write(path)
    finally:
        gmsh.finalize()


def drawn(text, path="part.geo"):
    Path(path).write_text(text)
    return path


def tables(path, **mesh):
    return tables_of(Case(mesh={"file": path, **mesh}, fluid={"viscosity": 1}))


def loaded(path, **mesh):
    return load_mesh(tables(path, **mesh), MPI.COMM_WORLD, curved=True)


def volumes(tagged):
    """Those of the bodies, from the least."""
    sizes = np.bincount(tagged.cell_patch, cell_shapes(tagged).sizes)
    return np.sort(sizes[sizes > 0])


def step_flow():
    """A 3D flow over a step, from a drawing that gives no sizes."""
    select = {"inlet": {"faces": "x <= 0"}, "outlet": {"faces": "x >= 3"}}
    return Case(
        degree=0,
        mesh={"file": drawn(STEP, f"step-{MPI.COMM_WORLD.rank}.geo"), "select": select},
        fluid={"viscosity": 1},
        boundary={"inlet": {"pressure": 1}, "outlet": {"pressure": 0}},
    )
