"""`compare` measures what `discover` and `estimate` would give, on one shared fit and null."""

import json

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from relframe.procedures.comparison import runs
from tests.support import cli, cli_json, discover, estimate, quietly, study

SCHOOLS = {"effect": "gain", "se": "se", "x": "poverty"}


def compare(data=None, **options):
    return quietly(lambda: relframe.compare(data, **{"learner": "lm"} | options))


def small(seed):
    return study("noisy", n=600, rng=seed)


def said(result):
    return " ".join(result.summary().split())


class Holm:
    name, error_rate = "holm", "FWER"

    def fit(self, sample):
        return self

    def select(self, z, alpha):
        return relframe.Null().pvalue(z) <= alpha / len(z)


class Broken:
    name = "broken"

    def fit(self, sample):
        raise RuntimeError("R is not installed")


@attrs.frozen
class Fixed:
    """A standard normal prior for the flattened effects, whatever the data."""

    name = "fixed"

    def fit(self, sample):
        grid = np.linspace(-6, 6, 241)
        null = sample.null or relframe.Null()
        return type("Fit", (), {"prior": relframe.Prior(grid, stats.norm.pdf(grid), null.sd)})()


@pytest.fixture(scope="module")
def simulated():
    return compare(simulate=small, studies=3, engine=["locfdr", Holm(), Broken()], rng=4)


def test_the_figures_are_those_of_discover(simulated):
    row = simulated.table.iloc[0]
    for side, options in (
        ("global", {"null": "global"}),
        ("customized", {"x": "x", "learner": "lm"}),
    ):
        lists = [discover(small(s), z="z", engine="locfdr", rng=4, **options) for s in (4, 5, 6)]
        tables = [each.table for each in lists]
        fdp = [(t.theta[t.discovery] == 0).sum() / max(t.discovery.sum(), 1) for t in tables]
        power = [t.discovery[t.theta != 0].mean() for t in tables]
        figures = row[[f"fdr_{side}", f"fdr_{side}_se", f"power_{side}"]].astype(float)
        assert_allclose(figures, [np.mean(fdp), stats.sem(fdp), np.mean(power)])


def test_a_row_gives_its_error_rate_or_why_it_failed(simulated):
    table = simulated.table.set_index("engine")
    assert table.error_rate.tolist() == ["FDR", "FWER", "FDR"]
    assert np.isnan(table.power_customized["broken"])
    assert "in 3 of 3 studies" in table.note["broken"]
    for words in (
        "broken: Failed",
        "R is not installed",
        "FWER",
        "share one null",
        "voids the error rate",
    ):
        assert words in said(simulated)


