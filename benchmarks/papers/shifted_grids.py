"""`unfitted-1` on background grids that are shifted at random."""

import csv

import numpy as np

import mixedflow
from mixedflow import Case

from ..running import ROOT, table

ERRORS = ("e_u", "e_sigma", "e_t", "e_ustar", "e_p")


def errors(degree, seed, levels):
    """(level, error). The box keeps its size, and moves by up to half of a coarse square."""
    box = np.array([[-1, -1], [1, 1]]) + np.random.default_rng(seed).uniform(-0.125, 0.125, 2)
    case = Case.read(
        "unfitted-1", {"degree": degree, "mesh.box": box.tolist(), "output.estimator": False}
    )
    history = mixedflow.converge(
        case, levels=levels, set={"solver.tolerance": 1e-12}, quiet=True
    ).history
    return np.array([[row[name] for name in ERRORS] for row in history])


def compare(grids=10):
    rows = []
    for degree in (2, 3):
        with (ROOT / f"benchmarks/papers/tables/unfitted_6_1_k{degree}.csv").open() as file:
            printed = [[float(row[name]) for name in ERRORS] for row in csv.DictReader(file)]
        found = np.array([errors(degree, seed, len(printed)) for seed in range(grids)])
        ratios, least = (
            np.median(found[:, -1], axis=0) / printed[-1],
            (found[:, :-1] / found[:, 1:]).min(),
        )
        spread = (found[:, -1].max(axis=0) / found[:, -1].min(axis=0)).max()
        rows.append(
            [degree, f"{least:.1f}", f"{spread:.2f}", *(f"{ratio:.2f}" for ratio in ratios)]
        )
    return table(
        ["k", "least fall in a level", "spread", *(f"e({name[2:]})" for name in ERRORS)], rows
    )
