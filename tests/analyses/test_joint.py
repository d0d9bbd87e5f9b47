"""Several contrasts, analysed together."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import relframe
from relframe.procedures.joint.replication import partial_conjunction
from relframe.results.methods import methods_of

NAMES = {"by": "contrast", "id": "gene"}


@pytest.fixture(scope="module")
def study():
    """Three contrasts with one control. Each lacks some genes, and the rows are shuffled."""
    table = relframe.simulate("treatments", n=2500).query("contrast not in ('dose_2', 'analogue')")
    return table.sample(frac=0.95, random_state=0)


@pytest.fixture(scope="module")
def apart(study):
    return relframe.discover(study, x=[], **NAMES)


@pytest.fixture(scope="module")
def together(study):
    return relframe.discover(study, x=[], joint=True, at_least=2, **NAMES)


def long_table(z):
    cases, contrasts = np.indices(z.shape).reshape(2, -1)
    return pd.DataFrame({"gene": cases, "contrast": contrasts, "z": z.ravel()})


def test_borrowing_finds_more_and_keeps_the_error_rate(study, apart, together):
    assert together.table.iloc[:, : study.shape[1]].equals(study)
    ours, theirs = (each.table.query("discovery") for each in (together, apart))
    weak = "contrast == 'dose_1' and theta != 0"
    assert len(ours.query(weak)) > 1.5 * len(theirs.query(weak))
    assert (ours["theta"] == 0).mean() < 0.13
    assert len(ours.query("contrast == 'placebo'")) <= 2


def test_a_contrast_with_a_hidden_factor_gains_by_the_prediction_alone():
    rng = np.random.default_rng(0)
    theta = (rng.random((1500, 1)) < 0.05) * rng.normal(0, 2, (1500, 1)) * [1, 4]
    z = theta + rng.normal(size=theta.shape)
    z[:, 0] += rng.uniform(-2, 2, len(z))
    with pytest.warns(relframe.RelframeWarning, match="hidden factor"):
        found = relframe.discover(long_table(z), z="z", joint=True, **NAMES).groups["0"]
    ours, is_real = found.table["discovery"].to_numpy(), theta[:, 0] != 0
    by_bh = stats.false_discovery_control(2 * special.ndtr(-np.abs(z[:, 0]))) <= 0.1
    assert (ours & is_real).sum() > 1.3 * (by_bh & is_real).sum()
    assert (ours & ~is_real).sum() < (by_bh & ~is_real).sum()


def test_the_summary_tells_of_the_noise_and_of_who_borrows(apart, together):
    assert together.noise_correlation.loc["dose_1", "placebo"] == pytest.approx(0.5, abs=0.1)
    summary = " ".join(repr(together).split())
    assert "analysed together" in summary
    assert "is estimated at 0." in summary
    assert "no clear evidence of sharing for placebo" in summary
    facts = json.loads(json.dumps(together.to_dict(), allow_nan=False))
    assert facts["borrowing"] == ["dose_1", "dose_3"]
    assert "--joint lets each borrow" in " ".join(repr(apart).split())
    assert apart.noise_correlation is None
    assert "a function of the predicted score" in methods_of(together)
    assert "did not borrow" in methods_of(together)


def test_a_contrast_that_borrows_nothing_has_the_answers_of_by(apart, together):
    alone = apart.groups["placebo"].table
    pd.testing.assert_frame_equal(together.groups["placebo"].table[alone.columns], alone)


def test_replicated_genes_have_effects_in_two_contrasts(together):
    genes = together.table.groupby("gene")
    assert genes["q_at_least"].nunique().max() == 1
    assert genes["q_at_least"].first().isna().equals(genes.size() < 2)
    is_listed = genes["q_at_least"].first() <= 0.1
    assert is_listed.sum() == together.to_dict()["replicated"] > 20
    assert (genes["theta"].agg(np.count_nonzero)[is_listed] < 2).mean() <= 0.1


def test_joint_estimates_are_nearer_the_truth(study):
    apart, together = (
        relframe.estimate(study, x=[], threshold=0.5, joint=joint, **NAMES) for joint in (0, 1)
    )
    rows, alone = together.table, apart.table
    assert list(rows) == list(alone)
    errors = [(each["posterior_mean"] - each["theta"]).pow(2).mean() for each in (rows, alone)]
    assert errors[0] < 0.8 * errors[1]
    called = rows.query("lfsr < 0.05")
    assert (called["posterior_mean"] * called["theta"] <= 0).mean() < 0.05
    assert called["theta"].between(called["lower"], called["upper"]).mean() > 0.7
    assert (called["s_value"] <= called["lfsr"] + 1e-12).all()
    assert rows["prob_beyond"].mean() == pytest.approx((rows["theta"].abs() > 0.5).mean(), rel=0.2)
    top = together.groups["dose_1"].to_dict()["top"][0]
    assert top["posterior_mean"] in rows["posterior_mean"].to_numpy()


def test_dense_effects_about_a_centre_are_not_taken_for_noise():
    rng = np.random.default_rng(0)
    theta = 20 + 3 * rng.normal(size=(600, 1)) + 0.5 * rng.normal(size=(600, 3))
    table = long_table(theta + rng.normal(size=theta.shape)).assign(se=1.0, theta=theta.ravel())
    options = {"effect": "z", "se": "se", "joint": True, "noise_correlation": np.eye(3)}
    rows = relframe.estimate(table, **options, **NAMES).table
    assert (rows["posterior_mean"] - rows["theta"]).pow(2).mean() < 0.6
    assert 0.74 < rows["theta"].between(rows["lower"], rows["upper"]).mean() < 0.86


def test_estimates_do_not_borrow_where_effects_hide_the_noise():
    rng = np.random.default_rng(0)
    table = long_table(2 * rng.standard_t(3, (600, 1)) + rng.normal(size=(600, 2))).assign(se=1.0)
    found = relframe.estimate(table, effect="z", se="se", joint=True, **NAMES)
    assert found.to_dict()["borrowing"] == []


def test_replication_needs_one_sign():
    z = np.random.default_rng(0).normal(size=(200, 3))
    z[:3] = [[-20, -9, 0], [9, -9, 0], [9, 0, 0]]
    found = relframe.discover(long_table(z), z="z", null="theoretical", at_least=2, **NAMES)
    q = found.table.groupby("gene")["q_at_least"].first()
    assert q[0] == pytest.approx(200 * 2 * 2 * special.ndtr(-9), rel=1e-3, abs=0)
    assert q[1:].min() > 0.1


def test_partial_conjunction_by_hand():
    p = np.array([[0.001, 0.002, 0.9], [0.01, np.nan, 0.03], [0.001, np.nan, np.nan]])
    assert partial_conjunction([p], 2) == pytest.approx([0.008, 0.03, np.nan], nan_ok=True)


def test_a_given_correlation_is_matched_by_its_labels():
    table = long_table(np.random.default_rng(0).normal(size=(150, 3)))
    given = pd.DataFrame([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 1]], [2, 0, 1], [2, 0, 1])
    found = relframe.discover(table, z="z", joint=True, noise_correlation=given, **NAMES)
    assert found.noise_correlation.loc["0", "2"] == pytest.approx(0.3)
    assert found.question == "bounded"
    with pytest.raises(relframe.UsageError, match="cannot answer for new rows"):
        found.apply(table)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: pd.concat([t, t[4:5]]), {}, r"In contrast = 1, gene repeats \(such as 1\)"),
        (lambda t: t.assign(gene=range(len(t))), {}, "Only 0 values of gene"),
        (lambda t: t.assign(contrast=1), {}, "Two contrasts or more"),
        (lambda t: t.assign(contrast=t["gene"] % 101), {}, "at most 100 contrasts"),
        (lambda t: t.assign(p=special.ndtr(t["z"])), {"z": None, "p": "p"}, "needs its sign"),
        (None, {"by": None}, "needs several contrasts"),
        (None, {"null": "relevant"}, "needs a stated null"),
        (None, {"guarantee": True}, "cannot be combined with --guarantee"),
        (None, {"at_least": 4}, "more than the 3 contrasts"),
        (None, {"at_least": 0}, "at_least"),
        (None, {"noise_correlation": np.eye(2)}, "each of the 3 contrasts"),
        (None, {"noise_correlation": np.ones((3, 3))}, "positive definite"),
        (None, {"noise_correlation": np.eye(3), "joint": False}, "only used with"),
    ],
)
def test_refusals(change, options, message):
    table = long_table(np.random.default_rng(0).normal(size=(150, 3)))
    with pytest.raises(relframe.RelframeError, match=message):
        relframe.discover(
            change(table) if change else table, **{"z": "z", "joint": True, **NAMES, **options}
        )


def test_moderate_effects_in_most_cases_are_not_all_counted_as_shared_noise():
    rng = np.random.default_rng(0)
    theta = rng.laplace(0, 0.7, (900, 1)) * np.ones(3)
    table = long_table(theta + rng.normal(size=theta.shape)).assign(se=1.0)
    found = relframe.estimate(table, effect="z", se="se", null="bounded", joint=True, **NAMES)
    errors = found.table["posterior_mean"] - theta.ravel()
    assert len(found.to_dict()["borrowing"]) == 3
    assert errors.pow(2).mean() < 0.5 * theta.var()  # as for the best line through one contrast
