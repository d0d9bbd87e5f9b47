"""Each safeguard of the two-groups fit, on a study that goes wrong without it.

The start from a constant null is held by `test_calibration`, and the refusal of a step that loses
much likelihood by `test_many_levels`.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relframe
from relframe.models.two_groups import em
from relframe.models.two_groups.constants import MAX_ITERATIONS
from relframe_mixture import Mixture
from tests.benchmarks.contrasts import limma_table
from tests.benchmarks.designs import DESIGNS
from tests.support import discover, table


def ideal(n, distribution=stats.norm):
    """Scores with no sampling error."""
    return distribution.ppf((np.arange(n) + 0.5) / n)


def shuffled(values):
    return np.random.default_rng(0).permutation(values)


def test_the_null_of_few_cases_is_widened_by_its_uncertainty():
    few, many = (discover(None, z=ideal(n)).table.null_sd[0] for n in (150, 15000))
    assert few > 1.05
    assert many == pytest.approx(1, abs=0.01)


def test_the_null_is_wider_where_its_curves_are_less_certain():
    sizes, means = [1000, 1000, 1000, 12, 12], [0, 3, -3, 2, -2]
    z = np.concatenate([ideal(n) + mean for n, mean in zip(sizes, means, strict=True)])
    level = np.repeat(list("abcde"), sizes)
    sds = discover(None, z=z, x=level).table.null_sd.groupby(level).mean()
    assert sds["d"] > 1.02 * sds["a"]


def test_a_few_doubtful_signals_that_lie_together_make_no_pattern():
    x = np.linspace(0, 1, 3000)
    z = np.where(x > 0.9985, 4.2 + shuffled(x) / 100, shuffled(ideal(3000)))
    found = discover(pd.DataFrame({"x": x, "z": z}), z="z", x="x", null="theoretical")
    middle, edge = found.apply(pd.DataFrame({"x": [0.5, 1.0], "z": 3.0})).lfdr
    assert edge == pytest.approx(middle)


def test_em_stops_when_it_cycles():
    steps = []

    def iteration(state):
        steps.append(state)
        return state + 1, float(state % 2)

    em._iterate(iteration, 0, 1.0, tolerance=1e-3)
    assert len(steps) < MAX_ITERATIONS / 2


def test_a_flat_top_does_not_thin_the_far_tails():
    z = np.append(ideal(8000, stats.gennorm(4)) / stats.gennorm(4).std(), 6.0)
    found = discover(None, z=z)
    assert found.null_distribution["shape"]
    assert found.table.p_relevant.iloc[-1] > 2 * stats.norm.sf(6.0)


def test_sampling_noise_seldom_gives_the_null_a_shape_of_any_size():
    draws = (np.random.default_rng(seed).standard_normal(1000) for seed in range(12))
    p = [discover(None, z=np.append(z, 4.0)).table for z in draws]
    normal = [2 * stats.norm.sf(4.0, each.null_mean[0], each.null_sd[0]) for each in p]
    ratios = [each.p_relevant.iloc[-1] / usual for each, usual in zip(p, normal, strict=True)]
    assert np.exp(np.log(ratios).mean()) < 1.5


def test_weak_signals_beside_moderate_ones_do_not_pass_for_a_skew():
    z = np.append(ideal(17000), ideal(3000, stats.norm(3, np.sqrt(2))))
    assert discover(None, z=z).null_distribution["shape"] is None


@pytest.mark.slow
def test_a_normal_null_on_one_shoulder_is_no_start_for_a_shape():
    """Real comparisons in which nothing differs. One has a broad and skewed null."""
    for _, study in table("truth/contrasts/tb_null.csv.gz").groupby("study"):
        given = limma_table(study)
        z = np.sign(given.t) * stats.norm.isf(given["P.Value"] / 2)
        assert discover(None, z=z, x=given.AveExpr).discoveries < len(z) / 20


def test_signals_that_crowd_together_lend_no_evidence_to_nearer_scores():
    z = np.append(ideal(5000), ideal(500, stats.norm(4.5, 0.5)))
    lfdr = relframe.engine("mixture").fit(z).lfdr([3.0, 5.0])
    assert lfdr[0] > 0.4  # it is 0.83 in truth, and 0.15 by unit normals alone
    assert lfdr[1] < 0.001


def conservative_at_low_x():
    x = np.repeat(np.linspace(0, 1, 20), 500)
    weak = np.append(ideal(300), np.outer([-1, 1], ideal(100, stats.norm(2, 1.1))))
    return pd.DataFrame(
        {"x": x, "z": np.where(x < 0.5, 0.6 * np.tile(ideal(500), 20), np.tile(weak, 20))}
    )


def test_conservative_p_values_at_some_x_do_not_hide_weak_effects_elsewhere():
    data = conservative_at_low_x()
    whole = discover(data, z="z", x="x", null="theoretical").discoveries
    assert whole > 0.9 * discover(data[data.x > 0.5], z="z", null="theoretical").discoveries


def test_the_list_moves_little_when_a_few_rows_are_dropped():
    data = DESIGNS["logistic"](np.random.default_rng(0))[0]
    parts = (data.sample(frac=0.99, random_state=seed) for seed in range(4))
    counts = [discover(part, z="z", x="x").discoveries for part in parts]
    assert max(counts) < 1.08 * min(counts)


def test_where_no_case_is_null_the_lfdr_still_follows_the_density_of_all_the_signals():
    quantiles = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    z = np.sort(np.append(2.5 + quantiles, 4.5 + 0.5 * quantiles))
    fit = Mixture().fit(relframe.Sample(z, np.ones(4000), size=4000, null=relframe.Null()))
    assert fit.crowded
    assert fit.null.pi0 == 0
    at = np.array([1.0, 2.0])
    ratios = stats.norm.pdf(at) / (stats.norm.pdf(at, 2.5) + stats.norm.pdf(at, 4.5, 0.5))
    assert np.divide(*fit.lfdr(at)) == pytest.approx(np.divide(*ratios), rel=0.2)
