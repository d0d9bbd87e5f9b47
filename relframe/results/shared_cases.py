"""Matches the cases of a table's groups by name, to count them and to compare their answers."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import counted
from relframe.inputs.columns import by_address
from relframe.inputs.covariates import as_numbers
from relframe.inputs.identifiers import case_keys
from relframe.inputs.repeats import MIN_OVERLAP
from relframe.numerics import Array
from relframe.results.formats import TOP_ROWS, Picture

_SURE_SIGN = 0.05  # the usual cut-off on the lfsr
_MAX_DRAWN = 50  # the labels of more groups could not be read


@attrs.frozen(eq=False)
class SharedCases:
    """The answers of groups that have cases in common, such as the contrasts of one experiment.

    `rows` has one row for each named case in each group. Its columns are the positions `case` and
    `group` in `names` and `labels`, the `value` to draw, whether the case `is_listed`, and the
    `evidence`, which is smaller when stronger. `unnamed` counts the answers that have no name.
    """

    rows: pd.DataFrame
    names: pd.Index
    labels: list[str]
    noun: str
    value_label: str
    is_test: bool
    is_signed: bool
    unnamed: int

    @classmethod
    def of(cls, results: Mapping[str, Any]) -> "SharedCases | None":
        """Return the cases of these groups' results, or None if the groups do not share them.

        Tables on Dask are not matched, as that would compute them again.
        """
        parts = list(results.values())
        if len(parts) < 2 or not all(isinstance(each.table, pd.DataFrame) for each in parts):
            return None
        first = parts[0]
        names = [_names(each) for each in parts]
        codes, distinct = pd.factorize(np.concatenate(names))
        is_test = "discovery" in first._digest.shown["y"]
        # Names such as those of counties recur in a few groups by chance. Those of genes do not.
        least = MIN_OVERLAP * (len(parts) - 1) if first._noun == "case" else 0
        rows = pd.DataFrame(
            {"case": codes, "group": np.repeat(range(len(parts)), list(map(len, names)))}
        )
        groups = np.bincount(rows[codes >= 0].drop_duplicates()["case"])
        if not len(groups) or np.average(groups - 1, weights=groups) <= least:
            return None
        answers = pd.concat([_answers(each, is_test) for each in parts], ignore_index=True)
        rows = pd.concat([rows, answers], axis=1).dropna(subset="evidence")
        named = rows[rows["case"] >= 0].sort_values(
            ["is_listed", "evidence"], ascending=[False, True], kind="stable"
        )
        statistics = [each._fitted.reader.statistic for each in parts]
        label = statistics[0].label if len({each.label for each in statistics}) == 1 else "score"
        is_signed = not any(each.unsigned for each in statistics)
        label = "|score|" if label == "score" and not is_signed else label
        label = label if is_test else "posterior mean"
        return cls(
            rows=named.drop_duplicates(["case", "group"]),  # a repeated name keeps its strongest
            names=pd.Index(distinct),
            labels=list(results),
            noun=first._noun,
            value_label=label + " less the usual rate" * bool(statistics[0].family),
            is_test=is_test,
            is_signed=is_signed,
            unnamed=len(rows) - len(named),
        )

    def count(self, answers: int, adjective: str = "") -> str:
        """Return a phrase that counts the cases and the answers apart: "50 genes (100 tests)"."""
        cases = counted(self.rows["case"].nunique(), adjective + self.noun)
        unnamed = f", of which {self.unnamed:,} without a name" * bool(self.unnamed)
        return f"{cases} ({counted(answers, 'test' if self.is_test else 'estimate')}{unnamed})"

    def sentences(self) -> list[str]:
        """Return the summary's sentences on how many distinct cases the discoveries concern."""
        lists = self.rows.loc[self.rows["is_listed"], "case"].value_counts()
        if not (self.is_test and len(lists)):
            return []
        return [
            f"The discoveries concern {counted(len(lists), self.noun)}, with {(lists > 1).sum():,} "
            "listed in more than one group. Being listed in one group only does not show that an "
            "effect is absent from the others."
        ]

    def pictures(self) -> dict[str, Picture]:
        """Return the functions that draw the heat map, and the sharing of any listed cases."""
        from relframe.plots import contrasts

        rows, labels = self.rows[self.rows["group"] < _MAX_DRAWN], self.labels[:_MAX_DRAWN]
        top = rows["case"].drop_duplicates().head(TOP_ROWS)
        values, marks = (
            rows[rows["case"].isin(top)]
            .pivot(index="case", columns="group", values=name)
            .reindex(index=top, columns=range(len(labels)))
            .set_axis(self.names[top])
            .set_axis(labels, axis=1)
            for name in ("value", "is_listed")
        )
        listed = "discoveries" if self.is_test else f"lfsr ≤ {_SURE_SIGN}"
        of_some = f", in the first {_MAX_DRAWN} groups" * (len(self.labels) > _MAX_DRAWN)
        titles = f"Top {self.noun}s{of_some} (dots: {listed})", self.value_label
        pictures: dict[str, Picture] = {
            "heatmap": functools.partial(
                contrasts.heatmap, values, marks.eq(True), self.is_signed, titles
            )
        }
        if rows["is_listed"].any():
            title = f"Sharing between pairs{of_some} ({listed}, %)"
            pictures["sharing"] = functools.partial(
                contrasts.sharing, *self._sharing(rows, labels), title
            )
        return pictures

    def _sharing(self, rows: pd.DataFrame, labels: list[str]) -> tuple[pd.DataFrame, Array]:
        """Return the share of each group's list that each other lists too, and the lists' lengths.

        The share is among the cases that both groups answered, and the two signs must agree.
        """
        rows = rows[rows["case"].isin(rows.loc[rows["is_listed"], "case"])]
        cases, distinct = pd.factorize(rows["case"])
        answered, up, down = np.zeros((3, len(distinct), len(labels)))
        is_down = rows["value"].lt(0) & self.is_signed
        at = cases, rows["group"].to_numpy()
        answered[at], up[at], down[at] = (
            1,
            rows["is_listed"] & ~is_down,
            rows["is_listed"] & is_down,
        )
        with np.errstate(invalid="ignore"):
            shares = (up.T @ up + down.T @ down) / ((up + down).T @ answered)
        return pd.DataFrame(shares, labels, labels), (up + down).sum(axis=0).astype(int)


