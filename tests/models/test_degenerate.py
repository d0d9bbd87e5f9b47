"""Degenerate input gets an answer or a clear error, and never reaches a compiled solver."""

import contextlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import relframe
from relframe import numerics
from tests.support import discover, estimate, quietly

N = 300
SCORES = {
    "one value": lambda rng: np.full(N, 1.5),
    "two values": lambda rng: rng.choice([0.0, 3.0], N),
    "mostly ties": lambda rng: rng.standard_normal(N) * (rng.random(N) < 0.45),
    "a tight pile": lambda rng: rng.standard_normal(N) * rng.choice([1e-9, 1], N),
    "a pile at 0 and far signals": lambda rng: rng.random(N) ** 12 * rng.choice([-9, 9], N),
    "huge": lambda rng: 1e300 * rng.standard_normal(N),
    "tiny": lambda rng: 1e-300 * rng.standard_normal(N),
    "huge outliers": lambda rng: np.r_[rng.standard_normal(N - 2), 1e300, -1e300],
    "every magnitude": lambda rng: rng.standard_normal(N) * 10.0 ** rng.integers(-300, 300, N),
}
ENGINES = ["mixture", "locfdr", "bh", "qqnull", "iqr", "npmle", "ash", "deconv", "dsprior"]


@pytest.mark.parametrize("seed", range(40))
def test_mixing_weights_on_extreme_likelihoods(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 40), rng.choice([1, 2, 9, 80])
    likelihood = 10.0 ** rng.integers(-320, 300, shape) * (rng.random(shape) < 0.7)
    likelihood[0], likelihood[1] = 1, 0
    weights = np.r_[1, 10.0 ** rng.integers(-320, 30, shape[0] - 1) * rng.integers(2, size=1)]
    start = np.eye(shape[1])[0] if seed % 2 else None
    shares, bound = numerics.mixing_weights(likelihood, weights, start=start)
    assert_allclose(shares.sum(), 1)
    assert shares.min() >= 0 <= bound < np.inf


def test_a_row_of_zeros_or_of_no_weight_changes_nothing():
    likelihood, weights = np.array([[1.0, 0], [0, 1], [0, 0], [1, 0]]), np.array([3.0, 1, 5, 0])
    assert_allclose(numerics.mixing_weights(likelihood, weights)[0], [0.75, 0.25])


@pytest.mark.parametrize(
    ("likelihood", "weights"),
    [([[np.nan]], [1]), ([[np.inf]], [1]), ([[-1]], [1]), ([[0]], [1]), ([[1]], [0]), ([[]], [1])],
)
def test_mixing_weights_refuses_what_it_cannot_solve(likelihood, weights):
    with pytest.raises(ValueError, match="mixture"):
        numerics.mixing_weights(np.array(likelihood, float), np.array(weights, float))


@pytest.mark.parametrize("kind", SCORES)
@pytest.mark.parametrize("name", ENGINES)
def test_engines_answer_or_refuse(name, kind):
    with contextlib.suppress(relframe.DataError):
        fit = relframe.engine(name).fit(SCORES[kind](np.random.default_rng(0)))
        assert not hasattr(fit, "lfdr") or np.isfinite(fit.lfdr(np.zeros(1))).all()


@pytest.mark.parametrize("kind", SCORES)
@pytest.mark.parametrize(
    ("task", "options"),
    [
        (discover, {}),
        (discover, {"null": "theoretical"}),
        (discover, {"tails": "heavy"}),
        (discover, {"recipe": "paper"}),
        (discover, {"guarantee": True}),
        (estimate, {}),
        (estimate, {"se": 1.0}),
        (estimate, {"se": 1e-300, "df": 3}),
    ],
    ids=lambda each: getattr(each, "__name__", str(each)),
)
def test_analyses_answer_or_refuse(task, options, kind):
    rng = np.random.default_rng(1)
    scores, x = SCORES[kind](rng), rng.random(N)
    if "se" in options:
        options = options | {"effect": scores, "se": options["se"] * (1 + x)}
    with contextlib.suppress(relframe.DataError):
        result = task(None, x=x, **({} if "se" in options else {"z": scores}), **options)
        assert result.to_dict()["n"] >= np.sum(np.abs(scores) < 1e100)


def test_a_side_count_that_fails_does_not_cost_the_answer(noisy):
    class OnlyNearStandard:
        name = "fragile"
        offers = ("pvalue", "select")
        is_broken = False

        def fit(self, sample):
            return self

        def pvalue(self, z):
            return relframe.Null().pvalue(z)

        def select(self, z, alpha):
            if self.is_broken:
                raise MemoryError
            return np.abs(z) > 3

    found = discover(noisy, z="z", x="x", engine=OnlyNearStandard(), null="theoretical")
    OnlyNearStandard.is_broken = True
    assert quietly(found.to_dict)["with_estimated_null"] is None
    assert found.discoveries > 0


def test_threshold_p_values_do_not_abort_the_side_count():
    rng = np.random.default_rng(0)
    z = np.maximum(np.abs(rng.standard_normal(1800) + 8 * (rng.random(1800) < 0.07)), 1e-3)
    p = np.minimum(relframe.Null().pvalue(z - 4) + (z < 4) * (1 - 1e-7 * z**6), 1)
    options = {"sign": rng.choice([-1, 1], 1800), "x": rng.random(1800)}
    found = discover(None, p=p, **options, engine="bh", null="theoretical")
    assert found.to_dict()["discoveries"] == found.plain_bh > 0
