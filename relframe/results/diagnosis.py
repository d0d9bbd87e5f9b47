"""The result class of `diagnose`, with its summary and its plots."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relframe.core.contract.errors import UsageError
from relframe.inputs.values import probability, whole_number
from relframe.numerics import Array
from relframe.numerics.arrays import weighted_cdf
from relframe.procedures import conditional
from relframe.results.formats import Picture
from relframe.results.table import TableResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Diagnosis(TableResult):
    """The result of `diagnose`: whether and how the scores depend on the covariates.

    In its methods, x is a value, a value for each covariate in order, or a mapping from their
    names.

    Attributes
    ----------
    p_value
        The p-value of the hypothesis that the scores do not depend on the covariates.
    homogeneous
        Whether that hypothesis stands, at `alpha`.
    findings
        For each covariate and each of centre, spread, skew and tails: a correlation and a p-value.
    """

    p_value: float
    homogeneous: bool
    findings: pd.DataFrame
    _relevance_at: pd.DataFrame | None

    _title = "Diagnosis"

    def relevance(self, x: Any, *, bootstrap: int = 100, level: float = 0.8) -> pd.DataFrame:
        """Return a table of the relevance function d at ranks u, for the covariates x.

        Its columns `se`, `lower` and `upper` come from `bootstrap` resamples.
        """
        draws = whole_number("bootstrap", bootstrap, default=0, least=0)
        return self._fitted.relevance(x, draws, probability("level", level))

    def density(self, x: Any, z: ArrayLike) -> Array:
        """Return the conditional density of the scores at z, given the covariates x."""
        return conditional.density(self._fitted.laser(x), z)

    def cdf(self, x: Any, z: ArrayLike) -> Array:
        """Return the conditional distribution function of the scores at z, given covariates x."""
        laser = self._fitted.laser(x)
        return weighted_cdf(laser.values, laser.weights, z)

    def quantile(self, x: Any, q: ArrayLike) -> Array:
        """Return the conditional quantiles of the scores at levels q, given the covariates x."""
        if not ((np.asarray(q) >= 0) & (np.asarray(q) <= 1)).all():
            raise UsageError("Quantile levels must lie between 0 and 1.")
        return self._fitted.laser(x).quantile(q)

    def along(self, covariate: str | None = None) -> pd.DataFrame:
        """Return a table of the scores' quantiles and null at values along one covariate.

        Its column `n_rel` is the effective number of relevant cases.

        The null comes by both approaches of Supplement D: `null_mean` and `null_sd` from the null
        engine on the LASER, and `q50` and `quartile_sd` from the conditional quartiles. Any other
        covariates stay at their median or commonest value.
        """
        return self._fitted.along(covariate or self._main_covariate())

    def _main_covariate(self) -> str:
        """Return the name of the covariate on which the scores depend most strongly."""
        names = self._fit.covariates
        mains = self.findings[self.findings["covariate"].isin(names)]
        return str(mains.loc[mains["correlation"].idxmax(), "covariate"])

    def _findings(self, may_refit: bool) -> list[str]:
        p = "p < 1e-300" if self.p_value < 1e-300 else f"p = {self.p_value:.2g}"
        if self.homogeneous:
            lines = [
                f"No need to customize: the {self.n:,} cases look comparable (test of homogeneity, "
                f"{p}). A global analysis will do, though rare signals may still crowd somewhere."
            ]
        else:
            lines = [
                f"Customize: the {self.n:,} cases are not comparable (test of homogeneity, {p})."
            ]
            lines += self._what_moves() or ["No single covariate or aspect accounts for it."]
        n_rel = self._digest.shown["y", "n_rel"]
        lines.append(
            f"Once the centre is taken out, the effective number of relevant cases runs from "
            f"{n_rel.min():,.0f} to {n_rel.max():,.0f}."
        )
        return lines + self._method(of_engine=False)

    def _what_moves(self) -> list[str]:
        """Return a sentence for each covariate that moves the centre, spread, skew or tails."""
        found = self.findings[self.findings["p_value"] <= self.options["alpha"]]
        found = found.sort_values("correlation", ascending=False)
        degrees = pd.cut(
            found["correlation"], [-1, 0.08, 0.2, 9], labels=[" slightly", "", " strongly"]
        )
        phrases = "the " + found["aspect"] + degrees.astype(str)
        return [
            f"{name} moves {' and '.join(each)}."
            for name, each in phrases.groupby(found["covariate"], sort=False)
        ]

    def _top_cases(self) -> tuple[str, pd.DataFrame]:
        if self._relevance_at is not None:
            rows = np.linspace(0, len(self._relevance_at) - 1, 10).astype(int)
            return "The relevance function at that x", self._relevance_at.iloc[rows]
        ranked = self.findings.sort_values(["p_value", "correlation"], ascending=[True, False])
        return "Which covariate moves what", ranked.head(20)

    def _values(self) -> dict[str, Any]:
        facts = {name: getattr(self, name) for name in ("p_value", "homogeneous", "findings")}
        along = {name: self.along(name) for name in [self._main_covariate()]}
        return facts | {"along": along, "relevance": self._relevance_at}

    def _own_pictures(self) -> dict[str, Picture]:
        from relframe.plots import local
        from relframe.results.at_point import PointPictures

        shown = self._shown()

        def along(draw: Picture) -> Picture:
            def picture(ax: "Axes", covariate: str | None = None) -> None:
                draw(self.along(covariate), shown, ax)

            picture.__doc__ = draw.__doc__
            return picture

        first = shown.covariates.head(1)
        least_typical = {name: kind.show(first[name]).iloc[0] for name, kind in shown.kinds.items()}
        point = self.options["at"] or least_typical
        here = PointPictures(self._fitted, point, self.options["level"], self._relevance_at)
        paths = {each.__name__: along(each) for each in (local.quantiles, local.null, local.n_rel)}
        return paths | {"relevance": here.relevance, "laser": here.laser}
