"""Relevant empirical Bayes: each case's effect, with an interval (paper, section 3.4)."""

import functools
from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd

from relframe.contract.errors import UsageError, counted
from relframe.converter.capabilities import require
from relframe.converter.scoring import Estimator
from relframe.converter.settings import choice, probability, whole_number
from relframe.numerics import Array
from relframe.tasks.discover import span
from relframe.tasks.reader import Inputs
from relframe.tasks.result import provenance
from relframe.tasks.study import Study, open_study
from relframe.tasks.tabular import TableResult
from relframe.tasks.trouble import check_fit

_COLUMNS = ("null_mean", "null_sd", "posterior_mean", "posterior_sd", "lower", "upper", "lfsr")
_QUESTIONS = {
    "relevant": "with the prior and the noise of its peers, the cases with similar covariates",
    "global": "with one centre and one noise level for all the cases",
    "theoretical": "with N(0, 1) noise",
    "known": "given its own standard error, with the prior of cases like it",
}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Estimates(TableResult):
    """What `estimate` returns.

    Attributes
    ----------
    details
        What the engine reports of its fit, such as the NPMLE's optimality bound. Where the fits
        differ by x, this is the largest value of each number.
    """

    details: dict[str, float]

    def _verdict(self) -> list[str]:
        null = self._model.settings.null or ("global" if self._model.is_global else "relevant")
        question = _QUESTIONS["known" if self._reader.statistic.has_noise else null]
        shown = self._digest.shown["y"]
        before, after = (
            np.abs(shown[name] - shown["null_mean"]) for name in ("z", "posterior_mean")
        )
        usual = before <= 10 * before.quantile(0.99)
        kept = after[usual].sum() / max(before[usual].sum(), 1e-300)
        details = ", ".join(f"{name} {value:.2g}" for name, value in self.details.items())
        return [
            f"Effects of {counted(self.n, 'case')}, in units of {self._reader.statistic.label}. "
            f"They keep {kept:.0%} of the scores' distance from the centre.",
            f"Question: how large is each case's effect, {question}?",
            *self._noise(),
            describe_interval(self.options),
            *self._method(),
            *([f"The engine reports: {details}."] if details else []),
        ]

    def _noise(self) -> list[str]:
        """An estimated noise level also absorbs any effects that are common and modest."""
        sds = np.quantile(self._digest.shown["y", "null_sd"], [0.05, 0.95])
        if self._reader.statistic.has_noise or sds.max() < 1.2:
            return []
        return [
            f"The noise is estimated to have sd {span(sds)}, so variation of that size counts "
            "as noise. If these are z-scores with N(0, 1) noise, use --null theoretical."
        ]

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        return "Cases farthest from their centre", self._top(list(_COLUMNS[2:]))

    def _facts(self) -> dict[str, Any]:
        return {
            "level": self.options["level"],
            "details": self.details,
            "top": self._highlights()[1],
        }


def describe_interval(options: dict[str, Any]) -> str:
    """Say what kind of interval this is, and how far to trust it."""
    intervals = f"Intervals span the {options['level'] * 100:g}% HPD set"
    if options["finite_bayes"]:
        return (
            f"{intervals} of the finite Bayes posterior ({options['finite_bayes']} refits). "
            "With a prior of a few atoms they can cover less than they state."
        )
    if options["interval"] == "plain":
        return (
            f"{intervals} of the plain posterior. They ignore the error in the prior, and are not "
            "calibrated: with a prior of a few atoms they are far too narrow."
        )
    return f"{intervals} of the posterior, smoothed to allow for the error in the prior."


@attrs.frozen
class _Estimation:
    scored: tuple[str, ...]
    rule = None

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        return {name: columns[name] for name in (*_COLUMNS, *columns)}

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        distance: Array = np.abs(columns["posterior_mean"] - columns["null_mean"])
        return distance


def interval_options(level: float, interval: str, finite_bayes: int | None) -> dict[str, Any]:
    """The checked options that set a posterior's interval."""
    return {
        "level": probability("level", level),
        "interval": choice("interval", interval),
        "finite_bayes": whole_number("finite_bayes", finite_bayes, default=0, least=0),
    }


def require_signs(study: Study) -> None:
    if study.table.reader.statistic.unsigned:
        raise UsageError("An effect has a sign, and p-values alone do not. Add --sign COLUMN.")


def estimate(
    data: Any = None,
    *,
    engine: Any = None,
    level: float = 0.8,
    interval: str = "smoothed",
    finite_bayes: int | None = None,
    **inputs: Unpack[Inputs],
) -> Estimates:
    """Estimate each case's effect, shrunk by the prior of the cases that are relevant to it.

    Parameters
    ----------
    data
        A pandas or Dask DataFrame. Leave it out to give the inputs as arrays.
    engine
        A name or an instance whose fit offers a `prior`; by default, npmle.
    level
        The posterior probability of the HPD set that `lower` and `upper` span.
    interval
        "smoothed" allows for the error in the prior, and "plain" does not.
    finite_bayes
        Instead, average the posterior over this many refits (the paper's Algorithm 3).
    **inputs
        The statistic (`z`; `effect` and `se`; `p` and `sign`; or `t` and `df`), the covariates
        `x`, and the options in docs/options.md.
    """
    options = interval_options(level, interval, finite_bayes)
    with open_study(data, engine, inputs, task="estimate") as study:
        model = study.model
        require_signs(study)
        require(model.engine, model.offers, {"prior"}, "estimate effects", study.registry)
        scorer = study.scorer(functools.partial(Estimator.at, model, *options.values()))
        table, digest = study.table.answer(scorer, _Estimation(scorer.columns))
        digest.announce()
        check_fit(model, study.table.reader)
        reports = pd.DataFrame([bag.details for each in scorer.fits for bag in each.bags])
        details = reports.select_dtypes("number").max().to_dict()
        return Estimates(
            n=digest.answered,
            table=table,
            digest=digest,
            details=details,
            **provenance(study, **options),
        )
