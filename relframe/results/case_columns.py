"""Chooses the columns that describe each case in the report: names, inputs, direction, answers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from relframe.inputs.covariates import as_numbers, is_nested
from relframe.inputs.landmarks import Landmarks
from relframe.inputs.vocabulary import folded, means
from relframe.inputs.voxels import WORLD
from relframe.likelihoods import FAMILIES
from relframe.numerics import Array
from relframe.procedures.shrinkage.procedure import POSTERIOR_COLUMNS, RATIO_COLUMNS
from relframe.results.discoveries import Discoveries
from relframe.results.listing import Column
from relframe.results.table import TableResult

_MAX_COVARIATES, _MAX_ALIASES = 3, 4
_NAMES = ("name", "names", "symbol", "term", "description", "title")  # how their headings end
_TESTS = ("p_relevant", "q_value", "lfdr")


def answer_names(result: TableResult) -> list[str]:
    """Return the names of the output columns to show in the report's table."""
    present = result._digest.shown["y"]
    sizes = (*RATIO_COLUMNS, "lfsr") if "posterior_ratio" in present else POSTERIOR_COLUMNS
    names = _TESTS if isinstance(result, Discoveries) else (*sizes, "prob_beyond")
    return [name for name in names if name in present and present[name].notna().any()]


def name_columns(result: TableResult, frame: pd.DataFrame, by: Sequence[str]) -> list[Column]:
    """Return the columns that identify these rows, and then any other names of their cases."""
    reader = result._decision.reader
    plan, ids = reader.plan, [name for name in reader.plan.id if name in frame]
    if result._map:
        at = frame[[*WORLD]].itertuples(index=False)
        places = [f"({x:.4g} {y:.4g} {z:.4g})" for x, y, z in at]
        return [Column.of_texts("voxel (x y z, mm)", places, "id")]
    is_numbered = pd.api.types.is_numeric_dtype(frame.index)
    index = Column.of_texts("row" if is_numbered else plan.noun, frame.index.to_flat_index(), "id")
    columns = [Column.of_texts(_heading(k, plan.noun), frame[k], "id") for k in ids] or [index]
    keys = pd.DataFrame(dict(enumerate(each.values for each in columns)))
    if ids and (keys.duplicated().any() or keys.isin(["", "."]).all(axis=1).any()):
        meaning = "the place in the input, as some names are missing or repeated"
        columns.append(Column("row", index.values, meaning=meaning))
    taken = {*ids, *by, *reader.kinds.by_name, *reader.statistic.sources}
    aliases = (Column.of_texts(name, frame[name], "name") for name in _aliases(frame, taken))
    new = [a for a in aliases if not any(np.array_equal(a.values, c.values) for c in columns)]
    # A second long name, such as a gene's description, would push the answers off the screen.
    return [*columns, *new[:1], *[each for each in new[1:] if not each.may_break][:1]]


def _heading(name: str, noun: str) -> str:
    """Return a column's name, or the word for a case if R or pandas wrote it without one."""
    return noun if not name or name.startswith("Unnamed: ") else name


def _aliases(frame: pd.DataFrame, taken: set[str]) -> list[str]:
    """Return the other columns that people would search for a case by, such as a gene's symbol."""
    names = [
        name
        for name in frame
        if name not in taken
        and (means(name, "id") or folded(name).endswith(_NAMES))
        and not is_nested(frame[name])
    ]
    names.sort(key=lambda name: (not means(name, "id"), "id" in name.lower()))
    return names[:_MAX_ALIASES]


def input_columns(result: TableResult, frame: pd.DataFrame, z: Array) -> list[Column]:
    """Return the inputs to list for each case: its place, effect, score and covariates."""
    reader = result._decision.reader
    plan, kinds, statistic = reader.plan, reader.kinds.by_name, reader.statistic
    marks, taken = Landmarks.of(plan, frame).columns, {*plan.id, *plan.by, *kinds}
    columns = [
        Column.of(name, as_numbers(frame[name]) if role == "position" else _labels(frame[name]))
        for role in ("chromosome", "position")
        if (name := marks.get(role)) and name not in taken and not is_nested(frame[name])
    ]
    effect = marks.get("effect") or marks.get("ratio")
    if effect:  # a ratio is listed as it was given, and not as its logarithm
        sizes = Landmarks({"effect": effect}).read(frame, np.arange(len(frame)))["effect"]
        columns.append(Column.of(effect, sizes))
    elif sign := statistic.column("sign"):
        columns.append(Column.of(sign, as_numbers(frame[sign])))
    if statistic.label not in (effect, f"log({effect})"):
        columns.append(Column.of(statistic.label, z))
    covariates = [k for k in kinds if k in frame and k not in plan.id][:_MAX_COVARIATES]
    for name in filter(None, map(statistic.column, ("events", *FAMILIES, "se"))):
        if name not in covariates:
            columns.append(Column.of(name, as_numbers(frame[name])))
    for name in covariates:
        is_number = kinds[name].name == "number"
        columns.append(Column.of(name, (as_numbers if is_number else _labels)(frame[name])))
    return columns


def _labels(column: pd.Series) -> Array:
    return Column.of_texts("", column).values


def stored_columns(result: TableResult, shown: pd.DataFrame) -> list[Column]:
    """Return the names and inputs of rows that the result stores apart from its table."""
    reader = result._fitted.reader
    columns = [Column.of_texts(result._noun, shown["y", "label"], "id")]
    if effect := result._digest.landmarks.labels.get("effect"):
        columns.append(Column.of(effect, shown["marks", "effect"]))
    columns.append(Column.of(reader.statistic.label, shown["y", "z"]))
    kinds = list(reader.kinds.by_name.items())[:_MAX_COVARIATES]
    return columns + [Column.of(name, kind.show(shown["x", name])) for name, kind in kinds]


def directions(found: Discoveries, frame: pd.DataFrame, departures: Array) -> tuple[Array, str]:
    """Return the side of its null on which each discovery lies, and a phrase that says which null.

    The sign of the effect stands for that side only if the test was against 0. Where nothing gives
    a side, or only one side was tested, the signs are 0 and the phrase is empty.
    """
    reader = found._decision.reader
    landmarks, layout = Landmarks.of(reader.plan, frame), reader.plan.own_layout
    label, signs = landmarks.labels.get("effect"), np.full(len(frame), np.nan)
    if label:
        signs = np.sign(landmarks.read(frame, np.arange(len(frame)))["effect"].to_numpy())
    of_effect, none = (signs, f"by the sign of {label}"), (np.zeros(len(frame)), "")
    if reader.statistic.alternative != "two-sided":
        return none
    if reader.statistic.unsigned or found.question == "threshold":
        is_against_zero = found.question == "threshold" or not (layout and layout.test)
        return of_effect if is_against_zero and not np.isnan(signs).any() else none
    if np.array_equal(signs, np.sign(departures)):
        return of_effect
    return np.sign(departures), "relative to the mean of the null"
