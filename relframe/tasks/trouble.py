"""Notices when the data break the method's assumptions, and says what to do about it.

A doubt is a warning. A list that contradicts the assumptions it rests on is refused.
"""

import re

import attrs
import numpy as np
import pandas as pd

from relframe.contract.errors import DataError, listing, warn
from relframe.converter.model import Model
from relframe.converter.scoring import Scorer
from relframe.numerics import Array, weighted_quantile
from relframe.relevance.cases import Cases
from relframe.tasks import null_checks
from relframe.tasks.answers import Digest
from relframe.tasks.reader import Reader
from relframe.tasks.statistic import INFINITE_NOTE, plain_pvalues

FEW_CASES = 300
_ADJUSTED = re.compile(r"adj|fdr|^q[._ -]?val|^q$|bonf", re.IGNORECASE)
_SAFE = "--engine bh --null theoretical"


def check_size(model: Model) -> None:
    if model.size < FEW_CASES:
        warn(
            f"There are only {model.size} cases. Learning from the others takes a few hundred, "
            "so treat the answers as rough."
        )


def check_fit(model: Model, reader: Reader) -> None:
    """Checks that bear on every engine, for the tasks that select nothing."""
    _check_inputs(model, reader)
    if doubt := _adjusted(reader) or _filtered(model.cases, reader):
        warn(doubt)


def _check_inputs(model: Model, reader: Reader) -> None:
    check_size(model)
    _refuse_circular_covariates(model.cases)
    columns = reader.statistic.columns
    if "sign" in columns and len(model.cases) > 50 and _is_one_signed(model.cases.z):
        raise DataError(
            f"Every sign in {columns['sign']} is the same. Give a column that is negative for "
            "negative effects, such as a log fold change, or leave out --sign."
        )
    unused = [name for name in _unused_covariates(model) if name not in reader.statistic.names]
    if unused:
        warn(f"No effect of {listing(unused, 8)} on the scores was found, so it goes unused.")


def check_discoveries(model: Model, scorer: Scorer, reader: Reader, digest: Digest) -> None:
    """Refuse a list that cannot be right, or give the gravest doubt about the null."""
    cases = model.cases
    columns = scorer.score(cases).columns
    known = ~np.isnan(columns["null_sd"])
    cases, means, sds = cases.take(known), columns["null_mean"][known], columns["null_sd"][known]
    scores = ((cases.z - means) / sds).clip(-1e6, 1e6)
    is_theoretical = bool((sds == 1).all() and (means == 0).all())
    _check_inputs(model, reader)
    doubt = _filtered(cases, reader)
    if doubt and not is_theoretical:
        raise DataError(doubt)
    if "lfdr" in model.offers or not is_theoretical:
        _refuse_censored(reader, digest)
    if not is_theoretical:
        _refuse_absurd_list(reader, digest)
        null_checks.refuse_collapse(scores, sds)
    selected = digest.discoveries / digest.answered
    doubt = doubt or _adjusted(reader) or _coarse(cases, reader, digest)
    doubt = doubt or _off_center(means, sds, reader)
    if is_theoretical:
        doubt = doubt or null_checks.against_theory(*cases.pooled(scores))
    else:
        doubt = doubt or null_checks.against_estimate(model, cases, scores, selected)
    if doubt:
        warn(doubt)


def _is_one_signed(z: Array) -> bool:
    return bool(z.min() >= 0 or z.max() <= 0)


def _refuse_circular_covariates(cases: Cases) -> None:
    some = cases.take(np.linspace(0, len(cases) - 1, min(len(cases), 500)).astype(int))
    for name, column in some.covariates.select_dtypes(float).items():
        for scores in (some.z, np.abs(some.z)):
            ranks = pd.DataFrame([column.to_numpy(), scores]).rank(axis=1).to_numpy()
            if np.ptp(ranks, axis=1).all() and abs(np.corrcoef(ranks)[0, 1]) > 0.9999:
                raise DataError(
                    f"The covariate {name} is a function of the score, as its own p-value is. "
                    "A covariate must be known apart from the score; leave it out."
                )


