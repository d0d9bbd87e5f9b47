"""The model of several contrasts, against direct formulas and simulated scores."""

import numpy as np
import pytest
from scipy import stats

from relframe.models.contrasts.borrowing import SharingModel
from relframe.models.contrasts.components import Components, Pattern, blocks
from relframe.models.contrasts.noise import noise_covariance
from relframe.models.contrasts.posterior import NormalMixtures

SHARED_CONTROL = (np.eye(4) + 1) / 2


def scores(effects, noise=SHARED_CONTROL, seed=0):
    return effects + np.random.default_rng(seed).multivariate_normal([0] * 4, noise, len(effects))


def sparse(shape, share=0.15, seed=1):
    rng = np.random.default_rng(seed)
    return (rng.random(shape) < share) * rng.normal(0, 4, shape)


def test_components_match_the_direct_formulas_with_missing_scores():
    rng = np.random.default_rng(0)
    root, z, precision = rng.normal(size=(4, 2)), rng.normal(size=(6, 4)), rng.uniform(1, 2, 6)
    shape = root @ root.T / np.square(root).sum(axis=1).max()
    z[0, 1] = z[1, 2] = z[2, [0, 3]] = np.nan
    for block in blocks(z, precision, 1):
        fit = Components.of(Pattern.of(shape, SHARED_CONTROL), np.array([3.0]), block)
        (h, g), moment = fit.projections(), 0
        for place, row in enumerate(block.rows):
            seen, prior = ~np.isnan(z[row]), 3 * precision[row] * shape
            total, null = (each[seen][:, seen] for each in (prior + SHARED_CONTROL, SHARED_CONTROL))
            slopes = prior[:, seen] @ np.linalg.inv(total)
            mean, covariance = slopes @ z[row, seen], prior - slopes @ prior[seen]
            moment += np.outer(mean, mean) + covariance
            assert (z[row] - h[0, place])[seen] == pytest.approx(mean[seen])
            assert (1 - g[0, place])[seen] == pytest.approx(covariance.diagonal()[seen])
            at_0 = Components.of(fit.pattern, np.zeros(1), block).log_likelihood()
            direct = [stats.multivariate_normal.logpdf(z[row, seen], cov=c) for c in (total, null)]
            assert (fit.log_likelihood() - at_0)[0, place] == pytest.approx(direct[0] - direct[1])
        assert fit.second_moment(np.ones((1, len(block.rows)))) == pytest.approx(moment)


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("noise", [np.eye(4), SHARED_CONTROL])
def test_the_noise_is_estimated_in_spite_of_shared_effects(noise, missing):
    z = scores(sparse((20_000, 1)), noise)
    z[np.random.default_rng(2).random(z.shape) < missing] = np.nan
    assert noise_covariance(z) == pytest.approx(noise, abs=0.12)


def test_a_prediction_is_unmoved_by_the_noise_of_its_own_contrast():
    z = scores(sparse((1500, 1)))
    z[::7, 2] = np.nan
    model = SharingModel.fit(z, SHARED_CONTROL)
    means, borrows = model.predictions()
    moved = SharingModel(z + 1.5 * SHARED_CONTROL[0], model.precision, model.noise, model.priors)
    assert moved.predictions()[0][:, 0] == pytest.approx(means[:, 0], abs=1e-8)
    assert borrows.all()


def test_the_quantiles_of_a_mixture_with_a_point_mass():
    weights = np.array([[0.05, 0.95, 0.5], [0.95, 0.05, 0.5]])
    means, variances = np.array([[0, 0, 0], [9, -9, -9.0]]), np.array([[0.0] * 3, [1.0] * 3])
    quantiles = NormalMixtures.of(np.log(weights), means, variances).quantile(0.1)
    expected = [9 + stats.norm.ppf(0.05 / 0.95), 0, -9 + stats.norm.ppf(0.2)]
    assert quantiles == pytest.approx(expected, abs=0.005)


def test_no_score_shapes_its_own_prior():
    z = scores(sparse((900, 1)))
    before = SharingModel.fit(z, SHARED_CONTROL).predictions()[0][0, 0]
    z[0] += 30 * SHARED_CONTROL[0]
    assert SharingModel.fit(z, SHARED_CONTROL).predictions()[0][0, 0] == pytest.approx(before)


@pytest.mark.parametrize(
    "z",
    [
        scores(sparse((2000, 4)), np.eye(4)),
        scores(np.zeros((2000, 4))),
        0.8
        * scores(np.zeros((2000, 4)))
        / np.sqrt(np.random.default_rng(3).gamma(6, 1 / 6, (2000, 1))),
    ],
    ids=["unrelated", "no effects", "shared variances"],
)
def test_nothing_is_borrowed_without_evidence(z):
    assert not SharingModel.fit(z, noise_covariance(z)).predictions()[1].any()


def test_a_few_strong_cases_show_which_of_many_contrasts_share_effects():
    effects = sparse((1000, 1), share=0.12) * (np.arange(30) < 15) / 2
    z = effects + np.random.default_rng(0).normal(size=effects.shape)
    means, borrows = SharingModel.fit(z, np.eye(30)).predictions()
    assert borrows.tolist() == [True] * 15 + [False] * 15
    assert np.square(means - effects).sum() < 0.15 * np.square(effects).sum()


def test_a_contrast_with_too_few_cases_for_its_correlations_does_not_borrow():
    z = scores(sparse((1500, 1), share=0.3))
    z[90:, 3] = np.nan
    assert SharingModel.fit(z, noise_covariance(z)).predictions()[1].tolist() == [1, 1, 1, 0]
