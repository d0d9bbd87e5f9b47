"""Variances are read as such, and do not pass for standard errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import relframe
from relframe.inputs.variances import is_plainly_variance
from tests.support import cli, discover, estimate


@pytest.fixture(scope="module")
def studies():
    rng = np.random.default_rng(0)
    se = rng.uniform(0.05, 0.3, 300)
    effect = np.where(rng.random(300) < 0.1, 0.6, 0) + se * rng.normal(size=300)
    return pd.DataFrame({"yi": effect, "vi": se**2})


def test_a_variance_gives_the_answers_of_its_root(studies):
    by_root = estimate(None, effect=studies.yi, se=np.sqrt(studies.vi)).table
    for table in studies, studies.set_axis(["beta", "varbeta"], axis=1):
        found = relframe.estimate(table)
        assert found.options["variance"] == table.columns[1]
        assert np.allclose(found.table[["lower", "upper"]], by_root[["lower", "upper"]])
    plain = {"engine": "bh", "null": "theoretical"}
    p = discover(None, effect=studies.yi, variance=studies.vi, **plain).table.p_relevant
    assert np.allclose(p, 2 * special.ndtr(-np.abs(studies.yi) / np.sqrt(studies.vi)))


def test_a_negative_variance_gets_a_note(studies):
    table = discover(studies.assign(vi=studies.vi.mask(studies.index == 3, -1)), engine="bh").table
    assert table.note[3] == "vi is negative"


def test_a_bare_variance_may_be_that_of_the_observations(studies):
    with pytest.raises(relframe.UsageError, match="Say which column"):
        estimate(studies.set_axis(["estimate", "variance"], axis=1))


@pytest.mark.parametrize(
    ("name", "role", "advice"),
    [
        ("vi", "se", "--variance in"),
        ("error", "se", "--variance in"),
        ("se", "variance", "--se in"),
    ],
)
def test_the_wrong_option_gets_a_warning(studies, name, role, advice):
    found = discover(studies.rename(columns={"vi": name}), effect="yi", engine="bh", **{role: name})
    assert any(advice in text for text in found.warnings)


def test_the_p_values_of_the_table_prove_it(studies):
    table = studies.assign(p=2 * special.ndtr(-np.abs(studies.yi) / np.sqrt(studies.vi)))
    with pytest.raises(relframe.DataError, match="With --effect yi --variance vi it agrees"):
        estimate(table, effect="yi", se="vi")


@pytest.mark.parametrize("spread", [0, 0.1, 0.2, 0.3, 0.4, 0.6, 1])
def test_true_effects_of_any_size_do_not_make_errors_look_like_variances(studies, spread):
    se = np.sqrt(studies.vi.to_numpy())
    effect = np.hypot(se, spread) * np.random.default_rng(1).normal(size=len(se))
    assert not is_plainly_variance(effect, se)


def test_the_level_of_intervals_that_are_not_read_is_refused(studies):
    result = cli("estimate", "-", "--ci-level", 0.95, input=studies.to_csv(index=False))
    assert result.exit_code == 2
    assert "give --level" in result.output


def test_the_summary_shows_the_given_errors_even_if_they_are_no_covariate():
    """In a logistic regression, separation gives rare variants huge effects and errors."""
    rng = np.random.default_rng(0)
    se = np.r_[rng.uniform(150, 900, 350), rng.uniform(0.05, 0.3, 150)]
    beta = np.where(se > 1, -9 - se / 200, se * rng.normal(size=500) + (np.arange(500) > 490))
    found = estimate(pd.DataFrame({"beta": beta, "se": se}))
    assert any("follows the noise" in text for text in found.warnings)
    for row in found.to_dict()["top"]:
        assert row["se"] == pytest.approx(se[np.abs(beta - row["beta"]).argmin()])
