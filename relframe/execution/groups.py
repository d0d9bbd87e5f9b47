"""Splits a table by some columns, and puts the groups' answers back in the order of its rows."""

import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relframe.core.contract.errors import UsageError
from relframe.execution.question import output_names
from relframe.inputs.columns import by_address
from relframe.inputs.covariates import Kind, label_of
from relframe.numerics import Array
from relframe.tables.parquet import in_natural_order

_MAX_GROUPS = 1000
_BETWEEN = " / "


def combination(values: Iterable[object]) -> str:
    """Join several column names or group labels into one label, such as "age / abundance".

    A part that contains a slash or a quote is quoted, so that different combinations stay distinct.
    """
    texts = [label_of(each) or "" for each in values]
    if len(texts) > 1:
        texts = [repr(each) if {*each} & {*"/'\""} else each for each in texts]
    return _BETWEEN.join(texts)


def labels_in(text: str, count: int) -> list[str]:
    """Return the `count` labels that `combination` joined, or none if a label holds the joiner."""
    labels = text.split(_BETWEEN) if count > 1 else [text]
    return labels if len(labels) == count else []


class Groups:
    """The groups of rows of a pandas DataFrame that share their values in the `by` columns.

    A row with a missing value in any of those columns belongs to no group.
    """

    def __init__(self, frame: Any, by: Sequence[str]) -> None:
        self.frame, self.by = frame, by

    @functools.cached_property
    def sizes(self) -> dict[str | None, int]:
        """The number of rows in each group, by its label, with the labels in natural sort order."""
        sizes = self._count()
        if len(sizes) > _MAX_GROUPS:
            raise UsageError(
                f"{combination(self.by)} has {len(sizes):,} different values, and the limit is "
                f"{_MAX_GROUPS:,} groups. For a covariate, use --x."
            )
        return dict(sorted(sizes.items(), key=lambda item: in_natural_order(item[0] or "")))

    @property
    def places(self) -> dict[str, Array]:
        """The positions of each group's rows, by its label."""
        return _places(_labels(self.by, self.frame))

    def parts(self) -> Iterator[tuple[str, Any]]:
        places = self.places
        for label in filter(None, self.sizes):
            yield label, self.frame.iloc[places[label]]

    def labels(self) -> pd.Categorical:
        """Return the label of each row's group, which is missing for a row that is in none."""
        return _labels(self.by, self.frame)

    def merged(self, tables: Mapping[str, Any], reasons: Mapping[str, str]) -> Any:
        """Return the whole table with each group's answers added, in the original row order.

        The rows of a group that was not analysed get a note with the reason.
        """
        return merge(self.by, list(tables), reasons, self.frame, *tables.values())

    def _count(self) -> Counter[str | None]:
        return count_labels(self.by, self.frame)


def count_labels(by: Sequence[str], frame: pd.DataFrame) -> Counter[str | None]:
    counts = _labels(by, frame).value_counts(dropna=False)
    return +Counter({None if pd.isna(label) else label: int(n) for label, n in counts.items()})


def rows_labelled(frame: pd.DataFrame, by: Sequence[str], label: str) -> pd.DataFrame:
    return frame[np.asarray(_labels(by, frame) == label)]


def merge(
    by: Sequence[str],
    answered: Sequence[str],
    reasons: Mapping[str, str],
    frame: pd.DataFrame,
    *tables: pd.DataFrame,
) -> pd.DataFrame:
    labels, names = _labels(by, frame), output_names(frame.columns, ["note", "discovery"])
    places, nowhere = _places(labels), np.zeros(0, dtype=np.intp)
    answers = [
        table.iloc[:, frame.shape[1] :].set_axis(places.get(label, nowhere))
        for label, table in zip(answered, tables, strict=True)
    ]
    added = pd.concat(answers).reindex(range(len(frame)))
    notes = added.pop(names["note"]).astype(object)
    notes[np.asarray(labels.isna())] = f"{' or '.join(by)} is missing"
    for label, reason in reasons.items():
        group = f"{combination(by)} = {label}"
        notes.iloc[places.get(label, nowhere)] = f"{group} is not analysed: {reason}"
    added[names["note"]] = notes.astype(answers[0][names["note"]].dtype)
    if names["discovery"] in added:
        added[names["discovery"]] = added[names["discovery"]].eq(True)
    return pd.concat([frame, added.set_axis(frame.index)], axis=1)


def _places(labels: pd.Categorical) -> dict[str, Array]:
    """Return a mapping from each group label to the positions of the rows that have it."""
    return dict(pd.Series(labels).groupby(labels, observed=True).indices)


def _labels(by: Sequence[str], frame: pd.DataFrame) -> pd.Categorical:
    columns = [Kind("label").read(by_address(frame)[name]) for name in by]
    if len(columns) == 1:
        return columns[0]
    codes = np.column_stack([each.codes for each in columns])
    is_labelled, places = (codes >= 0).all(axis=1), np.full(len(frame), -1)
    distinct, places[is_labelled] = np.unique(codes[is_labelled], axis=0, return_inverse=True)
    labels = (each.categories[some] for each, some in zip(columns, distinct.T, strict=True))
    return pd.Categorical.from_codes(places, list(map(combination, zip(*labels, strict=True))))
