"""The time dependence of a case's data: which of them change, and their breakpoints."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...cases.errors import InputError
from ...cases.formulas.timing import now
from ...cases.tables.table import data_in, is_initial
from ..laws.model import Model

log = logging.getLogger("mixedflow")


class Schedule:
    """A record of which data of a transient run change, and of when they have jumps or kinks."""

    def __init__(self, model: Model) -> None:
        case = model.case
        assert case.time is not None
        timed = [
            (key, datum) for key, datum in data_in(case) if datum.timed and not is_initial(key)
        ]
        formulas = [each for _, datum in timed for each in datum.formulas]
        readers = [model.readers(key) or [None] for key, _ in timed]
        self.varies = bool(timed)
        self.volumes_vary = any(not key.startswith("boundary.") for key, _ in timed)
        """Whether any data other than the boundary values change."""
        self.carried_vary = self.volumes_vary or any(map(any, readers))
        """Whether the data of heat or of a solute may change."""
        flow_reads_timed = any(None in each for each in readers)  # None stands for the flow
        self.flow_varies = self.volumes_vary or flow_reads_timed
        """Whether the data of the flow may change."""
        self.starts_steady = case.fluid.initial == "steady" or not case.fluid.inertia
        acting = any(map(model.acts, model.carried)) or any(map(model.acts, model.deposits))
        driven = acting or flow_reads_timed
        storing = [x for x in case.porous.values() if x.stores and x.initial_pressure != "steady"]
        self.steady_flow = self.starts_steady and not (driven or storing)
        """Whether the flow stays steady, so that only passive scalars evolve."""

        stores = case.heat or case.species or case.fluid.inertia or model.storing_regions
        if not stores and (case.porous or not timed):
            cure = "The fluid needs fluid.inertia"
            if case.porous:
                cure = "The pores store no water, unless they have a 'storage'"
            log.warning(
                "time: nothing in this case is stored, so the flow is at once the steady one of "
                f"its data. {cure}"
            )

        records = [record for formula in formulas for record in formula.records]
        self.jumps = np.unique([t for formula in formulas for t in formula.jumps])
        self.corners = np.unique(np.concatenate([self.jumps, *(each.times for each in records)]))
        """The times of the data's jumps and kinks. Steps land on them, and so miss no pulse."""
        for record in records:
            if record.times[0] > 0 or record.times[-1] < case.time.end:
                log.warning(
                    f"{record.name} covers t = {record.times[0]:g} to {record.times[-1]:g}. Beyond "
                    "that, its first and last values hold"
                )


@contextmanager
def dated() -> Iterator[None]:
    """Add the present time to the message of any `InputError`, after the key that it names."""
    try:
        yield
    except InputError as error:
        key, _, rest = str(error).partition(": ")
        raise InputError(f"{key}: at t = {now():g}, {rest}") from None
