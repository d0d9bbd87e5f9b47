"""Cross-weighting: weights from the covariates that keep the error rate of any valid p-values.

The cases are split at random into folds. Each fold's weights are learned from the other folds,
whose p-values are censored at τ: of a smaller one, only that it is smaller is seen. Each fold k
then has Storey's estimate of the weight of its null cases,

    m_k = (max w + Σ w_i 1{p_i > λ}) / (1 − λ),    or else m_k = Σ w_i

and BH selects by p_i·m_k/(n_k·w_i) among the cases with p_i ≤ τ. If the null p-values are
independent and P(p ≤ t) ≤ t, the FDR is at most α whatever the weights are. That covers p-values
that are discrete, conservative or piled at any value. A sign counts as a covariate, so the bound
must hold among the null cases of each sign. The other folds also choose λ ≥ τ, or the second form
of m_k, so that a pile of large p-values costs nothing against BH.

That is the guarantee's rule. An engine with a rule of its own gets the p-values p/w, with the
weights of each fold scaled to average 1. The expected number of null ones under any t is then at
most N·t, which is what Bonferroni's, BH's and e-BH's rules rest on. After R rejections, Holm's rule
rests on it too, up to a factor of N/(N − R).

Weights
-------
The learner fits P(p ≤ τ | x) by logistic regression, for each side if the scores have signs. Under
a two-groups model whose effects all have the size μ, that gives the odds o(x) of a signal. The
best cut-off for z is then μ/2 + (c − log o(x))/μ, where c makes the model's FDR 0.1. The weight is
the null's tail area beyond it.

References
----------
Ignatiadis and Huber (2021), "Covariate powered cross-weighted multiple testing", JRSS B 83,
720–751.
Roeder and Wasserman (2009), "Genome-wide significance levels and weighted hypothesis testing",
Statistical Science 24, 398–413.
"""

import functools
import math
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import optimize, special

from relframe.core.cases import Cases
from relframe.core.contract.errors import collect_warnings
from relframe.core.covariates import Covariates, Design
from relframe.core.selection import REFERENCE_ALPHA
from relframe.core.settings import Settings
from relframe.execution.partitions import Partitions, mapped
from relframe.execution.row_hashes import row_hashes, uniform
from relframe.execution.sampling import uniform_sample
from relframe.models.crossfit import cross_fitted
from relframe.models.curves import Curve, scoring_step
from relframe.numerics import Array
from relframe.procedures.selection import Stated

_FOLDS = 10  # any two fits then share most of their cases, so the split matters little
_CENSORED = 0.2  # τ: a larger one hides more from the learner, and a smaller one cuts long lists
_LIMITS = (_CENSORED, 0.5, 0.65, 0.8)  # the choices for λ
_EFFECT = 1.75  # μ: effects near the cut-off for a discovery gain the most from weights
_EDGE = -special.ndtri(_CENSORED / 2)  # the size of z at which p = τ
_POWER = special.ndtr(_EFFECT - _EDGE) + special.ndtr(-_EFFECT - _EDGE)  # P(p ≤ τ) for a signal
_EQUAL_SHARE = 0.03  # of the weight, so that a very small p-value is found at any x
_MAX_WEIGHT = 40.0  # the largest weight is added to each m_k, so it must stay small beside n_k
_FEW_NULLS = 0.02  # censored p-values cannot tell a smaller share from 0
_STEPS = 3  # of Fisher scoring, from a constant
_FOLD = ("fold",)  # the name of a column, which no covariate can have


