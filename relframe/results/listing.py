"""Builds the report's table of every discovery, or every estimate, as rows of text."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import counted
from relframe.inputs.columns import by_address
from relframe.inputs.covariates import as_numbers, is_nested, texts_of
from relframe.inputs.identifiers import case_names
from relframe.inputs.landmarks import Landmarks
from relframe.inputs.vocabulary import means
from relframe.inputs.voxels import WORLD
from relframe.numerics import Array
from relframe.procedures.shrinkage.procedure import POSTERIOR_COLUMNS, RATIO_COLUMNS
from relframe.results.base import Result
from relframe.results.discoveries import Discoveries
from relframe.results.estimates import Estimates
from relframe.results.formats import TOP_ROWS, as_text, printable
from relframe.results.own_adjusted import own_adjusted
from relframe.results.table import TableResult

MAX_ROWS = 10_000  # holds the list of most gene studies, in under 2 MB
_MAX_COVARIATES, _MAX_NAME = 3, 200
_TESTS = ("p_relevant", "q_value", "lfdr")
_MEANINGS = {
    "p_relevant": "the p-value under the null that judged this case",
    "q_value": "the smallest α at which this case is a discovery",
    "lfdr": "local false discovery rate: the posterior probability that this case is null",
    "posterior_mean": "the estimate of the true effect, after shrinkage",
    "posterior_sd": "the uncertainty of that estimate",
    "lower": "with upper, the ends of an interval for the true effect",
    "posterior_ratio": "the estimate of the true ratio, after shrinkage",
    "ratio_lower": "with ratio_upper, the ends of an interval for the true ratio",
    "lfsr": "local false sign rate: the posterior probability of being wrong about the direction",
    "s_value": "the share of wrong directions expected in a list that ends at this case",
    "prob_beyond": "the posterior probability of lying beyond the threshold",
}


@attrs.frozen(eq=False)
class Column:
    """One column of the report's table of cases, with its cells as text and its explanation.

    Its `kind` is "number", "text", or "choice" for text with a few values to filter by.
    """

    name: str
    cells: Sequence[str]
    kind: str = "text"
    meaning: str = ""

    @classmethod
    def of(cls, name: str, values: pd.Series | Array, meaning: str = "") -> "Column":
        series = pd.Series(values)
        if series.dtype.kind in "iuf":
            return cls(name, as_text(series.to_frame()).iloc[:, 0].tolist(), "number", meaning)
        if series.dtype.kind == "b":
            series = series.map({True: "yes", False: "no"})
        return cls(name, _texts(series), "text", meaning)


@attrs.frozen(eq=False)
class Listing:
    """One table of the report, with its title and the sentence that introduces it."""

    title: str
    columns: list[Column]
    lead: str = ""

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(each.cells for each in self.columns), strict=True))


@attrs.frozen(eq=False)
class _Part:
    """The columns that one group contributes to the report's table of cases.

    `signs` has the direction of each of its discoveries, whether or not there is room to list it.
    """

    columns: list[Column]
    signs: Array
    direction: str = ""


def listings_of(result: Result) -> list[Listing]:
    """Return the tables for a result's report. For an image, clusters come before voxels."""
    if not isinstance(result, Discoveries | Estimates):
        caption, table = result._highlights()
        return [Listing(caption, _columns_of(table))]
    if not result._map:
        return [_of_cases(result)]
    caption, table = result._highlights()
    caption += f" (the first {TOP_ROWS})" * (len(table) == TOP_ROWS)
    return [*[Listing(caption, _columns_of(table))] * bool(len(table)), _of_cases(result)]


def _of_cases(result: TableResult) -> Listing:
    """Return the report's table of discoveries or estimates, or of the nearest cases if none."""
    is_test = isinstance(result, Discoveries)
    groups: dict[str, TableResult] = dict(result.groups) or dict.fromkeys([""], result)
    results = {k: v for k, v in groups.items() if _length(v)}
    total = sum(map(_length, results.values()))
    if total:
        title = "The discoveries" if is_test else "The estimates"
        lengths = _shares([_length(each) for each in results.values()])
    else:
        title, results = f"The nearest {result._noun}s", groups
        lengths = _shares([TOP_ROWS] * len(results))
    parts = {k: _part(v, most) for (k, v), most in zip(results.items(), lengths, strict=True)}
    columns = _stacked(parts, result._split.by if result._split else None)
    if not total:
        return Listing(title, columns, "None is a discovery. These have the smallest p-values.")
    return Listing(title, columns, _lead(is_test, total, len(columns[0].cells), [*parts.values()]))


def _columns_of(table: pd.DataFrame) -> list[Column]:
    return [Column.of(str(k), v, _MEANINGS.get(str(k), "")) for k, v in table.items()]


