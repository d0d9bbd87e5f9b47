"""Builds the report's table of cases, which holds every row of a table of ordinary size."""

import bisect
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import counted
from relframe.execution.groups import Groups
from relframe.inputs.columns import by_address
from relframe.inputs.covariates import as_numbers
from relframe.inputs.voxels import WORLD
from relframe.numerics import Array
from relframe.results.case_columns import (
    answer_names,
    directions,
    input_columns,
    name_columns,
    stored_columns,
)
from relframe.results.discoveries import Discoveries
from relframe.results.estimates import Estimates
from relframe.results.formats import in_common_order, printable
from relframe.results.listing import MEANINGS, Column, Listing, Lookup
from relframe.results.own_adjusted import own_adjusted
from relframe.results.table import TableResult

MAX_ROWS = 200_000  # at about 70 bytes each, so that the page can still be sent by e-mail
OTHER_ROWS = 10_000  # of a larger table, beside its discoveries
_PRINTED = 40  # about one page
_LISTED, _UNLISTED, _UNANSWERED = range(3)  # every estimate counts as listed
_ORDERS = {
    "ranks": "that rank highest",
    "top": "likeliest to be in the top",
    "prob_beyond": "likeliest to be beyond the threshold",
}
_WORDS = {
    True: ("selected", "tested, not selected", "not tested"),
    False: ("estimated", "", "not estimated"),
}


@attrs.frozen(eq=False)
class _Part:
    """The rows that one group contributes to the table of cases.

    `keys` has each row's `outcome`, and its `weakness` and `tiebreak`, by which rows are sorted. It
    may have the `sign` of a discovery, whose source is the `direction`, and whether the table's
    `own` adjusted p-value selects the row (`is_theirs`).
    """

    columns: list[Column]
    keys: pd.DataFrame
    direction: str = ""
    own: str | None = None


