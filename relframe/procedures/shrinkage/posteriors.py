"""Posteriors under a normal or t likelihood, from an engine's priors on the scale of y."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.core.contract.posterior import Posterior
from relframe.core.contract.prior import Prior, plain_widths, posterior_under_t
from relframe.core.converter import stream
from relframe.core.engine_fit import BaggedFit
from relframe.core.relevance import Location
from relframe.models.normal_means.noise import Noise
from relframe.numerics import Array
from relframe.numerics.student import satterthwaite_df, t_cdf, t_logpdf, t_quantile
from relframe.procedures.shrinkage.atom import Atom, WithAtom
from relframe.procedures.shrinkage.smoothing import (
    on_a_density,
    on_one_grid,
    refitted_prior,
    resolution,
    smoothed_widths,
    split_atom,
)

Bounds = tuple[float, float]

# A score less likely than e^−20 under the prior is one that the prior knows nothing about.
MAX_NEG_LOG_MARGINAL = 20.0
_FAR = 8.0  # noise sds, beyond which an engine may have left a score out of its grid
_MAX_CELLS = 500_000  # the most cases times support points that are worked on at once
_SHARPER = 0.9  # a case with less than this share of the LASER's noise is called sharp
_MAX_NOISE = 1e9  # times the LASER's noise; a score with so much says nothing of its effect
_PLAIN_ATOM = 1e-6  # the atom's width in a plain posterior, in noise sds, so it has a density
_MAX_KNOWN_ENDS = 2000  # intervals are cached; under equal noise there are no more than this
_LEVEL_STEPS = 200  # levels are rounded up to these, so that cases can share an interval


@attrs.frozen(eq=False)
class Posteriors:
    """The priors at one x, from which each case there gets its posterior.

    The `fitted` priors, one for each bag, give the posterior mean. The `smoothed` ones give its
    uncertainty, with kernels of these `widths`. A support point that is within `unresolved` of 0
    has no sign. Under finite Bayes `smoothed` is the mean of the refitted priors, and `refits` has
    a row for each: the ratio of its weights to that mean. The engine's own atom at 0 is held apart,
    as `atom`, with its width in noise sds. `noise` sets the lower bounds on lfsr.
    """

    fitted: Sequence[Prior]
    smoothed: Sequence[Prior]
    widths: Sequence[Array]
    unresolved: Sequence[Array]
    atom: Atom
    refits: Array | None
    noise: Noise = attrs.Factory(Noise)
    _known_ends: dict[complex, list[float]] = attrs.field(factory=dict, init=False)

    @classmethod
    def of(
        cls, fit: BaggedFit, size: int, interval: str, finite_bayes: int, seed: int
    ) -> "Posteriors":
        """Prepare the priors of a fit to `size` cases, for this kind of interval."""
        shares, places, fitted = zip(*map(split_atom, fit.bags), strict=True)
        smoothed, ratios = fitted, None
        if finite_bayes:
            refits = [
                refitted_prior(fit.bags[draw % len(fitted)], size, stream(seed, 2, draw))
                for draw in range(finite_bayes)
            ]
            mean, ratios = on_one_grid(refits)
            smoothed = (mean,)
        share, is_plain = np.mean(shares), interval == "plain"
        others = max(size * (1 - share), 1)
        widths = [
            plain_widths(prior) if is_plain or finite_bayes else smoothed_widths(prior, others)
            for prior in smoothed
        ]
        unresolved = [
            np.where(on_a_density(prior, size), -np.inf, resolution(size) * prior.noise_sd)
            for prior in smoothed
        ]
        width = np.asarray(_PLAIN_ATOM if is_plain else resolution(size))
        return cls(
            fitted, smoothed, widths, unresolved, Atom(share, np.mean(places), width), ratios
        )

    @property
    def noise_sd(self) -> float:
        """The sd of the noise in the LASER that the priors were fitted to."""
        return float(np.mean([prior.noise_sd for prior in self.fitted]))

    def posterior(self, z: float, where: Location) -> Posterior:
        """Return the whole posterior of one case, on the scale of z."""
        y, center, scale = where.flatten(z), where.center[0], where.scale[0]
        columns = self._moments(y, where, None)
        if columns["normal"][0]:
            others = Posterior.normal(columns["posterior_mean"][0], columns["posterior_sd"][0])
        else:
            row = self._signed(self._posterior(y, *self._own_noise(where)), where)
            others = attrs.evolve(row, chances=row.chances[0], surprise=row.surprise[0])
        others, atom = others.rescaled(center, scale), self._atom(y, where, columns["log_density"])
        if atom is None:
            return others
        at = center + scale * atom.at if where.noise is None else np.zeros(1)
        return WithAtom.of(others, Atom(atom.probability, at, scale * atom.width))

    def summarize(
        self, y: Array, where: Location, level: float | None, bounds: Bounds | None = None
    ) -> dict[str, Array]:
        """Return columns of each case's posterior mean, sd and lfsr, on the scale of y.

        The column `unshrunk` marks the cases that are too far out for the prior to judge. A `level`
        adds the interval. `bounds`, on the scale of z, add the probability of lying `within` them.
        """
        rows = max(_MAX_CELLS // sum(len(prior.effects) for prior in self.smoothed), 1)
        # lfsr is quicker for cases whose zeros lie close together on the scale of y.
        order = np.argsort(where.flatten(0)) if len(y) > rows else np.arange(len(y))
        columns: dict[str, Array] = {}
        for part in (order[start : start + rows] for start in range(0, len(y), rows)):
            for name, values in self._moments(y[part], where.take(part), bounds).items():
                if name not in columns:
                    columns[name] = np.empty(len(y), values.dtype)
                columns[name][part] = values
        normal, mean, sd = columns.pop("normal"), columns["posterior_mean"], columns["posterior_sd"]
        log_density = columns.pop("log_density")
        atom = self._atom(y, where, log_density)
        columns["lfsr"] = np.maximum(columns["lfsr"], self._lfsr_of_shared_error(mean, where))
        if zero := self._atom(y, where, log_density, self.noise.min_zero_share):
            columns["lfsr"] = zero.share(columns["lfsr"])
        if level:
            levels = atom.level_of_others(level) if atom else np.full(len(y), level)
            reach = t_quantile((1 + levels) / 2, where.df) * sd
            lower, upper = mean - reach, mean + reach
            if (hard := ~normal & (levels > 0)).any():
                own = self._own_noise(where.take(hard))
                needed = np.ceil(levels[hard] * _LEVEL_STEPS - 1e-9) / _LEVEL_STEPS
                needed = np.where(needed < 1, needed, levels[hard]) if atom else levels[hard]
                lower[hard], upper[hard] = self._intervals(y[hard], *own, needed)
            ends = atom.interval(lower, upper, level) if atom else (lower, upper)
            columns["lower"], columns["upper"] = ends
        return columns | (_with_atom(columns, atom, where, bounds) if atom else {})

    def _lfsr_of_shared_error(self, mean: Array, where: Location) -> Array:
        """Return the probability that an error common to all cases gave each mean its sign."""
        noise = self.noise_sd if where.noise is None else np.minimum(where.noise, self.noise_sd)
        return t_cdf(
            -np.abs(mean - where.flatten(0)), np.hypot(self.noise.shared_error * noise, where.bias)
        )

    def _atom(
        self, y: Array, where: Location, log_density: Array, min_share: float = 0.0
    ) -> Atom | None:
        """Return the posterior's atom at 0, or None if neither model nor engine has one.

        `log_density` is that of each score under the other effects. The atom's prior probability
        is raised to at least `min_share`.
        """
        if where.zero_share is None and not (self.atom.probability or min_share):
            return None
        atom, of_zero = self._prior_atom(y, where, min_share)
        log_odds = special.logit(atom.probability) + of_zero - log_density
        return attrs.evolve(atom, probability=special.expit(log_odds))

    def _prior_atom(self, y: Array, where: Location, min_share: float = 0.0) -> tuple[Atom, Array]:
        """Return the prior's atom at 0, and the log density of each score under that atom."""
        of_model = 0.0 if where.zero_share is None else where.zero_share
        share = np.clip(1 - (1 - self.atom.probability) * (1 - of_model), min_share, 1 - 1e-12)
        noise, at = np.full(len(y), self.noise_sd), np.full(len(y), self.atom.at)
        if where.noise is not None:
            noise = where.noise.clip(1e-100, _MAX_NOISE * self.noise_sd)
            y, at = np.where(np.isinf(where.noise), 0.0, y), where.flatten(0)
        log_density = t_logpdf((y - at - where.bias) / noise, where.df) - np.log(noise)
        return Atom(share, at, self.atom.width * np.minimum(noise, self.noise_sd)), log_density

    def log_marginal(self, y: Array, where: Location) -> Array:
        """Return the log density of each score under the prior, on the scale of y."""
        others = self._moments(y, where, None)["log_density"]
        atom, of_zero = self._prior_atom(y, where)
        with np.errstate(divide="ignore"):
            shares = np.log(atom.probability), np.log1p(-atom.probability)
        return np.asarray(np.logaddexp(shares[0] + of_zero, shares[1] + others))

    def _own_noise(self, where: Location) -> tuple[Array | None, Array | None]:
        """Return each case's noise sd and its degrees of freedom, if the cases bring their own.

        A sharp case would see the gaps between the prior's atoms, so it gets the LASER's noise.
        """
        if (noise := where.noise) is None:
            return None, None
        noise = np.minimum(noise, _MAX_NOISE * self.noise_sd)
        own = np.where(self._is_sharp(noise), self.noise_sd, noise)
        return own, satterthwaite_df(where.df, noise, own)

    def _is_sharp(self, noise: Array) -> Array:
        return noise < _SHARPER * self.noise_sd

    def _posterior(self, y: Array, noise: Array | None, df: Array | None) -> Posterior:
        """Return the posteriors under the smoothed priors, averaged over bags or refits."""
        parts = self.smoothed, self.widths, self.unresolved
        posterior = Posterior.average([
            attrs.evolve(posterior_under_t(prior, y, noise, df), widths=widths, unresolved=reach)
            for prior, widths, reach in zip(*parts, strict=True)
        ])  # fmt: skip
        if self.refits is None:
            return posterior
        # Each refit's posterior is this one reweighted, so their mean is too.
        factors = 1 / (posterior.chances @ self.refits.T + 1e-300) @ self.refits / len(self.refits)
        return attrs.evolve(posterior, chances=posterior.chances * factors)

    def _moments(self, y: Array, where: Location, bounds: Bounds | None) -> dict[str, Array]:
        """Return the posterior summaries of the effects other than the atom.

        The column `normal` marks the cases whose posterior is taken to be normal or t.
        """
        noise, zero, (own, df) = where.noise, where.flatten(0), self._own_noise(where)
        if noise is not None:
            y = np.where(np.isinf(noise), 0.0, y)  # such a score says nothing
        posterior = self._posterior(y, own, df)
        by_bag = [posterior]
        if len(self.fitted) > 1 or self.smoothed is not self.fitted:
            by_bag = [posterior_under_t(prior, y, own, df) for prior in self.fitted]
        means = np.array([each.mean for each in by_bag])
        neg_log_marginals = np.array([each.surprise for each in by_bag])
        unshrunk = neg_log_marginals.min(axis=0) > MAX_NEG_LOG_MARGINAL
        # Engines leave far scores out of their grids, so a prior's last atom is no limit to them.
        low, high = min(p.effects[0] for p in self.fitted), max(p.effects[-1] for p in self.fitted)
        reach = self.noise_sd if own is None else own
        beyond = np.maximum(y - high, low - y) > reach
        unshrunk |= beyond & (np.abs(y - self.fitted[0].mean) > _FAR * reach)
        sd_of_noise = np.full(len(y), self.noise_sd) if noise is None else noise
        sharp = self._is_sharp(sd_of_noise)
        # A sharp case sees the prior convolved with the noise that it lacks, which leaves the
        # marginal as it is. Its posterior is then a weighted mean of its score and this posterior.
        shrink = np.where(sharp, np.square(np.minimum(sd_of_noise / self.noise_sd, 1)), 1.0)
        shrink[unshrunk] = 0
        normal = sharp | unshrunk
        means = np.where(normal, y + shrink * (means - y), means)
        sd = np.hypot(shrink * posterior.sd, np.sqrt(1 - shrink) * np.where(normal, sd_of_noise, 0))
        mean, lfsr = means.mean(axis=0), self._signed(posterior, where).lfsr(zero)
        lfsr[normal] = t_cdf(-np.abs(mean - zero), sd, where.df)[normal]
        columns = {"posterior_mean": mean, "posterior_sd": sd, "lfsr": lfsr}
        if len(means) > 1:
            columns["posterior_mean_bag_sd"] = means.std(axis=0, ddof=1)
        if bounds:
            low, high = map(where.flatten, bounds)
            if_normal = _between(low - mean, high - mean, sd, where.df)
            columns["within"] = np.where(
                normal, if_normal, _probability_within(posterior, low, high)
            )
        density = np.exp(-np.minimum(neg_log_marginals, MAX_NEG_LOG_MARGINAL)).mean(axis=0) / reach
        return columns | {"normal": normal, "unshrunk": unshrunk, "log_density": np.log(density)}

    @staticmethod
    def _signed(posterior: Posterior, where: Location) -> Posterior:
        """Return the posterior with every support point given a sign, if the noise is known.

        The model has then fitted an atom at 0, so the points beside it are true effects.
        """
        return posterior if where.noise is None else attrs.evolve(posterior, unresolved=-np.inf)

    def _intervals(
        self, y: Array, noise: Array | None, df: Array | None, levels: Array
    ) -> tuple[Array, Array]:
        """Return the lower and the upper end of each case's highest posterior density set.

        Cases whose score and noise agree to 1% of the noise share one computation.
        """
        grade = np.zeros(len(y)) if noise is None else np.round(100 * np.log(noise / self.noise_sd))
        step = np.round(100 * y / (self.noise_sd * np.exp(grade / 100))).clip(-1e9, 1e9)
        tail = np.zeros(len(y)) if df is None else np.ceil(100 / df)
        position, keys = pd.factorize(step * 8192 + grade + 1j * (tail + levels))
        ends = np.array([self._known_ends.get(key, (np.nan, np.nan)) for key in keys.tolist()])
        rows = np.empty(len(keys), dtype=np.intp)
        rows[position] = np.arange(len(y))
        missing = np.flatnonzero(np.isnan(ends[:, 0]))
        for part in (missing[start : start + 2000] for start in range(0, len(missing), 2000)):
            noises = self.noise_sd * np.exp(grade[rows[part]] / 100)
            scores = step[rows[part]] * noises / 100
            degrees = None if df is None else 100 / tail[rows[part]]
            posterior = self._posterior(scores, None if noise is None else noises, degrees)
            ends[part] = np.column_stack(posterior.interval(levels[rows[part]]))
            if len(self._known_ends) < _MAX_KNOWN_ENDS:
                self._known_ends.update(zip(keys[part].tolist(), ends[part].tolist(), strict=True))
        return ends[:, 0].take(position), ends[:, 1].take(position)


