import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import Lasso
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

import relframe
from tests.support import discover, estimate, quietly, study, true_and_false


def sd_at(x):
    return x / 21 - 0.71


@pytest.mark.parametrize("recipe", ["paper", "calibrated"])
def test_the_same_score_is_a_signal_in_quiet_and_noise_in_loud_company(funnel, recipe):
    model = relframe.customize(recipe=recipe).fit(funnel.x, funnel.z)
    assert model.at(30).lfdr(4.49) < 0.05
    assert model.at({"x": 70}).lfdr(4.49) > 0.8
    assert model.at(70).null.sd == pytest.approx(sd_at(70), rel=0.1)
    assert stats.iqr(model.laser(70)) / 1.349 == pytest.approx(sd_at(70), rel=0.1)


def test_random_lasers_share_the_quantile_laser_s_distribution(funnel):
    def laser(**options):
        return relframe.customize(recipe="paper", **options).fit(funnel.x, funnel.z).laser(30)

    first, again, other = (laser(sampling="random", rng=seed) for seed in (1, 1, 2))
    assert len(first) == len(funnel)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert stats.ks_2samp(first, laser()).statistic < 0.03


def test_a_sample_answers_from_weights_as_its_vector_would():
    sample = relframe.Sample([3.0, 1.0, 2.0, 9.0], [1, 2, 5, 0], size=8)
    assert np.asarray(sample).tolist() == [1, 1, 2, 2, 2, 2, 2, 3]
    levels = np.linspace(0, 1, 11)
    assert_allclose(sample.quantile(levels), np.quantile(np.asarray(sample), levels))
    assert sample.histogram([1, 2, 3]).tolist() == [7, 1]


@pytest.mark.parametrize(
    "learner", ["lm", "lasso", "knn", "smooth", KNeighborsRegressor(200)], ids=str
)
def test_every_learner_works_with_every_engine(funnel, learner):
    data = funnel.iloc[::2]

    def at_both_ends(engine, **options):
        converter = relframe.customize(engine, learner=learner, recipe="paper", **options)
        model = converter.fit(data.x, data.z)
        return model.at(31), model.at(95)

    for engine in ("locfdr", "mixture"):
        quiet, loud = at_both_ends(engine)
        assert quiet.lfdr(6.0) < 0.5 < loud.lfdr(6.0)
    for null_engine in ("qqnull", "iqr"):
        quiet, loud = at_both_ends("bh", null_engine=null_engine)
        assert quiet.pvalue(6.0) < 0.001 < 0.05 < loud.pvalue(6.0)
    for engine in ("npmle", "dsprior", "deconv"):
        quiet, loud = at_both_ends(engine)
        assert quiet.posterior(6.0).mean > loud.posterior(6.0).mean + 0.5


def test_a_regressor_that_overfits_is_cloned_and_cannot_invent_signals(noisy):
    tree = DecisionTreeRegressor(min_samples_leaf=40)
    chosen = discover(noisy, z="z", x="x", learner=tree).table.discovery
    true, false = true_and_false(chosen, noisy.theta != 0)
    assert true > 25
    assert false < 0.25 * true
    assert not hasattr(tree, "tree_")
    assert tree.random_state is None


def test_knn_counts_every_tie_at_the_boundary():
    design = np.array([[0.0], [1], [1], [-1], [5]])
    fit = relframe.learner("knn", k=2).fit(design, np.array([[0.0], [1], [2], [9], [100]]))
    assert fit.predict(np.array([[0.0]])).item() == 3


def test_lm_thresholds(funnel):
    def nonzero(threshold):
        learner = relframe.learner("lm", threshold=threshold)
        model = relframe.customize("bh", recipe="paper", learner=learner).fit(funnel.x, funnel.z)
        return np.count_nonzero(model.at(45).lp)

    assert nonzero("bic") < nonzero("aic") <= nonzero("none") == 6


def test_the_three_nulls(funnel):
    for recipe in ("paper", "calibrated"):
        one, fixed = (
            discover(funnel, z="z", x="x", engine="bh", recipe=recipe, null=null)
            for null in ("global", "theoretical")
        )
        assert np.ptp(one.table.null_sd) == np.ptp(one.table.null_mean) == 0
        assert 1.5 < one.table.null_sd[0] < 2.5
        assert fixed.table[["null_mean", "null_sd"]].drop_duplicates().to_numpy().tolist() == [
            [0, 1]
        ]
        assert (one.question, fixed.question) == ("global", "theoretical")


def test_indirect_lfdr_follows_theorem_3(funnel):
    direct, indirect = (
        relframe.customize("mixture", indirect=each).fit(funnel.x, funnel.z)
        for each in (False, True)
    )
    z = np.array([0, 1.5, 2.5, 4.49])
    assert_allclose(indirect.at(30).lfdr(z), direct.at(30).lfdr(z), atol=0.1)
    assert not np.array_equal(indirect.at(30).lfdr(z), direct.at(30).lfdr(z))
    by_paper = relframe.customize(recipe="paper", indirect=True).fit(funnel.x, funnel.z)
    assert by_paper.at(30).lfdr(4.49) < 0.05 < 0.5 < by_paper.at(70).lfdr(4.49)


def test_selection_rules(noisy):
    pooled = discover(noisy, z="z", x="x").table
    assert 0.08 < pooled.lfdr[pooled.discovery].mean() <= 0.1
    assert pooled.lfdr[pooled.discovery].max() < min(pooled.lfdr[~pooled.discovery].min(), 0.5)
    assert_allclose(pooled.dps, -np.log10(pooled.lfdr))
    fixed = discover(noisy, z="z", x="x", lfdr_cutoff=0.2).table
    assert fixed.discovery.equals(pooled.lfdr <= 0.2)
    local = discover(noisy, z="z", x="x", selection="local", alpha=0.05).table
    assert 0 < local.lfdr[local.discovery].max() <= 0.1


