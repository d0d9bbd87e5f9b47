"""Notices when the data break the method's assumptions, and says what to do about it."""

import attrs
import numpy as np
from scipy import special

from relframe.contract.errors import listing, warn
from relframe.converter.model import Model
from relframe.converter.scoring import Scorer
from relframe.numerics import Array, fit_two_groups, robust_location_scale, weighted_quantile
from relframe.relevance.cases import Cases
from relframe.tasks.reader import Reader

FEW_CASES = 300


def check_size(model: Model) -> None:
    if model.size < FEW_CASES:
        warn(
            f"There are only {model.size} cases. Learning from the others takes a few hundred, "
            "so treat the answers as rough."
        )


def check_fit(model: Model, reader: Reader) -> None:
    """Warnings that bear on every engine."""
    check_size(model)
    unused = [name for name in _unused_covariates(model) if name not in reader.statistic.names]
    if unused:
        warn(f"No effect of {listing(unused, 8)} on the scores was found, so it goes unused.")


def check_null(model: Model, scorer: Scorer, reader: Reader) -> None:
    """The gravest doubt about the null, if there is one."""
    cases = model.cases
    if doubt := _filtered(cases, reader) or _coarse(cases):
        warn(doubt)
        return
    columns = scorer.score(cases).columns
    scores = (cases.z - columns["null_mean"]) / columns["null_sd"]
    known = ~np.isnan(scores)
    values, weights = cases.take(known).pooled(scores[known].clip(-1e6, 1e6))
    is_theoretical = bool((columns["null_sd"][known] == 1).all())
    if doubt := (_against_theory if is_theoretical else _against_estimate)(values, weights):
        warn(doubt)


def _unused_covariates(model: Model) -> list[str]:
    """Those that can be shuffled without changing anything."""
    cases = model.cases.take(np.linspace(0, len(model.cases) - 1, 1000).astype(int))
    design = model.flattened.covariates.design(cases.covariates)
    shuffle = np.random.default_rng(0).permutation(len(cases))

    def located(name: str | None) -> Array:
        moved = design
        if name is not None:
            frame = design.frame.assign(**{name: design.frame[name].array[shuffle]})
            moved = model.flattened.covariates.design(frame)
        where = model.relevance.locate(moved, cases.noise)
        return np.column_stack(attrs.astuple(where, recurse=False))

    base = located(None)
    return [name for name in design.covariates.names if np.array_equal(located(name), base)]


def _filtered(cases: Cases, reader: Reader) -> str | None:
    """No score near 0, and the most of them right at the smallest size: a cut was made there."""
    order = np.argsort(np.abs(cases.z))
    least, tenth, low, high = weighted_quantile(
        np.abs(cases.z)[order], cases.weights[order], [0, 0.1, 0.4, 0.5]
    )
    is_cut = least > 1 and (least < 8 and tenth - least < 1.5 * (high - low))
    if not (is_cut or (least > 1 and "p" in reader.statistic.columns)):
        return None
    return (
        f"No score is nearer to 0 than {least:.3g}, so this table seems filtered to its hits. "
        "Without the other cases there is no null and no valid error rate: use the whole table."
    )


def _coarse(cases: Cases) -> str | None:
    distinct = len(np.unique(cases.z))
    top = np.count_nonzero(np.abs(cases.z) == np.abs(cases.z).max())
    if distinct < min(len(cases) / 10, 150):
        problem = f"The scores take only {distinct} different values"
    elif top >= 10:
        problem = f"{top:,} cases tie at the strongest score"
    else:
        return None
    return (
        f"{problem}, as p-values from few permutations do. Local false discovery rates assume "
        "continuous scores; --engine bh --null theoretical stays valid."
    )


def _against_theory(values: Array, weights: Array) -> str | None:
    center, sd = robust_location_scale(values, weights)
    if abs(center) < 0.5 and sd < 1.5:
        return None
    return (
        f"The middle of the scores (median {center:.2g}, sd {sd:.2g}) is far from N(0, 1). Either "
        "most cases are non-null, or N(0, 1) is the wrong null and the list is too long; "
        "--null relevant estimates the null."
    )


def _against_estimate(values: Array, weights: Array) -> str | None:
    groups = fit_two_groups(values, weights, null=(0.0, 1.0))
    advice = "If these are z-scores with a trustworthy N(0, 1) null, use --null theoretical."
    edges = np.linspace(-2.5, 2.5, 21)
    expected = special.ndtr(edges[:, None] - groups.effects) @ groups.shares
    below = np.append(0, np.cumsum(weights) / weights.sum())
    excess = below[np.searchsorted(values, edges)] - expected
    by_chance = 1.8 / np.sqrt(len(values))
    central_dip = excess[8] - excess[12] > 0.04 + by_chance
    if groups.shares[0] < 0.6 or central_dip:
        return (
            "The scores have no single central peak that holds most cases, so the estimated null "
            f"is arbitrary. If they come from separate groups, add the grouping with --x. {advice}"
        )
    if np.ptp(excess) > 0.04 + by_chance:
        return (
            "The middle of the scores is far from normal, so the error rate may not hold. Convert "
            f"them to z-scores, or pass them with --p, or with --t and --df. {advice}"
        )
    shoulders = groups.shares[1:][np.abs(groups.effects[1:]) < 3].sum()
    if shoulders > max(0.01 + by_chance / 2, (1 - groups.shares[0]) / 2):
        return (
            f"{shoulders:.0%} of the cases lie in the shoulders of the null. They are taken as "
            "weak signals, but a null with heavy tails looks the same and would make many "
            f"discoveries false; t statistics need --t and --df. {advice}"
        )
    return None
