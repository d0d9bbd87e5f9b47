"""Each case's posterior under a normal or t likelihood, on the scale of y.

A posterior is an atom at 0, if the model or the engine has one, and a mixture of normals for the
other effects. Its mean, sd, interval, lfsr and draws are all read from those two parts.
"""

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.posterior import Posterior
from relframe.core.contract.prior import posterior_under_t
from relframe.core.relevance import Location
from relframe.numerics import Array
from relframe.numerics.arrays import draw_categories
from relframe.numerics.student import satterthwaite_df, t_cdf, t_logpdf, t_quantile
from relframe.procedures.shrinkage.atom import Atom, WithAtom
from relframe.procedures.shrinkage.intervals import IntervalTable, exact_intervals
from relframe.procedures.shrinkage.priors import Priors

Bounds = tuple[float, float]

# A score less likely than e^−20 under the prior is one that the prior knows nothing about.
MAX_NEG_LOG_MARGINAL = 20.0
_FAR = 8.0  # noise sds, beyond which an engine may have left a score out of its grid
_SHARPER = 0.9  # a case with less than this share of the LASER's noise is called sharp
_MAX_NOISE = 1e9  # times the LASER's noise; a score with so much says nothing of its effect


@attrs.frozen(eq=False)
class Posteriors:
    """The posteriors of some cases that share their priors.

    The effects other than the `atom` have the mean `bag_means` under each bag's prior, and the sd
    `others_sd`. They follow the `mixture`, which was computed from the `observed` scores, noises
    and degrees of freedom. Where a case `is_normal` they follow a normal or t distribution instead:
    that case is sharper than the LASER, or too far out for the prior and so `unshrunk`.
    """

    where: Location
    observed: tuple[Array, Array | None, Array | None]
    mixture: Posterior
    bag_means: Array
    others_sd: Array
    is_normal: Array
    unshrunk: Array
    atom: Atom
    log_marginal: Array

    @classmethod
    def of(cls, priors: Priors, y: Array, where: Location) -> "Posteriors":
        """Return the posteriors of cases that have the scores y."""
        unit = priors.noise_sd
        noise = np.full(len(y), unit) if where.noise is None else where.noise
        y = np.where(np.isinf(noise), 0.0, y - where.bias)
        noise = np.minimum(noise, _MAX_NOISE * unit)
        # A sharp case would see the gaps between the prior's atoms, so it gets the LASER's noise.
        is_sharp = noise < _SHARPER * unit
        reach = np.where(is_sharp, unit, noise)
        df = satterthwaite_df(where.df, noise, reach)
        observed = (y, None, None) if where.noise is None else (y, reach, df)
        mixture = priors.mixture(*observed)
        by_bag = [mixture]
        if len(priors.fitted) > 1 or priors.refits is not None:
            by_bag = [posterior_under_t(prior, *observed) for prior in priors.fitted]
        surprises = np.array([each.surprise for each in by_bag])
        unshrunk = (surprises.min(axis=0) > MAX_NEG_LOG_MARGINAL) | _is_beyond(priors, y, reach)
        # A sharp case sees the prior convolved with the noise that it lacks, which leaves the
        # marginal as it is. Its posterior is then a weighted mean of its score and the mixture.
        pull = np.where(unshrunk, 0, np.square(noise / reach))
        means = np.array([each.mean for each in by_bag])
        means = np.where(pull < 1, y + pull * (means - y), means)
        sd = np.hypot(pull * mixture.sd, np.sqrt(1 - pull) * noise)
        density = np.exp(-np.minimum(surprises, MAX_NEG_LOG_MARGINAL)).mean(axis=0) / reach
        atom, log_marginal = _atom(priors, y, noise, where, np.log(density))
        if where.noise is not None:  # the model has its own atom, so points beside it have signs
            mixture = attrs.evolve(mixture, unresolved=-np.inf)
        return cls(where, observed, mixture, means, sd, pull < 1, unshrunk, atom, log_marginal)

    @property
    def _others_mean(self) -> Array:
        return np.asarray(self.bag_means.mean(axis=0))

    def _normal_part(self) -> tuple[Array, Array, Array | None]:
        """Return the mean, the sd and the degrees of freedom of the cases that are normal or t."""
        rows, df = self.is_normal, self.where.df
        return self._others_mean[rows], self.others_sd[rows], None if df is None else df[rows]

    def moments(self) -> dict[str, Array]:
        """Return the columns of posterior means and sds, and of the cases left `unshrunk`."""
        atom, mean = self.atom, self._others_mean
        columns = {"posterior_mean": atom.mean(mean), "posterior_sd": atom.sd(mean, self.others_sd)}
        if len(self.bag_means) > 1:
            spread = self.bag_means.std(axis=0, ddof=1)
            columns["posterior_mean_bag_sd"] = (1 - atom.probability) * spread
        return columns | {"unshrunk": self.unshrunk & (atom.probability < 0.5)}

    def lfsr(self) -> Array:
        """Return each local false sign rate. An effect of 0 has the wrong sign either way."""
        zero, (mean, sd, df) = self.where.flatten(0), self._normal_part()
        rates = self.mixture.lfsr(zero)
        rates[self.is_normal] = t_cdf(-np.abs(mean - zero[self.is_normal]), sd, df)
        return self.atom.share(rates)

    def within(self, bounds: Bounds) -> Array:
        """Return the probability that each effect lies within bounds that are in units of z."""
        (low, high), rows = map(self.where.flatten, bounds), self.is_normal
        mean, sd, df = self._normal_part()
        probability = _probability_within(self.mixture, low, high, 0 in bounds)
        probability[rows] = _between(low[rows] - mean, high[rows] - mean, sd, df)
        return self.atom.share(probability, (low <= self.atom.at) & (self.atom.at <= high))

    def interval(self, level: float, table: IntervalTable | None) -> tuple[Array, Array]:
        """Return the ends of each highest posterior density set: exact, or from the `table`."""
        levels, (mean, sd, df) = self.atom.level_of_others(level), self._normal_part()
        ends, half = np.zeros((2, len(levels))), t_quantile((1 + levels[self.is_normal]) / 2, df)
        ends[:, self.is_normal] = mean - half * sd, mean + half * sd
        if (rows := ~self.is_normal & (levels > 0)).any():
            if table:
                y, noise, df = (None if each is None else each[rows] for each in self.observed)
                assert y is not None
                in_sds = table.ends(y, noise, df, levels[rows])
                ends[:, rows] = self.mixture.mean[rows] + self.others_sd[rows] * in_sds
            else:
                some = attrs.evolve(self.mixture, chances=self.mixture.chances[rows])
                ends[:, rows] = exact_intervals(some, levels[rows])
        return self.atom.interval(ends[0], ends[1], level)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Return `n` rows of independent draws, with a column for each case."""
        mixture, atom, (mean, sd, df) = self.mixture, self.atom, self._normal_part()
        kernels = draw_categories(mixture.chances, n, rng)
        noise = rng.standard_normal(kernels.shape)
        draws = mixture.effects[kernels] + mixture.widths[kernels] * noise
        t = noise[:, self.is_normal] if df is None else rng.standard_t(df, (n, len(df)))
        draws[:, self.is_normal] = mean + sd * t
        is_zero = rng.random(kernels.shape) < atom.probability
        return np.where(is_zero, atom.at + atom.width * noise, draws)

    def of_first_case(self) -> Posterior:
        """Return the whole posterior of the first case, on the scale of z."""
        mixture, center, scale = self.mixture, self.where.center[0], self.where.scale[0]
        others = attrs.evolve(mixture, chances=mixture.chances[0], surprise=mixture.surprise[0])
        if self.is_normal[0]:
            others = Posterior.normal(self._others_mean[0], self.others_sd[0])
        others = others.rescaled(center, scale)
        if not self.atom.probability[0]:
            return others
        at = center + scale * self.atom.at if self.where.noise is None else np.zeros(1)
        return WithAtom.of(others, Atom(self.atom.probability, at, scale * self.atom.width))


def _is_beyond(priors: Priors, y: Array, noise: Array) -> Array:
    """Mark the far scores beyond the priors' last points, as engines leave those off a grid."""
    low = min(prior.effects[0] for prior in priors.fitted)
    high = max(prior.effects[-1] for prior in priors.fitted)
    is_far = np.abs(y - priors.fitted[0].mean) > _FAR * noise
    return np.asarray(is_far & (np.maximum(y - high, low - y) > noise))


