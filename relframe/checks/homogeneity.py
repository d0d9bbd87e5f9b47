"""Tests whether the scores depend on the covariates, and finds which covariate moves what.

Each test asks whether a rank polynomial of the scores is correlated with a basis of one covariate.
It is a score test with a sandwich variance: the large-sample form of the permutation test.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from relframe.core.cases import Cases
from relframe.core.covariates import Design, Ordered
from relframe.core.ranks import RankPolynomials
from relframe.models.curves import Regression
from relframe.numerics import Array, fences

ASPECTS = ("centre", "spread", "skew", "tails")
# A covariate is cut into this many bands: enough to show a jump, with 50 of 1,000 cases in each.
_BANDS = 20
# Interactions are tested among at most this many covariates, as the pairs grow quadratically.
_MAX_PAIRED = 6
# One test has at most this many basis columns, as their covariance matrix is inverted.
_MAX_COLUMNS = 300


def homogeneity_pvalue(cases: Cases, design: Design) -> float:
    """Return the p-value for the hypothesis that the scores do not depend on the covariates.

    It is the Šidák-adjusted minimum over all the score tests. The scores are not centred first, so
    that a moving centre is detected too.
    """
    bases = list(_bases(design).values())
    bases += [each for _, each in _interactions(design)]
    for column in design.covariates.columns:
        if isinstance(column, Ordered) and len(column.basis) > _BANDS and len(cases) >= 50 * _BANDS:
            band = (column.ranks(design.rows[column.name]) * _BANDS).astype(int)
            bases.append(np.eye(_BANDS)[band])  # for changes too abrupt for a polynomial
    polynomials = _polynomials(cases.z, cases)
    pvalues = [p for basis in bases for p in score_tests(basis, polynomials, cases.weights)[0]]
    return float(-np.expm1(len(pvalues) * np.log1p(-min(*pvalues, 1 - 1e-16))))


def findings(cases: Cases, design: Design, learner: Any) -> pd.DataFrame:
    """Return a table of how each covariate moves the scores' centre, spread, skew and tails.

    Each row has a correlation and a Bonferroni-adjusted p-value. The spread is judged once the
    centre is taken out, and the shape once the spread is too. Each covariate is judged beyond what
    the others explain, so a mere proxy is not blamed.
    """
    polynomials = _aspect_scores(cases, design, learner)
    mains = _bases(design)
    is_adjustable = sum(each.shape[1] for each in mains.values()) <= _MAX_COLUMNS
    rows: list[tuple[str, str, float, float]] = []
    for name, basis in [*mains.items(), *_interactions(design)]:
        others = [each for other, each in mains.items() if other != name] if is_adjustable else []
        own, unexplained = basis, polynomials
        if others:
            both = _residuals(np.hstack([basis, polynomials]), np.hstack(others), cases.weights)
            own, unexplained = np.split(both, [basis.shape[1]], axis=1)
        pvalues, sizes = score_tests(own, unexplained, cases.weights)
        rows += zip(itertools.repeat(name), ASPECTS, sizes, pvalues, strict=False)
    table = pd.DataFrame(rows, columns=["covariate", "aspect", "correlation", "p_value"])
    if cases.unsigned:
        table = table[table["aspect"].isin(["spread", "tails"])].reset_index(drop=True)
    return table.assign(p_value=np.minimum(table["p_value"] * len(table), 1))


def _aspect_scores(cases: Cases, design: Design, learner: Any) -> Array:
    def fitted(values: Array) -> Array:
        return Regression.fit(learner, design, values[:, None], cases.weights).predict(design)[:, 0]

    z = cases.z.clip(*fences(*cases.pooled(cases.z)))
    centered = z if cases.unsigned else z - fitted(z)
    flattened = centered
    for _ in range(3):  # each round takes out most of the spread that is left
        sizes = np.abs(flattened)
        flattened = flattened / np.exp(fitted(np.log(sizes + 0.3 * np.median(sizes))))
    # The centre is tested on z itself: in its ranks, two additive effects would seem to interact.
    shape = _polynomials(flattened, cases)[:, 2:]
    return np.column_stack([z / z.std(), _polynomials(centered, cases)[:, 1], shape])


def _polynomials(values: Array, cases: Cases) -> Array:
    basis = RankPolynomials.fit(*cases.pooled(values), len(ASPECTS))(values)
    return np.pad(basis, [(0, 0), (0, len(ASPECTS) - basis.shape[1])])


def _bases(design: Design) -> dict[str, Array]:
    return {each.name: each.basis[design.rows[each.name]] for each in design.covariates.columns}


def _interactions(design: Design) -> list[tuple[str, Array]]:
    columns = design.covariates.columns
    low = {
        each.name: each.basis[design.rows[each.name], : 2 if isinstance(each, Ordered) else None]
        for each in (columns if len(columns) <= _MAX_PAIRED else ())
    }
    return [
        (f"{a} × {b}", (low[a][:, :, None] * low[b][:, None, :]).reshape(len(design), -1))
        for a, b in itertools.combinations(low, 2)
        if low[a].shape[1] * low[b].shape[1] <= min(_MAX_COLUMNS, len(design) / 20)
    ]


def _residuals(values: Array, others: Array, weights: Array) -> Array:
    gram = (others.T * weights) @ others
    residuals: Array = values - others @ (linalg.pinvh(gram) @ ((others.T * weights) @ values))
    return residuals


def score_tests(basis: Array, responses: Array, weights: Array) -> tuple[list[float], list[float]]:
    """Test each response for correlation with the columns of `basis`.

    Return the p-values, and the multiple correlations less what chance alone would give.
    """
    basis, responses = (
        each - np.average(each, axis=0, weights=weights) for each in (basis, responses)
    )
    pvalues, sizes = [], []
    for response in responses.T:
        terms = basis * (weights * response)[:, None]
        inverse, df = linalg.pinvh(terms.T @ terms, rtol=1e-9, return_rank=True)
        chi2 = terms.sum(axis=0) @ inverse @ terms.sum(axis=0)
        pvalues.append(float(special.chdtrc(df, chi2)) if df else 1.0)
        sizes.append(float(np.sqrt(max(chi2 - df, 0) * np.square(weights).sum()) / weights.sum()))
    return pvalues, sizes
