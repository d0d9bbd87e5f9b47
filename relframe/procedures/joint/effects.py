"""Each contrast's effects under the multivariate prior, given its own fit to the covariates.

A contrast is first analysed alone. That fit supplies its corrected standard errors s, and the
prior's centre and scale at each x. Then an effect is θ = origin + s·μ, where μ follows the model in
`models.contrasts`. The origin is 0 under the bounded null, or if the fit has a point mass there,
and otherwise the fit's centre. The factor a is the fitted second moment of μ, pooled over the
contrasts, so the covariates set the prior's scale.

The prediction from the other contrasts is not made a covariate here, as it is for tests. The
bounded null's centre would follow it, and a prior of one shape cannot match its many modes.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy import special

from relframe.core.converter import Converter
from relframe.execution.parallel import single_threaded
from relframe.models.bounded import SHARED_ERROR
from relframe.models.contrasts.borrowing import SharingModel
from relframe.models.contrasts.noise import correlation_of, noise_covariance
from relframe.models.contrasts.posterior import NormalMixtures
from relframe.models.normal_means.relevance import NormalMeansRelevance
from relframe.numerics import Array
from relframe.numerics.student import t_cdf
from relframe.procedures.joint.borrowing import Borrowing, given_noise
from relframe.procedures.joint.draws import JointColumn
from relframe.procedures.joint.matching import Contrast, Matched
from relframe.procedures.shrinkage.posteriors import Bounds

# Of a contrast's central variance over its noise's. With more, effects hide the correlation of the
# noise, and an error in that passes for shared effects. Such a contrast neither borrows nor lends.
_MAX_SURPLUS = 1.5
_MAX_RATIO = 100.0  # of a case's factor a to the median one, so that the scales' grid covers all
_MAX_SCORE = 1e6  # a case with a larger one keeps the answers of its own contrast


@attrs.frozen(eq=False)
class Standardized:
    """Estimates as origin + unit·z, where z has N(0, 1) noise and the prior's `second_moment`.

    An effect's sign is taken about `zero`.
    """

    z: Array
    origin: Array
    unit: Array
    second_moment: Array
    zero: Array

    @classmethod
    def of(cls, contrast: Contrast, converter: Converter) -> "Standardized":
        cases = contrast.cases
        where = converter.locate(cases)
        if where.noise is None:
            z = (cases.z - where.center) / where.scale
            return cls(z, where.center, where.scale, np.ones(len(z)), where.center)
        is_centered = where.zero_share is None and converter.settings.null.scope != "bounded"
        origin, error = where.center * is_centered, where.noise * where.scale
        with np.errstate(all="ignore"):
            moment = np.square(np.hypot(where.center - origin, where.scale) / error)
            moment *= 1 if where.zero_share is None else 1 - where.zero_share
            z = t = (cases.z - where.bias * where.scale - origin) / error
            if where.df is not None:  # the error grows so that a normal gives the t's tail area
                tails = t_cdf(-np.abs(t), np.ones(1), where.df)
                z = -np.sign(t) * special.ndtri(tails.clip(1e-300))
                error = error * np.where(np.abs(t) > 1e-6, t / z, 1)
        is_usable = (np.abs(z) < _MAX_SCORE) & np.isfinite(error * moment) & (error > 0)
        return cls(np.where(is_usable, z, np.nan), origin, error, moment, np.zeros(len(z)))

    def take(self, index: Any) -> "Standardized":
        return Standardized(*(each[index] for each in attrs.astuple(self, recurse=False)))


@single_threaded()
def joint_posteriors(
    matched: Matched, fits: Mapping[str, Converter], correlation: object, level: float,
    bounds: Bounds | None,
) -> tuple[Borrowing, dict[str, dict[str, Array]], dict[str, JointColumn]]:  # fmt: skip
    """Return how the contrasts borrow, and the columns and whole posteriors of those that do."""
    own = {each: Standardized.of(each, fits[label]) for label, each in matched.contrasts.items()}
    scores = Standardized(
        *(matched.matrix(partial(_field, own, name)) for name in attrs.fields_dict(Standardized))
    )
    labels, is_given = list(matched.contrasts), correlation is not None
    if is_given:
        noise, kept = given_noise(correlation, labels), np.arange(len(labels))
    else:
        central = noise_covariance(scores.z)
        variances = np.array([*map(_noise_variance, central.diagonal(), fits.values())])
        noise = correlation_of(central) * np.sqrt(np.outer(variances, variances))
        kept = np.flatnonzero(central.diagonal() <= _MAX_SURPLUS * variances)
    borrows = np.zeros(len(labels), dtype=bool)
    if len(kept) < 2:
        return Borrowing.of(matched, noise, is_given, borrows), {}, {}
    cases = np.flatnonzero(~np.isnan(scores.z[:, kept]).all(axis=1))
    scores, labels = scores.take(np.ix_(cases, kept)), [labels[k] for k in kept]
    model = SharingModel.fit(scores.z, noise[np.ix_(kept, kept)], _pooled_scale(scores))
    borrows[kept] = model.predictions()[1]
    borrowing = Borrowing.of(matched, noise, is_given, borrows)
    blank = partial(np.full, matched.size, np.nan)
    columns = {label: defaultdict[str, Array](blank) for label in borrowing.borrowers}
    for part in model.posteriors() if columns else ():
        for label, own_columns in columns.items():
            rows, mixtures = model.mixtures(part, k := labels.index(label))
            for name, values in _summaries(mixtures, scores.take((rows, k)), level, bounds).items():
                own_columns[name][cases[rows]] = values
    places, answers, wholes = np.full(matched.size, -1), {}, {}
    places[cases] = np.arange(len(cases))
    for label, each in columns.items():
        contrast, k = matched.contrasts[label], labels.index(label)
        answers[label] = {name: contrast.column(values) for name, values in each.items()}
        rows = np.nan_to_num(contrast.column(places), nan=-1).astype(int)
        wholes[label] = JointColumn(model, k, rows, scores.origin[:, k], scores.unit[:, k])
    return borrowing, answers, wholes


def _field(scores: Mapping[Contrast, Standardized], name: str, contrast: Contrast) -> Array:
    return np.asarray(getattr(scores[contrast], name))


def _noise_variance(central: float, fit: Converter) -> float:
    """Return how much of the variance of a contrast's central scores is to count as noise.

    Hidden factors add to it, but so do effects in most cases. Under the bounded null, the surplus
    counts as far as the contrast's own fit saw the flat top of a hidden factor. Half of the rest
    counts too, as large effects in a few cases can hide that top. Other nulls trust their errors.
    """
    relevance = fit.relevance
    factor = relevance.noise.hidden_factor if isinstance(relevance, NormalMeansRelevance) else None
    if factor is None:
        return 1.0
    return 1 + (1 + factor.probability) / 2 * max(central - 1, 0)


def _pooled_scale(scores: Standardized) -> Array:
    """Return each case's factor a: its second moments, over those usual in its contrasts."""
    moments = np.where(np.isnan(scores.z), np.nan, scores.second_moment)
    usual = ~np.isnan(moments) @ np.nan_to_num(np.nanmedian(moments, axis=0))
    return np.asarray(np.nansum(moments, axis=1) / usual).clip(1 / _MAX_RATIO, _MAX_RATIO)


def _summaries(
    mixtures: NormalMixtures, scores: Standardized, level: float, bounds: Bounds | None
) -> dict[str, Array]:
    """Return the posterior columns, in the units of the effects."""
    origin, unit, negated = scores.origin, scores.unit, mixtures.negated()
    (mean, sd), zero = mixtures.moments(), (scores.zero - origin) / unit
    lfsr = 1 - np.maximum(mixtures.below(zero), negated.below(-zero))
    columns = {
        "posterior_mean": origin + unit * mean,
        "posterior_sd": unit * sd,
        "lower": origin + unit * mixtures.quantile((1 - level) / 2),
        "upper": origin - unit * negated.quantile((1 - level) / 2),
        # As for one contrast, an error that all the cases share can give a small mean its sign.
        "lfsr": np.maximum(lfsr, special.ndtr(-np.abs(mean - zero) / SHARED_ERROR)),
    }
    if bounds:
        low, high = ((each - origin) / unit for each in bounds)
        columns["prob_beyond"] = (mixtures.below(low) + negated.below(-high)).clip(max=1)
    if bounds and 0 in bounds:  # no sign is surer than lfsr allows
        columns["prob_beyond"] = np.minimum(columns["prob_beyond"], 1 - columns["lfsr"])
    return columns
