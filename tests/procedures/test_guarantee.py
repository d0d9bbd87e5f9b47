"""The guarantee: cross-weighting under a known null, and the competition with decoys."""

import types

import attrs
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, stats

import relframe
from relframe.core.cases import Cases
from relframe.procedures.fdr.cross_weighting import _Folds
from relframe.procedures.guarantee.seqstep import SeqStep, competition_statistics
from relframe.procedures.selection import Stated
from tests.benchmarks import guarantee
from tests.support import cli, cli_json, discover, slow, slow_except, study, table, true_and_false

DECOYS = ["decoy0", "decoy1", "decoy2"]


def drawn(source, design="enriched", seed=0):
    truth, _, data, options = guarantee.with_nulls(design, source, np.random.default_rng(seed))
    return truth, data, {"z": "z", "x": "x", **options}


def test_the_rule_by_hand():
    is_decoy = np.array([0, 0, 0, 0, 1, 0, 1, 1], dtype=bool)
    values = np.append(competition_statistics(np.linspace(0.1, 0.8, 8), is_decoy), np.nan)
    assert_allclose(SeqStep(odds=2).q_values(values), [*[1 / 8] * 4, 1, 2 / 10, 1, 1, np.nan])


def test_with_controls_the_rule_is_bh_on_conformal_p_values():
    rng = np.random.default_rng(0)
    z = np.round(np.r_[rng.standard_normal(1400), 3 + rng.standard_normal(100)], 1)
    is_control = np.arange(1500) < 500
    options = {"engine": "bh", "alternative": "greater", "null": "theoretical"}
    rows = discover(None, z=z, control=is_control, **options).table
    p = (1 + (z[is_control] >= z[~is_control, None]).sum(axis=1)) / 501
    expected = stats.false_discovery_control(p)
    assert_allclose(rows.q_value[~is_control][expected < 0.5], expected[expected < 0.5])
    assert rows.discovery.sum() > 30
    assert rows.q_value[is_control].isna().all()
    assert not rows.discovery[is_control].any()


@pytest.mark.parametrize("source", guarantee.SOURCES)
@pytest.mark.parametrize("design", [slow("enriched"), "overconfident"])
def test_error_rate_and_power(design, source):
    found = guarantee.measure(design, source, seeds=10).loc[0.1]
    assert found.fdr <= 0.1 + 2 * found.se
    assert found.power > (0.9 * found.oracle if design == "enriched" else 0.3)


class Spy:
    """Records all that an engine or a learner is shown."""

    def __init__(self, plugin):
        self.plugin, self.seen, self.name = plugin, [], "spy"
        self.design = getattr(plugin, "design", "polynomials")
        self.regularized = True

    def fit(self, *data):
        if isinstance(data[0], relframe.Sample):
            self.seen += [data[0].values, data[0].weights]
        else:
            self.seen += [np.asarray(each) for each in data if each is not None]
        return self.plugin.fit(*data)


def shown(data, **options):
    spies = Spy(relframe.engine("mixture")), Spy(relframe.learner("lm"))
    found = discover(data, engine=spies[0], learner=spies[1], **options)
    return found, np.concatenate([each.ravel() for spy in spies for each in spy.seen])


@pytest.mark.parametrize("rows", [1500, 15_000], ids=["whole", "sampled"])
def test_nothing_fitted_sees_which_score_is_real(rows):
    rng = np.random.default_rng(0)
    data = study("enriched", n=rows).assign(**{k: rng.standard_normal(rows) for k in DECOYS})
    data, members = data.round(1), ["z", *DECOYS]
    swapped = data.copy()
    swapped[members] = rng.permuted(data[members].to_numpy(), axis=1)
    options = {"z": "z", "x": "x", "decoy": DECOYS}
    (found, seen), (after, seen_after) = (
        shown(each, **options) for each in (data, swapped.sample(frac=1, random_state=0))
    )
    assert_array_equal(seen, seen_after)
    assert found.discoveries > 20 > after.discoveries


def test_nothing_fitted_sees_which_rows_are_controls():
    _, data, options = drawn("controls")
    shuffled = data.assign(mark=np.random.default_rng(0).permutation(data.mark))
    assert_array_equal(shown(data, **options)[1], shown(shuffled, **options)[1])


class Snoop:
    """Knows that real scores were rounded, and that decoys made from them are not."""

    name = "snoop"

    def fit(self, sample):
        return types.SimpleNamespace(lfdr=lambda z: 1.0 * (np.abs(z - np.round(z, 1)) > 1e-6))


def test_rounding_does_not_betray_the_real_scores():
    draws = np.random.default_rng(0).standard_normal((10, 2000)).round(1)
    lists = [discover(None, z=z, guarantee=True, engine=Snoop()).discoveries for z in draws]
    assert np.count_nonzero(lists) <= 3


