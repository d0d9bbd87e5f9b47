"""Posterior draws of all the effects in a result of `estimate`, in the order of its table."""

import numpy as np

from relframe.core.contract.errors import UsageError
from relframe.core.converter import stream
from relframe.execution.groups import Groups
from relframe.execution.opening import is_on_dask
from relframe.execution.parallel import single_threaded
from relframe.execution.question import EngineQuestion
from relframe.inputs.columns import by_address
from relframe.inputs.values import whole_number
from relframe.numerics import Array
from relframe.procedures.joint.draws import draw_together
from relframe.procedures.ranking.sampler import Sampler
from relframe.procedures.ranking.shared_error import SharedError, correlated
from relframe.results.as_keywords import as_keywords
from relframe.results.table import TableResult

NOT_ON_DASK = "{} the whole table in memory, so they do not work on Dask. Compute the table first."
_STREAM = 8  # the code of the random numbers that draws use
_NULL = "null_mean", "null_sd"
_MIN_DRAWS = 50  # the shared error is imposed by reordering, which needs this many draws of a case
_MAX_CELLS = 1_000_000  # draws are reordered at once
_CHANGED = "The result's table has been changed, so its effects cannot be drawn. Change a copy."


def sampler_of(result: TableResult) -> Sampler:
    """Return the sampler for the rows of a result that has no groups."""
    reader, question = result._decision.reader, result._decision.question
    assert isinstance(question, EngineQuestion)
    table = by_address(result.table)
    if len(table) != result._digest.rows or {*reader.names} - {*table.columns}:
        raise UsageError(_CHANGED)
    return Sampler(reader.needed_of(table), reader, question.scorer, result._joint)


def column_of(result: TableResult, name: str) -> Array:
    """Return an output column of a result that has no groups, even if it had to be renamed."""
    if (name := result._digest.renamed.get(name, name)) not in result.table:
        raise UsageError(_CHANGED)
    return np.asarray(result.table[name], dtype=float)


def rows_of_groups(result: TableResult) -> list[tuple[TableResult, Array]]:
    """Return each group's result, or else the result itself, with its rows in the whole table."""
    if not result._split:
        return [(result, np.arange(len(result.table)))]
    if {*result._split.columns} - {*by_address(result.table).columns}:
        raise UsageError(_CHANGED)
    places = Groups(result.table, result._split.columns).places
    for label, each in result.groups.items():
        if not result.table.index[places.get(label, [])].equals(each.table.index):
            raise UsageError(_CHANGED)
    return [(each, places[label]) for label, each in result._split.results.items()]


@single_threaded()
def sample_effects(result: TableResult, n: int, seed: np.random.Generator | int | None) -> Array:
    """Return `n` rows of draws, with a column for each row of the table and NaN for no answer."""
    if is_on_dask(result.table):
        raise UsageError(as_keywords(NOT_ON_DASK.format("Draws need")))
    n, groups = whole_number("n", n, default=1, least=1), rows_of_groups(result)
    if not isinstance(seed, np.random.Generator):
        seed = stream(whole_number("rng", seed, default=result.seed, least=0), _STREAM)
    rng, is_joint = seed, any(each._joint for each, _ in groups)
    draws = np.full((max(n, _MIN_DRAWS) if is_joint else n, len(result.table)), np.nan)
    if joint := [(each._joint, rows) for each, rows in groups if each._joint]:
        draw_together([each for each, _ in joint], [rows for _, rows in joint], draws, rng)
    for each, rows in groups:
        _fill(draws, each, rows, rng)
    return draws[:n]


def _fill(draws: Array, result: TableResult, targets: Array, rng: np.random.Generator) -> None:
    """Complete the columns `targets` of the draws, which belong to one fitted prior."""
    sampler, n = sampler_of(result), max(len(draws), _MIN_DRAWS)
    error = SharedError.of(result._fitted.converter, sampler.scorer)
    factors, mean, noise = error.factors(n, rng), *(column_of(result, k) for k in _NULL)
    has_answer = ~np.isnan(column_of(result, "posterior_mean"))
    draws[:, targets[~has_answer]] = np.nan
    answered, step = np.flatnonzero(has_answer), max(_MAX_CELLS // n, 1)
    for rows in np.split(answered, range(step, len(answered), step)):
        own = np.empty((n, len(rows)))
        is_drawn = sampler.is_joint(rows)
        if is_drawn.any():
            own[:, is_drawn] = draws[:, targets[rows[is_drawn]]]
        own[:, ~is_drawn] = sampler.draw(rows[~is_drawn], n, rng)
        cases = sampler.reader.read(sampler.frame.iloc[rows]).cases
        loadings = error.loadings(cases, mean[rows], noise[rows])
        draws[:, targets[rows]] = correlated(own, loadings, factors, rng)[: len(draws)]
