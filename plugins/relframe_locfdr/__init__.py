"""The `locfdr` engine (Efron 2004; *Large-Scale Inference*, chapters 5 and 6)."""

import functools
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

import relframe
from relframe.numerics import Array, fences, natural_spline, normal_logpdf
from relframe_locfdr.nulls import central_matching, truncated_mle


@attrs.frozen
class Locfdr:
    """Efron's local false discovery rate, from a spline fit to the histogram."""

    name = "locfdr"

    null: Literal["auto", "theoretical", "mle", "central"] = attrs.field(
        default="auto",
        validator=attrs.validators.in_(("auto", "theoretical", "mle", "central")),
        metadata={"help": "How to find the null; auto uses a given one, and otherwise mle."},
    )
    edges: int = attrs.field(
        default=120,
        validator=[attrs.validators.ge(10), attrs.validators.le(10_000)],
        metadata={"help": "The number of bin edges in the histogram."},
    )
    df: int = attrs.field(
        default=7,
        validator=attrs.validators.ge(2),
        metadata={"help": "Degrees of freedom of the spline."},
    )
    cases_per_df: int = attrs.field(
        default=1,
        validator=attrs.validators.ge(1),
        metadata={"help": "Lower df, down to 7, until there are this many cases for each."},
    )

    def __attrs_post_init__(self) -> None:
        if self.df > self.edges - 3:
            raise ValueError(f"df must be at most edges - 3 = {self.edges - 3}, not {self.df}")

    def fit(self, sample: relframe.Sample | ArrayLike) -> "LocfdrFit":
        whole = relframe.Sample.of(sample)
        whole.robust_null()  # refuses scores with no spread
        sample = whole.without_outliers()
        low, lower_quartile, upper_quartile, high = sample.quantile([0, 0.25, 0.75, 1])
        edges = np.linspace(low, high, self.edges)
        centers = (edges[:-1] + edges[1:]) / 2
        df = min(self.df, max(sample.size // self.cases_per_df, 7))
        density = _poisson_fit(_spline(len(centers), df), sample.histogram(edges))
        central = (lower_quartile < centers) & (centers < upper_quartile)

        method = self.null if self.null != "auto" else "theoretical" if sample.null else "mle"
        if method == "mle":
            mean, sd, pi0 = truncated_mle(sample)
        elif method == "central":
            mean, sd, pi0 = central_matching(centers, density, central)
        else:
            mean, sd, _ = attrs.astuple(sample.null or relframe.Null())
        null_density = special.softmax(normal_logpdf((centers - mean) / sd)) * density.sum()
        if method == "theoretical":
            if not null_density[central].sum() > 0:
                raise relframe.DataError("The null lies nowhere near the middle of the scores.")
            pi0 = density[central].sum() / null_density[central].sum()

        lfdr = np.minimum(pi0 * null_density, density) / density
        certain = np.append(centers[lfdr == 1], mean)
        lfdr[(certain.min() <= centers) & (centers <= certain.max())] = 1
        if method == "mle":
            lfdr[np.abs(centers - mean) <= sd] = 1
        null = relframe.Null(mean, sd, min(pi0, 1))
        return LocfdrFit(null, centers, lfdr, fences(whole.values, whole.weights))


@attrs.frozen(eq=False)
class LocfdrFit:
    null: relframe.Null
    centers: Array
    curve: Array
    fences: tuple[float, float]

    def lfdr(self, z: ArrayLike) -> Array:
        """Return the local false discovery rate at z, interpolated between the histogram's bins.

        It is constant beyond the last bins, except that for outliers it falls with the null's
        density.
        """
        scores = np.asarray(z, dtype=float)
        is_outlier = (scores < self.fences[0]) | (scores > self.fences[1])
        nearest = scores.clip(self.centers[0], self.centers[-1])
        decay = np.minimum(self.null.logpdf(scores) - self.null.logpdf(nearest), 0)
        lfdr: Array = np.interp(scores, self.centers, self.curve) * np.exp(decay * is_outlier)
        return lfdr


@functools.cache
def _spline(bins: int, df: int) -> Array:
    return natural_spline(np.linspace(0, 1, bins), df)


def _poisson_fit(basis: Array, counts: Array) -> Array:
    """Smooth a histogram by Poisson regression (Lindsey's method), and return the fitted counts."""

    def deviance(eta: Array) -> float:
        return float(np.exp(np.minimum(eta, 300)).sum() - counts @ eta)

    root = np.sqrt(counts + 0.1)
    eta = basis @ linalg.lstsq(basis * root[:, None], root * np.log(counts + 0.1))[0]
    for _ in range(100):
        fitted = np.exp(eta)
        hessian = (basis.T * fitted) @ basis + 1e-10 * np.eye(basis.shape[1])
        step = basis @ np.linalg.solve(hessian, (counts - fitted) @ basis)
        if step @ (counts - fitted) < 1e-12:
            break
        before = deviance(eta)
        while deviance(eta + step) > before + 1e-9 * abs(before):
            step /= 2
        eta = eta + step
    means: Array = np.maximum(np.exp(eta), 1e-300)
    return means


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [Locfdr]
