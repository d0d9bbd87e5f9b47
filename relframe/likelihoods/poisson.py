"""The Poisson likelihood of y events in an exposure n. Its conjugate distribution is the gamma.

y ~ Poisson(n·exp θ),    A(θ) = exp θ,    V(μ) = μ
"""

import numpy as np
from scipy import special

from relframe.likelihoods.counts import MAX_LINK, CountLikelihood, log_mean_bounds, trigamma
from relframe.numerics import Array


class Poisson(CountLikelihood):
    name, is_of_trials = "Poisson", False

    @staticmethod
    def link(rate: Array | float) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(rate))

    @staticmethod
    def inverse_link(theta: Array) -> Array:
        return np.asarray(np.exp(np.minimum(theta, MAX_LINK)))

    cumulant = inverse_link

    @staticmethod
    def variance(rate: Array) -> Array:
        return rate

    def deviance(self, rate: Array) -> Array:
        return np.asarray(2 * special.kl_div(self.events, self.size * rate))

    def expectations(self) -> tuple[Array, Array]:
        return special.digamma(self.events) - np.log(self.size), self.rate

    def link_sd(self) -> Array:
        return np.asarray(np.sqrt(trigamma(self.events)))

    def shape(self) -> tuple[Array, Array]:
        return self.events**-0.5, np.zeros_like(self.size)

    def support(self, sds: float) -> tuple[Array, Array]:
        low, high = log_mean_bounds(self.events, sds)
        return low - np.log(self.size), high - np.log(self.size)

    def probability(self, theta: Array, is_below: bool) -> Array:
        area = special.gammainc if is_below else special.gammaincc
        return np.asarray(area(self.events, self.size * self.inverse_link(theta)))
