"""Counts as normal scores, for the analyses that describe how cases differ.

Raw rates are tied, and noisier in small cases whatever the truth. So each is replaced by its
randomised quantile residual under one null for all cases. These are N(0, 1) at every size and x if
the cases are alike. Dunn and Smyth (1996), "Randomized quantile residuals", Journal of
Computational and Graphical Statistics 5, 236–244.
"""

import attrs
import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.core.contract.errors import collect_warnings
from relframe.execution.parallel import single_threaded
from relframe.execution.sampling import uniform_sample
from relframe.inputs.cells import Cells
from relframe.inputs.statistics import Rate, Statistic
from relframe.models.counts.cases import as_counts
from relframe.models.counts.null import CountsNull, quantile_residuals
from relframe.models.fitting import fit_converter
from relframe.numerics import Array
from relframe.procedures.reading import Understood


@attrs.frozen(eq=False)
class RateScores(Statistic):
    rate: Rate
    null: CountsNull
    seed: int

    label_form = "normal score of {0} / {1}"
    states_null = False

    @property
    def error_name(self) -> str | None:
        return self.rate.error_name

    def scores(self, cells: Cells) -> Array:
        z = self.rate.scores(cells)
        usable = ~np.any(list(cells.flawed.values()), axis=0)
        bare = Cases(pd.DataFrame(index=range(len(z))), z, np.ones(len(z)))
        cases = as_counts(self.rate.completed(bare, cells).take(usable))
        # Equal counts are told apart by their order, so shuffled rows give the same set of scores.
        counts = pd.DataFrame({"z": cases.z, "size": cases.size, "seed": self.seed})
        counts["copy"] = counts.groupby(["z", "size"]).cumcount()
        uniform = pd.util.hash_pandas_object(counts, index=False).to_numpy() / 2.0**64
        scores = np.full(len(z), np.nan)
        scores[usable] = quantile_residuals(self.null.tails(cases), uniform)
        return scores


def with_counts_as_scores(source: Understood) -> Understood:
    """The same table, read as scores if it holds counts."""
    if not isinstance(rate := source.plan.statistic, Rate):
        return source
    settings = attrs.evolve(source.options, null=None, null_engine=None).resolve()
    with collect_warnings(repeat=False), single_threaded():  # the analysis gives them again
        cases = uniform_sample(source.open().partitions)
        converter = fit_converter(
            attrs.evolve(cases, covariates=cases.covariates.iloc[:, :0]), settings
        )
        parts = rate, CountsNull.of(converter), settings.seed
    scores = RateScores(rate.columns, rate.alternative, *parts)
    return attrs.evolve(source, plan=attrs.evolve(source.plan, statistic=scores))
