"""The C functions for the factors of several forms, in which FFCx's statements occur once each.

At each register of quadrature points there is a list of slots. The terminals are read from those,
and the factors are written to them. What is constant in a straight cell has the first slots, and a
function of its own, which runs once in such a cell.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import ufl

from ..assembly.ffcx_internals import Program
from ..native.libraries import for_this_processor
from .programs import program_of

type Shape = tuple[int, int]
"""A reference component of the basis functions, and the place of a derivative in Basix's tables."""
type Terminal = tuple[Any, ...]
"""A terminal's name and its data, as in a `Step`. A function or a constant is given by its id."""

_SUM, _PRODUCT = "{0} + {1}", "{0} * {1}"
_FLAGS = ["-O1"]
"""The statements are on whole registers already, so a higher level would only compile longer."""


class _Traits(NamedTuple):
    """What is known of a step's value before it is computed."""

    varying: bool = False
    """It may differ between the points of a straight cell."""
    of_fields: bool = False
    """It depends on a function."""
    unsafe: bool = False
    """It may not be finite, since it has a quotient, a root or the like of a function."""
    switch: bool = False
    """It has a constant as a factor, so that it may be zero everywhere."""


class Factors:
    """The compiled factors of some forms over one subdomain, keyed by their arguments' blocks."""

    def __init__(self, forms: Mapping[tuple[int, ...], ufl.Form]) -> None:
        self.sources: dict[int, Any] = {}
        """The functions and constants that they read, by their id."""
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._traits: list[_Traits] = []
        by_steps = {blocks: self._add_form(form) for blocks, form in forms.items()}
        self._steps = list(self._numbers)
        self._slots = self._assign_slots({step for each in by_steps.values() for _, step in each})
        self.slots = len(self._slots)
        self.piecewise_slots = sum(not self._varies(step) for step in self._slots)
        self.terminals: dict[int, Terminal] = {
            slot: self._steps[step]
            for step, slot in self._slots.items()
            if self._steps[step][0] not in ("operation", "number")
        }
        """The terminals, by their slots."""
        self.terms = {
            blocks: [(shapes, self._slots[step]) for shapes, step in terms]
            for blocks, terms in by_steps.items()
        }
        """For each form, its terms: the `Shape` of each argument, and the factor's slot."""
        self.library = for_this_processor(self._code(), _FLAGS)

    def _add_form(self, form: ufl.Form) -> list[tuple[tuple[Shape, ...], int]]:
        """Add a form's steps, and return its terms, each with the number of its factor's step."""
        program, known = program_of(form), dict[int, int]()
        return [
            (tuple((c, d) for c, d in shapes), self._add(form, program, step, known))
            for shapes, step in program["terms"]
        ]

    def _add(self, form: ufl.Form, program: Program, step: int, known: dict[int, int]) -> int:
        """Add a program's step and all that it needs, and return its number among all the steps.

        `known` has the numbers of the program's steps that have been added already.
        """
        pending = [step]
        while pending:
            name, first, *rest = program["steps"][pending[-1]]
            if name in ("field", "constant"):
                source = (form.coefficients() if name == "field" else form.constants())[first]
                self.sources[first := id(source)] = source
            elif name == "operation":
                if missing := [each for each in rest if each not in known]:
                    pending += missing
                    continue
                rest = [known[each] for each in rest]
            if (key := (name, first, *rest)) not in self._numbers:
                self._numbers[key] = len(self._traits)
                self._traits.append(self._traits_of(*key))
            known[pending.pop()] = self._numbers[key]
        return known[step]

    def _traits_of(self, name: str, first: Any, *rest: int) -> _Traits:
        if name == "operation":
            return _combined(first, *[self._traits[each] for each in rest])
        if name == "field":
            return _Traits(varying=not _is_cellwise_constant(self.sources[first]), of_fields=True)
        return _Traits(varying=name == "coordinate" and not rest[0], switch=name == "constant")

    def _varies(self, step: int) -> bool:
        return self._traits[step].varying

    def _assign_slots(self, factors: set[int]) -> dict[int, int]:
        """Return the slots of the terminals, the factors, and what one function hands the other."""
        stored = set(factors)
        for step, (name, _, *rest) in enumerate(self._steps):
            if name not in ("operation", "number"):
                stored.add(step)
            elif self._varies(step):
                stored.update(each for each in rest if not self._varies(each))
        ordered = sorted(stored, key=lambda step: (self._varies(step), step))
        return {step: slot for slot, step in enumerate(ordered)}

    def _code(self) -> str:
        """Return the C source of the functions `piecewise` and `varying`."""
        bodies: tuple[list[str], list[str]] = [], []
        for step, (name, first, *_) in enumerate(self._steps):
            if name not in ("operation", "number"):
                continue
            value = f"broadcast({first!r})" if name == "number" else self._statement(step)
            kept = f"at[{self._slots[step]}] = " if step in self._slots else ""
            bodies[self._varies(step)].append(f"  const lanes v{step} = {kept}(lanes)({value});\n")
        return (
            f'#include "lanes.h"\n\nvoid piecewise(lanes *restrict at) {{\n{"".join(bodies[0])}}}\n'
            "\nvoid varying(const lanes *restrict cell, lanes *restrict at) "
            f"{{\n{''.join(bodies[1])}}}\n"
        )

    def _statement(self, step: int) -> str:
        """Return the C of an operation.

        A term that a constant switches off is zero, even at an iterate where its law is not finite.
        """
        _, code, *operands = self._steps[step]
        if code == _PRODUCT and self._traits[step].unsafe:
            for a, b in (operands, operands[::-1]):
                if self._traits[a].switch and self._traits[b].unsafe:
                    code, operands = "switched({0}, {1})", [a, b]
        return str(code.format(*(self._operand(each, step) for each in operands)))

    def _operand(self, step: int, reader: int) -> str:
        if self._varies(reader) and not self._varies(step):
            return f"cell[{self._slots[step]}]"
        computed = self._steps[step][0] in ("operation", "number")
        return f"v{step}" if computed else f"at[{self._slots[step]}]"


@cache
def _combined(operation: str, *operands: _Traits) -> _Traits:
    """Return the traits of an operation's result."""
    varying, of_fields, unsafe, _ = map(any, zip(*operands, strict=True))
    switches = [each.switch for each in operands]
    if operation in (_SUM, _PRODUCT):
        return _Traits(varying, of_fields, unsafe, (all if operation == _SUM else any)(switches))
    return _Traits(varying, of_fields, unsafe or of_fields)


def _is_cellwise_constant(function: Any) -> bool:
    element = function.ufl_element()
    return not element.has_custom_quadrature and element.embedded_superdegree == 0