def _refuse_censored(reader: Reader, digest: Digest) -> None:
    statistic = reader.statistic
    is_one_sided = set(statistic.columns) == {"p"} and not statistic.unsigned
    if is_one_sided and digest.notes[INFINITE_NOTE] > 0.02 * digest.answered + digest.discoveries:
        raise DataError(
            "Many one-sided p-values are exactly 1, so the other side of the null is missing and "
            f"it cannot be fitted. {_SAFE} is valid for them."
        )


def _refuse_absurd_list(reader: Reader, digest: Digest) -> None:
    if digest.discoveries > digest.answered / 2:
        raise DataError(null_checks.NO_PEAK)
    if reader.statistic.columns.keys() & {"p", "t"}:
        shown = digest.shown["y"]
        p = plain_pvalues(shown["z"][shown["discovery"]].to_numpy(), reader.statistic.alternative)
        if np.sum(p > 0.3) > max(4, 0.1 * len(p)):
            raise DataError(
                f"The estimated null is so narrow that it would select p = {p.max():.2g}. "
                "That happens with discrete tests and adjusted p-values. Give raw p-values, "
                f"with {_SAFE}."
            )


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


def _adjusted(reader: Reader) -> str | None:
    name = reader.statistic.columns.get("p", "")
    if not _ADJUSTED.search(name) or "unadj" in name.lower():
        return None
    return f"{name} looks like adjusted p-values, which give meaningless answers. Use the raw ones."


def _filtered(cases: Cases, reader: Reader) -> str | None:
    """No score near 0, and the most of them right at the smallest size: a cut was made there."""
    with np.errstate(all="ignore"):
        sizes = np.fmin(np.abs(cases.z if cases.noise is None else cases.z / cases.noise), 1e9)
    order = np.argsort(sizes)
    least, tenth, low, high = weighted_quantile(
        sizes[order], cases.weights[order], [0, 0.1, 0.4, 0.5]
    )
    is_cut = least < 8 and tenth - least < 1.5 * (high - low)
    if not (least > 1 and (is_cut or "p" in reader.statistic.columns)):
        return None
    if cases.noise is not None and _is_one_signed(cases.z) and not 1.6 < least < 2.7:
        return None  # positive quantities with unequal errors look much the same
    return (
        f"No score is nearer to 0 than {least:.3g}, so this table seems filtered to its hits. "
        "Without the other cases there is no null and no valid error rate: use the whole table."
    )


def _coarse(cases: Cases, reader: Reader, digest: Digest) -> str | None:
    distinct, sizes = len(np.unique(cases.z)), np.abs(cases.z)
    top = np.count_nonzero(sizes == sizes.max())
    has_zeros = reader.statistic.unsigned or "sign" in reader.statistic.columns
    if has_zeros and digest.notes[INFINITE_NOTE] and top > 1 and sizes.max() < 4.5:
        return (
            "Some p-values are 0 though the others are coarse, as from few permutations. Such a 0 "
            "only means less than 1/B, but counts here as certain: use (b + 1)/(B + 1)."
        )
    if distinct < min(len(cases) / 10, 150):
        problem = f"The scores take only {distinct} different values"
    elif top >= 10:
        problem = f"{top:,} cases tie at the strongest score"
    else:
        return None
    return (
        f"{problem}, as p-values from few permutations do. Check that this is the right column. "
        f"Local false discovery rates assume continuous scores; {_SAFE} stays valid."
    )


def _off_center(means: Array, sds: Array, reader: Reader) -> str | None:
    if "effect" not in reader.statistic.columns or np.median(np.abs(means) / sds) < 2:
        return None
    return (
        f"The effects are not centred on 0, so {reader.statistic.label} mostly reflects the "
        "standard error, and the error rate may not hold. Subtract the typical effect first."
    )
