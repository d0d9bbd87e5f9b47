"""Whether, where and how the cases are not comparable (paper, section 2.4; Supplements C, D, H)."""

from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relframe.contract.errors import DataError, UsageError, unknown
from relframe.contract.sample import Sample
from relframe.converter.parallel import single_threaded
from relframe.converter.scoring import Scores
from relframe.converter.settings import probability, whole_number
from relframe.converter.tailored import Bag, EngineFailure
from relframe.numerics import Array
from relframe.relevance.cases import Cases
from relframe.relevance.lp import DEGREE
from relframe.tasks import conditional
from relframe.tasks.homogeneity import findings, homogeneity_pvalue
from relframe.tasks.reader import Inputs
from relframe.tasks.result import provenance
from relframe.tasks.study import Study, open_study
from relframe.tasks.tabular import TableResult
from relframe.tasks.trouble import check_size

_LP = tuple(f"lp{j + 1}" for j in range(DEGREE))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Diagnosis(TableResult):
    """What `diagnose` returns. In its methods, x is given as for a model's `at`.

    Attributes
    ----------
    p_value
        Of the hypothesis that the scores do not depend on the covariates.
    homogeneous
        Whether that hypothesis stands, at `alpha`.
    findings
        For each covariate and each of centre, spread, skew and tails: a correlation and a p-value.
    """

    p_value: float
    homogeneous: bool
    findings: pd.DataFrame
    _relevance_at: pd.DataFrame | None

    def relevance(self, x: Any, *, bootstrap: int = 100, level: float = 0.8) -> pd.DataFrame:
        """The relevance function d at ranks u, with its bootstrap `se`, `lower` and `upper`."""
        draws = whole_number("bootstrap", bootstrap, default=0, least=0)
        return conditional.relevance_curve(self._model, x, draws, probability("level", level))

    def density(self, x: Any, z: ArrayLike) -> Array:
        """f(z | x)."""
        return conditional.density(conditional.sample_at(self._model, x), z)

    def cdf(self, x: Any, z: ArrayLike) -> Array:
        """F(z | x)."""
        return conditional.cdf(conditional.sample_at(self._model, x), z)

    def quantile(self, x: Any, q: ArrayLike) -> Array:
        """Q(q | x)."""
        if not ((np.asarray(q) >= 0) & (np.asarray(q) <= 1)).all():
            raise UsageError("Quantile levels must lie between 0 and 1.")
        return conditional.sample_at(self._model, x).quantile(q)

    def along(self, covariate: str | None = None) -> pd.DataFrame:
        """N_rel, conditional quantiles and the relevant null along one covariate.

        The null comes by both approaches of Supplement D: `null_mean` and `null_sd` from the null
        engine on the LASER, and `q50` and `quartile_sd` from the conditional quartiles. Any other
        covariates stay at their median or commonest value.
        """
        model = self._model
        names = model.flattened.covariates.names
        covariate = covariate or self._main_covariate()
        if covariate not in names:
            raise UsageError(unknown("covariate", covariate, names))
        path = conditional.path_along(model, covariate)
        where, rows = model.flattened.locate(path), []
        with single_threaded():
            for center, lp in zip(where.center, where.coefficients, strict=True):
                y, weights = model.relevance.laser(lp)
                laser = Sample(center + y, weights, size=model.size)
                row = {"n_rel": model.size / (1 + lp @ lp)}
                row |= {f"q{q}": float(laser.quantile(q / 100)) for q in (5, 25, 50, 75, 95)}
                row["quartile_sd"] = (row["q75"] - row["q25"]) / 1.349
                try:
                    null = Bag.of(model.settings.test_null_engine, laser, None).null
                    row |= {"null_mean": null.mean, "null_sd": null.sd}
                except EngineFailure:
                    row |= {"null_mean": np.nan, "null_sd": np.nan}
                rows.append(row)
        return pd.concat([path.covariates[covariate], pd.DataFrame(rows)], axis=1)

    def _main_covariate(self) -> str:
        names = self._model.flattened.covariates.names
        mains = self.findings[self.findings["covariate"].isin(names)]
        return str(mains.loc[mains["correlation"].idxmax(), "covariate"])

    def _verdict(self) -> list[str]:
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
        return lines + [line for line in self._method() if not line.startswith("Method")]

    def _what_moves(self) -> list[str]:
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

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        if self._relevance_at is not None:
            return "The relevance function at that x", self._relevance_at.iloc[
                np.linspace(0, 199, 10).astype(int)
            ]
        ranked = self.findings.sort_values(["p_value", "correlation"], ascending=[True, False])
        return "Which covariate moves what", ranked.head(20)

    def _facts(self) -> dict[str, Any]:
        facts = {name: getattr(self, name) for name in ("p_value", "homogeneous", "findings")}
        along = {name: self.along(name) for name in [self._main_covariate()]}
        return facts | {"along": along, "relevance": self._relevance_at}


@attrs.frozen
class _Coefficients:
    """Stands in for both the scorer and the question: no engine is needed here."""

    study_size: int
    flattened: Any
    rule = None
    scored = _LP

    def score(self, cases: Cases) -> Scores:
        lp = self.flattened.locate(cases).coefficients if len(cases) else np.zeros((0, DEGREE))
        return Scores(dict(zip(_LP, lp.T, strict=True)), {})

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        cust = np.sum([np.square(each) for each in columns.values()], axis=0)
        return {"cust": cust, "n_rel": self.study_size / (1 + cust), **columns}

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        return columns["cust"]


def diagnose(
    data: Any = None,
    *,
    alpha: float = 0.05,
    at: Any = None,
    bootstrap: int = 100,
    level: float = 0.8,
    **inputs: Unpack[Inputs],
) -> Diagnosis:
    """Find out whether the cases are comparable, and if not, which covariate moves what.

    The table gains the paper's measures, whatever the recipe: `lp1` … `lp6` of the centred scores,
    `cust` = Σ lp², and `n_rel` = N/(1 + cust).

    Parameters
    ----------
    alpha
        The level of the test of homogeneity.
    at, bootstrap, level
        An x at which to report the relevance function, with a band from this many resamples.
    **inputs
        The statistic, the covariates `x`, and the options in docs/options.md.
    """
    alpha, level = probability("alpha", alpha), probability("level", level)
    bootstrap = whole_number("bootstrap", bootstrap, default=0, least=0)
    if inputs.get("relevance") not in (None, "lp"):
        raise UsageError("diagnose reports the LP relevance function; leave out relevance.")
    inputs["relevance"] = "lp"
    with open_study(data, None, inputs, task="test") as study:
        model = study.model
        _require_covariates(study)
        coefficients = _Coefficients(model.size, model.flattened)
        table, digest = study.table.answer(coefficients, coefficients)
        digest.announce()
        check_size(model)
        design = model.flattened.covariates.design(model.cases.covariates)
        p_value = homogeneity_pvalue(model.cases, design)
        point = None if at is None else model.kinds.by_names(at)
        return Diagnosis(
            n=digest.answered,
            table=table,
            digest=digest,
            p_value=p_value,
            homogeneous=p_value > alpha,
            findings=findings(model.cases, design, model.settings.learner),
            relevance_at=point and conditional.relevance_curve(model, point, bootstrap, level),
            **provenance(study, alpha=alpha, at=point, bootstrap=bootstrap, level=level),
        )


def _require_covariates(study: Study) -> None:
    if not study.model.kinds.by_name:
        raise UsageError("diagnose needs at least one covariate: --x COLUMN.")
    if study.model.is_global:
        raise DataError("No covariate varies, so there is nothing to diagnose.")