@attrs.frozen(eq=False)
class _Weighting:
    """One fold's weights as a function of x, and its λ, which is None if m_k = Σ w.

    `curves` are the log odds of p ≤ τ on each side. `level` is c, and `mean` the mean tail area.
    `error` is the standard error of the overall share of signals.
    """

    curves: tuple[Curve, ...]
    error: float
    level: float = 0.0
    mean: float = 1.0
    limit: float | None = None

    @classmethod
    def fit(
        cls, cases: Cases, design: Design, sides: int, learner: Any, is_adaptive: bool
    ) -> "_Weighting":
        """Fit to the other folds, whose `z` holds p if that is over τ, and else minus its side."""
        curves = tuple(
            _logistic(learner, design, cases.z == -side, cases.weights) for side in range(sides)
        )
        shares = cases.weights / cases.weights.sum()
        error = math.sqrt(sides * _CENSORED / len(cases)) / _POWER
        nulls, signals = _groups(np.array([curve(design) for curve in curves]), error)
        log_odds = np.log(signals / nulls)

        @functools.cache
        def excess_of_false(level: float) -> float:
            """Return the log odds of the model's FDR less those of 0.1: nearly a straight line."""
            cutoffs = _cutoffs(log_odds, level)
            false = np.sum(2 * special.ndtr(-cutoffs) @ (shares * nulls))
            true = np.sum(signals * special.ndtr(_EFFECT - cutoffs) @ shares)
            return float(np.log(false / true) - special.logit(REFERENCE_ALPHA))

        level = -10.0  # at which every cut-off is τ's
        if excess_of_false(level) > 0:
            level = optimize.brentq(excess_of_false, level, 30, xtol=1e-3)
        areas = special.ndtr(-_cutoffs(log_odds, level))
        weighting = cls(curves, error, level, mean=float(np.mean(areas @ shares)))
        w, size = weighting._of_areas(areas).mean(axis=0), cases.weights.sum() / (_FOLDS - 1)
        masses: dict[float | None, float] = {None: shares @ w}
        for limit in _LIMITS if is_adaptive else ():
            masses[limit] = (w.max() / size + shares @ (w * (cases.z > limit))) / (1 - limit)
        return attrs.evolve(weighting, limit=min(masses, key=masses.__getitem__))

    def __call__(self, design: Design, sides: Array) -> Array:
        """Return the weights of some cases, whose scores lie on these sides of the null."""
        nulls, signals = _groups(np.array([curve(design) for curve in self.curves]), self.error)
        log_odds = np.log(sides.choose(signals) / nulls)
        return self._of_areas(special.ndtr(-_cutoffs(log_odds, self.level)))

    def _of_areas(self, areas: Array) -> Array:
        return np.minimum(_EQUAL_SHARE + areas / self.mean, _MAX_WEIGHT)


def _logistic(learner: Any, design: Design, is_small: Array, weights: Array) -> Curve:
    """Return the log odds of `is_small` as a curve over x."""
    start = special.logit((weights @ is_small + 0.5) / (weights.sum() + 1))
    curve, log_odds = Curve(offset=start), np.full(len(weights), start)
    for _ in range(_STEPS if learner is not None else 0):
        chance = special.expit(log_odds)
        curve, log_odds = scoring_step(
            learner, design, log_odds, is_small - chance, chance * (1 - chance), weights, reach=2
        )
        if curve.regression is None:
            break
    return curve


def _groups(log_odds: Array, error: float) -> tuple[Array, Array]:
    """Return the shares of nulls and of signals that give these log odds of p ≤ τ on each side.

    `log_odds` and the signals have a row for each side. The share of signals is raised by its
    standard `error`, so that noise makes no large weights.
    """
    small = special.expit(log_odds) * len(log_odds)
    nulls = np.clip((_POWER - small.mean(axis=0)) / (_POWER - _CENSORED), _FEW_NULLS, 1)
    return nulls, np.maximum(small - _CENSORED * nulls, 0) / _POWER + error


def _cutoffs(log_odds: Array, level: float) -> Array:
    """Return the sizes of z beyond which cases with these log odds of a signal are selected."""
    cutoffs: Array = _EFFECT / 2 + (level - log_odds) / _EFFECT
    return cutoffs.clip(min=_EDGE)


@attrs.frozen(eq=False)
class _Folds:
    """Gives each case its fold, its p-value, and its side: 1 if it is signed and below the null."""

    stated: Stated
    seed: int
    by_side: bool = True

    def __call__(self, cases: Cases) -> tuple[Array, Array, Array]:
        draws = uniform(row_hashes(cases, cases.z[:, None], self.seed), 0)
        is_below = (self.stated.null.standardize(cases.z) < 0) & (self.sides(cases) == 2)
        return (draws * _FOLDS).astype(int), self.stated.pvalues(cases.z), is_below.astype(int)

    def sides(self, cases: Cases) -> int:
        has_two = self.by_side and not cases.unsigned and self.stated.alternative == "two-sided"
        return 2 if has_two else 1

    def censored(self, cases: Cases) -> Cases:
        """Return all that a fit may see: the fold, and p if over τ, or else minus the side."""
        folds, p, sides = self(cases)
        labels = pd.Series(folds, cases.covariates.index, float, _FOLD)
        frame = pd.concat([cases.covariates, labels], axis=1)
        return Cases(frame, np.where(p > _CENSORED, p, -sides), cases.weights, None, cases.unsigned)


