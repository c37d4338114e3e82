"""The functions and structures of `cells.h`, as Python calls and fills them."""

import ctypes
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from .libraries import Library, build, declared, for_this_processor

_INDEX = f"{np.dtype(PETSc.IntType).name}_t"
_NO_MEMORY = -1
_CACHE_LINE = 64
_NUMBERS: dict[str, np.dtype] = {"double": np.dtype(np.float64), "float": np.dtype(np.float32)}
_NUMBERS |= {f"int{bits}_t": np.dtype(f"int{bits}") for bits in (8, 32, 64)}
"""NumPy's types for those of C."""
_ARRAYS = {dtype: f"{name}[]" for name, dtype in _NUMBERS.items()}


@cache
def ffi() -> cffi.FFI:
    header = Path(__file__).with_name("cells.h").read_text("utf-8")
    return declared(f"typedef {_INDEX} PetscInt;\n{header}")


@cache
def library() -> Library:
    """Return the library of the loop over the cells, which may be yet to compile.

    It is compiled only once, and so is optimised whatever CFLAGS say.
    """
    flags = ["-O2", "-fopenmp-simd", f"-DPetscInt={_INDEX}"]
    return for_this_processor('#include "cells.c"\n', flags, final=True)


@cache
def functions() -> Any:
    """Return an object that has the C functions as its attributes."""
    build([library()])
    return ffi().dlopen(str(library().path))


@cache
def lanes() -> int:
    """Return the number of doubles in one of this processor's vector registers."""
    return int(functions().lane_count())


def padded(count: int) -> int:
    """Round a number of doubles up to whole registers."""
    return -(-count // lanes()) * lanes()


def aligned(values: Array) -> Array:
    """Return a copy of some doubles that starts on a cache line, so that no register spans two."""
    memory = np.empty(values.size + _CACHE_LINE // 8)
    start = -memory.ctypes.data % _CACHE_LINE // 8
    copy = memory[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy


def pointer(values: Array) -> Any:
    """Return a pointer to a contiguous array, which is not copied."""
    return ffi().from_buffer(_ARRAYS[values.dtype], values)


def by_rows(matrix: sparse.csr_array) -> dict[str, Array]:
    """Return the fields of a `Sparse`."""
    return {"starts": matrix.indptr, "columns": matrix.indices, "values": matrix.data}


def check(error: int) -> None:
    """Raise the error that a C function has returned, if any."""
    if error:
        raise MemoryError if error == _NO_MEMORY else PETSc.Error(error)


def owned_block(matrix: PETSc.Mat) -> Any:
    """Return the `OwnedBlock` of an assembled AIJ matrix. Assemble that again after writing."""
    first, last = matrix.getOwnershipRange()
    block = ffi().new("OwnedBlock *", {"first": first, "count": last - first})
    block.matrix = ffi().cast("void *", matrix.handle)
    block.add_values = petsc_function("MatSetValues", "AddValues")
    arrays = (ffi().addressof(block, name) for name in ("starts", "columns", "values"))
    read = petsc_function(
        "MatSeqAIJGetCSRAndMemType", "int (*)(void *, void *, void *, void *, void *)"
    )
    check(read(ffi().cast("void *", matrix.getDiagonalBlock().handle), *arrays, ffi().NULL))
    return block


def diagonal_block(matrix: PETSc.Mat) -> sparse.csr_array:
    """Return a view of the block of an AIJ matrix whose rows and columns this rank owns."""
    block = owned_block(matrix)

    def view(start: Any, count: int, dtype: Any) -> Array:
        return np.frombuffer(ffi().buffer(start, count * np.dtype(dtype).itemsize), dtype)

    starts = view(block.starts, block.count + 1, PETSc.IntType)
    entries = view(block.values, starts[-1], float), view(block.columns, starts[-1], PETSc.IntType)
    return sparse.csr_array((*entries, starts), (block.count, block.count))


@cache
def petsc_function(name: str, kind: str) -> Any:
    """Return a pointer of some C type to one of PETSc's functions."""
    function = getattr(ctypes.CDLL(PETSc.__file__), name)
    return ffi().cast(kind, ctypes.cast(function, ctypes.c_void_p).value)


class Structure:
    """A structure of `cells.h` at `pointer`, which keeps alive all that it points to.

    A field may be a number, an array, a sparse matrix, a mapping for another structure, or a list
    of those. An array is copied only if its type or its layout is not that of C.
    """

    def __init__(self, name: str, /, **fields: Any) -> None:
        self._kept: list[Any] = []
        self.pointer = ffi().new(f"{name} *", self._converted(ffi().typeof(name), fields))

    def _converted(self, kind: Any, value: Any) -> Any:
        if isinstance(value, sparse.csr_array):
            value = by_rows(value)
        if isinstance(value, Mapping):
            kinds = {name: field.type for name, field in kind.fields}
            return {name: self._converted(kinds[name], each) for name, each in value.items()}
        if kind.kind == "primitive":
            return int(value)
        if kind.kind == "function":
            return ffi().cast(kind, value)
        if kind.kind != "pointer":
            return value
        listed = ffi().getctype(kind.item, "[]")
        if kind.item.kind == "primitive":
            numbers = np.ascontiguousarray(value, _NUMBERS[kind.item.cname])
            self._kept.append(ffi().from_buffer(listed, numbers))
        else:
            self._kept.append(ffi().new(listed, [self._converted(kind.item, x) for x in value]))
        return self._kept[-1]
