import gc
import os

import pytest

# On the tests' small meshes, a kernel takes longer to optimise than to run.
os.environ.setdefault("CFLAGS", "-O0")

import mixedflow  # noqa: F401  (sets the thread counts, and loads MPI first)


def pytest_collection_finish():
    """Each solve collects garbage, and need not search all that the tests have imported."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    """No test writes into the checkout."""
    monkeypatch.chdir(tmp_path)
