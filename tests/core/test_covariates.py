import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import relframe
from tests.support import discover, study


def lfdr(data, **options):
    return discover(data, z="z", x="x", **options).table.lfdr


@pytest.fixture(scope="module")
def days(noisy):
    return noisy.assign(x=(noisy.x * 40).round())


@pytest.fixture(scope="module")
def by_number(days):
    return lfdr(days)


@pytest.mark.parametrize(
    "spell",
    [
        lambda dates: dates,
        lambda dates: dates.dt.tz_localize("UTC"),
        lambda dates: dates.dt.date,
        lambda dates: dates.dt.strftime("%Y-%m-%d"),
        lambda dates: dates.dt.strftime("%d.%m.%Y"),
        lambda dates: dates.dt.strftime("%m/%d/%Y"),
        lambda dates: dates.dt.strftime("%d-%b-%Y"),
        lambda dates: dates.dt.to_period("D"),
        lambda dates: dates - dates.min(),
        lambda dates: pd.Categorical(
            dates.dt.strftime("%b %d"),
            dates.drop_duplicates().sort_values().dt.strftime("%b %d"),
            ordered=True,
        ),
    ],
)
def test_dates_and_grades_are_ordered(days, by_number, spell):
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(days.x, unit="D")
    assert_allclose(lfdr(days.assign(x=spell(dates))), by_number)


def test_ambiguous_dates_are_refused(noisy):
    with pytest.raises(relframe.DataError, match="day/month or month/day"):
        lfdr(noisy.assign(x=np.where(noisy.x < 0.5, "01/02/2024", "03/01/2024")))


def test_booleans(noisy):
    model = relframe.customize().fit(noisy.x > 0.5, noisy.z)
    assert model.at(True).null.sd > 1.5 * model.at("false").null.sd


def test_labels_have_no_order():
    data = study("batches", n=3000)
    codes = data.x.map(
        dict(zip("ABCDEFGHIJKL", [7, 3, 11, 0, 5, 9, 1, 10, 2, 8, 4, 6], strict=True))
    )
    expected = lfdr(data)
    assert_allclose(lfdr(data.assign(x=codes), categorical="x"), expected, atol=1e-6)
    assert_allclose(lfdr(data.assign(x=codes.astype(str))), expected, atol=1e-6)
    assert_allclose(lfdr(data.astype({"x": "category"})), expected, atol=1e-6)


def test_rare_levels_are_pooled_and_unseen_ones_warn():
    data = study("batches", n=3000)
    data.loc[:5, "x"] = list("uuvvww")
    with pytest.warns(relframe.RelframeWarning, match="3 rare levels"):
        model = relframe.customize().fit(data.x, data.z)
    assert model.at("u").null == model.at("w").null
    with pytest.warns(relframe.RelframeWarning, match="never takes the value Z"):
        unseen = model.at("Z").null
    seen = [model.at(level).null for level in "ABCDEFGHIJKL"]
    assert unseen.mean == pytest.approx(np.mean([null.mean for null in seen]), abs=0.1)
    assert unseen.sd > np.mean([null.sd for null in seen])  # wider, for not knowing the level


def test_a_new_x_beyond_the_range_warns(noisy):
    model = relframe.customize().fit(noisy.x, noisy.z)
    with pytest.warns(relframe.RelframeWarning, match="beyond its observed range"):
        assert model.at(7).null == model.at(noisy.x.max()).null
    with pytest.raises(relframe.UsageError, match="one value for each covariate"):
        model.at([0.1, 0.2])


def test_constant_and_duplicated_covariates_are_dropped(noisy):
    found = discover(noisy.assign(one=1, twin=-np.log(noisy.x)), z="z", x=["x", "one", "twin"])
    assert found.warnings[:2] == (
        "The covariate one does not vary, so it is dropped.",
        "The covariate twin duplicates x, so it is dropped.",
    )
    assert_allclose(found.table.lfdr, lfdr(noisy))


def test_an_identifier_is_refused(noisy):
    with pytest.raises(relframe.DataError, match="probably an identifier"):
        lfdr(noisy.assign(x=[f"gene{i}" for i in noisy.index]))


def test_lm_picks_the_one_covariate_in_fifty():
    rng = np.random.default_rng(0)
    x = rng.random((3000, 50))
    z = np.exp(2 * x[:, 17]) * rng.standard_normal(3000)
    model = relframe.customize("bh", recipe="paper").fit(x, z)
    quiet, loud = (
        model.at(np.where(np.arange(50) == 17, each, 0.5)).null.sd for each in (0.1, 0.9)
    )
    assert loud > 3 * quiet


@pytest.mark.parametrize("trend", [lambda x: 5 * x, np.exp])
def test_a_trend_is_followed_into_the_tails_of_a_covariate(trend):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(5000)
    assert discover(None, z=trend(x) + rng.standard_normal(5000), x=x).discoveries <= 3
