"""The conformance checks for an engine. Each tests only the methods that the engine's fit has.

If a check raises an unexpected exception, its docstring is shown as the requirement to meet.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from relframe.analyses.discover import discover
from relframe.analyses.estimate import estimate
from relframe.checks.spelling import misspellings
from relframe.core.contract.null import Null
from relframe.core.contract.prior import Prior
from relframe.core.contract.protocols import TESTS, declared_offers, fit_anew, offers
from relframe.core.contract.sample import Sample
from relframe.numerics import Array
from relframe.testing.studies import (
    ALPHA,
    enriched_study,
    expect,
    expect_error_rate,
    round_trip,
    study,
)

_GRID = np.linspace(-5, 5, 41)
_P = np.geomspace(1e-6, 1, 41)


def _fit(engine: Any, z: Any = None, null: Null | None = Null()) -> Any:  # noqa: B008
    return fit_anew(engine, Sample(study(0)["z"] if z is None else z, null=null))


def _curves(fit: Any) -> dict[str, Any]:
    return {name: getattr(fit, name) for name in ("lfdr", "pvalue") if name in offers(fit)}


def _methods(fit: Any) -> list[tuple[str, Any, Array]]:
    """Return the name, method and a test argument for each of a fit's lfdr, pvalue and adjust."""
    adjust = [("adjust", fit.adjust, _P.copy())] if "adjust" in offers(fit) else []
    return [(name, curve, _GRID.copy()) for name, curve in _curves(fit).items()] + adjust


def _answers(fit: Any) -> Array:
    parts = [np.ravel(method(argument)) for _, method, argument in _methods(fit)]
    if "null" in offers(fit):
        parts.append(np.array([fit.null.mean, fit.null.sd]))
    if "prior" in offers(fit):
        parts.append(fit.prior.posterior(_GRID).mean / 5)
    return np.concatenate([np.zeros(0), *parts])


def _roles(engine: Any) -> dict[str, Any] | None:
    """Return the keywords that make `discover` use this engine, or None if it cannot test."""
    offered = offers(_fit(engine))
    if offered & TESTS:
        return {"engine": engine}
    return {"engine": "relframe:bh", "null_engine": engine} if "null" in offered else None


def offers_an_answer(engine: Any) -> None:
    """An engine's fit(sample) must return a usable fit, whether or not sample.null is None."""
    for null in (Null(), None):
        fit = _fit(engine, null=null)
        offered = offers(fit)
        expect(
            offered - {"adjust", "columns"},
            "fit must return an object with null, pvalue(z), lfdr(z), select(z, alpha) or prior.",
        )
        declared = declared_offers(engine) or offered
        expect(
            declared == offered,
            f"The class declares {sorted(declared)}, but the fit offers {sorted(offered)}.",
        )
        expect(
            "adjust" not in offered or "pvalue" in offered, "adjust(p) needs pvalue(z) beside it."
        )
        for name in offered & {"lfdr", "pvalue", "adjust"}:
            expect(callable(getattr(fit, name)), f"The fit's {name} must be a method.")
        for name, kind in (("null", Null), ("prior", Prior)):
            is_right = name not in offered or isinstance(getattr(fit, name), kind)
            expect(
                is_right,
                f"The fit's {name} must be an attribute that holds a relframe.{kind.__name__}.",
            )


def spelling(engine: Any) -> None:
    """A fit must not have a method whose name is a misspelling of one that relframe calls."""
    message = next(misspellings(_fit(engine)), "")
    expect(not message, message)


def lists_and_columns(engine: Any) -> None:
    """A fit's select must return a boolean for each score, and its columns a number for each."""
    z, fit = np.sort(study(0)["z"].to_numpy()), _fit(engine)
    if "select" in offers(fit):
        chosen = np.asarray(fit.select(z.copy(), ALPHA))
        is_right = chosen.dtype == bool and chosen.shape == z.shape
        expect(is_right, "select must give True or False for each score, not a list of positions.")
    if "columns" in offers(fit):
        columns = fit.columns(z.copy())
        expect(isinstance(columns, Mapping), "columns must give a mapping from names to arrays.")
        for name, values in columns.items():
            is_right = np.shape(values) == z.shape and np.asarray(values).dtype.kind in "biuf"
            expect(is_right, f"The column {name} must have a number for each score.")


