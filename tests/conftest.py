import matplotlib
import pytest
from hypothesis import settings

from tests.support import study

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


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
