"""The `dsprior` engine (Mukhopadhyay and Fletcher 2018).

π(θ) = g(θ)·(1 + Σ c_j L_j(G(θ))): a normal start g, corrected by Legendre polynomials.
"""

import math
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

import relframe
from relframe.numerics import Array, legendre, normal_logpdf

_MIN_TAU = 0.05  # in noise sds: too narrow to tell from a point, but still a density
_LEVELS = np.linspace(1 / 150, 149 / 150, 150)
_SETTLED = 0.006
_MAX_ROUNDS = 200


@attrs.frozen
class DsPrior:
    """A normal prior, corrected by Legendre polynomials where the data disagree with it."""

    name = "dsprior"

    start: Literal["DL", "SJ", "REML", "MoM"] = attrs.field(
        default="DL",
        validator=attrs.validators.in_(("DL", "SJ", "REML", "MoM")),
        metadata={"help": "The estimator of the normal prior's variance. Only SJ differs here."},
    )
    form: Literal["L2", "MaxEnt"] = attrs.field(
        default="L2",
        validator=attrs.validators.in_(("L2", "MaxEnt")),
        metadata={"help": "Correct the prior by a series (L2), or by its exponential (MaxEnt)."},
    )
    degree: int = attrs.field(
        default=8,
        validator=[attrs.validators.ge(0), attrs.validators.le(20)],
        metadata={"help": "The highest degree that the correction may use."},
    )

    def fit(self, sample: relframe.Sample | ArrayLike) -> "DsPriorFit":
        sample = relframe.Sample.of(sample).without_outliers()
        noise = (sample.null or sample.robust_null()).sd
        mu, tau2 = self._normal_start(sample, noise)
        # A region that is all null gives τ² = 0, and a start with no width cannot be corrected.
        tau = max(math.sqrt(tau2), _MIN_TAU * noise)
        scores, counts = sample.binned(max(noise, tau / 10) / 20)
        posteriors = _start_posteriors(scores - mu, tau, noise)
        raw = _coefficients(posteriors, counts / counts.sum(), self.degree)
        kept = _smoothed(raw, sample.size)
        details = {"mu": mu, "tau2": tau2, "lp": kept.tolist(), "lp_unsmoothed": raw.tolist()}
        standard = np.linspace(-6, 6, int(np.clip(60 * tau / noise, 241, 2001)))
        start = special.softmax(normal_logpdf(standard))
        basis = legendre(special.ndtr(standard), self.degree)
        if self.form == "MaxEnt":
            exponents = _max_entropy(start, basis, kept)
            weights = start * np.exp(exponents[0] + basis @ exponents[1:])
            details["maxent"] = exponents.tolist()
        else:
            weights = start * np.maximum(1 + basis @ kept, 0)
        return DsPriorFit(relframe.Prior(mu + tau * standard, weights, noise), details)

    def _normal_start(self, sample: relframe.Sample, noise: float) -> tuple[float, float]:
        mu = float(np.average(sample.values, weights=sample.weights))
        spread = float(np.average(np.square(sample.values - mu), weights=sample.weights))
        variance = spread * sample.size / max(sample.size - 1, 1)
        if self.start == "SJ":
            return mu, variance * spread / (spread + noise**2)
        return mu, max(variance - noise**2, 0)


@attrs.frozen(eq=False)
class DsPriorFit:
    prior: relframe.Prior
    details: dict[str, object]


def _start_posteriors(residuals: Array, tau: float, noise: float) -> Array:
    """Return each score's posterior probabilities under the starting normal prior.

    There is a column for each quantile of that prior in `_LEVELS`, and a last one for the remaining
    probability.
    """
    total = math.hypot(tau, noise)
    joint = normal_logpdf((residuals[:, None] - tau * special.ndtri(_LEVELS)) / noise)
    marginal = normal_logpdf(residuals / total)[:, None]
    on_levels = np.exp(joint - marginal) * total / noise / len(_LEVELS)
    return np.column_stack([on_levels, np.maximum(1 - on_levels.sum(axis=1), 0)])


def _coefficients(posteriors: Array, share: Array, degree: int) -> Array:
    """Estimate the Legendre coefficients c_j of the correction to the normal prior.

    Each c_j is the mean posterior expectation of L_j, found by iteration with the earlier ones held
    fixed. Probability beyond the grid of quantiles is left uncorrected, so the far tails have no
    influence. The series is clipped to a density at every step, which keeps each c_j bounded.
    """
    basis = np.vstack([legendre(_LEVELS, degree), np.zeros(degree)])
    coefficients = np.zeros(degree)
    for j in range(degree):
        for _ in range(_MAX_ROUNDS):
            correction = np.maximum(1 + basis @ coefficients, 1e-12)
            average = correction * ((share / (posteriors @ correction)) @ posteriors)
            previous, coefficients[j] = coefficients[j], average @ basis[:, j]
            if abs(coefficients[j] - previous) < _SETTLED:
                break
    return coefficients


def _smoothed(coefficients: Array, size: int) -> Array:
    """Return the Legendre coefficients with those that BIC rejects set to 0.

    BIC first chooses the highest degree, and then which coefficients up to that degree to keep.
    """
    gains = np.square(coefficients) - math.log(size) / size
    order = np.cumsum(np.append(0, gains)).argmax()
    return np.where((np.arange(len(gains)) < order) & (gains >= 0), coefficients, 0.0)


def _max_entropy(start: Array, basis: Array, moments: Array) -> Array:
    """Return the coefficients b of the maximum-entropy prior g·exp(b₀ + Σ b_j L_j).

    They are chosen so that the prior's mean of each L_j matches `moments`, wherever that is not 0.
    """
    kept = np.flatnonzero(moments)
    exponents = np.zeros(len(moments))

    def dual(b: Array) -> tuple[float, Array]:
        tilted = np.log(start) + basis[:, kept] @ b
        # The slight ridge keeps b finite where no density has these moments.
        value = special.logsumexp(tilted) - b @ moments[kept] + 5e-4 * b @ b
        return value, special.softmax(tilted) @ basis[:, kept] - moments[kept] + 1e-3 * b

    if len(kept):
        exponents[kept] = optimize.minimize(dual, np.zeros(len(kept)), jac=True).x
    return np.append(-special.logsumexp(np.log(start) + basis @ exponents), exponents)


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [DsPrior]