def _length(result: TableResult) -> int:
    """Return how many cases a result has to list: its discoveries, or all its estimates."""
    return result.discoveries if isinstance(result, Discoveries) else result.n


def _shares(lengths: list[int]) -> list[int]:
    """Return how many rows of each group to list, so that the total stays within MAX_ROWS.

    Short lists stay whole, and long ones share the rest of the room evenly.
    """
    limits = np.arange(1, MAX_ROWS + 1)
    most = limits[np.minimum.outer(limits, lengths).sum(axis=1) <= MAX_ROWS].max(initial=1)
    return [min(each, int(most)) for each in lengths]


def _lead(is_test: bool, total: int, listed: int, parts: list[_Part]) -> str:
    """Return the sentence above the table, on how many cases it lists and in what order."""
    text = counted(total, "discovery" if is_test else "estimate")
    signs = np.concatenate([each.signs for each in parts])
    if len(signs) == total:
        text += f": {(signs > 0).sum():,} up and {(signs < 0).sum():,} down"
        if len({each.direction for each in parts}) == 1:
            text += f", {parts[0].direction}"
    within = " in each group" * (len(parts) > 1)
    first = "strongest" if is_test else "most extreme"
    if listed < total:
        return f"{text}. Listed are {listed:,}, the {first}{within}; the output table has all."
    return f"{text}. The {first} come first{within}." if total > 1 else f"{text}."


def _stacked(parts: dict[str, _Part], by: str | None) -> list[Column]:
    """Return the groups' columns stacked into one table, with a column of group labels.

    Groups may have been read differently, so a column can be blank in some.
    """
    tables, known = [], dict[tuple[str, str], Column]()
    for label, part in parts.items():
        first, *rest = part.columns
        labels = [printable(label)] * len(first.cells)
        columns = [first, *([Column(by, labels, "choice")] if by else []), *rest]
        keyed = {(each.name, each.meaning): each for each in columns}
        tables.append(pd.DataFrame({str(key): each.cells for key, each in keyed.items()}))
        known |= keyed
    table = pd.concat(tables).fillna("")
    columns = [attrs.evolve(each, cells=table[str(key)].tolist()) for key, each in known.items()]
    return [each for each in columns if any(each.cells)]


def _part(result: TableResult, most: int) -> _Part:
    """Return the columns that list one group's strongest cases, up to `most` of them."""
    reader, renamed = result._decision.reader, result._digest.renamed
    answers = _answers(result)
    needed = [
        *reader.names,
        *(WORLD if result._map else ()),
        *(renamed.get(each, each) for each in (*answers, "null_mean")),
    ]
    is_test = isinstance(result, Discoveries)
    needed += [renamed.get("discovery", "discovery")] * is_test
    # A Dask table would be computed again, and a user may have changed the table since.
    if not isinstance(result.table, pd.DataFrame):
        return _of_digest(result, most)
    table = by_address(result.table)
    if {*needed} - {*table.columns} or len(table) != result._digest.rows:
        return _of_digest(result, most)

    def answer(name: str) -> Array:
        return as_numbers(table[renamed.get(name, name)])

    rows = np.flatnonzero(~np.isnan(answer(answers[0])))
    if is_test and _length(result):
        rows = np.flatnonzero(answer("discovery") == 1)
        keys = [answer(name)[rows] for name in ("p_relevant", "lfdr") if name in answers]
    elif is_test:
        keys = [answer("p_relevant")[rows]]
    else:
        keys = [-np.abs(answer("posterior_mean") - answer("null_mean"))[rows]]
        keys += [-answer("prob_beyond")[rows]] if "prob_beyond" in answers else []
    rows = rows[np.lexsort(keys)][: None if is_test and _length(result) else most]
    frame = table.iloc[rows]
    landmarks = Landmarks.of(reader.plan, table)
    z = reader.statistic.read(frame)[0]
    signs, direction = _signs(result, frame, landmarks, z - answer("null_mean")[rows])
    frame = frame.iloc[:most]
    columns = _inputs(result, frame, landmarks, z[:most])
    if is_test and len(signs):
        words = np.select([signs[:most] > 0, signs[:most] < 0], ["up", "down"], "")
        columns.append(Column("direction", words.tolist(), "choice"))
    if is_test and (own := own_adjusted(result, table)):
        meaning = "the table's own adjusted p-value, which played no part here"
        columns.append(Column.of(own, as_numbers(frame[own]), meaning))
    columns += [
        Column.of(renamed.get(name, name), answer(name)[rows[:most]], _MEANINGS.get(name, ""))
        for name in answers
    ]
    return _Part(columns, signs if is_test else np.zeros(0), direction)


