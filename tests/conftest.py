import gc
import os
from contextlib import nullcontext

import matplotlib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from relframe.procedures.fdr import side_counts
from relframe.results.as_keywords import keeping_flags
from tests.support import study

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")
# pytest-xdist gives each core a process, so further BLAS threads would only wait for each other.
# The variable reaches the libraries that load later, and the subprocesses.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1, user_api="blas")


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks every module and test item again


@pytest.fixture(autouse=True)
def messages_as_written(request):
    """Tests match messages with their flags, but for those of Python's own wording."""
    with nullcontext() if "in_keywords" in request.keywords else keeping_flags():
        yield


def no_count(*_):
    return None


@pytest.fixture
def without_side_counts(monkeypatch):
    """Spare the summary its fit under another null, in tests of how a table is read or written."""
    monkeypatch.setattr(side_counts, "_recount", no_count)


@pytest.fixture(scope="session")
def funnel():
    return study("funnel")


@pytest.fixture(scope="session")
def noisy():
    return study("noisy", n=2000)


@pytest.fixture
def noisy_csv(noisy, tmp_path):
    path = tmp_path / "noisy.csv"
    noisy.to_csv(path, index=False)
    return path
