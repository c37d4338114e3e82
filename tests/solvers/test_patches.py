"""The smoother's patches, against dense solves."""

import numpy as np
from mpi4py import MPI
from pytest import approx
from scipy import linalg, sparse

from mixedflow.solvers.assembly.subspace import to_petsc
from mixedflow.solvers.linear.inverses import Workshop
from mixedflow.solvers.linear.options import Options
from mixedflow.solvers.linear.patches import Patches


def test_patches_of_both_precisions_are_solved_and_stored_together():
    rng, sizes = np.random.default_rng(0), np.array([3, 5, 3, 8, 5, 8])
    blocks = [size * np.eye(size) + rng.random((size, size)) for size in sizes]
    for block in blocks[3:]:  # too nearly singular for single precision
        block[0] = block[1] + 1e-8 * block[0]
    whole, count = linalg.block_diag(*blocks), sizes.sum()
    shop = Workshop(MPI.COMM_SELF, options := Options({}))
    matrix, penalty = (
        shop.keep(to_petsc(shop.comm, sparse.csr_array(each), each.shape[1]))
        for each in (whole, np.zeros((count, 1)))
    )
    patches = Patches(shop, matrix, penalty, np.arange(count), sizes)
    residual, found = map(shop.keep, matrix.createVecs())
    residual.array[:] = whole @ (expected := 1 + rng.random(count))
    patches(residual, found)
    assert found.array == approx(expected, rel=1e-5)
    allocations = {id(inverse.base): inverse.dtype.name for _, inverse in patches._batches}
    assert sorted(allocations.values()) == ["float32", "float64"]
    shop.destroy()
    options.destroy()
