"""The harmonic extension of values at some nodes, by a matrix that is given cell by cell."""

import numpy as np
from dolfinx.common import IndexMap
from mpi4py import MPI
from petsc4py import PETSc

from ...cases.arrays import Array
from ...meshes.parallel import accumulate, global_indices


class HarmonicExtension:
    """A callable that solves Laplace's equation for the nodes that are not `held`.

    `cells` has the local nodes of this rank's cells, and `matrices` their stiffness matrices. The
    system has one unknown for each node, which is little beside a flow's, and is factorised once.
    """

    def __init__(
        self, comm: MPI.Comm, nodes: IndexMap, cells: Array, matrices: Array, held: Array
    ) -> None:
        self._nodes, self._cells, self._matrices, self._held = nodes, cells, matrices, held
        names, free = global_indices(nodes)[cells].astype(PETSc.IntType), ~held[cells]
        inner = matrices * free[:, :, None] * free[:, None, :]
        inner += matrices * np.eye(cells.shape[1]) * ~free[:, :, None]
        rows, columns = np.broadcast_arrays(names[:, :, None], names[:, None, :])
        size = (nodes.size_local, nodes.size_global)
        matrix = PETSc.Mat().create(comm)
        matrix.setSizes((size, size))
        matrix.setType("aij")
        matrix.setPreallocationCOO(rows.ravel(), columns.ravel())
        matrix.setValuesCOO(inner.ravel())
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._factors = PETSc.PC().create(comm)
        self._factors.setOperators(matrix)
        self._factors.setType("cholesky")
        self._factors.setFactorSolverType("mumps")
        self._factors.setUp()
        self._b, self._x = matrix.createVecs()

    def __call__(self, values: Array) -> Array:
        """Return the values (local node, component), with those of the free nodes filled in."""
        given, loads = values * self._held[:, None], np.zeros(values.shape)
        np.add.at(loads, self._cells, -self._matrices @ given[self._cells])
        loads = accumulate(self._nodes, loads) * ~self._held[:, None]
        owned, solved = self._nodes.size_local, np.zeros(values.shape)
        for component in range(values.shape[1]):
            self._b.array[:] = loads[:owned, component]
            self._factors.apply(self._b, self._x)
            solved[:owned, component] = self._x.array_r
        return given + accumulate(self._nodes, solved)