@attrs.frozen(eq=False)
class CrossWeights:
    """The weights of each fold, and its `null_shares`, m_k/n_k.

    `strength` is how far the weights go from 1 for an engine's own rule.
    """

    folds: _Folds
    covariates: Covariates
    weightings: tuple[_Weighting, ...]
    null_shares: Array
    strength: float = 1.0

    @classmethod
    def fit(
        cls, partitions: Partitions, stated: Stated, settings: Settings, *, is_adaptive: bool,
        by_side: bool = True,
    ) -> "CrossWeights":  # fmt: skip
        """Learn each fold's weights. If it `is_adaptive`, m_k may be Storey's estimate."""
        folds = _Folds(stated, settings.seed, by_side)
        sample = uniform_sample(mapped(partitions, folds.censored)).in_canonical_order()
        frame, labels = sample.covariates.iloc[:, :-1], sample.covariates.iloc[:, -1].to_numpy()
        with collect_warnings(repeat=False):  # the model's own fit has given them
            covariates = Covariates.fit(frame, sample.weights, products=settings.recipe.products)
        design = covariates.design(frame)
        learner = cross_fitted(settings.learner) if covariates.columns else None
        sides = folds.sides(sample)
        weightings = tuple(
            _Weighting.fit(sample.take(others), design.take(others), sides, learner, is_adaptive)
            for others in (np.flatnonzero(labels != fold) for fold in range(_FOLDS))
        )
        unscaled = cls(folds, covariates, weightings, np.ones(_FOLDS))
        sizes, masses, largest = partitions.fold(unscaled._totals, _merged_totals)
        factors = [0 if each.limit is None else 1 / (1 - each.limit) for each in weightings]
        masses += largest * factors
        return attrs.evolve(
            unscaled, null_shares=np.where(sizes > 0, masses, 1) / np.maximum(sizes, 1)
        )

    def for_bh(self, cases: Cases) -> Array:
        """Return the p-values by which BH selects. Those over τ become too large to be selected."""
        p, weights = self._p_and_weights(cases)
        return np.where(p > _CENSORED, 1e9, p / weights)

    def for_any_rule(self, p: Array, cases: Cases) -> Array:
        """Return these cases' p-values with the weights applied. None over τ becomes smaller."""
        weighted: Array = p / (1 + self.strength * (self._p_and_weights(cases)[1] - 1))
        return np.where(p > _CENSORED, weighted.clip(p, 1), weighted.clip(max=1))

    def _p_and_weights(self, cases: Cases) -> tuple[Array, Array]:
        """Return each case's stated p-value, and its weight over its fold's m_k/n_k."""
        (folds, p, sides), scaled = self.folds(cases), np.empty(len(cases))
        for fold, rows, weights in self._by_fold(cases, folds, sides):
            scaled[rows] = weights / self.null_shares[fold]
        return p, scaled

    def _totals(self, cases: Cases) -> Array:
        """Return each fold's number of cases, its sum in m_k, and its largest weight."""
        (folds, p, sides), totals = self.folds(cases), np.zeros((3, _FOLDS))
        for fold, rows, w in self._by_fold(cases, folds, sides):
            limit = self.weightings[fold].limit
            mass = w.sum() if limit is None else w @ (p[rows] > limit) / (1 - limit)
            totals[:, fold] = len(rows), mass, w.max()
        return totals

    def _by_fold(self, cases: Cases, folds: Array, sides: Array) -> list[tuple[int, Array, Array]]:
        """Return each fold that has any of these cases, with their positions and their weights."""
        design = self.covariates.design(cases.covariates)
        return [
            (fold, rows, weighting(design.take(rows), sides[rows]))
            for fold, weighting in enumerate(self.weightings)
            if len(rows := np.flatnonzero(folds == fold))
        ]


def _merged_totals(one: Array, other: Array) -> Array:
    return np.vstack([one[:2] + other[:2], np.maximum(one[2], other[2])])
