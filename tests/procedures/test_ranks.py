"""Ranks, their intervals, and the probability of being in the top K."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import relframe
from relframe.procedures.ranking import ranks
from tests.benchmarks.ranks import figures, study, true_ranks
from tests.support import cli_json, estimate

COLUMNS = {"effect": "b", "se": "se"}
ADDED = ["rank", "rank_lower", "rank_upper", "prob_top"]


@pytest.fixture(scope="module")
def table():
    _, effect, given = study("normal", 0, 200)
    return pd.DataFrame({"b": effect, "se": given["se"], "half": np.resize(["a", "b"], 200)})


@pytest.fixture(scope="module")
def ranked(table):
    return estimate(table, **COLUMNS, ranks=True, top=10)


def exact_columns(mean, sd, top, nonzero=1.0):
    """Rank effects that are normal with probability `nonzero`, and otherwise exactly 0."""
    nonzero = np.broadcast_to(nonzero, mean.shape)

    def draw(rows, n, rng):
        shape = n, len(rows)
        return rng.normal(mean[rows], sd[rows], shape) * (rng.random(shape) < nonzero[rows])

    # As in the output columns, the atom's interval has a width of its own.
    reach = stats.norm.ppf(0.9) * sd
    lower, upper = nonzero * mean - reach, nonzero * mean + reach
    lfsr = 1 - nonzero * stats.norm.cdf(np.abs(mean) / sd)
    cases = ranks.Summaries(nonzero * mean, sd, lower, upper, lfsr, 0.8, (1 - nonzero).take)
    return pd.DataFrame(ranks.rank_columns(draw, cases, top, np.random.default_rng(0)))


def test_two_cases_get_the_exact_probability():
    found = exact_columns(np.array([0.0, 1]), np.ones(2), 1)
    assert_allclose(found["prob_top"], stats.norm.cdf([-(0.5**0.5), 0.5**0.5]), atol=0.02)
    assert found[ADDED[:3]].to_numpy().tolist() == [[2, 1, 2], [1, 1, 2]]


@pytest.mark.parametrize("top", [5, 300])
def test_the_shortcut_for_large_tables_agrees_with_drawing_every_case(top, monkeypatch):
    rng = np.random.default_rng(0)
    mean, sd = rng.standard_t(5, 800), np.exp(rng.normal(-1, 0.7, 800))
    whole = exact_columns(mean, sd, top)
    monkeypatch.setattr(ranks, "LEADERS", 150)
    short, width = exact_columns(mean, sd, top), whole["rank_upper"] - whole["rank_lower"]
    for name in ADDED[1:3]:
        assert ((short[name] - whole[name]).abs() <= 1 + 0.1 * width).mean() > 0.99
    assert_allclose(short["prob_top"], whole["prob_top"], atol=0.06)
    assert short["prob_top"].sum() == pytest.approx(top)


@pytest.mark.parametrize("leaders", [2000, 100])
def test_effects_of_exactly_0_share_the_ranks_that_they_span(leaders, monkeypatch):
    monkeypatch.setattr(ranks, "LEADERS", leaders)
    mean = np.resize([5.0, -5], 600)
    found = exact_columns(mean, np.ones(600), 100, nonzero=np.arange(600) < 100)[100:]
    # The 500 zeros hold ranks 51 to 550 in any order, and so half of the top 100.
    assert_allclose(found["rank_upper"], 500, atol=12)
    assert_allclose(found["prob_top"], 0.1, atol=0.025)
    assert found["rank_lower"].max() <= 100


@pytest.mark.slow
@pytest.mark.parametrize("design", ["skewed", "sparse", "counts"])
def test_rank_intervals_and_prob_top_are_calibrated(design):
    found = pd.DataFrame(figures(design, seed, 300) for seed in range(2)).mean()
    assert 0.72 < found["ranks covered"] < 0.92
    assert found["expected in top ten"] == pytest.approx(found["truly"], abs=2.5)


def test_the_columns_and_the_summary(table, ranked):
    rows = ranked.table
    assert list(rows.columns[-5:]) == [*ADDED, "note"]
    assert rows.drop(columns=ADDED).equals(estimate(table, **COLUMNS).table)
    assert_array_equal(rows["rank"], true_ranks(rows["posterior_mean"]))
    assert rows["rank"].between(rows["rank_lower"], rows["rank_upper"]).all()
    assert rows["prob_top"].sum() == pytest.approx(10)
    expected = rows.nsmallest(10, "rank")["prob_top"].sum()
    assert ranked.to_dict()["expected_in_top"] == pytest.approx(expected)
    assert f"{expected:.1f} are expected to be truly in the top 10" in ranked.summary()
    assert len(ranked.plot("ranks").get_yticklabels()) == 20


def test_ranks_follow_the_seed_and_the_level_but_not_the_order_of_rows(table, ranked):
    again = estimate(table[::-1], **COLUMNS, ranks=True).table[::-1]
    assert again[ADDED[:3]].equals(ranked.table[ADDED[:3]])
    assert "prob_top" not in again
    wider = estimate(table, **COLUMNS, ranks=True, level=0.95).table
    widths = [(each["rank_upper"] - each["rank_lower"]).mean() for each in (again, wider)]
    assert widths[1] > 1.3 * widths[0]


def test_each_group_is_ranked_by_itself_without_its_blank_rows(table):
    data = table.assign(rank=0)
    data.loc[0, "b"], data.loc[1, "half"] = np.nan, None
    result = estimate(data, **COLUMNS, by="half", ranks=True, top=5)
    rows = result.table
    assert rows.loc[:1, ["rank_relframe", *ADDED[1:]]].isna().all(axis=None)
    for label, group in rows[2:].groupby("half"):
        assert sorted(group["rank_relframe"]) == list(range(1, 100))
        assert group["prob_top"].sum() == pytest.approx(5)
        assert group.equals(result.groups[label].table.dropna(subset="b"))
    assert sum("see rank_relframe" in text for text in result.warnings) == 1
    assert all("Of the 5 cases" in each["summary"][1] for each in result.to_dict()["groups"])
    assert "truly top" in repr(result)


def test_new_cases_are_ranked_among_themselves(table, ranked):
    result = estimate(table[:5], **COLUMNS, reference=table, ranks=True, top=2)
    assert sorted(result.table["rank"]) == [1, 2, 3, 4, 5]
    assert result.sample(2).shape == (2, 5)
    assert "Of the 2 cases that rank highest" in result.summary()
    assert not {*ADDED} & {*ranked.apply(table[:5])}


def test_equal_counts_get_equal_ranks():
    rows = estimate(None, events=np.arange(60) % 6, trials=np.full(60, 10), ranks=True).table
    assert rows["rank"].tolist() == [51, 41, 31, 21, 11, 1] * 10


def test_the_command(table, tmp_path):
    table.to_csv(tmp_path / "in.csv", index=False)
    files = ["-o", tmp_path / "out.csv", "--report", tmp_path / "report.html"]
    given = tmp_path / "in.csv", "--effect=b", "--se=se", "--ranks", "--top=3"
    assert cli_json("estimate", *given, *files)["options"]["top"] == 3
    assert pd.read_csv(tmp_path / "out.csv")["rank"].dtype == int
    report = (tmp_path / "report.html").read_text()
    assert "interval for its true rank" in report


@pytest.mark.parametrize(
    ("top", "message"), [(0, "at least 1"), (2.5, "whole number"), (201, "more than the 200")]
)
def test_a_bad_top_is_refused(top, message, table):
    with pytest.raises(relframe.UsageError, match=message):
        estimate(table, **COLUMNS, top=top)


def test_dask_is_refused(table):
    frame = pytest.importorskip("dask.dataframe").from_pandas(table, npartitions=2)
    with pytest.raises(relframe.UsageError, match="do not work on Dask"):
        estimate(frame, **COLUMNS, ranks=True)
    with pytest.raises(relframe.UsageError, match="do not work on Dask"):
        estimate(frame, **COLUMNS).sample(1)


class TwoPoints:
    """An engine whose prior has two atoms, which `estimate` then smooths."""

    name = "two-points"

    def fit(self, sample, null=None):
        return SimpleNamespace(prior=relframe.Prior([-2, 2], [0.5, 0.5]))


def test_cases_on_one_atom_of_the_prior_are_ranked_by_their_scores():
    z = np.append(np.linspace(-4, 0, 100), np.linspace(1.5, 4.5, 100))
    chance = estimate(None, z=z, null="theoretical", engine=TwoPoints(), top=20).table["prob_top"]
    assert chance[180:].mean() > 2 * chance[100:120].mean()


def test_a_precise_effect_of_0_may_hold_any_rank_among_the_others():
    theta, _, given = study("sparse", 0, 500)
    rows = estimate(None, **given, ranks=True).table
    is_precise_zero = (theta == 0) & (given["se"] < np.quantile(given["se"], 0.2))
    assert (rows["rank_upper"] - rows["rank_lower"])[is_precise_zero].median() > 0.7 * 450
