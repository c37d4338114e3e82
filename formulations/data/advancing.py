"""The update of a transient case's data from one time to another."""

import numpy as np

from ...cases.formulas.timing import at_time
from .data import Data
from .gauge import remove_again
from .lumped import estimate_ranges
from .scales import driven_shear_rates
from .schedule import dated
from .solvability import balance_sealed
from .symmetry import check_still_symmetric

_SURVEYS = 12
"""The number of sample times spread over the run, and the most breakpoints that are sampled too."""


def advance(data: Data) -> None:
    """Sample the data at the present time, and subtract the gauge that they had at the start."""
    schedule = data.schedule
    assert schedule is not None
    if schedule.varies:
        with dated():
            data.resample(schedule.volumes_vary)
            if not schedule.flow_varies:
                return
            check_still_symmetric(data)
            remove_again(data, schedule.volumes_vary)
            if data.domain.fluid or data.domain.porous:
                balance_sealed(data)


def strongest_time(data: Data, peaks: list[float]) -> float:
    """Return the time at which the data drive the flow most strongly.

    A run often starts from rest, which says nothing of its scales. `peaks` are the times at which
    single data are largest. As a side effect, each transported field's `spread` is widened to cover
    the data at all the sampled times.
    """
    assert data.schedule is not None and data.case.time is not None
    end, corners = data.case.time.end, data.schedule.corners
    if data.storage:
        data.storage.survey()
    if not data.schedule.varies:
        return 0.0
    corners = corners[(corners > 0) & (corners < end)]
    corners = corners[:: len(corners) // _SURVEYS + 1]
    # These shares of the run fall on no period's zeros.
    spread = end * np.sort(np.arange(1, _SURVEYS + 1) * 0.618034 % 1)
    rates = {}
    for t in (*spread, *peaks, *corners, *(np.r_[0, corners] + np.r_[corners, end]) / 2, 0.0):
        with at_time(t):
            advance(data)
            for field in data.carried:
                field.survey()
            data.survey_flow()
            if data.storage:
                data.storage.survey()
            rates[float(t)] = max(driven_shear_rates(data))
    estimate_ranges(data)
    return max(rates, key=lambda t: round(rates[t] / (max(rates.values()) or 1.0), 6))
