"""A summary of a table's answers that has a bounded size, for checks, summaries and plots."""

from collections import Counter
from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relframe.execution.partitions import CHUNK
from relframe.execution.question import Question, output_names
from relframe.execution.scorer import Answers
from relframe.inputs.columns import by_address
from relframe.inputs.identifiers import case_names
from relframe.inputs.landmarks import Landmarks
from relframe.inputs.notes import Note
from relframe.inputs.reader import Reader, Reading
from relframe.numerics import Array

_MAX_SHOWN = 20_000  # more points only darken a picture
_STRONGEST, _FROM_TAILS, _EVENLY = 2_000, 3_000, 15_000


@attrs.frozen(eq=False)
class Digest:
    """The counts of a table's answers, with a bounded sample of its rows.

    The digests of partitions can be merged into that of the whole table.

    `shown` holds the strongest cases and a random sample of the rest. They are sorted by strength,
    or by p-value if a test found nothing. Its column groups are "x" (covariates), "y" (z, a label,
    the `weight` of cases that each row stands for, and the output columns) and "marks" (columns for
    plots, such as effect and chromosome).
    """

    rows: int
    answered: int
    discoveries: int
    notes: Counter[Note]
    renamed: dict[str, str]
    landmarks: Landmarks
    shown: pd.DataFrame

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        reader: Reader,
        reading: Reading,
        answers: Answers,
        question: Question,
        place: str = "row {}",
    ) -> "Digest":
        z = reading.cases.z
        if len(z) < len(frame):
            z = np.full(len(frame), np.nan)
            z[reading.rows] = reading.cases.z
        strength = np.where(reading.rows, question.strength(answers.columns, z), np.nan)
        values = {
            "z": z,
            "strength": strength,
            "lot": _random_keys(frame.index, z),
        } | answers.columns
        answered = int(np.count_nonzero(~np.isnan(strength)))
        discoveries = int(np.sum(answers.columns.get("discovery", 0)))
        rows, weights = _rows_to_show(values, answered, discoveries)
        y = {"label": labels_of(frame, reader, rows, place), "weight": weights}
        addressed = by_address(frame)
        landmarks = Landmarks.of(reader.plan, addressed) if "discovery" in values else Landmarks({})
        cases = reading.cases.take(np.searchsorted(np.flatnonzero(reading.rows), rows))
        groups = {
            "x": reader.with_given_errors(cases.covariates, addressed, rows),
            "y": pd.DataFrame(y | {name: each[rows] for name, each in values.items()}),
            "marks": landmarks.read(addressed, rows),
        }
        names = output_names(frame.columns, [*answers.columns, "note"])
        return cls(
            rows=len(frame),
            answered=answered,
            discoveries=discoveries,
            notes=Counter({note: int(rows.sum()) for note, rows in answers.notes.items()}),
            renamed={name: new for name, new in names.items() if name != new},
            landmarks=landmarks,
            shown=pd.concat(groups, axis=1),
        )

    def merge(self, other: "Digest") -> "Digest":
        both = pd.concat([self.shown, other.shown], ignore_index=True)
        answered, discoveries = self.answered + other.answered, self.discoveries + other.discoveries
        values = {name: column.to_numpy() for name, column in both["y"].items()}
        rows, weights = _rows_to_show(values, answered, discoveries)
        shown = both.iloc[rows].reset_index(drop=True)
        shown["y", "weight"] = weights
        return Digest(
            self.rows + other.rows,
            answered,
            discoveries,
            self.notes + other.notes,
            self.renamed,
            self.landmarks,
            shown,
        )


def _random_keys(index: pd.Index, z: Array) -> Array:
    """Return a pseudo-random number in [0, 1) for each row, from a hash of its score and its index.

    Rows with equal scores get different numbers.
    """
    places = index if index.dtype == np.int64 else pd.RangeIndex(len(index))
    random_keys = np.empty(len(z))
    for rows in (slice(start, start + CHUNK) for start in range(0, len(z), CHUNK)):
        random_keys[rows] = (
            pd.util.hash_array(z[rows].view(np.int64) + places[rows].to_numpy()) / 2.0**64
        )
    return random_keys


