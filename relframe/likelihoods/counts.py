"""What the likelihoods for counts share. Each is an exponential family in θ = link(rate).

The likelihood of y events in a size of n is exp(yθ − n·A(θ)). Read as a density in θ, that is the
family's conjugate distribution. So one class holds both a case's counts and a conjugate prior,
whose `events` and `size` are pseudo-counts. The posterior then has the sums of the two.

Diaconis and Ylvisaker (1979), "Conjugate priors for exponential families", Annals of Statistics 7,
269–281.
"""

import abc
from collections.abc import Iterator
from typing import ClassVar, Self

import attrs
import numpy as np

from relframe.numerics import Array

MAX_LINK = 200.0  # θ is capped here, so that exp θ can be squared, or multiplied by any size


@attrs.frozen(eq=False)
class CountLikelihood(abc.ABC):
    """The `events` and the `size` of some cases. A subclass supplies the formulas of one family."""

    events: Array
    size: Array

    name: ClassVar[str]
    is_of_trials: ClassVar[bool]
    """Whether a size is a whole number of trials, each of which has at most one event."""

    @staticmethod
    @abc.abstractmethod
    def link(rate: Array | float) -> Array:
        """Return the θ of a rate."""

    @staticmethod
    @abc.abstractmethod
    def inverse_link(theta: Array) -> Array:
        """Return the rate at θ."""

    @staticmethod
    @abc.abstractmethod
    def cumulant(theta: Array) -> Array:
        """Return the cumulant function A(θ)."""

    @staticmethod
    @abc.abstractmethod
    def variance(rate: Array) -> Array:
        """Return the variance function V(rate): the variance of the events in a size of 1."""

    @abc.abstractmethod
    def deviance(self, rate: Array) -> Array:
        """Return twice the log likelihood ratio of each case's observed rate to this one."""

    @abc.abstractmethod
    def expectations(self) -> tuple[Array, Array]:
        """Return the means of θ and of A(θ) under the conjugate distribution."""

    @abc.abstractmethod
    def link_sd(self) -> Array:
        """Return the sd of θ under the conjugate distribution."""

    @abc.abstractmethod
    def shape(self) -> tuple[Array, Array]:
        """Return Prentice's q and p of the conjugate distribution: its skew and its tail weight."""

    @abc.abstractmethod
    def support(self, sds: float) -> tuple[Array, Array]:
        """Return bounds on θ, perhaps infinite, beyond which the deviance is over `sds` squared."""

    @abc.abstractmethod
    def probability(self, theta: Array, is_below: bool) -> Array:
        """Return the probability that the conjugate distribution puts below θ, or else above it."""

    @classmethod
    def prior(cls, link: Array, log_dispersion: Array) -> Self:
        """Return the conjugate priors that have this link(mean rate) and this log dispersion.

        A prior with mean μ and dispersion φ is worth a size of 1/(φ·V(μ)). So φ is about the
        variance of θ.
        """
        mean = np.minimum(cls.inverse_link(link), 1 - 1e-13 if cls.is_of_trials else np.inf)
        size = np.exp(-log_dispersion) / cls.variance(mean)
        return cls(mean * size, size)

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(self.events[rows], self.size[rows])

    def __add__(self, other: "CountLikelihood") -> Self:
        """Return the product of two likelihoods, which has the sums of their counts."""
        return type(self)(self.events + other.events, self.size + other.size)

    def joined(self, other: "CountLikelihood") -> Self:
        """Return these cases, followed by the others."""
        return type(self)(np.append(self.events, other.events), np.append(self.size, other.size))

    @property
    def rate(self) -> Array:
        """The observed rate of a case, or the mean rate of a prior."""
        return np.asarray(self.events / self.size)

    def log_values(self, theta: Array) -> Array:
        return np.asarray(self.events * theta - self.size * self.cumulant(theta))

    def tails(self, theta: Array) -> Array:
        areas, theta = np.ones((2, len(self.size))), np.broadcast_to(theta, self.size.shape)
        for is_upper, rows, pivot in self.pivots():
            areas[int(is_upper), rows] = pivot.probability(theta[rows], is_upper)
        return areas

    def pivots(self) -> Iterator[tuple[bool, Array, Self]]:
        """Yield each tail as a conjugate distribution, with the rows where its area is under 1.

        There are at least y events just when θ exceeds a certain conjugate variable: this is the
        usual link between binomial and beta, or Poisson and gamma, distribution functions. Each
        item is (whether it is the upper tail, the rows, that variable's distribution).
        """
        for is_upper, first in ((False, self.events + 1), (True, self.events)):
            rows = (first > 0) & ~(self.is_of_trials & (first > self.size))
            yield is_upper, rows, type(self)(first[rows], self.size[rows] + self.is_of_trials)

    def inflation(self, prior: "CountLikelihood") -> Array:
        """Return the factor by which a conjugate prior multiplies the variance of the events."""
        return np.asarray((prior.size + self.size) / (prior.size + self.is_of_trials))

    def residuals(self, prior: "CountLikelihood") -> Array:
        """Return the signed root of the deviance between each case and a prior's pseudo-counts."""
        pooled = (self + prior).rate
        deviance = np.maximum(self.deviance(pooled) + prior.deviance(pooled), 0)
        return np.asarray(np.sign(self.rate - prior.rate) * np.sqrt(deviance))


def log_mean_bounds(events: Array, sds: float) -> tuple[Array, Array]:
    """Return log Poisson means, below and above a count, whose deviance is at least `sds`²."""
    reach = sds**2 / 2 + sds * np.sqrt(events)
    some = np.where(events > 0, events, 1)
    return np.where(events > 0, np.log(some) - reach / some, -np.inf), np.log(events + reach)


def trigamma(x: Array) -> Array:
    """Return the trigamma function to 0.2%, far sooner than scipy does.

    This is one step of its recurrence, and then its asymptotic series.
    """
    return np.asarray(x**-2.0 + 1 / (x + 0.5 + 1 / (12 * x + 9)))
