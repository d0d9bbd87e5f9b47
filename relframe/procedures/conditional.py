"""Evaluates a fitted model at covariate values that a user gives (paper, Supplements D and H)."""

import functools
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from relframe.checks.catalogue import run_checks_of_new
from relframe.core.cases import Cases
from relframe.core.contract.errors import UsageError, collect_warnings, unknown
from relframe.core.contract.null import Null
from relframe.core.contract.sample import Sample
from relframe.core.converter import Converter, stream
from relframe.core.engine_fit import EngineFailure, EngineFit
from relframe.core.relevance import Location, Relevance
from relframe.execution.digest import Digest
from relframe.execution.parallel import parallel_map, single_threaded
from relframe.execution.table import Table
from relframe.inputs.reader import Reader
from relframe.models.counts.funnel import Funnel, funnel_of
from relframe.models.fitting import flatten, model_name, without_covariates
from relframe.numerics import Array, normal_logpdf
from relframe.numerics.arrays import NORMAL_IQR
from relframe.procedures.local_fit import LocalFit

LEVELS = (np.arange(200) + 0.5) / 200
_PATH_POINTS = 25


@attrs.frozen(eq=False)
class Conditional:
    """A fitted model that can be evaluated at any value x of the covariates.

    x is a value, a value for each covariate in order, or a mapping from their names.
    """

    converter: Converter
    reader: Reader

    @single_threaded()
    def overall(self) -> LocalFit:
        """Return the engine's fit without covariates, for scores that have no standard errors."""
        converter = without_covariates(self.converter)
        where = converter.flattened.locate(converter.cases.take(slice(1)))
        return LocalFit(converter, converter.fit_engine(where.coefficients[0]), where)

    def locate(self, x: Any) -> Location:
        """Return the model's centre, scale and coefficients at x, and warn if x is out of range."""
        point = self._point(x)
        self.converter.flattened.covariates.warn_if_new(point.covariates)
        return self.converter.flattened.locate(point)

    @single_threaded()
    def at(self, x: Any) -> LocalFit:
        """Return the engine fitted to the sample that is relevant to x."""
        where = self.locate(x)
        return LocalFit(self.converter, self.converter.fit_engine(where.coefficients[0]), where)

    def laser(self, x: Any, *, drawn: bool = False) -> Sample:
        """Return the sample of z-scores that is relevant to x, LASER(x).

        It is a weighted sample. With `drawn`, it is resampled if the `sampling` option says so.
        """
        where = self.locate(x)
        values, weights = self.converter.relevance.laser(where.coefficients[0])
        if drawn:
            sample = self.converter.sample(where.coefficients[0])
            values, weights = sample.values, sample.weights
        return Sample(where.unflatten(values), weights, size=self.converter.size)

    @single_threaded()
    def relevance(self, x: Any, bootstrap: int, level: float) -> pd.DataFrame:
        """Return a table of the relevance function at x, over evenly spaced ranks u.

        It has a standard error and a confidence band if `bootstrap` is more than 1.
        """
        d = _d(self.converter.relevance, self.locate(x).coefficients[0])
        curve = pd.DataFrame({"u": LEVELS, "d": d})
        if bootstrap < 2:
            return curve
        work = functools.partial(_bootstrap_d, self.converter, self._point(x))
        draws = parallel_map(work, range(bootstrap), self.converter.settings.jobs, "bootstrap")
        error = np.std(draws, axis=0, ddof=1)
        reach = special.ndtri((1 + level) / 2) * error
        return curve.assign(se=error, lower=np.maximum(d - reach, 0), upper=d + reach)

    @single_threaded()
    def along(self, covariate: str) -> pd.DataFrame:
        """Return a table of the scores' quantiles, null and N_rel along one covariate."""
        converter = self.converter
        if covariate not in converter.flattened.covariates.names:
            raise UsageError(unknown("covariate", covariate, converter.flattened.covariates.names))
        path = _path_along(converter, covariate)
        where, rows = converter.flattened.locate(path), []
        for center, lp in zip(where.center, where.coefficients, strict=True):
            y, weights = converter.relevance.laser(lp)
            laser = Sample(center + y, weights, size=converter.size)
            row = {"n_rel": converter.size / (1 + lp @ lp)}
            row |= {f"q{q}": float(laser.quantile(q / 100)) for q in (5, 25, 50, 75, 95)}
            row["quartile_sd"] = (row["q75"] - row["q25"]) / NORMAL_IQR
            try:
                null = EngineFit.of(converter.settings.null.engine, laser, None).null
                rows.append(row | {"null_mean": null.mean, "null_sd": null.sd})
            except EngineFailure:
                rows.append(row | {"null_mean": np.nan, "null_sd": np.nan})
        return pd.concat([path.covariates[covariate], pd.DataFrame(rows)], axis=1)

    @single_threaded()
    def shape_at(self, covariates: pd.DataFrame, row: int) -> Null:
        """Return the shape of the null at one row of covariates, with mean 0 and sd 1."""
        converter = self.converter
        case = converter.cases.at(covariates.iloc[[row]].reset_index(drop=True))
        null = converter.fit_engine(converter.flattened.locate(case).coefficients[0]).null
        return attrs.evolve(null, mean=0.0, sd=1.0)

    @single_threaded()
    def funnel(self, covariates: pd.DataFrame, rates: Array) -> Funnel:
        """Return the limits of a funnel plot, for counts with these covariates and rates."""
        return funnel_of(self.converter, covariates, self.reader.statistic.sources[-1], rates)

    def check_new(self, rows: Table, digest: Digest) -> None:
        """Warn of problems in new cases that this model has answered for."""
        run_checks_of_new(self.converter, rows, digest)

    @property
    def scores(self) -> Sample:
        """All the scores that were fitted, as one sample."""
        cases = self.converter.cases
        return Sample(*cases.pooled(cases.z), size=self.converter.size)

    @property
    def is_quick_to_refit(self) -> bool:
        """Whether the model is the paper's, whose refit for a bootstrap is one regression."""
        return model_name(self.converter.cases, self.converter.settings) == "lp"

    def _point(self, x: Any) -> Cases:
        """Return a placeholder case that has the covariates x."""
        point = self.reader.kinds.point(x)
        precision = self.reader.statistic.precision_at(point)
        return attrs.evolve(self.converter.cases.at(point), **precision)


