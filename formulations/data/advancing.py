"""The update of a case's data: from one time to another, or after its numbers were tuned."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...cases.formulas.timing import at_time
from .data import Data
from .gauge import remove_again, remove_anew
from .lumped import estimate_ranges
from .scales import driven_shear_rates
from .schedule import dated
from .solvability import balance_sealed, sealed_pieces
from .symmetry import check_still_symmetric, check_symmetric

_SURVEYS = 12
"""The number of sample times spread over the run, and the most breakpoints that are sampled too."""
_OF_BOTH = (".buoyancy", ".reference", ".reference_temperature", ".source")
"""How the keys end whose values are in the carried fields' data and in the flow's."""


def advance(data: Data) -> None:
    """Sample the data at the present time, and subtract the gauge that they had at the start."""
    schedule = data.schedule
    assert schedule is not None
    if schedule.varies:
        with dated():
            data.resample(schedule.volumes_vary, schedule.carried_vary, schedule.flow_varies)
            if schedule.flow_varies:
                check_still_symmetric(data)
                remove_again(data, schedule.volumes_vary)
                balance_sealed(data)


@dataclass(frozen=True)
class Reach:
    """What has to be sampled again in a steady case, after some of its numbers have changed."""

    volumes: bool = True
    carried: bool = True
    flow: bool = True

    @classmethod
    def of(cls, data: Data, keys: Collection[str]) -> "Reach":
        """Return the reach of the data under these keys. A quantity has none."""
        keys = [key for key in keys if not key.startswith("quantities.")]
        readers = [each for key in keys for each in data.model.readers(key) or [None]]
        return cls(
            volumes=not all(key.startswith("boundary.") for key in keys),
            carried=any(readers) or any(key.endswith(_OF_BOTH) for key in keys),
            flow=None in readers or any(key.endswith(_OF_BOTH) for key in keys),
        )


def retune(data: Data, reach: Reach) -> Reach:
    """Sample a steady case's data again within a reach, and return how far that had to go."""
    reads_typical = data.model.laws or (data.heat and data.heat.lift)
    if reads_typical and data.renew_typical_state():
        reach = Reach()
    if reach.flow and data.domain.porous and sealed_pieces(data).any():
        reach = Reach()  # balancing a sealed piece has changed its sources
    data.resample(reach.volumes, reach.carried, reach.flow)
    if reach.flow:
        check_symmetric(data)
        remove_anew(data, reach.volumes)
        balance_sealed(data)
    return reach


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
