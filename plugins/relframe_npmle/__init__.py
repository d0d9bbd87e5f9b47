"""The `npmle` engine (Kiefer and Wolfowitz 1956)."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

import relframe
from relframe.numerics import bin_means, mixing_weights, normal_logpdf


@attrs.frozen
class Npmle:
    """The nonparametric maximum-likelihood prior, which assumes nothing about its shape."""

    name = "npmle"

    points: int = attrs.field(
        default=300,
        validator=[attrs.validators.ge(2), attrs.validators.le(10_000)],
        metadata={"help": "The number of grid points from the lowest score to the highest."},
    )
    tolerance: float = attrs.field(
        default=1e-6,
        validator=attrs.validators.gt(0),
        metadata={"help": "Stop when the mean log-likelihood is this near its maximum."},
    )

    def fit(self, sample: relframe.Sample | ArrayLike) -> "NpmleFit":
        whole = relframe.Sample.of(sample)
        sample = whole.without_outliers()
        noise = (sample.null or sample.robust_null()).sd
        low, high = sample.values[[0, -1]]
        grid = np.linspace(low, high, self.points)
        scores, counts = sample.binned(max(noise / 50, (high - low) / (4 * self.points)))
        log_likelihood = normal_logpdf((scores[:, None] - grid) / noise)
        likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
        weights, bound = mixing_weights(likelihood, counts, tolerance=self.tolerance)
        weights *= sample.size
        # Scores beyond the grid are sparse, so each bin of them becomes an atom. Scores that are
        # very far out get no atom, and are left unshrunk.
        distance = np.maximum(whole.values - high, low - whole.values)
        beyond = (distance > 0) & (distance < 50 * noise)
        if beyond.any():
            atoms, mass = bin_means(whole.values[beyond], whole.weights[beyond], noise)
            grid, weights = np.append(grid, atoms), np.append(weights, mass)
        return NpmleFit(relframe.Prior(grid, weights, noise), {"optimality_bound": bound})


@attrs.frozen(eq=False)
class NpmleFit:
    """The fitted nonparametric prior, with a bound on how far it is from the optimum.

    No prior on the grid has a mean log-likelihood that is higher by more than
    ``details["optimality_bound"]``.
    """

    prior: relframe.Prior
    details: dict[str, float]


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [Npmle]