def ranges(engine: Any) -> None:
    """A fit's lfdr, pvalue and adjust must return probabilities between 0 and 1."""
    for name, method, argument in _methods(_fit(engine)):
        values = np.asarray(method(argument))
        expect(values.dtype != bool, f"{name} must give probabilities, not True and False.")
        expect(
            not np.isnan(values).any(), f"{name} gave NaN. Mend that first: later checks need it."
        )
        expect(
            ((values >= 0) & (values <= 1)).all(),
            f"{name} gave values from {values.min():.3g} to {values.max():.3g}. Keep to [0, 1].",
        )


def shapes(engine: Any) -> None:
    """A fit's lfdr, pvalue and adjust must return an array with the shape of their argument."""
    for name, method, argument in _methods(_fit(engine)):
        for given in (argument, argument[:1]):
            shape = np.shape(method(given))
            expect(
                shape == given.shape,
                f"{name} gave shape {shape} for {given.shape}. Return the shape of the input.",
            )


def scalars(engine: Any) -> None:
    """A fit's lfdr and pvalue must accept a single number; start with z = numpy.asarray(z)."""
    for name, curve in _curves(_fit(engine)).items():
        alone = curve(3.0)
        expect(
            np.ndim(alone) == 0, f"{name}(3.0) must be a scalar, not of shape {np.shape(alone)}."
        )
        expect(
            np.isclose(alone, np.ravel(curve(np.array([3.0])))[0]),
            f"{name}(3.0) must equal {name}([3.0]).",
        )


def row_order(engine: Any) -> None:
    """A fit's answer for a score must not depend on its position, or on the other scores passed."""
    order = np.random.default_rng(0).permutation(len(_GRID))
    for name, method, argument in _methods(_fit(engine)):
        rows = order if name == "adjust" else order[:9]
        expect(
            np.allclose(method(argument[rows]), np.asarray(method(argument))[rows]),
            f"{name} changes with the order or the company of its input. Learn from the sample in "
            "fit, and answer in the order asked.",
        )


def inputs_untouched(engine: Any) -> None:
    """An engine must not modify the sample or the arrays passed to its fit's methods; copy them."""
    for name, method, argument in _methods(_fit(engine)):
        before = argument.copy()
        method(argument)
        expect(np.array_equal(before, argument), f"{name} changed its argument. Work on a copy.")


def repeatable(engine: Any) -> None:
    """Fitting an engine to the same sample twice must give the same answers."""
    fit = _fit(engine)
    first = _answers(fit)
    again = _answers(_fit(engine))
    _fit(engine, study(1, share=0.3)["z"])
    expect(
        all(np.array_equal(first, each, equal_nan=True) for each in (again, _answers(fit))),
        "The same sample gave different answers. Seed any randomness from an option, and keep "
        "what is learned on a new fit object, not on the engine.",
    )


def pickles(engine: Any) -> None:
    """The engine and its fit must survive pickling."""
    fit = _fit(engine)
    for copy in (round_trip(fit, "fit"), _fit(round_trip(engine, "engine"))):
        expect(
            np.allclose(_answers(copy), _answers(fit), equal_nan=True),
            "Pickling changed the answers. Keep all state.",
        )


def ties(engine: Any) -> None:
    """An engine must cope with many equal scores, as a resample (a LASER) repeats values."""
    z = study(0)["z"]
    exact, rounded = _answers(_fit(engine, z)), _answers(_fit(engine, z.round(1)))
    expect(
        np.isfinite(rounded).all() and np.abs(rounded - exact).max(initial=0) < 0.25,
        "Rounding the scores to 0.1 spoiled the answers. A LASER is full of ties: do not drop "
        "them, nor divide by the gaps between scores.",
    )


def uses_weights(engine: Any) -> None:
    """An engine must use the sample's weights, as they alone make a LASER specific to one x."""
    z = study(0, share=0.3)["z"].to_numpy()
    weighted = Sample(z, np.where(np.abs(z) > 2, 0.03, 1) * np.exp(z.clip(-2, 2) / 4), null=Null())
    found = _answers(fit_anew(engine, weighted))
    from_plain, from_unweighted = (
        np.abs(found - _answers(_fit(engine, each))).max(initial=0)
        for each in (np.asarray(weighted), z)
    )
    expect(
        from_plain <= max(0.1, from_unweighted),
        "The fit ignores the sample's weights. Use numpy.asarray(sample), or pass sample.weights "
        "on with sample.values.",
    )


