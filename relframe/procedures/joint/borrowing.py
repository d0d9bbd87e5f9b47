"""Gives each contrast, as a covariate, what the other contrasts predict of its cases."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import UsageError, listing
from relframe.execution.opening import source_of
from relframe.execution.parallel import single_threaded
from relframe.execution.question import output_names
from relframe.inputs.covariates import label_of
from relframe.models.contrasts.borrowing import SharingModel
from relframe.models.contrasts.noise import correlation_of, noise_covariance
from relframe.numerics import Array
from relframe.procedures.joint.matching import Contrast, Matched
from relframe.procedures.reading import ParsedTable

PREDICTION = "predicted_z"
_MAX_SCORE = 40.0  # p-values underflow beyond it


@attrs.frozen(eq=False)
class Borrowing:
    """The noise's `correlation`, whether it `is_given`, and the contrasts that borrow."""

    correlation: pd.DataFrame
    is_given: bool
    borrowers: Sequence[str]

    @classmethod
    def of(cls, matched: Matched, noise: Array, is_given: bool, borrows: Array) -> "Borrowing":
        labels = list(matched.contrasts)
        correlation = pd.DataFrame(correlation_of(noise), labels, labels)
        return cls(correlation, is_given, [labels[k] for k in np.flatnonzero(borrows)])


@single_threaded()
def predict_scores(matched: Matched, correlation: Any) -> tuple[Borrowing, dict[str, Array]]:
    """Return how the contrasts borrow, and each one's prediction for its rows, or else NaN."""
    z = matched.matrix(_scores)
    is_given = correlation is not None
    noise = given_noise(correlation, list(matched.contrasts)) if is_given else noise_covariance(z)
    means, borrows = SharingModel.fit(z, noise).predictions()
    means[:, ~borrows] = np.nan
    pairs = zip(matched.contrasts.items(), means.T, strict=True)
    predictions = {label: contrast.column(column) for (label, contrast), column in pairs}
    return Borrowing.of(matched, noise, is_given, borrows), predictions


def with_prediction(table: ParsedTable, frame: pd.DataFrame, prediction: Array) -> ParsedTable:
    """Return a contrast with its prediction as a column, which is a covariate unless it is NaN."""
    name, plan = output_names(frame.columns, [PREDICTION])[PREDICTION], table.plan
    if not np.isnan(prediction).all():
        plan = attrs.evolve(plan, x=[*plan.x, name], prediction=name)
    return attrs.evolve(table, source=source_of(frame.assign(**{name: prediction})), plan=plan)


def require_signs(contrast: Contrast) -> None:
    """Refuse a contrast whose statistic does not have normal noise about a signed effect."""
    if contrast.cases.counts:
        raise UsageError("Counts cannot be analysed together across contrasts. Use --by alone.")
    if contrast.cases.unsigned:
        raise UsageError(
            "To analyse contrasts together, each effect needs its sign, and p-values alone have "
            "none. Add --sign COLUMN."
        )


def given_noise(correlation: Any, labels: Sequence[str]) -> Array:
    """Return the user's correlation matrix, checked, in the order of these contrasts."""
    if isinstance(correlation, pd.DataFrame) and not isinstance(correlation.columns, pd.RangeIndex):
        correlation = correlation.rename(index=label_of, columns=label_of)
        if absent := [k for k in labels if k not in correlation.index or k not in correlation]:
            raise UsageError(f"noise_correlation has no row and column for {listing(absent, 8)}.")
        correlation = correlation.loc[labels, labels]
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (len(labels),) * 2:
        raise UsageError(
            "noise_correlation must be a matrix of numbers, with a row and a column for each of "
            f"the {len(labels)} contrasts, in this order: {listing(labels, 8)}."
        )
    is_valid = np.allclose(matrix, matrix.T, atol=1e-6) and np.allclose(matrix.diagonal(), 1)
    if not (is_valid and np.linalg.eigvalsh(matrix)[0] > 1e-6):
        raise UsageError(
            "noise_correlation must be symmetric and positive definite, with 1 on its diagonal."
        )
    return matrix


def _scores(contrast: Contrast) -> Array:
    """Return a contrast's scores, relative to its stated null."""
    require_signs(contrast)
    null = contrast.table.settings().null.known
    if null is None:
        raise UsageError(
            "--joint needs a stated null, as an estimated one would follow the other contrasts and "
            "take shared effects for noise. If a null case's score is about N(0, 1), use "
            "--null bounded. If it is not, use --by alone."
        )
    return np.asarray(null.standardize(contrast.cases.z)).clip(-_MAX_SCORE, _MAX_SCORE)