def _atom(
    priors: Priors, y: Array, noise: Array, where: Location, of_others: Array
) -> tuple[Atom, Array]:
    """Return the posteriors' atom at 0, and the log marginal density of each score.

    `of_others` is the log density of each score under the effects other than the atom.
    """
    of_model = 0.0 if where.zero_share is None else where.zero_share
    nonzero = np.maximum((1 - priors.atom.probability) * (1 - of_model), 1e-12)
    at = np.full(len(y), priors.atom.at) if where.noise is None else where.flatten(0)
    noise = np.maximum(noise, 1e-100)
    of_zero = t_logpdf((y - at) / noise, where.df) - np.log(noise)
    with np.errstate(divide="ignore"):
        of_zero, of_others = of_zero + np.log1p(-nonzero), of_others + np.log(nonzero)
    probability = special.expit(of_zero - of_others)
    probability += (1 - probability) * (1 - where.real_share)
    width = priors.atom.width * np.minimum(noise, priors.noise_sd)
    return Atom(probability, at, width), np.logaddexp(of_zero, of_others)


def _probability_within(posterior: Posterior, low: Array, high: Array, is_sign: bool) -> Array:
    """Return the posterior probability that each effect lies from `low` to `high`.

    The kernels' own variance would carry effects across the bounds. So the smoothed posterior is
    first narrowed about its mean, to the variance that it had before smoothing. The probability of
    a sign is left as it is, so that it agrees with lfsr.
    """
    smoothing, whole = posterior.chances @ np.square(posterior.widths), np.square(posterior.sd)
    mean, narrowed = posterior.mean, np.maximum(whole - smoothing, smoothing)
    inflation = 1.0 if is_sign else np.sqrt(whole / narrowed)
    below, above = (
        (mean + inflation * (end - mean))[:, None] - posterior.effects for end in (low, high)
    )
    probability: Array = (posterior.chances * _between(below, above, posterior.widths)).sum(axis=1)
    return probability.clip(0, 1)


def _between(low: Array, high: Array, sd: Array, df: Array | None = None) -> Array:
    """Return the probability that sd·T lies from `low` to `high`, accurately in either tail."""
    is_above = low > 0
    low, high = np.where(is_above, -high, low), np.where(is_above, -low, high)
    probability: Array = t_cdf(high, sd, df) - np.where(sd > 0, t_cdf(low, sd, df), 0)
    return probability
