"""`relframe check` says how many fits it will make, and can skip most of them."""

import re

import pytest

import relframe
from relframe.testing import checks, kit
from tests.support import cli, cli_json, slow


class Counted:
    name = "counted"

    def __init__(self, engine):
        self.engine, self.fits = relframe.engine(engine), 0

    def fit(self, sample):
        self.fits += 1
        return self.engine.fit(sample)


@pytest.mark.parametrize(("name", "quick"), [("bh", True), slow("bh", False), ("npmle", False)])
def test_the_forecast_is_near_the_number_of_fits(name, quick):
    engine = Counted(name)
    bound = checks(engine)
    forecast = int(re.search(r"about (\d+) times", kit.forecast(bound, quick))[1])
    engine.fits = 0
    list(kit.outcomes(bound, quick))
    assert engine.fits == pytest.approx(forecast, rel=0.3)


def test_a_quick_check_says_what_it_skipped():
    statuses = {each["check"]: each["status"] for each in cli_json("check", "bh", "--quick")}
    assert statuses["ranges"] == "passed"
    assert statuses["error_rate_customized"] == statuses["no_signal"] == "skipped"
    assert "The error rate was not checked" in cli("check", "bh", "--quick").stdout
