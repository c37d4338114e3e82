"""What changes with time in a case, and when."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .carried import carried_by
from .errors import InputError
from .formulas.datum import Datum
from .formulas.formula import Formula
from .formulas.timing import now
from .tables.schema import Tables
from .tables.table import data_in

log = logging.getLogger("mixedflow")


class Schedule:
    def __init__(self, case: Tables) -> None:
        assert case.time is not None
        timed = {
            key: datum
            for key, datum in data_in(case)
            if is_timed(datum) and not key.endswith(".initial")
        }
        formulas = [
            f
            for datum in timed.values()
            for f in (datum.formulas if isinstance(datum, Datum) else [datum])
        ]
        self.varies = bool(timed)
        self.volumes_vary = any(not key.startswith("boundary.") for key in timed)
        """Whether more changes than the values on the boundary."""
        of_carried = [any(field.reads(key) for field in carried_by(case)) for key in timed]
        self.flow_varies = not all(of_carried)
        self.carried_vary = self.volumes_vary or any(of_carried)
        self.starts_steady = case.fluid.initial == "steady" or not case.fluid.inertia
        acted_on = any(field.acts for field in carried_by(case))
        self.steady_flow = self.starts_steady and not (self.flow_varies or acted_on)

        if not (case.heat or case.solute or case.fluid.inertia) and (case.porous or not timed):
            cure = "The pores store no water" if case.porous else "The fluid needs fluid.inertia"
            log.warning(
                "time: nothing in this case is stored, so the flow is at once the steady one of "
                f"its data. {cure}"
            )

        records = [record for formula in formulas for record in formula.records]
        self.jumps = np.unique([t for formula in formulas for t in formula.jumps])
        self.corners = np.unique(np.concatenate([self.jumps, *(each.times for each in records)]))
        """The times at which a datum jumps or turns. Steps land on them, and so miss no pulse."""
        for record in records:
            if record.times[0] > 0 or record.times[-1] < case.time.end:
                log.warning(
                    f"{record.name} covers t = {record.times[0]:g} to {record.times[-1]:g}. Beyond "
                    "that, its first and last values hold"
                )


@contextmanager
def dated() -> Iterator[None]:
    """Add the present time to any refusal, after the key that it names."""
    try:
        yield
    except InputError as error:
        key, _, rest = str(error).partition(": ")
        raise InputError(f"{key}: at t = {now():g}, {rest}") from None


def is_timed(datum: Datum | Formula) -> bool:
    """Tell whether a datum or a law depends on t."""
    return datum.timed if isinstance(datum, Datum) else "t" in datum.variables