def test_json_plot_and_report(simulated, tmp_path):
    assert json.loads(json.dumps(simulated.to_dict()))["table"][2]["fdr_global"] is None
    drawn = simulated.plot("power").containers[1][0].get_xdata()
    assert_allclose(drawn.astype(float), simulated.table.power_customized)
    relframe.write_report(simulated, tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().count("<img") == 4


def test_the_model_is_fitted_once_for_each_learner(monkeypatch):
    learners, fit = [], runs.fit_converter

    def counted(cases, settings, *others):
        learners.append(settings.learner.name if cases.covariates.shape[1] else "global")
        return fit(cases, settings, *others)

    monkeypatch.setattr(runs, "fit_converter", counted)
    table = compare(simulate=small, studies=1, learner=["lm", "smooth"], set=["locfdr.df=6"]).table
    assert learners == ["global", "lm", "smooth"]
    assert {"bh", "locfdr", "mixture"} <= set(table.engine) - {"npmle", "iqr"} == set(table.engine)
    assert not table.note.any()


def test_an_engine_that_would_assume_a_standard_null_gets_the_shared_one():
    wide = study("flat", n=1000).assign(z=lambda data: 3 * data.z)
    assert compare(wide, z="z", truth="theta", engine="bh").table.fdr_global[0] < 0.25
    stated = compare(wide, z="z", truth="theta", engine="bh", null="theoretical")
    assert stated.table.fdr_global[0] > 0.8
    assert "two standard errors for: global bh" in said(stated)


def test_a_truth_may_be_flags_and_a_test_one_sided():
    data = small(0).assign(is_signal=lambda data: (data.theta > 0).map(str))
    sized, flagged = (
        compare(data, z="z", truth=truth, engine="bh", alternative="greater").table
        for truth in ("theta", "is_signal")
    )
    assert sized.power_global[0] == flagged.power_global[0] > 0
    assert sized.fdr_global[0] == flagged.fdr_global[0]


def test_estimates_beside_the_oracle():
    table = compare(simulate="schools", studies=1, engine="npmle").table.set_index("engine")
    rows = estimate(relframe.simulate("schools"), **SCHOOLS, learner="lm").table
    errors = np.square(rows.posterior_mean - rows.theta)
    ours = table.loc["npmle"]
    assert_allclose(ours.squared_error_customized, errors.mean())
    assert_allclose(ours.squared_error_customized_se, errors.sem())
    assert_allclose(ours.coverage_customized, rows.theta.between(rows.lower, rows.upper).mean())
    assert 0.9 < table.squared_error_customized["oracle"] / errors.mean() < 1


def test_a_row_without_its_covariate_counts_on_neither_side():
    data = small(0)
    data.loc[:9, ["x", "theta"]] = np.nan, 1000.0
    row = compare(data, z="z", x="x", truth="theta", engine="npmle").table.iloc[0]
    assert row.squared_error_global < 2


def test_lists_without_a_truth():
    data = study("noisy", n=2000)
    result = compare(data, z="z", x="x", engine=["bh", "locfdr"])
    bh, locfdr = (
        discover(data, z="z", x="x", engine=each, learner="lm").table.discovery
        for each in ("bh", "locfdr")
    )
    row = result.table.iloc[0]
    assert row.discoveries_customized == bh.sum()
    assert row.overlap_customized == (bh & locfdr).sum() / (bh | locfdr).sum()
    assert row.shortfall_global > 2 * row.shortfall_global_se
    assert "is that of the learner lm" in said(result)


def test_the_held_out_likelihood_is_a_density_of_the_estimates():
    rng = np.random.default_rng(0)
    se = rng.uniform(5, 20, 600)
    truth = stats.norm(50, np.hypot(10, se))
    data = pd.DataFrame({"effect": truth.rvs(random_state=rng), "se": se})
    row = compare(data, effect="effect", se="se", engine=Fixed()).table.iloc[0]
    assert row.log_likelihood_global == pytest.approx(truth.logpdf(data.effect).mean(), abs=0.015)


def test_the_held_out_likelihood_is_a_probability_of_the_counts():
    truth = stats.betabinom(40, 3, 12)
    data = pd.DataFrame({"events": truth.rvs(400, random_state=0), "trials": 40})
    exact = truth.logpmf(data.events).mean()
    for engine in ("npmle", "bh"):  # under the engine's prior, and under the model's own
        row = compare(data, events="events", trials="trials", engine=engine).table.iloc[0]
        assert row.log_likelihood_global == pytest.approx(exact, abs=0.025)


def test_the_command_reads_a_file_and_writes_the_table(tmp_path):
    small(0).to_csv(file := tmp_path / "study.csv", index=False)
    options = "--z", "z", "--truth", "theta", "--engine", "bh", "--engine", "npmle"
    rows = cli_json("compare", file, *options, "--task", "discover", "-o", tmp_path / "table.csv")
    rows = rows["table"]
    assert rows[0]["power_global"] == pytest.approx(
        pd.read_csv(tmp_path / "table.csv").power_global[0]
    )
    assert "cannot test cases" in rows[1]["note"]
    assert cli("compare").exit_code == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"simulate": "flat"}, "not both"),
        ({"studies": 3}, "a table is a single one"),
        ({"engine": "lcofdr"}, "Did you mean"),
        ({"set": ["ash.df=3"]}, "does not use"),
        ({"truth": "x", "x": "x"}, "x is the truth"),
        ({"truth": "x", "task": "discover"}, "never 0"),
        ({"engine": Broken()}, "R is not installed"),
    ],
)
def test_a_wrong_request_names_its_cause(options, words):
    with pytest.raises(relframe.RelframeError, match=words):
        compare(small(0), z="z", **options)
