"""Taylor's test: what a derivative leaves of a figure's change must be of second order."""

import json
import sys

import numpy as np
from mpi4py import MPI

import mixedflow
from mixedflow.cases.case import numbers_of, tables_of
from mixedflow.drivers.searches.trials import Trials
from mixedflow.drivers.steps.arguments import studying

from ...running import MPIRUN, YIELDING, measure, table
from .everything import KEYS_IN_TIME, SPACES, everything, figures_in, in_time

STEPS = (4e-3, 2e-3)
"""The relative changes of a key. Longer ones move a facet over a probe, whose value then jumps."""
NOISE = 1e-8
"""A remainder below this share of its figure has no order: the figure is as good as linear."""
RANKS = (1, 3)
ACROSS_THE_AXIS = ("fluid.force.1", "heat.buoyancy.1")
IN_TIME = "2D, in time"


def derivatives(case, names, keys):
    """The keys' values, and the derivatives by figure and key.

    The probes go apart, since one that needs tangents would give them to all the figures.
    """
    groups = [[x for x in names if x.startswith("probes") == probed] for probed in (False, True)]
    groups = [names] if tables_of(case).time else filter(None, groups)
    runs = [mixedflow.sensitivity(case, of=x, to=keys, quiet=True).summary for x in groups]
    return runs[0]["keys"], {k: v for run in runs for k, v in run["sensitivity"].items()}


def remainders(case, values, slopes, directions):
    """What the `slopes` leave of the figures' changes, as shares: (direction, step, figure).

    A direction has a change of some keys. The case is solved again, on the mesh moved along.
    """
    names = list(slopes)
    with studying(case, None, values, False, True, None) as study:
        trials = Trials(study, [], names)
        trials.prepare("")
        first = trials.at(values, slopes=False).values[:, 0]

        def remainder(direction, step):
            changed = values | {key: values[key] + step * x for key, x in direction.items()}
            linear = [step * sum(slopes[n][k] * x for k, x in direction.items()) for n in names]
            found = trials.at(changed, slopes=False).values[:, 0]
            return np.abs(found - first - linear) / np.abs(first)

        return np.array([[remainder(each, step) for step in STEPS] for each in directions])


def orders(found):
    """The orders of the `remainders` that are above the noise."""
    long, short = np.moveaxis(found, 1, 0)
    counts = short > NOISE
    return np.log2(long[counts] / short[counts])


def key_by_key(space):
    """The derivatives in a space, and the remainders along each key alone."""
    if space == IN_TIME:
        case = in_time(everything("2D")).set({"time": {"end": 0.6, "step": 0.1}})
        names, keys = [*figures_in("2D"), "solute_passed.salt.outlet"], KEYS_IN_TIME
    else:
        case, names = everything(space), figures_in(space)
        fixed = ["mesh.parameters.dimension", *ACROSS_THE_AXIS * (space == "about an axis")]
        keys = [key for key in numbers_of(case) if key not in fixed]
        keys += ["mesh.scale", "probes.b.0"]
        case = case.set({"mesh.scale": 1})
    values, slopes = derivatives(case, names, keys)
    assert list(values) == list(keys)
    directions = [{key: value or 1.0} for key, value in values.items()]
    return {"slopes": slopes, "remainders": remainders(case, values, slopes, directions).tolist()}


def compare():
    rows = []
    for space in (*SPACES, IN_TIME):
        for ranks in RANKS:
            command = [MPIRUN, "-n", ranks, sys.executable, "-m", __name__, space]
            output = measure(command, **YIELDING)[0]
            found = np.array(json.loads(output.splitlines()[-1])["remainders"])
            rates = orders(found)
            counts = [len(found), found.shape[2], len(rates)]
            rows.append([space, ranks, *counts, f"{rates.min():.2f} to {rates.max():.2f}"])
            print(rows[-1], flush=True)
    return table(["", "ranks", "keys", "figures", "pairs with an order", "orders"], rows)


if __name__ == "__main__":
    result = key_by_key(sys.argv[1])
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))