def _with_atom(
    others: dict[str, Array], atom: Atom, where: Location, bounds: Bounds | None
) -> dict[str, Array]:
    """Return the columns that change when the atom is added to the other effects' summaries."""
    mean = others["posterior_mean"]
    columns = {
        "posterior_mean": atom.mean(mean),
        "posterior_sd": atom.sd(mean, others["posterior_sd"]),
        "unshrunk": others["unshrunk"] & (atom.probability < 0.5),
    }
    if (name := "posterior_mean_bag_sd") in others:
        columns[name] = (1 - atom.probability) * others[name]
    if bounds:
        is_within = (where.flatten(bounds[0]) <= atom.at) & (atom.at <= where.flatten(bounds[1]))
        columns["within"] = atom.share(others["within"], is_within)
    return columns


def _probability_within(posterior: Posterior, low: Array, high: Array) -> Array:
    """Return the posterior probability that each effect lies from `low` to `high`.

    The kernels' own variance would carry effects across the bounds. So the smoothed posterior is
    first narrowed about its mean, to the variance that it had before smoothing.
    """
    smoothing, whole = posterior.chances @ np.square(posterior.widths), np.square(posterior.sd)
    mean, inflation = posterior.mean, np.sqrt(whole / np.maximum(whole - smoothing, smoothing))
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