def _names(result: Any) -> Array:
    """Return the name of the case in each row of one group's table, or None where it has none."""
    table, ids = by_address(result.table), result._decision.reader.plan.id
    names = np.full(len(table), None, dtype=object)
    if ids and {*ids} <= {*table.columns}:
        # R and pandas write row numbers in an unnamed column, and those name no case.
        is_unnamed = ids[0] == "" or ids[0].startswith("Unnamed: ")
        if not (is_unnamed and (np.diff(as_numbers(table[ids[0]])) == 1).all()):
            names[:] = case_keys(table, ids)
    elif table.index.nlevels == 1 and not pd.api.types.is_numeric_dtype(table.index):
        names[:] = table.index.astype(str)
    return names


def _answers(result: Any, is_test: bool) -> pd.DataFrame:
    """Return each row's value to draw, its evidence, and whether it is listed, for one group."""
    table, statistic = by_address(result.table), result._decision.reader.statistic

    def answer(name: str) -> Array:
        return as_numbers(table[result._digest.renamed.get(name, name)])

    value = statistic.read(table)[0] if is_test else answer("posterior_mean")
    if statistic.family:
        value = value - answer("null_mean")
    if is_test:
        evidence, is_listed = answer("p_relevant"), answer("discovery") == 1
    else:
        evidence, is_listed = -np.abs(value), answer("lfsr") <= _SURE_SIGN
    return pd.DataFrame({"value": value, "evidence": evidence, "is_listed": is_listed})
