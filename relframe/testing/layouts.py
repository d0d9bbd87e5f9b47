"""The checks of a layout, against a sample of its tool's output."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.layout import Layout
from relframe.core.contract.options import name_of
from relframe.inputs.choosing import best_form
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers
from relframe.inputs.default_covariates import with_derived
from relframe.inputs.layouts import layouts_from, own_p
from relframe.inputs.main_p import holds_p_values
from relframe.inputs.sources import Source
from relframe.inputs.statistics import as_flags, statistic_of
from relframe.inputs.vocabulary import is_adjusted

_MAX_CORRELATION = 0.9  # of ranks; signals alone do not tie a covariate so closely to the score


@attrs.frozen(eq=False)
class Trial:
    """A layout plugin, and a table that it should read."""

    plugin: Any
    table: Columns

    @property
    def name(self) -> str:
        return name_of(self.plugin)

    def read(self, table: Columns) -> list[Layout]:
        return layouts_from(self.plugin, list(table.contrasts()))

    @property
    def layouts(self) -> list[Layout]:
        """Those with a statistic. A table that it only explains has none."""
        found = self.read(self.table)
        assert found, "recognize gave no layout whose statistic is among the sample's columns."
        return [each for each in found if each.statistics]


def reads_the_sample(trial: Trial) -> None:
    """Return a layout whose statistic is in the sample, and gives scores."""
    for layout in trial.layouts:
        form = best_form(layout, trial.table, False, False)
        statistic = statistic_of(form, "two-sided", False)
        z, _ = statistic.read(trial.table.frame(statistic.sources))
        assert not np.isnan(z).all(), f"No row has a score by {as_flags(form)}."


def names_raw_p_values(trial: Trial) -> None:
    """Name as `p` a column of p-values that are not adjusted for multiple testing."""
    for name in filter(None, (own_p(each).get("p") for each in trial.layouts)):
        assert holds_p_values(trial.table[name]), f"{name} is not between 0 and 1."
        assert not is_adjusted(name), f"{name} is named like adjusted p-values. Name the raw ones."


def effects_agree_with_p_values(trial: Trial) -> None:
    """List `effects` that give the p-values, or else say which `test` those are from."""
    for layout in trial.layouts:
        if layout.effects:
            best_form(layout, trial.table, True, False)


def covariate_is_not_the_statistic(trial: Trial) -> None:
    """Name as `x` a column that is independent of the statistic under the null."""
    for layout in trial.layouts:
        statistic = statistic_of(layout.statistics[0], "two-sided", False)
        z, _ = statistic.read(trial.table.frame(statistic.sources))
        for name in layout.x:
            x = as_numbers(with_derived(trial.table.frame(trial.table), layout.derived)[name])
            columns = pd.DataFrame({"x": x, "z": z, "size": np.abs(z)})
            closest = columns.corr("spearman")["x"].iloc[1:].abs().max()
            assert not closest > _MAX_CORRELATION, (
                f"The covariate {name} has a rank correlation of {closest:.2f} with the score."
            )


def leaves_other_tables_alone(trial: Trial) -> None:
    """Return None unless the table has names that only this tool writes."""
    values = np.linspace(0.01, 0.99, 50)
    for names in (["a", "b"], ["id", "z", "p"], ["gene", "beta", "se", "pvalue"]):
        other = Source(pd.DataFrame(dict.fromkeys(names, values))).columns
        assert not trial.read(other), f"It claims a table of {', '.join(names)}."


def copes_with_a_missing_column(trial: Trial) -> None:
    """Test that a column is in the table before reading it, as people delete some."""
    for gone in trial.table:
        kept = {name: name for name in trial.table if name != gone}
        trial.read(Columns(kept, trial.table.values_of))


CHECKS = (
    reads_the_sample, names_raw_p_values, effects_agree_with_p_values,
    covariate_is_not_the_statistic, leaves_other_tables_alone, copes_with_a_missing_column,
)  # fmt: skip
