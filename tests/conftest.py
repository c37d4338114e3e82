import pytest

import mixedflow  # noqa: F401  (sets the thread counts, and loads MPI first)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    """No test writes into the checkout."""
    monkeypatch.chdir(tmp_path)
