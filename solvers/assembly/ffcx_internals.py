"""All that the project takes from below FFCx's public interface.

Each function imports what it needs, and raises `InternalsChangedError` if that is not as it is in
FFCx 0.11. The standard assembly then takes over.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypedDict

import basix
import ffcx
import numpy as np
import ufl
from ufl import classes

from ...cases.arrays import Array
from ...cases.errors import relies_on

type Source = ufl.Form | tuple[Any, Array]
"""A form, or an expression with its reference points."""

type Step = list[Any]
"""A terminal's name and data, or "operation", its C, and the numbers of the steps that it reads.

The C has {0}, {1} and {2} in the places of those.
"""

_ON_REGISTERS = {
    classes.Conditional: "choose",
    classes.AndCondition: "both",
    classes.OrCondition: "either",
    classes.NotCondition: "opposite",
}
"""The macros of `lanes.h` for the operators that C lacks on vector registers."""


class Program(TypedDict):
    """An integrand as a sum of `terms`: basis functions times factors that the `steps` compute."""

    steps: list[Step]
    terms: list[tuple[list[tuple[int, int]], int]]
    """For each term: each argument's reference component and derivative, and the factor's step."""


def _private[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    return relies_on("FFCx", lambda: ffcx.__version__, "0.11")(function)


@_private
def signature(source: Source) -> str:
    """Return a text that differs whenever FFCx's code for the source would."""
    from ffcx.naming import compute_signature

    # FFCx's signature has only the printed digits of the points.
    points = "" if isinstance(source, ufl.Form) else source[1].tolist()
    return str(compute_signature([source], f"{sorted(_options().items())} {points}"))


@_private
def kernel_code(source: Source) -> tuple[str, str]:
    """Return FFCx's C for a whole form or expression, and the folder of the header it includes."""
    from ffcx.codegeneration import get_include_path
    from ffcx.compiler import compile_ufl_objects

    (_, code), _ = compile_ufl_objects([source], _options(), namespace="mixedflow")
    return code, get_include_path()


def kernel_symbol(source: Source) -> str:
    """Return the name of the pointer to the `ufcx_form` or `ufcx_expression` in `kernel_code`."""
    return f"{'form' if isinstance(source, ufl.Form) else 'expression'}_mixedflow_0"


@_private
def kernel_declarations() -> str:
    """Return the C declarations of `ufcx_form` and `ufcx_expression`, for cffi."""
    from ffcx.codegeneration import jit

    structures = jit.UFC_INTEGRAL_DECL + jit.UFC_FORM_DECL + jit.UFC_EXPRESSION_DECL
    return str(jit.UFC_HEADER_DECL.format("float64") + structures)


@_private
def program(form: ufl.Form) -> Program:
    """Return FFCx's C for the factors of a form's basis functions, less the quadrature weights."""
    from ffcx.analysis import analyze_ufl_objects
    from ffcx.ir.analysis.factorization import compute_argument_factorization
    from ffcx.ir.analysis.graph import build_scalar_graph
    from ffcx.ir.analysis.modified_terminals import analyse_modified_terminal, is_modified_terminal
    from ufl.algorithms.balancing import balance_modifiers

    (data,) = analyze_ufl_objects([form], "float64").form_data
    integrands = [each.integrand() for group in data.integral_data for each in group.integrals]
    if not integrands:
        return Program(steps=[], terms=[])
    scalars = build_scalar_graph(balance_modifiers(sum(integrands)))
    graph = compute_argument_factorization(scalars, data.rank)
    steps: list[Step] = []
    terms, arguments, statement = [], {}, _translator()
    for number, node in graph.nodes.items():
        expression = node["expression"]
        if not is_modified_terminal(expression):
            steps.append(["operation", statement(expression), *graph.out_edges[number]])
            continue
        read = analyse_modified_terminal(expression)
        if isinstance(read.terminal, classes.Argument):
            arguments[number] = read.terminal.number(), read.flat_component, _derivative(read)
        steps.append(_terminal(form, read))
    for number, node in graph.nodes.items():
        for factors in node.get("target", ()):
            terms.append(([each[1:] for each in sorted(arguments[i] for i in factors)], number))
    return Program(steps=steps, terms=terms)


def _translator() -> Callable[[Any], str]:
    """Return a function that has FFCx write a UFL operator in C, with gaps for its operands."""
    from ffcx.codegeneration import lnodes
    from ffcx.codegeneration.C.formatter import Formatter

    write, known = Formatter(np.float64), dict[type, str]()

    def statement(operator: Any) -> str:
        if (kind := type(operator)) not in known:
            names = [f"operand{i}" for i in range(len(operator.ufl_operands))]
            operands = [lnodes.Symbol(name, lnodes.DataType.SCALAR) for name in names]
            code = write(
                lnodes.MathFunction(_ON_REGISTERS[kind], operands)
                if kind in _ON_REGISTERS
                else lnodes.ufl_to_lnodes(operator, *operands)
            )
            for i, name in enumerate(names):
                code = code.replace(name, f"{{{i}}}")
            known[kind] = code
        return known[kind]

    return statement


def _terminal(form: ufl.Form, read: Any) -> Step:
    """Return the step that reads a terminal, given FFCx's analysis `read` of it."""
    match terminal := read.terminal:
        case classes.Coefficient():
            place = form.coefficients().index(terminal)
            return ["field", place, read.flat_component, _derivative(read)]
        case classes.Constant():
            return ["constant", form.constants().index(terminal), read.flat_component]
        case classes.SpatialCoordinate():
            return ["coordinate", read.component[0], _derivative(read)]
        case classes.Jacobian():
            return ["coordinate", read.component[0], _derivative(read, read.component[1])]
        case classes.ReferenceNormal():
            return ["normal", *read.component]
        case classes.CellFacetJacobian():
            return ["tangent", *read.component]
        case classes.QuadratureWeight() | classes.Argument():
            return ["number", 1.0]
    return ["number", float(terminal)]


def _derivative(read: Any, *further: int) -> int:
    """Return the index in Basix's tables of a terminal's derivative, with `further` directions."""
    directions = [*read.local_derivatives, *further]
    dim = ufl.domain.extract_unique_domain(read.terminal).topological_dimension
    return int(basix.index(*map(directions.count, range(dim))))


@cache
def _options() -> dict[str, Any]:
    return dict(ffcx.get_options({"scalar_type": np.float64}))