def far_values(engine: Any) -> None:
    """An engine and its fit's methods must cope with scores as large as a million."""
    z = study(0)["z"]
    fit = _fit(engine, np.append(z, 1e6))
    expect(
        np.abs(_answers(fit) - _answers(_fit(engine, z))).max(initial=0) < 0.15,
        "One far score changed the answers for the others. Use robust estimates, or fit to "
        "sample.without_outliers().",
    )
    for name, curve in _curves(fit).items():
        with np.errstate(all="ignore"):
            far = np.asarray(curve(np.array([-1e6, -40, 40, 1e6])))
        expect(
            (far <= 0.5).all(),
            f"{name} gave {far} at ±40 and ±1e6, where no null case lies. Work in logs or floor "
            "the density, so that it is small on both sides and never 0/0.",
        )


def no_signal(engine: Any) -> None:
    """On pure N(0, 1) noise, an engine must seldom make discoveries or estimate large effects."""
    noise = [study(seed, share=0) for seed in range(20)]
    fit = _fit(engine, noise[0]["z"])
    if "null" in offers(fit):
        # A null with heavier tails than the noise has is only cautious.
        quartiles = fit.null.standardize([-0.674, 0.674]) / 0.674
        is_near = abs(fit.null.mean) < 0.15 and (0.7 < np.diff(quartiles)[0] / 2 < 1.18)
        expect(
            is_near,
            f"On N(0, 1) noise the null was {fit.null}. Estimate it from the central scores.",
        )
    if "prior" in offers(fit):
        expect(
            fit.prior.sd < 0.6,
            f"On pure noise the prior has sd {fit.prior.sd:.2f}. It is of effects, not scores.",
        )
    if offers(fit) & TESTS:
        alarms = sum(
            discover(each, z="z", engine=engine, null="theoretical").discoveries > 0
            for each in noise
        )
        expect(
            alarms <= 8,
            f"{alarms} of 20 studies of pure noise gave discoveries at α = {ALPHA}. "
            "Be more conservative in the tails.",
        )


def error_rate_global(engine: Any) -> None:
    """With no covariate, an engine must control the FDR, or estimate better than raw scores."""
    _expect_accuracy(engine, funnel=False)


def error_rate_customized(engine: Any) -> None:
    """With a covariate, an engine must control the FDR, or estimate better than raw scores."""
    _expect_accuracy(engine, funnel=True, x="x")


def error_rate_enriched(engine: Any) -> None:
    """An engine must control the FDR when signals of one sign are common at some values of x."""
    if offers(_fit(engine)) & TESTS:
        advice = (
            "Signals that crowd to one side make a second hump. The engine's null and its p-values "
            "must not be drawn toward it."
        )
        expect_error_rate(enriched_study, 12, advice, 1.1 * ALPHA, engine=engine, x="x")


def _expect_accuracy(engine: Any, *, funnel: bool, **options: Any) -> None:
    draw = functools.partial(study, funnel=funnel)
    if roles := _roles(engine):
        advice = "Make lfdr and pvalue, or the null's sd, no smaller than the data support."
        expect_error_rate(draw, 6, advice, **roles, **options)
    if "prior" in offers(_fit(engine)):
        data = draw(0)
        means = estimate(data, z="z", engine=engine, **options).table["posterior_mean"]
        ratio = (
            np.square(means - data["truth"]).mean() / np.square(data["z"] - data["truth"]).mean()
        )
        expect(
            ratio < 0.7,
            f"Posterior means had {ratio:.0%} of the raw scores' squared error. "
            "Fit the prior to the sample.",
        )


CHECKS = (
    offers_an_answer, spelling, lists_and_columns, ranges, shapes, scalars, row_order,
    inputs_untouched, repeatable, pickles, ties, uses_weights, far_values, no_signal,
    error_rate_global, error_rate_customized, error_rate_enriched,
)  # fmt: skip
