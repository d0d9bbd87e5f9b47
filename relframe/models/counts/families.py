"""The binomial and Poisson likelihoods, as exponential families in θ = link(rate).

The likelihood of y events in n is exp(yθ − n·A(θ)). As a density in θ it is the conjugate
distribution: the logit of a beta variable, or the logarithm of a gamma one. So `events` and `size`
may be a case's counts, a prior's pseudo-counts, or their sums.
"""

import abc
from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from relframe.numerics import Array

_MAX_LINK = 200.0  # its exponential can be squared, or multiplied by any size


@attrs.frozen
class Family(abc.ABC):
    name: ClassVar[str]
    highest_rate: ClassVar[float]

    @abc.abstractmethod
    def link(self, rate: Array) -> Array: ...

    @abc.abstractmethod
    def rate_and_cumulant(self, theta: Array) -> tuple[Array, Array]:
        """The inverse link, and A(θ). They share an exponential."""

    @abc.abstractmethod
    def variance(self, rate: Array) -> Array:
        """Of the events in one trial, or in one unit of exposure."""

    @abc.abstractmethod
    def inflation(self, size: Array, prior_size: Array) -> Array:
        """The factor by which a conjugate prior multiplies the variance of the events."""

    @abc.abstractmethod
    def deviance(self, events: Array, size: Array, rate: Array) -> Array: ...

    @abc.abstractmethod
    def expectations(self, events: Array, size: Array) -> tuple[Array, Array]:
        """The means of θ and of A(θ) under the conjugate distribution."""

    @abc.abstractmethod
    def link_sd(self, events: Array, size: Array) -> Array:
        """The sd of θ under the conjugate distribution."""

    @abc.abstractmethod
    def shape(self, mean: Array, size: Array) -> tuple[Array, Array]:
        """Prentice's q and p of the conjugate distribution: its skew, and its heavier tails."""

    @abc.abstractmethod
    def support(self, events: Array, size: Array, sds: float) -> tuple[Array, Array]:
        """Ends of θ, perhaps infinite, beyond which the deviance is over `sds` squared."""

    @abc.abstractmethod
    def tail(self, events: Array, size: Array, theta: Array, is_upper: bool) -> Array:
        """P(Y ≥ events | θ), or else P(Y < events | θ), for positive events up to the most."""

    @abc.abstractmethod
    def tail_size(self, events: Array, size: Array) -> Array:
        """The size of the conjugate distribution whose distribution function is that `tail`."""

    def rate(self, theta: Array) -> Array:
        return self.rate_and_cumulant(theta)[0]

    def residual(self, events: Array, size: Array, mean: Array, prior_size: Array) -> Array:
        """The signed root of the deviance between a case and a prior's pseudo-counts."""
        pooled = (events + mean * prior_size) / (size + prior_size)
        deviance = self.deviance(events, size, pooled)
        deviance += self.deviance(mean * prior_size, prior_size, pooled)
        residual: Array = np.sign(events - size * mean) * np.sqrt(np.maximum(deviance, 0))
        return residual


class Binomial(Family):
    name = "binomial"
    highest_rate = 1.0

    def link(self, rate: Array) -> Array:
        return np.asarray(special.logit(rate))

    def rate_and_cumulant(self, theta: Array) -> tuple[Array, Array]:
        odds = np.exp(np.minimum(theta, _MAX_LINK))
        return odds / (1 + odds), np.log1p(odds) + np.maximum(theta - _MAX_LINK, 0)

    def variance(self, rate: Array) -> Array:
        return np.asarray(rate * (1 - rate))

    def inflation(self, size: Array, prior_size: Array) -> Array:
        return np.asarray((prior_size + size) / (prior_size + 1))

    def deviance(self, events: Array, size: Array, rate: Array) -> Array:
        halves = (
            special.kl_div(events, size * rate),
            special.kl_div(size - events, size * (1 - rate)),
        )
        return np.asarray(2 * sum(halves))

    def expectations(self, events: Array, size: Array) -> tuple[Array, Array]:
        failures = special.digamma(size - events)
        return special.digamma(events) - failures, special.digamma(size) - failures

    def link_sd(self, events: Array, size: Array) -> Array:
        return np.asarray(np.sqrt(_trigamma(events) + _trigamma(size - events)))

    def shape(self, mean: Array, size: Array) -> tuple[Array, Array]:
        return (1 - 2 * mean) / np.sqrt(size * self.variance(mean)), 2 / size

    def support(self, events: Array, size: Array, sds: float) -> tuple[Array, Array]:
        (low, high), (fewest, most) = (_log_mean_ends(y, sds) for y in (events, size - events))
        return low - most, high - fewest

    def tail(self, events: Array, size: Array, theta: Array, is_upper: bool) -> Array:
        if is_upper:
            return np.asarray(special.betainc(events, size - events + 1, special.expit(theta)))
        return np.asarray(special.betainc(size - events + 1, events, special.expit(-theta)))

    def tail_size(self, events: Array, size: Array) -> Array:
        return size + 1


class Poisson(Family):
    name = "Poisson"
    highest_rate = np.inf

    def link(self, rate: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(rate))

    def rate_and_cumulant(self, theta: Array) -> tuple[Array, Array]:
        rate = np.exp(np.minimum(theta, _MAX_LINK))
        return rate, rate

    def variance(self, rate: Array) -> Array:
        return rate

    def inflation(self, size: Array, prior_size: Array) -> Array:
        return np.asarray(1 + size / prior_size)

    def deviance(self, events: Array, size: Array, rate: Array) -> Array:
        return np.asarray(2 * special.kl_div(events, size * rate))

    def expectations(self, events: Array, size: Array) -> tuple[Array, Array]:
        return special.digamma(events) - np.log(size), events / size

    def link_sd(self, events: Array, size: Array) -> Array:
        return np.asarray(np.sqrt(_trigamma(events)))

    def shape(self, mean: Array, size: Array) -> tuple[Array, Array]:
        return (mean * size) ** -0.5, np.zeros_like(size)

    def support(self, events: Array, size: Array, sds: float) -> tuple[Array, Array]:
        low, high = _log_mean_ends(events, sds)
        return low - np.log(size), high - np.log(size)

    def tail(self, events: Array, size: Array, theta: Array, is_upper: bool) -> Array:
        area = special.gammainc if is_upper else special.gammaincc
        return np.asarray(area(events, size * self.rate(theta)))

    def tail_size(self, events: Array, size: Array) -> Array:
        return size


def _log_mean_ends(events: Array, sds: float) -> tuple[Array, Array]:
    """Log Poisson means, below and above a count, whose deviance is at least `sds` squared."""
    reach = sds**2 / 2 + sds * np.sqrt(events)
    some = np.where(events > 0, events, 1)
    return np.where(events > 0, np.log(some) - reach / some, -np.inf), np.log(events + reach)


def _trigamma(x: Array) -> Array:
    """One step of the recurrence, then the asymptotic series: to 0.2%, and far quicker."""
    return np.asarray(x**-2.0 + 1 / (x + 0.5 + 1 / (12 * x + 9)))
