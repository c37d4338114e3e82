"""The answer does not depend on the number of ranks."""

import functools
import json

import pytest

import ranks
from running import python


@functools.cache
def serial_figures(name):
    return ranks.figures(ranks.CASES[name])


@functools.cache
def figures_on(count):
    """The serial runs come first, so that no ranks wait while the kernels are compiled."""
    for name in (name for name in ranks.CASES if ranks.COUNTS[name] == count):
        serial_figures(name)
    run = python(ranks.__file__, ranks=count)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.parametrize("name", ranks.CASES)
def test_ranks_agree(name):
    for kind, values in serial_figures(name).items():
        share = 1e-11 if "flow" in kind else 0 if kind in ("errors", "numbers") else 1e-9
        floor = share * max(map(abs, values.values()), default=0) + 1e-14
        parallel = figures_on(ranks.COUNTS[name])[name][kind]
        assert parallel == pytest.approx(values, rel=1e-8, abs=floor)


def test_some_rank_has_no_interface_facet():
    assert 0 in figures_on(3)["interface facets"]


def test_adaptivity_takes_the_same_way_and_stays_balanced():
    serial, parallel = ranks.adapted(), figures_on(3)["adapted"]
    assert len(serial["estimators"]) >= 10
    for key in ("estimators", "indicators"):
        assert parallel[key] == pytest.approx(serial[key], rel=1e-7)
    for counts in zip(*parallel["shares"], strict=True):
        assert max(counts) < 1.05 * min(counts)


def test_a_drawing_gets_the_same_meshes():
    serial = ranks.remeshed()
    assert len(serial) > 2
    assert figures_on(2)["remeshed"] == pytest.approx(serial, rel=1e-8)


def test_derivatives_and_a_fit_agree():
    serial = ranks.gradients()
    assert all(serial)
    assert figures_on(3)["gradients"] == pytest.approx(serial, rel=1e-5, abs=1e-7)
    assert figures_on(2)["fitted"] == pytest.approx(ranks.fitted_height(), rel=1e-5)


def test_a_search_gives_its_communicators_back():
    """A long one would otherwise abort when MPI has none left."""
    assert figures_on(2)["lost"] < 5
