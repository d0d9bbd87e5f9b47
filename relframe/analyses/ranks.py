"""Adds ranks to a result of `estimate`."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.checks.wording import WORDING
from relframe.core.contract.errors import UsageError, counted, listing, warn
from relframe.core.converter import stream
from relframe.execution.digest import labels_of
from relframe.execution.groups import Groups
from relframe.execution.opening import is_on_dask
from relframe.execution.parallel import single_threaded
from relframe.execution.question import output_names
from relframe.numerics import Array
from relframe.procedures.ranking.ranks import Summaries, rank_columns
from relframe.procedures.shrinkage.procedure import POSTERIOR_COLUMNS
from relframe.results.draws import NOT_ON_DASK, column_of, sampler_of
from relframe.results.estimates import Estimates
from relframe.results.formats import TOP_ROWS
from relframe.results.groups import ByLabel
from relframe.results.ranking import RANK_COLUMNS, Ranking

_STREAM = 7  # the code of the random numbers that ranks use


def with_ranks(result: Estimates, ranks: bool, top: int | None) -> Estimates:
    """Return the result with the columns that `ranks` and `top` ask for, within any groups."""
    if is_on_dask(result.table):
        raise UsageError(NOT_ON_DASK.format("Ranks need"))
    most = max(each.n for each in result.groups.values() or [result])
    if top and top > most:
        where = "largest group" if result.groups else "table"
        raise UsageError(f"--top {top} is more than the {counted(most, 'case')} in the {where}.")
    if not (split := result._split):
        result = _ranked(result, ranks, top)
        renamed = result._digest.renamed
    else:
        parts = {label: _ranked(each, ranks, top) for label, each in split.results.items()}
        first, places = next(iter(parts.values())), Groups(result.table, split.columns).places
        renamed, columns = first._digest.renamed, {}
        for name in (renamed.get(each, each) for each in _asked(ranks, top)):
            pieces = [each.table[name].set_axis(places[label]) for label, each in parts.items()]
            columns[name] = pd.concat(pieces).reindex(range(len(result.table))).array
        result = attrs.evolve(
            result,
            options=result.options | {"ranks": ranks, "top": top},
            table=_before_notes(result.table, columns),
            groups=ByLabel[Any](parts),
            split=attrs.evolve(split, results=parts),
        )
    if clashes := {name: renamed[name] for name in _asked(ranks, top) if name in renamed}:
        warn(text := WORDING["renamed"].format(old=listing(clashes), new=listing(clashes.values())))
        result = attrs.evolve(result, warnings=(*result.warnings, text))
    return result


def _asked(ranks: bool, top: int | None) -> list[str]:
    return [*RANK_COLUMNS * ranks, *["prob_top"] * bool(top)]


@single_threaded()
def _ranked(result: Estimates, ranks: bool, top: int | None) -> Estimates:
    """Return a result that has no groups, with its ranks."""
    mean, sd, lower, upper, lfsr = (column_of(result, name) for name in POSTERIOR_COLUMNS)
    sampler, level, is_blank = sampler_of(result), result.options["level"], np.isnan(mean)
    summaries = Summaries(mean, sd, lower, upper, lfsr, level, sampler.zero_probability)
    draw = functools.partial(sampler.draw, to_rank=True)
    columns = rank_columns(draw, summaries, top, stream(result.seed, _STREAM))
    count, expected = len(mean) - int(is_blank.sum()), None
    first = np.flatnonzero(columns["rank"] <= min(max(top or 0, TOP_ROWS), count))
    first = first[np.argsort(columns["rank"][first], kind="stable")]
    if top:
        expected = float(columns["prob_top"][first[:top]].sum())
    best = _best(result, first[:TOP_ROWS], columns)
    names = output_names(result.table.columns, asked := _asked(ranks, top))
    added = {
        names[name]: pd.arrays.IntegerArray(columns[name], is_blank.copy())
        if name in RANK_COLUMNS
        else columns[name]
        for name in asked
    }
    renamed = result._digest.renamed | {old: new for old, new in names.items() if old != new}
    return attrs.evolve(
        result,
        options=result.options | {"ranks": ranks, "top": top},
        table=_before_notes(result.table, added),
        digest=attrs.evolve(result._digest, renamed=renamed),
        ranking=Ranking(best, tuple(asked), count, top, expected),
    )


def _best(result: Estimates, rows: Array, columns: Mapping[str, Array]) -> pd.DataFrame:
    """Return a table of these rows for display: each one's label, estimates and ranks."""
    reader, frame = result._decision.reader, result.table.iloc[rows]
    label, observed = reader.statistic.label, reader.read(frame).cases.z
    best = {"case": labels_of(result.table, reader, rows, "row {}").to_numpy()}
    if "posterior_ratio" in result._digest.shown["y"]:
        best[reader.statistic.column("ratio") or label] = np.exp(observed)
        best["posterior_ratio"] = column_of(result, "posterior_ratio")[rows]
    else:
        best |= {label: observed, "posterior_mean": column_of(result, "posterior_mean")[rows]}
    return pd.DataFrame(best | {name: values[rows] for name, values in columns.items()})


def _before_notes(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Return the table with more columns before its last, which holds the notes."""
    added = pd.DataFrame(columns, index=table.index, copy=False)
    return pd.concat([table.iloc[:, :-1], added, table.iloc[:, -1:]], axis=1)
