"""The binomial likelihood of y events in n trials. Its conjugate distribution is the beta.

y ~ binomial(n, expit θ),    A(θ) = log(1 + exp θ),    V(μ) = μ(1 − μ)
"""

import numpy as np
from scipy import special

from relframe.likelihoods.counts import MAX_LINK, CountLikelihood, log_mean_bounds, trigamma
from relframe.numerics import Array


class Binomial(CountLikelihood):
    name, is_of_trials = "binomial", True
    link, inverse_link = staticmethod(special.logit), staticmethod(special.expit)

    @staticmethod
    def cumulant(theta: Array) -> Array:
        capped = np.minimum(theta, MAX_LINK)
        return np.asarray(np.log1p(np.exp(capped)) + (theta - capped))

    @staticmethod
    def variance(rate: Array) -> Array:
        return np.asarray(rate * (1 - rate))

    def deviance(self, rate: Array) -> Array:
        of_failures = special.kl_div(self.size - self.events, self.size * (1 - rate))
        return np.asarray(2 * (special.kl_div(self.events, self.size * rate) + of_failures))

    def expectations(self) -> tuple[Array, Array]:
        failures = special.digamma(self.size - self.events)
        return special.digamma(self.events) - failures, special.digamma(self.size) - failures

    def link_sd(self) -> Array:
        return np.asarray(np.sqrt(trigamma(self.events) + trigamma(self.size - self.events)))

    def shape(self) -> tuple[Array, Array]:
        return (1 - 2 * self.rate) / np.sqrt(self.size * self.variance(self.rate)), 2 / self.size

    def support(self, sds: float) -> tuple[Array, Array]:
        low, high = log_mean_bounds(self.events, sds)
        fewest, most = log_mean_bounds(self.size - self.events, sds)
        return low - most, high - fewest

    def probability(self, theta: Array, is_below: bool) -> Array:
        a, b = self.events, self.size - self.events
        a, b, theta = (a, b, theta) if is_below else (b, a, -theta)
        return np.asarray(special.betainc(a, b, special.expit(theta)))
