import gc
import os

import pytest

# On the tests' small meshes, a kernel takes longer to optimise than to run.
os.environ.setdefault("CFLAGS", "-O0")

import mixedflow  # noqa: F401  (sets the thread counts, and loads MPI first)

# UFL's algorithms make millions of objects, and hardly any cycles.
gc.set_threshold(100_000)


LONGEST = ("test_ranks.py", "test_laws.py", "test_manual.py", "test_project.py", "test_solvers.py")


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in LONGEST)


def pytest_runtest_logstart():
    """Each solve collects garbage, and need not search all that earlier tests have kept."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    """No test writes into the checkout."""
    monkeypatch.chdir(tmp_path)
