"""Checkpoint and restart of the time integrator's state.

A checkpoint holds the unknowns of the cells, and the deposits on facets. The other unknowns of
facets come from solving the last step again.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from ...formulations.scheme import Discretisation
from ...formulations.setting import Setting
from ...formulations.spaces.guess import complete_traces
from ...formulations.spaces.polynomials import FacetRows
from ...meshes.parallel import together
from ...meshes.parts import Part, Surface
from ...results.files.checkpoints import CellRows, Checkpoint
from ...solvers.cell_map import from_reference, to_reference
from ...solvers.time.bdf import History
from ...solvers.time.stepper import Control, Stepper


def capture(
    s: Setting, discrete: Discretisation, stepper: Stepper
) -> tuple[dict[str, Any], list[CellRows]]:
    """Return what a checkpoint holds: the integrator's own state, and the cells' dofs.

    The dofs have the shape (cell, state, dof). The states are those of the BDF history, and then
    the `previous` values with which the last step was solved.
    """
    states, fields = [*stepper.history.states, stepper.read_previous()], []
    for part, space, at in _in_cells(s, stepper):
        rows = [to_reference(space, x[at], slice(None)) for x in states]
        fields.append((part.corners, np.stack(rows, axis=1)))
    for facets, at in _on_facets(discrete, stepper):
        fields.append((facets.corners, np.stack([facets.read(x[at]) for x in states], axis=1)))
    state = {
        "times": stepper.history.times,
        "frequency": s.present_bdf_shift,  # the name that stored checkpoints have for it
        "control": asdict(stepper.control),
        "limits": [[str(end) for end in field.past_limits] for field in s.data.fields],
        "extents": [field.extent for field in s.data.carried],
    }
    return state, fields


def restore(s: Setting, discrete: Discretisation, stepper: Stepper, checkpoint: Checkpoint) -> None:
    """Restore the BDF history and the step controller from a checkpoint, and redo its last step."""
    state = checkpoint.state
    states = np.zeros((len(state["times"]) + 1, len(stepper.read())))
    with together(s.domain.comm):
        for number, (part, space, at) in enumerate(in_cells := _in_cells(s, stepper)):
            rows = checkpoint.rows(number, part.corners)
            for index, values in enumerate(states):
                from_reference(space, rows[:, index], values[at])
        for number, (facets, at) in enumerate(_on_facets(discrete, stepper), len(in_cells)):
            rows = checkpoint.rows(number, facets.corners)
            for index, values in enumerate(states):
                facets.write(rows[:, index], values[at])
    for values in states[:-1]:
        stepper.write(values, values)
        complete_traces(s, [block for equations in discrete.systems for block in equations.blocks])
        values[:] = stepper.read()
    stepper.history, stepper.control = (
        History(state["times"], [*states[:-1]]),
        Control(**state["control"]),
    )
    for field, (low, high) in zip(s.data.fields, state["limits"], strict=True):
        field.past_limits = (float(low), float(high))
    for carried, (low, high) in zip(s.data.carried, state.get("extents", ()), strict=False):
        carried.extent = (low, high)
    stepper.solve_again(state["frequency"], states[-1])


def _in_cells(s: Setting, stepper: Stepper) -> list[tuple[Part, Any, slice]]:
    """Return the part, the space and the slice of a state, for each unknown on a volume."""
    return [
        (part, unknown.function.function_space, at)
        for unknown, at in zip(stepper.unknowns, stepper.slices, strict=True)
        for part in s.domain.volumes.values()
        if unknown.function.function_space.mesh is part.mesh
    ]


def _on_facets(discrete: Discretisation, stepper: Stepper) -> list[tuple[FacetRows, slice]]:
    """Return the rows and the slice of a state, for each of the deposits' blocks on a surface."""
    blocks = [block for each in discrete.outputs.deposits for block in each.blocks]
    return [
        (FacetRows(block), at)
        for unknown, at in zip(stepper.unknowns, stepper.slices, strict=True)
        for block in blocks
        if block.function is unknown.function and isinstance(block.part, Surface)
    ]
