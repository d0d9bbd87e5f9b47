import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from relframe.procedures import conditional
from tests.support import discover, quietly, slow, study, true_and_false


@pytest.fixture(scope="module", params=["paper", "calibrated"])
def diagnosis(request, funnel):
    return relframe.diagnose(funnel, z="z", x="x", recipe=request.param)


def test_n_rel_is_lowest_at_the_quiet_end_and_highest_in_the_middle(diagnosis):
    table = diagnosis.table
    assert table.x[table.n_rel.idxmin()] == 30
    assert 50 <= table.x[table.n_rel.idxmax()] <= 80
    assert_allclose(table.cust, np.square(table.filter(regex=r"^lp\d$")).sum(axis=1))
    assert_allclose(table.n_rel, len(table) / (1 + table.cust))


def test_the_conditional_distribution_follows_the_true_spread(diagnosis):
    along = diagnosis.along()
    truth = along.x / 21 - 0.71
    for column in ("quartile_sd", "null_sd"):
        assert np.abs(along[column] / truth - 1).mean() < 0.1
    quartiles = diagnosis.quantile(65, [0.25, 0.75])
    true = stats.norm(0, 65 / 21 - 0.71)
    assert_allclose(quartiles, true.ppf([0.25, 0.75]), atol=0.25)
    assert_allclose(diagnosis.cdf(65, quartiles), [0.25, 0.75], atol=0.005)
    assert_allclose(diagnosis.density(65, [-3, 0, 3]), true.pdf([-3, 0, 3]), atol=0.02)


def test_the_relevance_function_has_a_band(diagnosis):
    curve = diagnosis.relevance(30, bootstrap=15)
    assert curve.d.mean() == pytest.approx(1, abs=0.01)
    middle = curve.iloc[100]
    assert 1.5 < middle.lower < middle.d < middle.upper < 3.5


@pytest.mark.parametrize("studies", [30, slow(200)])
def test_the_homogeneity_test_keeps_its_level(studies):
    p = np.array([
        relframe.diagnose(study("flat", n=1500, rng=seed), z="z", x="x", recipe="paper").p_value
        for seed in range(studies)
    ])  # fmt: skip
    for level in (0.05, 0.2):
        low, high = stats.binom.interval(0.99, len(p), level)
        assert low <= (p <= level).sum() <= high


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("funnel", ["x"], {("x", "spread")}),
        ("wave", ["x1", "x2"], {("x1", "centre"), ("x2", "spread")}),
        ("batches", ["x"], {("x", "centre"), ("x", "spread")}),
    ],
)
def test_it_says_which_covariate_moves_what(name, x, expected):
    diagnosis = relframe.diagnose(study(name), z="z", x=x)
    clear = diagnosis.findings.query("p_value < 1e-6 and correlation > 0.1")
    assert diagnosis.p_value < 1e-10
    assert set(zip(clear.covariate, clear.aspect, strict=True)) == expected
    assert diagnosis.summary().startswith("Customize")


def test_centring_does_not_hide_a_moving_centre():
    data = study("flat")
    diagnosis = relframe.diagnose(data.assign(z=data.z + 2 * data.x), z="z", x="x")
    assert diagnosis.table.cust.max() < 0.01
    assert not diagnosis.homogeneous
    assert "x moves the centre strongly." in diagnosis.summary()


def test_replications_share_signals_when_customized_and_noise_when_global():
    first, second = (study("funnel", rng=seed) for seed in (1, 2))

    def shared(**options):
        one, two = (
            discover(each, z="z", recipe="paper", **options).table for each in (first, second)
        )
        return true_and_false(one.discovery & two.discovery, first.theta != 0)

    true, false = shared(x="x", alpha=0.05)
    assert (true >= 11, false) == (True, 0)
    true, false = shared(lfdr_cutoff=0.2)
    assert false > 9 * true


def test_a_resample_is_not_taken_for_correlated_noise(monkeypatch):
    """Copies of a row are neighbours with equal scores, which would halve the effective size."""
    refits, flatten = [], conditional.flatten
    found = quietly(relframe.case, study("enriched", n=4000), z="z", x="x", at=0.9, value=3)
    monkeypatch.setattr(conditional, "flatten", lambda *a: refits.append(flatten(*a)) or refits[-1])
    assert len(found.plot("relevance", bootstrap=3).collections) == 1
    assert_allclose([each.relevance.size for each in refits], [4000] * 3)
