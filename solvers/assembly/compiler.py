"""DOLFINx's forms and expressions, on FFCx's kernels that the ranks compile between them."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import cffi
import ufl
from dolfinx import fem
from dolfinx.mesh import EntityMap, Mesh
from mpi4py import MPI

from ...cases.arrays import Array
from ...meshes import dolfinx_internals
from ...meshes.parallel import together
from ..native.libraries import Library, build, declared
from . import ffcx_internals
from .ffcx_internals import Source
from .standard import by_dolfinx, fast_or_standard

type Evaluator = Callable[[Mesh, Array], Array]
"""A function that returns an expression's values in some cells, as an array (cell, point, ...)."""


def compile_forms(
    comm: MPI.Comm, forms: Sequence[ufl.Form], entity_maps: list[EntityMap]
) -> list[fem.Form]:
    def fast() -> list[fem.Form]:
        return [
            dolfinx_internals.form_of(form, _ffi().cast("ufcx_form *", at), at, entity_maps)
            for form, at in zip(forms, _compiled(comm, forms), strict=True)
        ]

    def standard() -> list[fem.Form]:
        return [by_dolfinx(fem.form, form, entity_maps=entity_maps) for form in forms]

    return fast_or_standard(fast, standard)


def compile_expression(comm: MPI.Comm, expression: Any, points: Array) -> Evaluator:
    """Compile a UFL expression, to be evaluated at the same reference points of any cells."""

    def fast() -> Evaluator:
        (at,) = _compiled(comm, [(expression, points)])
        return dolfinx_internals.evaluator_of(expression, _ffi().cast("ufcx_expression *", at), at)

    return fast_or_standard(fast, lambda: by_dolfinx(fem.Expression, expression, points, comm).eval)


def _compiled(comm: MPI.Comm, sources: Sequence[Source]) -> list[int]:
    """Compile the sources, shared out among the ranks, and return their kernels' addresses.

    In a second round each rank builds what it still lacks, in case the ranks do not share a cache.
    """
    libraries = [
        Library(ffcx_internals.signature(each), partial(_code, each), ["-O2"]) for each in sources
    ]
    for mine in (libraries[comm.rank :: comm.size], libraries):
        with together(comm):
            build(mine)
    pointers = map(Library.address, libraries, map(ffcx_internals.kernel_symbol, sources))
    return [int(ctypes.c_void_p.from_address(each).value or 0) for each in pointers]


def _code(source: Source) -> str:
    code, headers = ffcx_internals.kernel_code(source)
    return code.replace("#include <ufcx.h>", f'#include "{headers}/ufcx.h"')


@cache
def _ffi() -> cffi.FFI:
    return declared(ffcx_internals.kernel_declarations())
