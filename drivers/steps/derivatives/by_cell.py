"""The derivative of a figure by the permeability of each cell: where the medium matters.

F − z·R is a sum over the cells, and each cell's share reads no permeability but its own. So one
small change of all the permeabilities gives the derivatives by all of them.
"""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.corealg.traversal import unique_pre_traversal

from ....cases.arrays import Array
from ....formulations.setting import Setting
from ....meshes.domain import Domain, Place
from ....meshes.parallel import accumulate
from ....solvers.adjoint import weighted_residual
from ....solvers.assembly.compiler import compile_forms
from .adjoints import Adjoint
from .held import Held
from .neighbours import STEP


def by_permeability(held: Held, adjoints: Mapping[str, Adjoint]) -> dict[str, Array]:
    """Return ∂F/∂ln K in each cell of the whole mesh, for the figures F that have these adjoints.

    A matrix K changes by one factor. The profile of a developed inflow is held.
    """
    s = held.solution.setting
    held.restore()
    terms = {name: _lagrangian(held, adjoint) for name, adjoint in adjoints.items()}
    read = [*dict.fromkeys(x for each in terms.values() for x in ufl.Form(each).coefficients())]
    before = [function.x.array.copy() for function in read]
    with held.nearby.with_permeabilities_times(1 + STEP):
        here = [(each.x.array != old).any() for each, old in zip(read, before, strict=True)]
        changed = set(compress(read, np.any(held.comm.allgather(here), axis=0)))
        shares = {name: _Shares(s, each, changed) for name, each in terms.items()}
        raised = {name: each() for name, each in shares.items()}
    return {name: (raised[name] - each()) / STEP for name, each in shares.items()}


def _lagrangian(held: Held, adjoint: Adjoint) -> list[ufl.Integral]:
    """Return the integrals of F − z·R, as far as they have F's derivatives."""
    forms = list(adjoint.goal.forms)
    for problem in (held.solution.solvers[number].problem for number in adjoint.dofs):
        functions = [unknown.function for unknown in problem.unknowns]
        forms += weighted_residual(problem, {x: adjoint.functions[x] for x in functions})
    return [integral for form in forms for integral in form.integrals()]


class _Shares:
    """A callable that integrates, cell by cell, those terms that read the permeability.

    The terms on the interface are integrated from the fluid's side, and belong to the porous cell.
    """

    def __init__(self, s: Setting, integrals: list[ufl.Integral], changed: set[Any]) -> None:
        self._domain, reading = s.domain, changed | {s.permeability_factor}
        self._spaces = {
            on_interface: fem.functionspace(mesh, ("DG", 0))
            for on_interface, mesh in ((False, s.domain.mesh), (True, s.domain.interface.mesh))
        }
        tests = {where: ufl.TestFunction(space) for where, space in self._spaces.items()}
        tested: dict[bool, list[ufl.Integral]] = {}
        for each in integrals:
            if not reading.isdisjoint(unique_pre_traversal(each.integrand())):
                where = (each.integral_type(), each.subdomain_id()) == _name_of(s.ds_interface)
                tested.setdefault(where, []).append(
                    each.reconstruct(each.integrand() * tests[where])
                )
        forms = [ufl.Form(each) for each in tested.values()]
        compiled = compile_forms(s.domain.comm, forms, s.domain.entity_maps)
        self._forms = dict(zip(tested, compiled, strict=True))

    def __call__(self) -> Array:
        found = np.zeros(len(self._domain.region))
        for on_interface, form in self._forms.items():
            dofmap = self._spaces[on_interface].dofmap
            sums = accumulate(dofmap.index_map, fem.assemble_vector(form).array)[dofmap.list[:, 0]]
            found += _in_porous_cells(self._domain, sums) if on_interface else sums
        return found


def _name_of(measure: ufl.Measure) -> tuple[str, Any]:
    return measure.integral_type(), measure.subdomain_id()


def _in_porous_cells(domain: Domain, values: Array) -> Array:
    """Return the sums of the interface's values over the facets of each porous cell."""
    facets, cells = domain.adjacent(domain.interface, Place.POROUS)
    return np.bincount(domain.porous.parents[cells], values[facets], len(domain.region))