SPOILED = {
    "conservative": lambda p, is_null: np.where(is_null, np.minimum(1.5 * p, 1), p),
    "rounded up": lambda p, is_null: np.ceil(500 * p) / 500,
    "three digits": lambda p, is_null: np.array([float(f"{each:.3g}") for each in p]),
    "piled at 1": lambda p, is_null: np.where(p > 0.5, 1, p),
    "discrete": lambda p, is_null: 2.0 ** np.ceil(np.log2(p)),
    "half untested": lambda p, is_null: np.where(is_null & (np.arange(len(p)) % 2), 1, p),
}


@pytest.mark.parametrize("kind", slow_except(SPOILED, "discrete", "half untested"))
def test_real_p_values(kind):
    true, false, plain = np.zeros((3, 6))
    for seed in range(6):
        data = study("flat", rng=seed)
        p = SPOILED[kind](2 * stats.norm.sf(data.z.abs()), data.theta == 0)
        found = discover(None, p=p, guarantee=True)
        true[seed], false[seed] = true_and_false(found.table.discovery, data.theta != 0)
        plain[seed] = found.plain_bh
    shares = false / (true + false)
    assert shares.mean() <= 0.1 + 2 * stats.sem(shares)
    assert (true + false).sum() > 0.95 * plain.sum()


def test_null_cases_may_be_mostly_of_one_sign():
    rng, is_signal, totals = np.random.default_rng(0), np.arange(3000) < 300, np.zeros(2)
    for _ in range(5):
        p = 2 * stats.norm.sf(np.abs(rng.standard_normal(3000) + 3 * is_signal))
        sign = np.where(is_signal | (rng.random(3000) < 0.9), 1, -1)
        found = discover(None, p=p, sign=sign, guarantee=True, engine="bh")
        totals += true_and_false(found.table.discovery, is_signal)
    assert totals[1] < 0.12 * totals.sum()  # α, and two standard errors of a share of 1,000


def test_a_case_that_could_be_listed_cannot_change_any_weight():
    rng = np.random.default_rng(0)
    data = study("enriched", n=2000)
    cases = Cases(data[["x"]], data.z.to_numpy(), np.ones(2000))
    seen = _Folds(Stated(relframe.Null(), "two-sided", False), seed=0).censored
    is_small = 2 * stats.norm.sf(np.abs(cases.z)) <= 0.2
    moved = attrs.evolve(cases, z=cases.z * (1 + is_small * rng.random(2000)))
    assert_array_equal(seen(cases).z, seen(moved).z)


class Memoriser:
    """A learner that repeats the responses that it was shown, and so overfits wholly."""

    name, design, regularized = "memoriser", "raw", True

    def fit(self, x, responses, weights=None):
        order = np.argsort(x[:, 0])
        nearest = interpolate.interp1d(
            x[order, 0], responses[order, 0], "nearest", fill_value="extrapolate"
        )
        return types.SimpleNamespace(predict=lambda x: nearest(x[:, :1]))


def test_a_learner_that_overfits_makes_no_lists_in_noise():
    draws = np.random.default_rng(0).random((20, 2, 500))
    options = {"guarantee": True, "engine": "bh", "learner": Memoriser()}
    assert sum(discover(None, p=p, x=x, **options).discoveries > 0 for p, x in draws) <= 5


def test_weak_effects_that_fill_a_region_are_found_whatever_the_seed():
    rng = np.random.default_rng(0)
    x = rng.random(10_000)
    is_signal = rng.random(10_000) < 0.9 * (x > 0.9)
    p = 2 * stats.norm.sf(np.abs(rng.standard_normal(10_000) + 1.5 * is_signal))
    lists = [discover(None, p=p, x=x, guarantee=True, rng=seed) for seed in range(3)]
    lengths = [each.discoveries for each in lists]
    assert min(lengths) > max(0.75 * max(lengths), 10 * lists[0].plain_bh, 150)
    assert (~is_signal[lists[0].table.discovery]).mean() < 0.1


@pytest.mark.parametrize("source", guarantee.SOURCES)
def test_one_side(source):
    truth, data, options = drawn(source, "flat")
    rows = discover(data, alternative="less", **options).table[: len(truth)]
    assert (rows.z[rows.discovery] < 0).all()
    assert rows.discovery[truth.theta < 0].mean() > 0.5


@pytest.mark.parametrize("source", guarantee.SOURCES)
def test_dask_and_the_order_of_the_rows_change_nothing(source):
    _, data, options = drawn(source)
    expected = discover(data, **options)
    parts = dd.from_pandas(data.sample(frac=1, random_state=0), npartitions=3, sort=False)
    found = discover(parts, **options)
    assert found.discoveries == expected.discoveries > 100
    assert_allclose(
        found.table.compute().q_value.sort_index(), expected.table.q_value, rtol=1e-3
    )  # as tallied


