"""A bounded digest of a table's answers, for checks, summaries and plots."""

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
    """Digests of partitions merge into that of the whole.

    `shown` holds the strongest cases and a random sample of the rest, strongest first; or if a
    test found nothing, by p-value. Its column groups are "x" (covariates), "y" (z, a label, the
    `weight` of cases that each row stands for, and the answers under their own names) and "marks"
    (what the `landmarks` read).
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
        values = {"z": z, "strength": strength, "lot": _lots(frame.index, z)} | answers.columns
        answered = int(np.count_nonzero(~np.isnan(strength)))
        discoveries = int(np.sum(answers.columns.get("discovery", 0)))
        rows, weights = _worth_showing(values, answered, discoveries)
        y = {"label": _labels(frame, reader, rows, place), "weight": weights}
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
        rows, weights = _worth_showing(values, answered, discoveries)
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


def _lots(index: pd.Index, z: Array) -> Array:
    """A uniform number for each row, the same in any partition. Equal scores get different ones."""
    places = index if index.dtype == np.int64 else pd.RangeIndex(len(index))
    lots = np.empty(len(z))
    for rows in (slice(start, start + CHUNK) for start in range(0, len(z), CHUNK)):
        lots[rows] = pd.util.hash_array(z[rows].view(np.int64) + places[rows].to_numpy()) / 2.0**64
    return lots


def _worth_showing(y: Mapping[str, Array], answered: int, discoveries: int) -> tuple[Array, Array]:
    """Some rows, in order, and the number of cases that each stands for."""
    strength = y["strength"]
    rows = np.flatnonzero(~np.isnan(strength))
    weights = np.ones(min(len(rows), _MAX_SHOWN))
    if answered > _MAX_SHOWN:
        rows = _candidates(y, rows)
        kept, weights = _sample(strength[rows], y["lot"][rows], _rarity(y, rows))
        rows = rows[kept]
    keys = [-strength[rows]]
    if "p_relevant" in y:
        # An lfdr that is 1 but for rounding ranks nothing. Controls have no strength at all.
        keys += [y["p_relevant"][rows], keys[0].round(6) if discoveries else keys[0] == 0]
    order = np.lexsort(keys)
    return rows[order], weights[order]


def _candidates(y: Mapping[str, Array], rows: Array) -> Array:
    """A row in the sample of the whole would be in that of any part, and so beats its last ones."""
    if len(rows) < 2 * CHUNK:
        return rows
    some = rows[:: len(rows) // CHUNK]
    strength, lots, priority = y["strength"][some], y["lot"][some], _priority(y, some)
    weakest, last_lot = -_lowest(-strength, _STRONGEST), _lowest(lots, _EVENLY)
    last_priority = _lowest(priority, _FROM_TAILS)
    is_wanted = np.zeros(len(y["z"]), dtype=bool)
    for part in (slice(start, start + CHUNK) for start in range(0, len(is_wanted), CHUNK)):
        is_wanted[part] = (y["lot"][part] <= last_lot) | (_priority(y, part) <= last_priority)
    is_wanted |= y["strength"] > weakest
    is_wanted[some[strength == weakest]] = True
    return np.flatnonzero(is_wanted & ~np.isnan(y["strength"]))


def _lowest(values: Array, count: int) -> float:
    """The highest of the `count` lowest values."""
    return float(np.partition(values, count - 1)[count - 1])


def _priority(y: Mapping[str, Array], rows: Array | slice) -> Array:
    priority: Array = y["lot"][rows] * _rarity(y, rows)
    return priority


def _rarity(y: Mapping[str, Array], rows: Array | slice) -> Array:
    """Roughly a case's tail area, under its own null or N(0, 1), whichever is less."""
    z = y["z"][rows]
    if "p_relevant" not in y:
        return np.broadcast_to(1.0, len(z))
    rarity: Array = np.fmin(np.exp(-0.5 * z.clip(-30, 30) ** 2), y["p_relevant"][rows].clip(1e-200))
    return rarity


def _sample(strength: Array, lots: Array, rarity: Array) -> tuple[Array, Array]:
    """The strongest, an even sample, and a priority sample that leaves no gap on a log-p axis."""
    is_strongest, priority = np.zeros(len(lots), dtype=bool), lots * rarity
    is_strongest[np.argpartition(-strength, _STRONGEST - 1)[:_STRONGEST]] = True
    last_lot, last_priority = _lowest(lots, _EVENLY), _lowest(priority, _FROM_TAILS)
    kept = np.flatnonzero(is_strongest | (lots <= last_lot) | (priority <= last_priority))
    probability = (last_priority / rarity[kept]).clip(last_lot, 1)
    return kept, np.where(is_strongest[kept], 1, 1 / probability)


def _labels(frame: pd.DataFrame, reader: Reader, rows: Array, place: str) -> pd.Series:
    """What names a case: its identifier, else the index if that is text, else its place."""
    index = frame.index[rows]
    texts = index.to_numpy() if index.dtype == np.int64 else list(map(str, index.tolist()))
    before, after = place.split("{}") if pd.api.types.is_numeric_dtype(index) else ("", "")
    labels = pc.binary_join_element_wise(before, pa.array(texts).cast(pa.string()), after, "")
    if ids := list(reader.plan.id):
        names = pa.array(case_names(by_address(frame)[ids].iloc[rows], ids), pa.string())
        labels = pc.coalesce(names, labels)
    return labels.to_pandas()