def test_the_summary_lists_the_top_cases_in_order(noisy):
    found = discover(noisy, z="z", x="x")
    expected = [f"row {row}" for row in found.table.dps.nlargest(20).index]
    assert [row["case"] for row in found.to_dict()["top"]] == expected
    assert f"selects {found.plain_bh}" in found.summary()
    assert "among its peers" in found.summary()


@pytest.mark.parametrize(
    ("task", "engine", "column"),
    [
        (discover, "locfdr", "lfdr"),
        (discover, "bh", "p_relevant"),
        (estimate, "npmle", "posterior_mean"),
    ],
)
def test_bagging_reports_its_spread(task, engine, column, noisy):
    options = {"z": "z", "x": "x", "engine": engine, "recipe": "paper"}
    data = noisy.assign(x=(noisy.x * 4).round())
    plain, bagged = task(data, **options).table, task(data, bags=8, **options).table
    assert 0 < bagged[f"{column}_bag_sd"].mean() < 0.3
    assert (bagged[column] - plain[column]).abs().mean() < bagged[f"{column}_bag_sd"].mean()


def test_any_number_of_jobs_gives_the_same_answer(noisy):
    data = noisy.assign(x=(noisy.x * 5).round())
    one, two = (
        discover(data, z="z", x="x", recipe="paper", bags=3, jobs=jobs).table for jobs in (1, 2)
    )
    assert one.equals(two)
    one, two = (
        relframe.diagnose(data, z="z", x="x", jobs=jobs).relevance(0, bootstrap=4)
        for jobs in (1, 2)
    )
    assert one.equals(two)


@attrs.frozen
class Fussy:
    """Fails where the LASER has many signals."""

    name = "fussy"
    most: float

    def fit(self, sample):
        if np.mean(np.asarray(sample) > 2.5) > self.most:
            raise ArithmeticError("too many")
        return relframe.engine("mixture").fit(sample)


def test_an_engine_that_fails_at_some_x_leaves_notes_and_no_numbers():
    with pytest.warns(relframe.RelframeWarning, match="fussy failed: ArithmeticError: too many"):
        table = relframe.discover(study("enriched"), z="z", x="x", engine=Fussy(0.08)).table
    failed = table.note.notna()
    assert table.x[failed].min() > 0.6
    assert table.lfdr.isna().equals(failed)
    assert not table.discovery[failed].any()


def test_an_engine_that_fails_everywhere_is_an_error(noisy):
    with pytest.raises(relframe.DataError, match="too many"):
        discover(noisy, z="z", x="x", engine=Fussy(-1))


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        (discover, {"engine": "npmle"}, "These engines can: bh, locfdr, mixture"),
        (discover, {"engine": "iqr"}, "--null-engine"),
        (discover, {"engine": "bh", "lfdr_cutoff": 0.2}, "can: locfdr, mixture"),
        (discover, {"null_engine": "bh"}, "can: iqr, locfdr, mixture, qqnull"),
        (estimate, {"engine": "bh"}, "can: ash, deconv, dsprior, mixture, npmle"),
        (discover, {"engine": "locfrd"}, "Did you mean 'locfdr'.*bh, deconv"),
        (discover, {"learner": "forest"}, "knn, lasso, lm, smooth"),
        (discover, {"set": {"mixture.gaps": 2}}, "Choose from: gap"),
        (discover, {"set": ["mixture.gap=wide"]}, "gap takes number"),
        (discover, {"set": ["locfdr.df=5"]}, "does not use"),
        (discover, {"seed": 1}, "rng="),
        (discover, {"alpha": 5}, "between 0 and 1"),
        (discover, {"x": "xx"}, "Did you mean 'x'"),
        (discover, {"x": "z"}, "cannot also be a covariate"),
        (discover, {"bags": 3, "sampling": "quantile"}, "random sampling"),
    ],
)
def test_a_wrong_request_names_the_alternatives(task, options, message, noisy):
    with pytest.raises(relframe.UsageError, match=message):
        task(noisy, **{"z": "z"} | options)


def test_a_local_fit_has_only_what_its_engine_offers(noisy):
    local = relframe.customize("bh").fit(noisy.x, noisy.z).at(0.5)
    assert local.pvalue(local.null.mean + 1.96 * local.null.sd) == pytest.approx(0.05, abs=1e-4)
    assert not hasattr(local, "lfdr")
    assert not hasattr(local, "prior")


def test_arrays_and_tables_agree_and_the_index_is_kept(noisy):
    named = noisy.set_axis([f"gene{i}" for i in noisy.index])
    by_name = relframe.discover(named, z="z", x=["x"])
    by_value = relframe.discover(z=noisy.z.to_numpy(), x=noisy[["x"]].to_numpy())
    assert by_name.table.index.equals(named.index)
    assert np.array_equal(by_name.table.lfdr, by_value.table.lfdr)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        by_name.n = 0
    assert by_name.options["engine"] == {"name": "mixture", "gap": 2.0}
    assert by_name.versions["relframe"] == relframe.__version__


def test_an_input_column_is_never_overwritten(noisy):
    found = quietly(relframe.discover, noisy.assign(lfdr="mine"), z="z", x="x")
    assert (found.table.lfdr == "mine").all()
    assert found.table.lfdr_relframe.between(0, 1).all()
    assert "lfdr_relframe" in found.warnings[0]


def test_a_learner_that_misses_the_null_s_change_is_reported(funnel):
    assert "still changes with x" in discover(funnel, z="z", x="x", learner=Lasso()).warnings[-1]
