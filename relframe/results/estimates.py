"""What `estimate` returns."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import counted, listing
from relframe.numerics import Array
from relframe.procedures.shrinkage.bounds import describe_threshold
from relframe.procedures.shrinkage.procedure import POSTERIOR_COLUMNS, RATIO_COLUMNS
from relframe.results.draws import sample_effects
from relframe.results.formats import Picture, span
from relframe.results.ranking import Ranking, describe_ranks
from relframe.results.table import TableResult

_QUESTIONS = {
    "relevant": "with the prior and the noise of its peers, the cases with similar covariates",
    "global": "with one centre and one noise level for all the cases",
    "bounded": "with noise that hidden factors may have moved from N(0, 1)",
    "theoretical": "with N(0, 1) noise",
    "known": "given its own standard error, with the prior of cases like it",
}
_ALLOWS_FOR_FACTORS = "The posteriors allow for a possible hidden factor (the bounded null)."
_TRUSTS_ERRORS = (
    "The answers rest on the standard errors being right. Hidden batches and correlated cases pass "
    "for small effects, and then more signs are wrong than lfsr says."
)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Estimates(TableResult):
    """The result of `estimate`: the input table with each case's posterior summaries.

    Attributes
    ----------
    details
        What the engine reports of its fit, such as the NPMLE's optimality bound. Where the fits
        differ by x, this is the largest value of each number.
    """

    details: dict[str, float]
    _ranking: Ranking | None = None

    _title = "Estimates"

    def sample(self, n: int, *, rng: np.random.Generator | int | None = None) -> Array:
        """Return posterior draws of all the effects, which give any total or contrast an interval.

        The draws allow for the error in the prior, which the cases share.

        Parameters
        ----------
        n
            The number of draws.
        rng
            A seed or a generator. By default the draws depend only on this result's `seed`.

        Returns
        -------
        ndarray
            A row for each draw and a column for each row of `table`, in the units of
            `posterior_mean`. A row of `table` without an answer gets NaN.

        Examples
        --------
        >>> result = relframe.estimate(relframe.simulate("schools"), effect="gain", se="se")
        >>> chosen = result.table["gain"].rank(ascending=False) <= 20
        >>> low, high = np.quantile(result.sample(1000)[:, chosen].sum(axis=1), [0.1, 0.9])
        >>> print(high < result.table["gain"][chosen].sum())
        True
        """
        return sample_effects(self, n, rng)

    def _verdict(self, may_refit: bool = False) -> list[str]:
        first, *rest = super()._verdict(may_refit)
        found = self._ranking.sentence(self._noun) if self._ranking else []
        return [first, *found, *describe_ranks(self.options), *rest]

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        return self._ranking.highlights() if self._ranking else super()._highlights()

    def _facts(self) -> dict[str, Any]:
        expected = self._ranking and self._ranking.expected
        return super()._facts() | ({} if expected is None else {"expected_in_top": expected})

    def _pictures(self) -> dict[str, Picture]:
        ranks = {"ranks": self._ranking.picture(self.options["level"])} if self._ranking else {}
        return ranks | super()._pictures()

    def _findings(self, may_refit: bool) -> list[str]:
        reader = self._fitted.reader
        question = _QUESTIONS[self._fit.question]
        shown = self._digest.shown["y"]
        return [
            f"Effects of {counted(self.n, self._noun)}, in units of {reader.statistic.label}. "
            f"Estimates were shrunk by {self._shrinkage:.0%} on average.",
            f"Question: how large is each case's effect, {question}?",
            *self._noise(),
            *[f"As ratios, they are in {listing(RATIO_COLUMNS)}."] * ("posterior_ratio" in shown),
            *self._terms,
            describe_interval(self.options),
            *self._method(),
        ]

    def _headline(self, cases: str, is_of_groups: bool = False) -> str:
        return f"Effects of {cases}."

    def _counts(self, may_refit: bool) -> dict[str, float]:
        counts = super()._counts(may_refit) | {"shrunk by (%)": round(100 * self._shrinkage)}
        if self._ranking and self._ranking.expected is not None:
            counts["truly top"] = round(self._ranking.expected, 1)
        return counts

    def _counts_key(self, table: pd.DataFrame) -> str:
        if not (top := self.options.get("top")):
            return ""
        return f"“Truly top” is how many of a group's first {top:,} are expected to belong there."

    @property
    def _shrinkage(self) -> float:
        """The share of the cases' distances from their centres that the estimates give up."""
        shown = self._digest.shown["y"]
        before, after = (
            np.abs(shown[name] - shown["null_mean"]) for name in ("z", "posterior_mean")
        )
        usual = before <= 10 * before.quantile(0.99)
        return float(max(1 - after[usual].sum() / max(before[usual].sum(), 1e-300), 0))

    def _totalled(self, parts: Mapping[str, Self], jobs: int) -> tuple[Self, Mapping[str, Self]]:
        details = pd.DataFrame([each.details for each in parts.values()]).max().to_dict()
        return attrs.evolve(self, details=details), parts

    @property
    def _terms(self) -> list[str]:
        lines = self._conditions()
        if (threshold := self.options.get("threshold")) is not None:
            statistic, side = self._fitted.reader.statistic, self.options["alternative"]
            claim = describe_threshold(statistic, threshold, side)
            lines.append(f"prob_beyond is the posterior probability that {claim}.")
        return lines

    def _conditions(self) -> list[str]:
        """Return the sentences that say what the answers assume, or how to read them."""
        if not self._fit.has_known_noise:
            return []
        return [_ALLOWS_FOR_FACTORS if self.options["null"] == "bounded" else _TRUSTS_ERRORS]

    def _noise(self) -> list[str]:
        """Return a caution if the estimated noise is wide, as it then absorbs modest effects."""
        sds = np.nanquantile(self._digest.shown["y", "null_sd"], [0, 1])
        if self._fit.has_known_noise or sds.max() < 1.2:
            return []
        return [
            f"The noise is estimated to have sd {span(sds)}, so variation of that size counts "
            "as noise. If these are z-scores with N(0, 1) noise, use --null theoretical."
        ]

    def _top_cases(self) -> tuple[str, pd.DataFrame]:
        caption, statistic = "Cases farthest from their centre", self._fitted.reader.statistic
        if "posterior_ratio" not in self._digest.shown["y"]:
            return caption, self._top((*POSTERIOR_COLUMNS, "prob_beyond"))
        top = self._top((*RATIO_COLUMNS, "lfsr", "prob_beyond"))
        top[statistic.label] = np.exp(top[statistic.label])
        return caption, top.rename(columns={statistic.label: statistic.column("ratio")})

    def _values(self) -> dict[str, Any]:
        top = self._highlights()[1]
        return {"level": self.options["level"], "details": self.details, "top": top}

    def _own_pictures(self) -> dict[str, Picture]:
        from relframe.plots import tables

        return {
            "shrinkage": partial(tables.shrinkage, self._shown()),
            "intervals": partial(tables.intervals, self._shown(), self.options["level"]),
        }


def describe_interval(options: dict[str, Any]) -> str:
    """Return a sentence that says what kind of interval these options give, and its limits."""
    if "events" in options:
        return f"Intervals span the central {options['level'] * 100:g}% of the posterior."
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
