"""The result class of `case`, with its summary and its plots."""

import math
from functools import partial
from typing import Any

import attrs
import pandas as pd

from relframe.core.contract.posterior import Posterior
from relframe.numerics import Array
from relframe.procedures.local_fit import LocalFit
from relframe.results.base import Result
from relframe.results.estimates import describe_interval
from relframe.results.formats import Picture, at_point


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Case(Result):
    """The result of `case`: the answers for one case, with and without the covariates.

    Attributes
    ----------
    lp
        The LP coefficients of the relevance function at the case's x.
    center
        The centre of the scores at that x.
    customized, global_
        The answers, under the names of the columns of `discover` and `estimate`.
    """

    lp: Array
    center: float
    customized: dict[str, Any]
    global_: dict[str, Any]
    _fits: dict[str, LocalFit]
    _posteriors: dict[str, Posterior]

    _title = "Case"

    def _verdict(self, may_refit: bool = False) -> list[str]:
        unit = "effect" if self._fit.has_known_noise else "z"
        score = f"{unit} = {self.options['value']:g}"
        lp = ", ".join(f"{each:.3f}" for each in self.lp.round(3) + 0.0)
        relevance = f"has LP coefficients {lp}" if self.lp.round(3).any() else "is flat"
        return [
            f"The case with {score}{at_point(self.options['at'])}, among {self.n:,} cases.",
            f"The centre there is {self.center:.4g}, and the relevance function {relevance}.",
            *([describe_interval(self.options)] if "lower" in self.customized else []),
            *self._method(),
        ]

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        names = [name for name, value in self.customized.items() if isinstance(value, float)]
        rows = [(name, self.global_.get(name, math.nan), self.customized[name]) for name in names]
        return "Global beside customized", pd.DataFrame(rows, columns=["", "global", "customized"])

    def _facts(self) -> dict[str, Any]:
        sides = {"customized": self.customized, "global": self.global_}
        return {"lp": self.lp, "center": self.center, **sides}

    def _pictures(self) -> dict[str, Picture]:
        from relframe.plots import local
        from relframe.results.at_point import PointPictures

        point, value, level = (self.options[name] for name in ("at", "value", "level"))
        here, where = PointPictures(self._fitted, point, level), at_point(point)
        pictures = dict[str, Picture]()
        if "p_relevant" in self.customized:
            has_lfdr = "lfdr" in self.customized
            curves = {
                name: fit.lfdr if has_lfdr else fit.pvalue for name, fit in self._fits.items()
            }
            z = local.span(self._fitted.scores.quantile([0.001, 0.999]), value)
            labels = self._fitted.reader.statistic.label, "lfdr" if has_lfdr else "p-value"
            pictures["lfdr"] = partial(local.curves, curves, z, value, labels, where)
        if self._posteriors:
            priors = {name: fit.prior for name, fit in self._fits.items()}
            shaded = self.customized["hpd"], (f"{level:.0%} HPD set", "effect", where)
            pictures["posterior"] = partial(local.posterior, self._posteriors, value, *shaded)
            pictures["prior"] = partial(local.prior, priors, where)
        if not self._fit.is_global:
            pictures["relevance"] = here.relevance
        return pictures | {"laser": here.laser}
