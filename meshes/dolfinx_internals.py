"""All that the project takes from below DOLFINx's public interface.

It is here, and not among the solvers, because the meshes need a little of it too. The functions for
forms and expressions raise `InternalsChangedError` if they find other things than in DOLFINx 0.11.
The standard assembly then takes over.
"""

from collections.abc import Callable, Sequence
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx import fem, graph
from dolfinx.mesh import EntityMap, Mesh
from ufl.algorithms.analysis import extract_coefficients, extract_constants

from ..cases.arrays import Array
from ..cases.errors import relies_on

_INTEGRALS = ("cell", "exterior_facet", "interior_facet", "vertex", "ridge")
"""The kinds of integral, in the order in which a kernel lists them."""


def _private[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    return relies_on("DOLFINx", lambda: dolfinx.__version__, "0.11")(function)


def partitioner(destinations: Array) -> Callable[..., Any]:
    """Return a partitioner for `create_mesh` that sends each cell to a given rank.

    DOLFINx 0.11 has no public way to say that: it wants the C++ object inside its own wrapper.
    """
    ranks = graph.adjacencylist(destinations.astype(np.int32)[:, None])
    return lambda *_: getattr(ranks, "_cpp_object", ranks)


@_private
def form_of(form: ufl.Form, kernel: Any, address: int, maps: Sequence[EntityMap]) -> fem.Form:
    """Return the DOLFINx form for a UFL form whose `ufcx_form` is the `kernel` at `address`."""
    ((domain, measures),) = form.subdomain_data().items()
    subdomains = {}
    for name, (entities, *_) in measures.items():
        place, kind = _INTEGRALS.index(name), fem.IntegralType[name]
        numbers = kernel.form_integral_ids[slice(*kernel.form_integral_offsets[place : place + 2])]
        subdomains[kind] = fem.forms.get_integration_domains(kind, entities, list(numbers))
    compiled = dolfinx.cpp.fem.Form_float64(
        [address],
        [argument.ufl_function_space()._cpp_object for argument in form.arguments()],
        _used(form.coefficients(), kernel),
        [each._cpp_object for each in form.constants()],
        subdomains,
        [each._cpp_object for each in maps],
        domain.ufl_cargo(),
    )
    return fem.Form(compiled, kernel)


@_private
def evaluator_of(expression: Any, kernel: Any, address: int) -> Callable[[Mesh, Array], Array]:
    """Return a function that evaluates an expression in some cells, by its `ufcx_expression`."""
    cpp = dolfinx.cpp.fem
    pack_constants, pack, tabulate = (
        cpp.pack_constants,
        cpp.pack_coefficients,
        cpp.tabulate_expression,
    )
    compiled = cpp.create_expression_float64(
        address,
        _used(extract_coefficients(expression), kernel),
        [each._cpp_object for each in extract_constants(expression)],
        [],
        None,
    )

    def evaluate(mesh: Mesh, cells: Array) -> Array:
        values = np.zeros((len(cells), kernel.num_points, *expression.ufl_shape))
        where = mesh._cpp_object, cells
        tabulate(values, compiled, pack_constants(compiled), pack(compiled, *where), *where)
        return values

    return evaluate


def _used(coefficients: Sequence[Any], kernel: Any) -> list[Any]:
    """Return the C++ objects of those coefficients that the kernel reads, in its order."""
    positions = kernel.original_coefficient_positions
    return [coefficients[positions[i]]._cpp_object for i in range(kernel.num_coefficients)]
