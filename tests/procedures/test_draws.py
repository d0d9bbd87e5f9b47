"""Posterior draws come from the posterior that the output columns summarise."""

import numpy as np
import pytest

import relframe

CASES = 400


def _study(kind):
    rng = np.random.default_rng(0)
    if kind == "counts":
        trials = rng.integers(5, 300, CASES)
        return {"events": rng.binomial(trials, rng.beta(4, 12, CASES)), "trials": trials}
    effects = rng.normal(0, 3, CASES) * (rng.random(CASES) < 0.4)
    if kind == "z":
        return {"z": effects + rng.normal(size=CASES), "null": "theoretical"}
    se = np.exp(rng.normal(0, 0.7, CASES))
    return {"effect": effects + se * rng.normal(size=CASES), "se": se}


@pytest.mark.parametrize("kind", ["z", "se", "counts"])
def test_draws_from_an_engine_fit_agree_with_its_columns(kind):
    result = relframe.estimate(**_study(kind))
    scorer, cases = result._decision.question.scorer, result._fitted.converter.cases
    columns, (where, groups) = scorer.score(cases).columns, scorer.locate(cases)
    draws, y = np.empty((2000, CASES)), where.flatten(cases.z)
    for anchor, rows in groups:
        rng = np.random.default_rng(anchor)
        draws[:, rows] = scorer.answerers[anchor].sample(y[rows], where.take(rows), 2000, rng)
    sd = columns["posterior_sd"]
    assert np.abs((draws.mean(axis=0) - columns["posterior_mean"]) / sd).max() < 0.1
    assert np.median(draws.std(axis=0) / sd) == pytest.approx(1, abs=0.02)
    inside = (columns["lower"] <= draws) & (draws <= columns["upper"])
    # An interval counts the atom whole, yet spans only 80% of the atom's own width.
    assert 0.75 < inside.mean() < 0.86