def test_an_engine_with_only_p_values_gains_from_covariates():
    truth, data, options = drawn("known_null")
    found = discover(data, engine="bh", **options)
    assert true_and_false(found.table.discovery, truth.theta != 0)[0] > 1.1 * found.plain_bh
    plain = discover(data, z="z", x="x", engine="bh", null="theoretical")
    assert plain.discoveries == plain.plain_bh
    assert "plain" in plain.summary()


def test_a_given_null():
    rng = np.random.default_rng(0)
    is_signal = np.arange(4000) < 200
    z = stats.t(4, 2, 3).rvs(4000, random_state=rng) + 25 * is_signal
    found = discover(None, z=z, null=stats.t(4, 2, 3), guarantee=True)
    true, false = true_and_false(found.table.discovery, is_signal)
    assert true > 180 > 4 * false


def test_decoys_take_the_statistics_own_form_and_may_be_arrays():
    _, data, options = drawn("decoys")
    expected = discover(data, **options).table.q_value
    t = data[["z", *DECOYS]].apply(lambda z: stats.t(9).ppf(stats.norm.cdf(z)))
    found = discover(None, t=t.z, df=9, x=data.x, decoy=t[DECOYS].to_numpy())
    assert (found.table.q_value.le(0.1) != expected.le(0.1)).sum() <= 2


@pytest.mark.parametrize("marks", [(False, True), (0, 1), ("no", "Yes"), (None, "TRUE")])
def test_the_command_line(marks, tmp_path):
    _, data, _ = drawn("controls")
    data.assign(mark=[marks[each] for each in data.mark]).to_csv(tmp_path / "a.csv", index=False)
    facts = cli_json("discover", tmp_path / "a.csv", "--z=z", "--x=x", "--control=mark")
    assert facts["discoveries"] > 150
    assert facts["question"] == facts["guarantee"]["source"] == "controls"
    assert facts["guarantee"]["shortest_list"] == 25
    assert not facts["warnings"]
    assert any(facts["guarantee"]["condition"] in line for line in facts["summary"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--guarantee --null=relevant", "estimated from the scores may be wrong"),
        ("--guarantee --lfdr-cutoff=0.2", "its own rule"),
        ("--decoy=theta --control=x", "not both"),
        ("--decoy=z", "already has a part"),
        ("--control=x", "true/false, 1/0 or yes/no"),
    ],
)
def test_wrong_requests(noisy_csv, flags, message):
    result = cli("discover", noisy_csv, "--z=z", *flags.split())
    assert result.exit_code
    assert message in " ".join(result.stderr.split())


def test_too_few_controls_or_decoys():
    _, data, _ = drawn("controls", "ten_signals")
    (warning,) = discover(data[:5005], z="z", control="mark").warnings
    assert "too few controls for any discovery" in warning
    assert "at least 9 controls" in warning
    rng = np.random.default_rng(0)
    z, decoy = rng.standard_normal((2, 2000)) + np.outer([9, 0], np.arange(2000) < 6)
    (warning,) = discover(None, z=z, decoy=decoy, alpha=0.05).warnings
    assert "too few decoys" in warning
    assert "takes at least" in warning
    assert discover(None, z=z, decoy=rng.standard_normal((2000, 4)), alpha=0.05).discoveries >= 6


def test_controls_that_are_unlike_the_cases():
    _, data, options = drawn("controls", "flat")
    (warning,) = discover(data.assign(z=data.z + 0.6 * data.mark), **options).warnings
    assert "do not look like the bulk" in warning
    (warning,) = discover(data.assign(x=data.x / (1 + data.mark)), **options).warnings
    assert "differ from the other cases in x" in warning


def test_a_null_that_is_too_narrow_is_still_warned_of():
    data = study("flat")
    found = discover(data.assign(z=1.4 * data.z), z="z", guarantee=True)
    assert "far from N(0, 1)" in found.warnings[-1]
    assert found.with_estimated_null < found.discoveries / 2


@pytest.mark.parametrize("options", [{"guarantee": True}, {"null": "theoretical"}], ids=str)
def test_conservative_p_values_at_some_x_do_not_hide_weak_effects_at_others(options):
    rng = np.random.default_rng(0)
    x = rng.random(10_000)
    is_signal = (x > 0.5) & (rng.random(10_000) < 0.6)
    z = np.where(x < 0.5, 0.3, 1) * rng.standard_normal(10_000) + 2 * is_signal
    found = discover(
        pd.DataFrame({"p": 2 * stats.norm.sf(np.abs(z)), "x": x}), p="p", x="x", **options
    )
    true, false = true_and_false(found.table.discovery, is_signal)
    assert false < 0.12 * (true + false)
    assert true > 1.5 * found.plain_bh


@pytest.mark.slow
@pytest.mark.parametrize(("name", "published"), [("airway", 6050), ("bottomly", 2144)])
def test_the_benchmark_of_zhang_xia_and_zou(name, published):
    data = table(f"data/tables/adafdr_{name}.csv")
    assert discover(data, p="p", x="log_count", guarantee=True).discoveries >= 0.97 * published
