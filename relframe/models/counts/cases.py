"""Cases that are counts."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.core.contract.errors import DataError
from relframe.models.counts.families import Family
from relframe.numerics import Array


@attrs.frozen(eq=False, kw_only=True)
class Counts(Cases):
    """z is the observed rate. `size` holds the trials or the exposure, and is also a covariate."""

    size: Array
    size_name: str
    family: Family

    @classmethod
    def of(cls, cases: Cases, size: Array, size_name: str, family: Family) -> "Counts":
        fields: dict[str, Any] = {name: getattr(cases, name) for name in attrs.fields_dict(Cases)}
        return cls(**fields, size=size, size_name=size_name, family=family)

    @property
    def events(self) -> Array:
        events: Array = np.round(self.z * self.size)
        return events

    def informative(self) -> "Counts":
        """These cases, unless they leave the mean rate at an end of its range."""
        if not self.z.any():
            raise DataError("No case has an event, so there is no rate to learn from.")
        if self.z.min() == self.family.highest_rate:
            raise DataError("Every trial is an event, so there is no rate to learn from.")
        return self

    def at(self, covariates: pd.DataFrame, noise: Array | None = None) -> "Counts":
        return self._with(super().at(covariates), covariates[self.size_name].to_numpy(dtype=float))

    def take(self, rows: Array | slice) -> "Counts":
        return self._with(super().take(rows), self.size[rows])

    def joined(self, other: Cases) -> "Counts":
        assert isinstance(other, Counts)
        return self._with(super().joined(other), np.concatenate([self.size, other.size]))

    def _with(self, cases: Cases, size: Array) -> "Counts":
        return Counts.of(cases, size, self.size_name, self.family)


def as_counts(cases: Cases) -> Counts:
    assert isinstance(cases, Counts)
    return cases
