"""Counts as normal scores, for the analyses that describe how cases differ.

Raw rates are tied, and noisier in small cases whatever the truth. So each is replaced by its
randomised quantile residual under one null for all cases. These are N(0, 1) at every size and x if
the cases are alike.
"""

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import collect_warnings
from relframe.core.relevance import Location
from relframe.execution.parallel import single_threaded
from relframe.execution.sampling import uniform_sample
from relframe.inputs.cells import Cells
from relframe.inputs.counts import read_counts
from relframe.inputs.statistics import Statistic
from relframe.models.counts.null import CountsNull, quantile_residuals
from relframe.models.fitting import fit_converter
from relframe.numerics import Array
from relframe.procedures.reading import ParsedTable


@attrs.frozen(eq=False)
class RateScores(Statistic):
    """Reads counts as normal scores. `overall` is the location that all the cases share."""

    null: CountsNull
    overall: Location
    seed: int

    label_form = "normal score of {0} / {1}"
    states_null = False
    family = None

    @property
    def error_name(self) -> str:
        return self.sources[-1]

    def scores(self, cells: Cells) -> Array:
        counts = read_counts(cells)
        usable = ~np.any(list(cells.flawed.values()), axis=0)
        where = self.overall.take(np.zeros(usable.sum(), dtype=np.intp))
        # Equal counts are told apart by their order, so shuffled rows give the same set of scores.
        keys = pd.DataFrame({"z": counts.rate, "size": counts.size, "seed": self.seed})[usable]
        keys["copy"] = keys.groupby(["z", "size"]).cumcount()
        uniform = pd.util.hash_pandas_object(keys, index=False).to_numpy() / 2.0**64
        tails = self.null.tails(attrs.evolve(where, counts=counts[usable]))
        scores = np.full(len(usable), np.nan)
        scores[usable] = quantile_residuals(tails, uniform)
        return scores


def with_counts_as_scores(source: ParsedTable) -> ParsedTable:
    """Return the same table, to be read as normal scores if it holds counts."""
    if not (statistic := source.plan.statistic).family:
        return source
    settings = attrs.evolve(source.options, null=None, null_engine=None).resolve()
    with collect_warnings(repeat=False), single_threaded():  # the analysis gives them again
        cases = uniform_sample(source.open().partitions)
        cases = attrs.evolve(cases, covariates=cases.covariates.iloc[:, :0])
        converter = fit_converter(cases, settings)
        parts = CountsNull.of(converter), converter.locate(cases.take(slice(1))), settings.seed
    scores = RateScores(statistic.columns, statistic.alternative, *parts)
    return attrs.evolve(source, plan=attrs.evolve(source.plan, statistic=scores))
