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

# The largest rank correlation of a covariate with the score that signals alone could cause.
_MAX_CORRELATION = 0.9


@attrs.frozen(eq=False)
class Trial:
    """A layout plugin under test, with a sample table that it should recognise."""

    plugin: Any
    table: Columns

    @property
    def name(self) -> str:
        return name_of(self.plugin)

    def read(self, table: Columns) -> list[Layout]:
        return layouts_from(self.plugin, list(table.contrasts()))

    @property
    def layouts(self) -> list[Layout]:
        """The layouts that the plugin finds in the sample, except those that have no statistic."""
        found = self.read(self.table)
        assert found, "recognize gave no layout whose statistic is among the sample's columns."
        return [each for each in found if each.statistics]


def reads_the_sample(trial: Trial) -> None:
    """A layout plugin must recognise the sample table, and name columns that give usable scores."""
    for layout in trial.layouts:
        form = best_form(layout, trial.table, False, False)
        z, _ = statistic_of(form).read(trial.table)
        assert not np.isnan(z).all(), f"No row has a score by {as_flags(form)}."


def names_raw_p_values(trial: Trial) -> None:
    """A layout's `p` must be a column of p-values that are not adjusted for multiple testing."""
    for name in filter(None, (own_p(each).get("p") for each in trial.layouts)):
        assert holds_p_values(trial.table[name]), f"{name} is not between 0 and 1."
        assert not is_adjusted(name), f"{name} is named like adjusted p-values. Name the raw ones."


def effects_agree_with_p_values(trial: Trial) -> None:
    """A layout's `effects` must reproduce the table's p-values, unless it names another `test`."""
    for layout in trial.layouts:
        if layout.effects:
            best_form(layout, trial.table, True, False)


def covariate_is_not_the_statistic(trial: Trial) -> None:
    """A layout's covariate `x` must not be nearly a function of the statistic."""
    for layout in trial.layouts:
        z, _ = statistic_of(layout.statistics[0]).read(trial.table)
        for name in layout.x:
            x = as_numbers(with_derived(trial.table.frame(trial.table), layout.derived)[name])
            columns = pd.DataFrame({"x": x, "z": z, "size": np.abs(z)})
            closest = columns.corr("spearman")["x"].iloc[1:].abs().max()
            assert not closest > _MAX_CORRELATION, (
                f"The covariate {name} has a rank correlation of {closest:.2f} with the score."
            )


def leaves_other_tables_alone(trial: Trial) -> None:
    """A layout plugin must return None for a generic table that lacks its tool's column names."""
    values = np.linspace(0.01, 0.99, 50)
    for names in (["a", "b"], ["id", "z", "p"], ["gene", "beta", "se", "pvalue"]):
        other = Source(pd.DataFrame(dict.fromkeys(names, values))).columns
        assert not trial.read(other), f"It claims a table of {', '.join(names)}."


def copes_with_a_missing_column(trial: Trial) -> None:
    """A layout plugin must not fail if a column has been deleted; test for each before use."""
    for gone in trial.table:
        kept = {name: name for name in trial.table if name != gone}
        trial.read(Columns(kept, trial.table.values_of))


CHECKS = (
    reads_the_sample, names_raw_p_values, effects_agree_with_p_values,
    covariate_is_not_the_statistic, leaves_other_tables_alone, copes_with_a_missing_column,
)  # fmt: skip
