"""The result class of `discover`, with the wording of its summary."""

import functools
import operator
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any, Self

import attrs
import pandas as pd

from relframe.core.contract.errors import counted
from relframe.execution.digest import Digest
from relframe.execution.opening import table_of
from relframe.execution.parallel import parallel_map
from relframe.inputs.columns import by_address
from relframe.inputs.covariates import as_numbers
from relframe.procedures.selection import TEST_COLUMNS, Baseline, Selection
from relframe.results.formats import Picture, printable
from relframe.results.null_summary import (
    describe_null,
    describe_shift,
    describe_surplus,
    is_near_standard,
)
from relframe.results.own_adjusted import own_adjusted
from relframe.results.pictures import pictures_of_discoveries
from relframe.results.table import TableResult

_ESTIMATED = ("relevant", "global")
_ERROR_RATES = {"FDR": "false discovery rate", "FWER": "family-wise error rate"}
_OTHER_NULL = "estimated null"
_RULES = {
    "select": "the engine's own list",
    "adjust": "the engine's own adjustment of its p-values",
    "lfdr": "the mean of the engine's lfdr over the list",
    "weighted_bh": "adaptive BH, on p-values that are weighted by the engine's lfdr",
    "bh": "Benjamini–Hochberg (BH) on the engine's p-values",
    "lfdr_cutoff": "a fixed cut-off on the engine's lfdr",
    "cross_weighted_bh": "cross-weighted BH, in which the engine has no part",
    "competition": "a competition with decoys",
}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Discoveries(TableResult):
    """The result of `discover`: the table with its q-values, and the number of discoveries.

    Attributes
    ----------
    discoveries
        How many cases were selected.
    plain_bh
        How many BH selects at the same alpha, under N(0, 1) and with no covariates.
    question
        What the cases were judged by: the "relevant", "bounded", "global" or "theoretical" null,
        "decoys" or "controls".
    null_distribution
        The null of (score − null_mean)/null_sd. With `df`, the score is t, and the quotient is
        mapped to z on those degrees of freedom. It is then N(0, 1), unless it has a `shape`, whose
        `quantiles` map to `normal_scores` along straight lines.
    guarantee
        None, or the `source` of its nulls, its `condition`, and its `shortest_list`.
    rule
        What selected: the engine's "select" or "adjust", its "lfdr", "bh" on its p-values,
        "weighted_bh" with weights from its lfdr, a fixed "lfdr_cutoff", or for a guarantee
        "cross_weighted_bh" or a "competition".
    error_rate
        What α bounds: "FDR", unless the engine's own rule declares another, such as "FWER".
    survive_heavy_tails
        How many discoveries would remain under ``tails="heavy"``; None where that does not apply.
    with_estimated_null
        Under a known null, how many an estimated one would give; otherwise None.
    """

    discoveries: int
    plain_bh: int
    question: str
    guarantee: dict[str, Any] | None
    rule: str
    null_distribution: dict[str, Any] | None = None
    error_rate: str = "FDR"
    _weighted_by: tuple[str, ...] = ()
    _terms: tuple[str, ...]
    _baseline: Baseline
    _recount: Callable[[], int | None] | None

    _title = "Discoveries"

    @cached_property
    def survive_heavy_tails(self) -> int | None:
        if not (self.question in _ESTIMATED and self.options["tails"] == "normal"):
            return None
        count = self.discoveries and (self._recount() if self._recount else None)
        return count and min(count, self.discoveries)

    @cached_property
    def with_estimated_null(self) -> int | None:
        return self._recount() if self._recount and self.question == "theoretical" else None

    @property
    def _has_stated_null(self) -> bool:
        """Whether the null in effect is the stated one, with at most a negligible shift."""
        is_unmoved = self.question == "bounded" and is_near_standard(self._digest.shown["y"])
        return is_unmoved or self.question == "theoretical"

    @property
    def _asks_as_the_table_does(self) -> bool:
        """Whether this list and the table's own adjusted p-values test the same hypothesis."""
        layout = self._fitted.reader.plan.own_layout
        side = layout.options.get("alternative", "two-sided") if layout else "two-sided"
        return self.question != "threshold" and self.options["alternative"] == side

    def _findings(self, may_refit: bool) -> list[str]:
        alternative = self.options["alternative"]
        side = "" if alternative == "two-sided" else f", one-sided ({alternative})"
        return [
            f"{self._headline(counted(self.n, self._noun)).rstrip('.')} at {self._level()}{side}.",
            *self._terms[:1],
            f"{self._comparison()}{self._difference()}",
            *self._terms[1:],
            *self._null(),
            *(self._alternatives() if may_refit else ()),
            *self._method(),
        ]

    def _comparison(self) -> str:
        """Return a sentence on how many cases plain BH, or the table's own adjustment, selects."""
        bh = f"{self._baseline.name} selects {self.plain_bh:,}."
        if not (self._asks_as_the_table_does and isinstance(self.table, pd.DataFrame)):
            return bh
        table, listed = by_address(self.table), self._digest.renamed.get("discovery", "discovery")
        is_intact = {listed, *self._decision.reader.names} <= {*table.columns}
        if not (own := is_intact and own_adjusted(self, table)):
            return bh
        theirs, ours = as_numbers(table[own]) <= self.options["alpha"], table[listed].to_numpy(bool)
        shared = f", of which {(theirs & ours).sum():,} are in this list" if theirs.any() else ""
        text = f"The table's own {printable(own)} selects {theirs.sum():,}{shared}."
        return text if abs(theirs.sum() - self.plain_bh) <= self.plain_bh / 20 else f"{text} {bh}"

    def _level(self) -> str:
        cutoff = self.options["lfdr_cutoff"]
        if cutoff:
            return f"an lfdr of at most {cutoff:g}"
        named = f"a {self._error_rate_name} of " * (self.error_rate != "FDR")
        return f"{named}α = {self.options['alpha']:g}"

    @property
    def _error_rate_name(self) -> str:
        """The error rate in words, or as the engine declared it."""
        return _ERROR_RATES.get(self.error_rate, self.error_rate)

    def _headline(self, cases: str, is_of_groups: bool = False) -> str:
        each = f", each at {self._level()}" * is_of_groups
        return f"{counted(self.discoveries, 'discovery')} among {cases}{each}."

    def _counts(self, may_refit: bool) -> dict[str, float]:
        counts = super()._counts(may_refit) | {"discoveries": self.discoveries, "BH": self.plain_bh}
        other = self._under_estimated_null if may_refit else None
        return counts if other is None else counts | {_OTHER_NULL: other}

    def _counts_key(self, table: pd.DataFrame) -> str:
        baseline = self._baseline.name.replace("Plain", "plain")
        key = f"The column BH has the number that {baseline} selects."
        other = f" The column “{_OTHER_NULL}” has the count with a null estimated from the scores."
        return key + other * (_OTHER_NULL in table)

    def _cautions(self, may_refit: bool) -> list[str]:
        return self._alternatives() if may_refit and self._under_estimated_null is None else []

    @property
    def _under_estimated_null(self) -> int | None:
        """The count under an estimated null, where that is an alternative to the stated one."""
        return None if self._fitted.reader.plan.own_test else self.with_estimated_null

    def _totalled(self, parts: Mapping[str, Self], jobs: int) -> tuple[Self, Mapping[str, Self]]:
        recounts = _Recounts({label: each._recount for label, each in parts.items()}, jobs)
        guarantees = [each.guarantee for each in parts.values() if each.guarantee]
        total = attrs.evolve(
            self,
            discoveries=sum(each.discoveries for each in parts.values()),
            plain_bh=sum(each.plain_bh for each in parts.values()),
            guarantee=min(guarantees, key=lambda each: each["shortest_list"], default=None),
            null_distribution=None,
        )
        parts = {
            label: attrs.evolve(each, recount=functools.partial(recounts.of, label))
            for label, each in parts.items()
        }
        return attrs.evolve(total, recount=functools.partial(_total_recount, parts)), parts

    def _recounted(self, frame: Any, digest: Digest) -> Self:
        rows = table_of(frame, self._decision.reader)
        bh = rows.count_bh(self.options["alpha"], self._baseline.pvalues)
        return attrs.evolve(self, discoveries=digest.discoveries, plain_bh=bh, recount=None)

    def _alternatives(self) -> list[str]:
        """Return a sentence on the count under an estimated or a heavy-tailed null, if relevant."""
        if (count := self._under_estimated_null) is not None:
            return [f"With a null estimated from the scores: {count:,}."]
        if self._fitted.reader.plan.states_null:  # a test has allowed for its own tails
            return []
        left = self.survive_heavy_tails
        if left is None or left > self.discoveries / 2 or self.discoveries < 5:
            return []
        return [
            "If these scores are not from a test, as fold changes are not, their noise may have "
            f"heavy tails. {f'Only {left:,}' if left else 'None'} would remain under --tails heavy."
        ]

    @property
    def _unused(self) -> tuple[str, ...]:
        """The covariates that neither the model nor any weights of the p-values depend on."""
        return tuple(name for name in self._fit.unused if name not in self._weighted_by)

    def _engine(self, unused: Collection[str]) -> str:
        fit, names = self._fit, self.options["x"]
        method = super()._engine(unused)
        if self._weighted_by:
            method = (
                f"Method: engine {fit.engine.name}, on p-values that are cross-weighted by "
                f"{', '.join(self._weighted_by)} with learner {fit.learner.name}."
            )
        elif fit.is_plain and names and "tests" not in self.options:
            method = (
                f"Method: engine {fit.engine.name}, plain: under a known null its "
                f"p-values owe nothing to {', '.join(names)}. Under the default null it gains "
                "from covariates."
            )
        is_unweighted = self.rule == "weighted_bh" and fit.is_global
        return f"{method} Selected by {'adaptive BH' if is_unweighted else _RULES[self.rule]}."

    def _null(self) -> list[str]:
        """Return the summary's sentences that describe an estimated or a shifted null."""
        if self.null_distribution is None or self.question == "theoretical":
            return []
        shown = self._digest.shown["y"]
        if self.question != "bounded":
            return [describe_null(shown, self.null_distribution)]
        return [*describe_shift(shown), *describe_surplus(shown)]

    def _difference(self) -> str:
        """Return a sentence on why the count is far from plain BH's, or "" if it is not."""
        fewer, more = sorted([self.discoveries, self.plain_bh])
        if more - fewer < max(10, 0.2 * more) or self.question not in (*_ESTIMATED, "bounded"):
            return ""
        is_gain = self.discoveries > self.plain_bh
        if self.question == "bounded" and not is_gain:
            return "" if self._has_stated_null else " The shift of the null accounts for the rest."
        if self.question == "bounded" or is_near_standard(self._digest.shown["y"]):
            if is_gain:
                return " The gain comes from learning how common and how large the effects are."
            return " The null is much the same here, but this engine's rule is stricter."
        if is_gain:
            return " The gain comes from the empirical null, and from learning where effects lie."
        return " The empirical null accounts for the rest."

    def _top_cases(self) -> tuple[str, pd.DataFrame]:
        top = self._top(TEST_COLUMNS)
        top = top.round({"dps": 6})  # anything less is rounding error
        if not self.discoveries:
            return f"Nothing stands out. The nearest {self._noun}s, by p-value", top
        if "dps" not in top:
            return f"Top {self._noun}s, by p-value", top
        return f"Top {self._noun}s, by local false discovery rate (dps is −log₁₀ lfdr)", top

    def _values(self) -> dict[str, Any]:
        names = (
            "discoveries",
            "plain_bh",
            "question",
            "rule",
            "error_rate",
            "guarantee",
            "survive_heavy_tails",
            "with_estimated_null",
            "null_distribution",
        )
        facts = {name: getattr(self, name) for name in names}
        return facts | {"alpha": self.options["alpha"], "top": self._highlights()[1]}

    def _own_pictures(self) -> dict[str, Picture]:
        return pictures_of_discoveries(self)


def discoveries_of(selection: Selection, kind: type[Discoveries] = Discoveries) -> Discoveries:
    """Return the result object for what a selection procedure found."""
    fields = attrs.asdict(selection, recurse=False)
    record = fields.pop("record")
    return kind(**record, **fields, discoveries=record["digest"].discoveries)


@attrs.frozen(eq=False, slots=False)
class _Recounts:
    """Computes each group's number of discoveries under another null, when first asked.

    A summary needs the count of every group, so the first request runs all the refits in parallel.
    """

    by_label: Mapping[str, Callable[[], int | None] | None]
    jobs: int

    @cached_property
    def _counts(self) -> dict[str, int | None]:
        due = {label: recount for label, recount in self.by_label.items() if recount}
        counts = parallel_map(operator.call, list(due.values()), self.jobs, "groups")
        return dict(zip(due, counts, strict=True))

    def of(self, label: str) -> int | None:
        return self._counts.get(label)


def _total_recount(parts: Mapping[str, Discoveries]) -> int | None:
    """Return the groups' total discoveries under the other null, or None if one has no count."""
    counts = [
        each.with_estimated_null if each.question == "theoretical" else each.survive_heavy_tails
        for each in parts.values()
    ]
    return None if None in counts else sum(filter(None, counts))