def density(sample: Sample, z: ArrayLike) -> Array:
    """Return a sample's density at z, by a normal kernel with Silverman's bandwidth."""
    bandwidth = 0.9 * sample.robust_null().sd * min(sample.size, len(sample.values)) ** -0.2
    points, weights = sample.binned(bandwidth / 5)
    kernels = np.exp(normal_logpdf((np.asarray(z, dtype=float)[..., None] - points) / bandwidth))
    estimate: Array = kernels @ weights / (bandwidth * sample.size)
    return estimate


def _d(relevance: Relevance, coefficients: Array) -> Array:
    """Return the relevance function at evenly spaced ranks, scaled to integrate to 1."""
    y = Sample(relevance.y, relevance.weights).quantile(LEVELS)
    mass = np.average(relevance.density(coefficients, relevance.y), weights=relevance.weights)
    d: Array = relevance.density(coefficients, y) / mass
    return d


def _bootstrap_d(converter: Converter, point: Cases, draw: int) -> Array:
    """Return the relevance function at a point, refitted to one bootstrap resample of the cases."""
    cases, settings = converter.cases, converter.settings
    rows = np.sort(stream(settings.seed, 3, draw).integers(len(cases), size=len(cases)))
    resample = cases.take(rows)
    if model_name(cases, settings) != "lp":  # the others take copies of a row for correlated noise
        rows, copies = np.unique(rows, return_counts=True)
        resample = attrs.evolve(cases.take(rows), weights=cases.weights[rows] * copies)
    with collect_warnings(repeat=False):
        refit = flatten(resample, settings)
    return _d(refit.relevance, refit.locate(point).coefficients[0])


def _path_along(converter: Converter, covariate: str) -> Cases:
    """Return placeholder cases that span one covariate, with the others at their median or mode."""
    frame = converter.cases.covariates
    column = frame[covariate]
    if pd.api.types.is_float_dtype(column):
        sample, seen = Sample(column.clip(-1e300, 1e300), converter.cases.weights), np.sort(column)
        places = np.searchsorted(seen, sample.quantile(np.linspace(0, 1, _PATH_POINTS)))
        values = np.unique(seen.take(places, mode="clip"))
    else:
        values = np.sort(column.astype(str).value_counts().index[: 2 * _PATH_POINTS])
    typical = {
        name: each.median() if pd.api.types.is_float_dtype(each) else each.mode().iloc[0]
        for name, each in frame.items()
    }
    return converter.cases.at(pd.DataFrame(typical | {covariate: values}))