def _answers(result: TableResult) -> list[str]:
    """Return the names of the output columns to show in the report's table."""
    present = result._digest.shown["y"]
    sizes = (*RATIO_COLUMNS, "lfsr") if "posterior_ratio" in present else POSTERIOR_COLUMNS
    names = _TESTS if isinstance(result, Discoveries) else (*sizes, "prob_beyond")
    return [name for name in names if name in present and present[name].notna().any()]


def _of_digest(result: TableResult, most: int) -> _Part:
    """Return the listed cases from the result's stored top rows, without reading its table."""
    shown, reader = result._digest.shown, result._fitted.reader
    if "discovery" in shown["y"] and _length(result):
        shown = shown[shown["y", "discovery"]]
    shown = shown[shown["y", "weight"].eq(1).cummin()].head(most)  # the rest are a sample
    columns = [Column.of(result._noun, shown["y", "label"])]
    if effect := result._digest.landmarks.labels.get("effect"):
        columns.append(Column.of(effect, shown["marks", "effect"]))
    kinds = list(reader.kinds.by_name.items())[:_MAX_COVARIATES]
    columns += [Column.of(name, kind.show(shown["x", name])) for name, kind in kinds]
    columns.append(Column.of(reader.statistic.label, shown["y", "z"]))
    return _Part(columns + _columns_of(shown["y"][_answers(result)]), np.zeros(0))


def _inputs(
    result: TableResult, frame: pd.DataFrame, landmarks: Landmarks, z: Array
) -> list[Column]:
    """Return the input columns to list for each case: names, place, effect, score, covariates."""
    reader, marks = result._decision.reader, landmarks.columns
    plan, kinds = reader.plan, reader.kinds.by_name
    columns = [_names(frame, [name for name in plan.id if name in frame], plan.noun)]
    if result._map:
        at = frame[[*WORLD]].itertuples(index=False)
        columns = [Column("voxel (x y z, mm)", [f"({x:.4g} {y:.4g} {z:.4g})" for x, y, z in at])]
    taken = {*plan.id, *plan.by, *kinds, *reader.statistic.sources}
    aliases = [k for k in frame if k not in taken and means(k, "id") and not is_nested(frame[k])]
    aliases.sort(key=lambda name: "id" in name.lower())  # people search by symbol
    place = [marks[role] for role in ("chromosome", "position") if role in marks]
    place = [name for name in place if name not in taken and not is_nested(frame[name])]
    for name in (*aliases[:1], *place):
        kind = "number" if name == marks.get("position") else "text"
        if (cells := _texts(frame[name])) != columns[0].cells:
            columns.append(Column(name, cells, kind))
    effect = marks.get("effect") or marks.get("ratio")
    if effect:
        sizes = landmarks.read(frame, np.arange(len(frame)))["effect"]
        columns.append(Column.of(effect, np.exp(sizes) if "ratio" in marks else sizes))
    elif (sign := reader.statistic.column("sign")) and np.isfinite(as_numbers(frame[sign])).all():
        columns.append(Column.of(sign, as_numbers(frame[sign])))
    if reader.statistic.label not in (effect, f"log({effect})"):
        columns.append(Column.of(reader.statistic.label, z))
    if events := reader.statistic.column("events"):
        columns.append(Column.of(events, as_numbers(frame[events])))
    for name in [k for k in kinds if k in frame and k not in plan.id][:_MAX_COVARIATES]:
        is_number = kinds[name].name == "number"
        values = as_numbers(frame[name]) if is_number else pd.Series(_texts(frame[name]))
        columns.append(Column.of(name, values))
    return columns


def _names(frame: pd.DataFrame, ids: list[str], noun: str) -> Column:
    """Return the column of case names, spelled as in the input, so that 007 stays 007."""
    place = "row {}" if pd.api.types.is_numeric_dtype(frame.index) else "{}"
    names = case_names(frame, ids) or [None] * len(frame)
    cells = [
        printable(name or place.format(at), _MAX_NAME)
        for name, at in zip(names, frame.index, strict=True)
    ]
    return Column(" / ".join(ids) or noun, cells)


def _texts(column: pd.Series) -> list[str]:
    return [printable(each or "", _MAX_NAME) for each in texts_of(column)]


def _signs(
    result: TableResult, frame: pd.DataFrame, landmarks: Landmarks, departures: Array
) -> tuple[Array, str]:
    """Return the sign of each case's effect, and a phrase that says where the signs come from.

    Both are empty if the table gives no direction.
    """
    if label := landmarks.labels.get("effect"):
        effects = landmarks.read(frame, np.arange(len(frame)))["effect"].to_numpy()
        if not np.isnan(effects).any():
            return np.sign(effects), f"by the sign of {label}"
    statistic = result._fitted.reader.statistic
    if statistic.unsigned or result.options.get("threshold") is not None:
        return np.zeros(0), ""
    return np.sign(departures), "relative to the mean of the null"
