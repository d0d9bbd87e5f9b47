"""The checks for a learner."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from relframe.core.covariates import Covariates
from relframe.numerics import Array
from relframe.testing.studies import expect, expect_error_rate, round_trip, study

_ROWS = 1500


def _problem(learner: Any, levels: int | None = None) -> tuple[Any, Array, Array]:
    """Simulate a regression, and return its design, two noisy responses and their true means."""
    rng = np.random.default_rng(0)
    x = rng.random((_ROWS, 2)) if levels is None else rng.integers(levels, size=(_ROWS, 2)) / levels
    frame = pd.DataFrame(x, columns=["a", "b"])
    design = Covariates.fit(frame, np.ones(_ROWS)).design(frame)
    curves = np.column_stack([3 + np.sin(2 * np.pi * x[:, 0]), 2 * x[:, 1] - 1])
    responses = curves + 0.5 * rng.standard_normal(curves.shape)
    return getattr(design, getattr(learner, "design", "polynomials")), responses, curves


def _predict(learner: Any, design: Any, responses: Array, weights: Array | None = None) -> Array:
    return np.asarray(learner.fit(design, responses, weights).predict(design), dtype=float)


def _error(predicted: Array, curves: Array) -> float:
    return float(np.sqrt(np.square(predicted - curves).mean(axis=0)).max())


def shapes(learner: Any) -> None:
    """A learner's fit must have a predict(design) that returns a column for each response."""
    design, responses, _ = _problem(learner)
    for columns in (1, 2):
        fit = learner.fit(design, responses[:, :columns], None)
        optional = [name for name in ("standard_error", "thresholded") if hasattr(fit, name)]
        for name in ("predict", *optional):
            for rows in (1, 7):
                shape = np.shape(getattr(fit, name)(design.take(np.arange(rows), axis=0)))
                expect(
                    shape == (rows, columns),
                    f"{name} gave shape {shape}. Return (rows, responses), here {(rows, columns)}.",
                )


def ranges(learner: Any) -> None:
    """A learner's predictions must be finite, and its standard errors must not be negative."""
    design, responses, _ = _problem(learner)
    fit = learner.fit(design, responses, None)
    expect(
        np.isfinite(fit.predict(design)).all(),
        "predict gave a value that is not finite. Give a number for every row.",
    )
    if hasattr(fit, "standard_error"):
        expect(
            (np.asarray(fit.standard_error(design)) >= 0).all(),
            "standard_error must be at least 0 for every row.",
        )


def row_order(learner: Any) -> None:
    """A learner's prediction must not depend on the order of the rows, or on the other rows."""
    design, responses, _ = _problem(learner)
    order = np.random.default_rng(1).permutation(_ROWS)
    fit = learner.fit(design, responses, None)
    whole = np.asarray(fit.predict(design))
    expect(
        np.allclose(fit.predict(design.take(order[:50], axis=0)), whole[order[:50]]),
        "predict changes with the order or the company of its rows. Do all learning in fit.",
    )
    shuffled = learner.fit(design.take(order, axis=0), responses[order], None)
    expect(
        np.allclose(shuffled.predict(design), whole, atol=1e-6),
        "Shuffling the rows changed the fit. Break ties and make folds by content.",
    )


def inputs_untouched(learner: Any) -> None:
    """A learner must not modify the design, the responses or the weights that it is given."""
    design, responses, _ = _problem(learner)
    given = design, responses, np.linspace(0.5, 1.5, _ROWS)
    before = [each.copy() for each in given]
    _predict(learner, *given)
    expect(
        all(map(np.array_equal, before, given)),
        "The learner changed one of its arguments. Work on copies.",
    )


def repeatable(learner: Any) -> None:
    """A learner must give the same fit to the same data, and refitting must not alter old fits."""
    design, responses, _ = _problem(learner)
    fit = learner.fit(design, responses, None)
    first = np.array(fit.predict(design))
    again = _predict(learner, design, responses)
    learner.fit(design, -responses, None)
    expect(
        np.array_equal(first, again) and np.array_equal(first, fit.predict(design)),
        "The same data gave different answers. Seed any randomness, and return a new fit.",
    )


def pickles(learner: Any) -> None:
    """The learner and its fit must survive pickling."""
    design, responses, _ = _problem(learner)
    fit = round_trip(learner, "learner").fit(design, responses, None)
    expect(
        np.allclose(round_trip(fit, "fit").predict(design), fit.predict(design)),
        "Pickling changed the fit. Keep all state.",
    )


def ties(learner: Any) -> None:
    """A learner must cope with a design of few distinct rows, and with a constant response."""
    design, responses, curves = _problem(learner, levels=4)
    expect(
        _error(_predict(learner, design, responses), curves) < 0.3,
        "With 16 distinct rows the fit was far off. Use all rows that tie.",
    )
    expect(
        np.allclose(_predict(learner, design, np.full((_ROWS, 1), 2.0)), 2),
        "A constant response must give that constant.",
    )


def uses_weights(learner: Any) -> None:
    """A learner must accept weights, and let each row count in proportion to its weight."""
    design, responses, curves = _problem(learner)
    spoiled = np.arange(_ROWS) % 3 == 0
    predicted = _predict(
        learner, design, responses + 5 * spoiled[:, None], np.where(spoiled, 1e-4, 1.5)
    )
    expect(
        abs((predicted - curves).mean()) < 0.3,
        "Rows of almost no weight moved the fit. Use the weights.",
    )


def no_signal(learner: Any) -> None:
    """A learner that is fitted to pure noise must predict nearly the mean at new rows."""
    design, responses, curves = _problem(learner)
    old, new = np.arange(0, _ROWS, 2), np.arange(1, _ROWS, 2)
    fit = learner.fit(design.take(old, axis=0), (responses - curves)[old], None)
    error = _error(np.asarray(fit.predict(design.take(new, axis=0))), np.zeros(1)) / 0.5
    expect(
        error < 0.45, f"Fitted to pure noise, predictions had {error:.0%} of its sd. Smooth more."
    )


def recovers_a_curve(learner: Any) -> None:
    """A learner must recover a sine curve and a line, with their intercepts, from noisy data."""
    design, responses, curves = _problem(learner)
    error = _error(_predict(learner, design, responses), curves)
    expect(
        error < 0.3,
        f"A known curve was missed by {error:.2f} (rms). "
        "Fit an intercept, and each response on its own.",
    )


def error_rate_customized(learner: Any) -> None:
    """With the default engine, a learner must control the FDR when the null changes with x."""
    advice = (
        "It misses how the null moves with x; or it overfits, and must not claim to be regularized."
    )
    expect_error_rate(functools.partial(study, funnel=True), 10, advice, x="x", learner=learner)


CHECKS = (
    shapes, ranges, row_order, inputs_untouched, repeatable, pickles, ties, uses_weights,
    no_signal, recovers_a_curve, error_rate_customized,
)  # fmt: skip