def _rows_to_show(y: Mapping[str, Array], answered: int, discoveries: int) -> tuple[Array, Array]:
    """Choose the rows for summaries and plots, and return them in order with their weights."""
    strength = y["strength"]
    rows = np.flatnonzero(~np.isnan(strength))
    weights = np.ones(min(len(rows), _MAX_SHOWN))
    if answered > _MAX_SHOWN:
        rows = _candidates(y, rows)
        kept, weights = _sample(strength[rows], y["lot"][rows], _tail_areas(y, rows))
        rows = rows[kept]
    keys = [-strength[rows]]
    if "p_relevant" in y:
        # The lfdr is rounded, so that values of nearly 1 tie and are ranked by p-value. Controls
        # have a strength of 0, and come last.
        keys += [y["p_relevant"][rows], keys[0].round(6) if discoveries else keys[0] == 0]
    order = np.lexsort(keys)
    return rows[order], weights[order]


def _candidates(y: Mapping[str, Array], rows: Array) -> Array:
    """Return a subset of the rows that must contain the display sample, so that sampling is faster.

    The cut-offs for sampling are first found on a subsample. Those of the whole table can only be
    stricter, so a row that misses all of them is dropped.
    """
    if len(rows) < 2 * CHUNK:
        return rows
    some = rows[:: len(rows) // CHUNK]
    strength, random_keys, priority = y["strength"][some], y["lot"][some], _priority(y, some)
    weakest, last_key = -_kth_smallest(-strength, _STRONGEST), _kth_smallest(random_keys, _EVENLY)
    last_priority = _kth_smallest(priority, _FROM_TAILS)
    is_wanted = np.zeros(len(y["z"]), dtype=bool)
    for part in (slice(start, start + CHUNK) for start in range(0, len(is_wanted), CHUNK)):
        is_wanted[part] = (y["lot"][part] <= last_key) | (_priority(y, part) <= last_priority)
    is_wanted |= y["strength"] > weakest
    is_wanted[some[strength == weakest]] = True
    return np.flatnonzero(is_wanted & ~np.isnan(y["strength"]))


def _kth_smallest(values: Array, count: int) -> float:
    """Return the `count`-th smallest of the values."""
    return float(np.partition(values, count - 1)[count - 1])


def _priority(y: Mapping[str, Array], rows: Array | slice) -> Array:
    priority: Array = y["lot"][rows] * _tail_areas(y, rows)
    return priority


def _tail_areas(y: Mapping[str, Array], rows: Array | slice) -> Array:
    """Return each case's rough tail area, under its own null or N(0, 1), whichever is smaller."""
    z = y["z"][rows]
    if "p_relevant" not in y:
        return np.broadcast_to(1.0, len(z))
    tail_areas: Array = np.fmin(
        np.exp(-0.5 * z.clip(-30, 30) ** 2), y["p_relevant"][rows].clip(1e-200)
    )
    return tail_areas


def _sample(strength: Array, random_keys: Array, tail_areas: Array) -> tuple[Array, Array]:
    """Sample rows for plots, and return their indices and their inverse-probability weights.

    The sample has the strongest rows, a uniform sample, and a priority sample that favours small
    p-values so that a log-p axis has no gaps.
    """
    is_strongest, priority = np.zeros(len(random_keys), dtype=bool), random_keys * tail_areas
    is_strongest[np.argpartition(-strength, _STRONGEST - 1)[:_STRONGEST]] = True
    last_key, last_priority = (
        _kth_smallest(random_keys, _EVENLY),
        _kth_smallest(priority, _FROM_TAILS),
    )
    kept = np.flatnonzero(is_strongest | (random_keys <= last_key) | (priority <= last_priority))
    probability = (last_priority / tail_areas[kept]).clip(last_key, 1)
    return kept, np.where(is_strongest[kept], 1, 1 / probability)


def labels_of(frame: pd.DataFrame, reader: Reader, rows: Array, place: str) -> pd.Series:
    """Return a label for each given row: its identifier, or else its text index or row number."""
    index = frame.index[rows]
    texts = index.to_numpy() if index.dtype == np.int64 else list(map(str, index.tolist()))
    before, after = place.split("{}") if pd.api.types.is_numeric_dtype(index) else ("", "")
    labels = pc.binary_join_element_wise(before, pa.array(texts).cast(pa.string()), after, "")
    if (ids := list(reader.plan.id)) and {*ids} <= {*by_address(frame).columns}:
        names = pa.array(case_names(by_address(frame)[ids].iloc[rows], ids), pa.string())
        labels = pc.coalesce(names, labels)
    return labels.to_pandas()
