"""The likelihood of an estimate b with standard error s.

b = θ + s·ε,    ε ~ N(0, 1), or Student's t if s has degrees of freedom
"""

import attrs
import numpy as np

from relframe.numerics import Array
from relframe.numerics.student import satterthwaite_df, t_cdf, t_logpdf


@attrs.frozen(eq=False)
class Normal:
    """Estimates with their standard errors, `noise`. With `df`, the errors follow Student's t."""

    estimates: Array
    noise: Array
    df: Array | None = None

    def link(self, effect: Array | float) -> Array:
        return np.asarray(effect)

    def log_values(self, theta: Array) -> Array:
        """Return the log density of each estimate at θ."""
        scores = (self.estimates - theta) / self.noise
        return np.asarray(t_logpdf(scores, self.df) - np.log(self.noise))

    def tails(self, theta: Array) -> Array:
        distance = self.estimates - theta
        smaller = t_cdf(-np.abs(distance), self.noise, self.df)
        return np.where([distance <= 0, distance >= 0], smaller, 1 - smaller)

    def convolved(self, sd: Array) -> "Normal":
        """Return the likelihood of the mean of a normal distribution of effects that has this sd.

        The sum of a t and a normal variable is taken as a t, by Satterthwaite's approximation.
        """
        total = np.maximum(np.hypot(self.noise, sd), 1e-100)
        return Normal(self.estimates, total, satterthwaite_df(self.df, self.noise, total))
