import gc
import os

import pytest

# On the tests' small meshes, a kernel takes longer to optimise than to run.
os.environ.setdefault("CFLAGS", "-O0")

import mixedflow  # noqa: F401  (sets the thread counts, and loads MPI first)

# UFL's algorithms make millions of objects, and hardly any cycles.
gc.set_threshold(100_000)


def pytest_runtest_logstart():
    """Each solve collects garbage, and need not search all that earlier tests have kept."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    """No test writes into the checkout."""
    monkeypatch.chdir(tmp_path)