def case_listing(result: TableResult) -> Listing:
    """Return the report's table of cases, the strongest first."""
    groups: Mapping[str, TableResult] = result.groups or {"": result}
    rows = sum(result._split.sizes.values()) if result._split else result._digest.rows
    by = result._split.columns if result._split else ()
    lengths = [each._digest.rows for each in groups.values()]
    if rows > MAX_ROWS:
        others = max(OTHER_ROWS // len(groups), 1)
        lengths = _shares([getattr(each, "discoveries", 0) + others for each in groups.values()])
    parts = [
        _labelled(_part(each, most, by), result, [label])
        for (label, each), most in zip(groups.items(), lengths, strict=True)
    ]
    if rows <= MAX_ROWS:
        parts += _outside_groups(result)
    keys = pd.concat([each.keys for each in parts], ignore_index=True)
    order = np.lexsort([keys[name] for name in ("tiebreak", "weakness", "outcome")])
    columns, keys = [each.take(order) for each in _stacked(parts)], keys.iloc[order]
    is_test, own = isinstance(result, Discoveries), {each.own for each in parts if each.own}
    title = "The discoveries" if is_test else "The estimates"
    if isinstance(result, Discoveries) and not result.discoveries:
        title = f"The nearest {result._noun}s"
    absent = "not in the table" if len(keys) == rows else "not among the rows that this page holds"
    return Listing(
        title,
        columns,
        lead=f"{_lead(result, keys, parts)} {_extent(result, keys, rows)}",
        file="discoveries" if is_test else "estimates",
        views=_views(is_test, keys, " or ".join(map(printable, sorted(own)))),
        lookup=Lookup(keys["outcome"].to_numpy(), _WORDS[is_test], _quoted(result, own), absent),
        printed=_PRINTED,
    )


def _shares(lengths: list[int]) -> list[int]:
    """Return how many rows of each group to hold, so that the total stays within MAX_ROWS.

    Short lists stay whole, and long ones share the rest of the room evenly.
    """
    limits = range(1, MAX_ROWS + 1)
    most = bisect.bisect(limits, MAX_ROWS, key=lambda limit: np.minimum(limit, lengths).sum())
    return [min(each, max(most, 1)) for each in lengths]


def _part(result: TableResult, most: int, by: Sequence[str]) -> _Part:
    """Return one group's rows, or the `most` strongest of them."""
    reader, renamed, names = result._decision.reader, result._digest.renamed, answer_names(result)
    is_test = isinstance(result, Discoveries)
    if isinstance(result, Estimates) and result._ranking:
        names += result._ranking.columns
    added = [*names, "null_mean", "discovery" if is_test else "posterior_mean"]
    needed = [*reader.names, *(WORLD if result._map else ())]
    needed += [renamed.get(name, name) for name in (*added, "note")]
    # A Dask table would be computed again, and a user may have changed the table since.
    if not isinstance(result.table, pd.DataFrame):
        return _stored_part(result, most)
    table = by_address(result.table)
    if {*needed} - {*table.columns} or len(table) != result._digest.rows:
        return _stored_part(result, most)
    answers = {name: as_numbers(table[renamed.get(name, name)]) for name in added}
    keys, own = _keys(answers), own_adjusted(result, table) if is_test else None
    is_rival = isinstance(result, Discoveries) and own and result._asks_as_the_table_does
    if is_rival:
        keys["is_theirs"] = as_numbers(table[own]) <= result.options["alpha"]
    rows = _strongest(keys, most)
    frame, keys = table.iloc[rows], keys.iloc[rows].reset_index(drop=True)
    z, direction = reader.statistic.read(frame)[0], ""
    columns = name_columns(result, frame, by)
    if result._map and not by and result._map.has_clusters:
        numbers = result._map.cluster_numbers[rows]
        columns.append(Column.of("cluster", np.where(numbers > 0, numbers, np.nan)))
    columns += input_columns(result, frame, z)
    if isinstance(result, Discoveries):
        found, signs = (keys["outcome"] == _LISTED).to_numpy(), np.zeros(len(frame))
        departures = (z - answers["null_mean"][rows])[found]
        signs[found], direction = directions(result, frame[found], departures)
        words = np.select([signs > 0, signs < 0], ["up", "down"], "")
        columns.append(Column.of_texts("direction", words, "choice"))
        keys["sign"] = signs
    if own:
        meaning = "the table's own adjusted p-value, which played no part here"
        columns.append(Column.of(own, as_numbers(frame[own]), meaning))
    columns += _answer_columns(result, {name: answers[name][rows] for name in names}, keys)
    if at_least := result.options.get("at_least"):
        name = next(k for k in reversed(frame.columns) if "q_at_least" in k)  # it may be renamed
        meaning = f"the q-value for an effect of one sign in at least {at_least} of the groups"
        columns.append(Column.of(name, as_numbers(frame[name]), meaning))
        keys["is_replicated"] = columns[-1].values <= result.options["alpha"]
    columns.append(_notes(result, frame))
    return _Part(columns, keys, direction, own if is_rival else None)


def _stored_part(result: TableResult, most: int) -> _Part:
    """Return the strongest cases from the result's stored rows, without reading its table."""
    shown = result._digest.shown
    shown = shown[shown["y", "weight"].eq(1).cummin()].head(most)  # the rest are a sample
    names = answer_names(result)
    added = {*names, "null_mean", "discovery", "posterior_mean"} & {*shown["y"]}
    answers = {name: shown["y", name].to_numpy(float) for name in added}
    keys = _keys(answers)
    of_answers = _answer_columns(result, {name: answers[name] for name in names}, keys)
    return _Part([*stored_columns(result, shown), *of_answers], keys)


def _outside_groups(result: TableResult) -> list[_Part]:
    """Return the rows of groups that were not analysed, and of no group, with their notes."""
    split, table = result._split, result.table
    if not split or len(split.sizes) == len(split.results) or not isinstance(table, pd.DataFrame):
        return []
    table = by_address(table)
    if {*split.columns, result._digest.renamed.get("note", "note")} - {*table.columns}:
        return []
    labels = pd.Series(Groups(table, split.columns).labels())
    rows = np.flatnonzero(~labels.isin(list(split.results)))
    frame = table.iloc[rows]
    keys = pd.DataFrame({"outcome": _UNANSWERED, "weakness": 0.0, "tiebreak": 0.0}, index=rows)
    columns = [each for each in name_columns(result, frame, split.columns) if each.role]
    part = _Part([*columns, _notes(result, frame)], keys)
    return [_labelled(part, result, labels.iloc[rows].astype(object).fillna("").tolist())]


def _keys(answers: Mapping[str, Array]) -> pd.DataFrame:
    """Return each row's outcome, and the two numbers that sort the rows from the strongest."""
    if "discovery" in answers:
        p, is_listed = answers["p_relevant"], answers["discovery"] == 1
        outcome = np.select([is_listed, np.isnan(p)], [_LISTED, _UNANSWERED], _UNLISTED)
        weakness, tiebreak = np.where(is_listed, answers.get("lfdr", p), p), p
    else:
        mean = answers["posterior_mean"]
        tiebreak = -np.abs(mean - answers["null_mean"])
        outcome = np.where(np.isnan(mean), _UNANSWERED, _LISTED)
        chances = [-answers[name] for name in ("prob_top", "prob_beyond") if name in answers]
        weakness = answers.get("rank", chances[0] if chances else tiebreak)
    return pd.DataFrame({"outcome": outcome, "weakness": weakness, "tiebreak": tiebreak})


def _strongest(keys: pd.DataFrame, most: int) -> Array:
    """Return the positions of `most` rows: discoveries, then the table's own, then the nearest."""
    if len(keys) <= most:
        return np.arange(len(keys))
    rank = 2 * keys["outcome"].to_numpy()
    if "is_theirs" in keys:
        rank = np.where(keys["is_theirs"], rank.clip(max=1), rank)
    last = np.partition(rank, most - 1)[most - 1]
    sure, tied = np.flatnonzero(rank < last), np.flatnonzero(rank == last)
    room = most - len(sure)
    best = np.argpartition(keys["weakness"].to_numpy()[tied], room - 1)[:room]
    return np.sort(np.append(sure, tied[best]))


def _answer_columns(
    result: TableResult, answers: Mapping[str, Array], keys: pd.DataFrame
) -> list[Column]:
    renamed = result._digest.renamed
    columns = [Column.of(renamed.get(k, k), v, MEANINGS.get(k, "")) for k, v in answers.items()]
    if isinstance(result, Discoveries):
        words = np.array(["yes", "no", ""], dtype=object)[keys["outcome"]]
        columns.append(Column(renamed.get("discovery", "discovery"), words))
    return columns


def _notes(result: TableResult, frame: pd.DataFrame) -> Column:
    name = result._digest.renamed.get("note", "note")
    return Column.of_texts(name, frame[name], "note")


def _labelled(part: _Part, result: TableResult, labels: Sequence[str]) -> _Part:
    """Return the rows with their groups' labels after their names, if the result has groups."""
    if not result._split:
        return part
    values = np.broadcast_to(np.array(labels, dtype=object), len(part.keys))
    names = sum(each.role == "id" for each in part.columns)
    columns = [*part.columns[:names], Column(result._split.by, values, "group")]
    return attrs.evolve(part, columns=[*columns, *part.columns[names:]])


def _stacked(parts: Sequence[_Part]) -> list[Column]:
    """Return the groups' columns stacked into one table, without those that are wholly blank.

    Groups may have been read differently, so a column can be blank in some.
    """
    keyed = [{(c.name, c.meaning, c.is_number): c for c in part.columns} for part in parts]
    columns = []
    for key in in_common_order(keyed):
        first = next(each[key] for each in keyed if key in each)
        blank = np.nan if first.is_number else ""
        values = [
            each[key].values if key in each else np.full(len(part.keys), blank, first.values.dtype)
            for each, part in zip(keyed, parts, strict=True)
        ]
        columns.append(attrs.evolve(first, values=np.concatenate(values)))
    return [each for each in columns if each.is_filled.any()]


def _views(is_test: bool, keys: pd.DataFrame, own: str) -> dict[str, Array]:
    """Return the sets of rows that a reader may choose among, with "all rows" last."""
    outcome = keys["outcome"].to_numpy()
    ours = outcome == _LISTED
    views = {"discoveries" if is_test else "estimates": ours}
    if own:
        theirs, is_compared = keys["is_theirs"].eq(True), keys["is_theirs"].notna()
        views[f"selected here, not by {own}"] = ours & (is_compared & ~theirs).to_numpy()
        views[f"selected by {own}, not here"] = ~ours & theirs.to_numpy()
    if "is_replicated" in keys:
        views["replicated"] = keys["is_replicated"].eq(True).to_numpy()
    views[_WORDS[True][_UNLISTED]] = outcome == _UNLISTED
    views[_WORDS[is_test][_UNANSWERED]] = outcome == _UNANSWERED
    if not ours.any():  # the page then opens with the nearest cases
        views = {_WORDS[True][_UNLISTED]: outcome == _UNLISTED} | views
    views = {label: rows for label, rows in views.items() if rows.any()}
    is_all = len(views) == 1 and next(iter(views.values())).all()
    return {} if is_all else views | {"all rows": np.ones(len(keys), dtype=bool)}


def _quoted(result: TableResult, own: set[str]) -> list[tuple[str, str]]:
    """Return the columns that the answer to a search quotes, each with its label."""
    if not isinstance(result, Discoveries):
        labels = {"posterior_mean": "posterior mean", "posterior_ratio": "posterior ratio"}
        labels |= {"rank": "rank"} if result.options.get("ranks") else {}
    elif result.options["lfdr_cutoff"]:
        labels = {"lfdr": "lfdr"}
    else:  # this rule also caps the lfdr, so that a small q-value alone may not explain the outcome
        labels = {"q_value": "q"} | ({"lfdr": "lfdr"} if result.rule == "lfdr" else {})
    renamed = result._digest.renamed
    return [(renamed.get(k, k), v) for k, v in labels.items()] + [(k, k) for k in sorted(own)]


def _lead(result: TableResult, keys: pd.DataFrame, parts: Sequence[_Part]) -> str:
    """Return the sentences above the table, on how many cases it lists and in what order."""
    if not isinstance(result, Discoveries):
        shown = {*answer_names(result), *filter(result.options.get, ("ranks", "top"))}
        orders = (words for name, words in _ORDERS.items() if name in shown)
        first = next(orders, "farthest from their centre")
        return f"{counted(result.n, 'estimate')}, with those {first} first."
    if not result.discoveries:
        return "None is a discovery. Those with the smallest p-values come first."
    text, found = counted(result.discoveries, "discovery"), keys[keys["outcome"] == _LISTED]
    signs = found.get("sign", pd.Series()).dropna()
    if len(signs) == result.discoveries and signs.any():
        text += f": {(signs > 0).sum():,} up and {(signs < 0).sum():,} down"
        sources = {each.direction for each in parts if each.direction and each.keys["sign"].any()}
        text += f", {' or '.join(sorted(sources))}"
        if unsigned := (signs == 0).sum():
            text += f", and {unsigned:,} whose test gives no direction"
    return f"{text}." + " The strongest come first." * (result.discoveries > 1)


def _extent(result: TableResult, keys: pd.DataFrame, rows: int) -> str:
    """Return a sentence on which of the table's rows the page holds."""
    if len(keys) == rows:
        return f"All {counted(rows, 'row')} of the table can be looked up."
    listed, within = (keys["outcome"] == _LISTED).sum(), " in each group" * bool(result.groups)
    held = f"the strongest{within}"
    if isinstance(result, Discoveries) and 0 < result.discoveries == listed < len(keys):
        held = f"every discovery, and the nearest other {result._noun}s{within}"
    return f"This page holds {len(keys):,} of the {rows:,} rows: {held}. The output table has all."
