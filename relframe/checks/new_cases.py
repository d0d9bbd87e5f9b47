"""Checks that new cases are like those of the reference, whose fit judges them."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from relframe.checks.evidence import Finding
from relframe.core.cases import Cases
from relframe.core.contract.errors import counted
from relframe.core.converter import Converter
from relframe.numerics.arrays import weighted_cdf

_CHANCE = 0.001  # how often a fresh study of the same design may draw each warning
# The smallest gap between distribution functions that matters. Noise that is 25% wider gives it.
_MIN_DISTANCE = 0.05


def outside_range(converter: Converter, new: Cases) -> Iterator[Finding]:
    """Warn if new cases have covariates outside the reference's range, beyond what chance gives.

    A few cases of any fresh study lie just outside that range, and get no warning.
    """
    from scipy import stats

    for name in converter.flattened.covariates.names:
        old, values = converter.cases.covariates[name], new.covariates[name]
        if not pd.api.types.is_float_dtype(old):
            continue
        low, high = float(old.min()), float(old.max())
        count = int((~values.between(low, high)).sum())
        by_chance = stats.betabinom.sf(count - 1, len(new), 2, len(old) - 1)
        is_far = not values.between(2 * low - high, 2 * high - low).all()
        if count and (is_far or count == len(new) or by_chance < _CHANCE):
            cases = counted(new.weights @ ~values.between(low, high), "new case")
            yield Finding("warning", "outside_reference", {"name": name, "cases": cases})


def unseen_labels(converter: Converter, new: Cases) -> Iterator[Finding]:
    for covariate in converter.flattened.covariates.columns:
        values = new.covariates[covariate.name]
        if not pd.api.types.is_float_dtype(values) and (text := covariate.novelty(values)):
            yield Finding("warning", "unseen_label", {"text": text})


def unlike_reference(converter: Converter, new: Cases) -> Iterator[Finding]:
    """Warn if the new cases' scores, given their covariates, differ from the reference's.

    The Kolmogorov–Smirnov distance between their residuals must be both significant and large.
    """
    old = converter.cases.joined(converter.tied)
    samples = [each.pooled(converter.flattened.residuals(each)) for each in (old, new)]
    points = np.concatenate([values for values, _ in samples])
    distance = np.abs(weighted_cdf(*samples[0], points) - weighted_cdf(*samples[1], points)).max()
    sizes = [each.weights.sum() ** 2 / np.square(each.weights).sum() for each in (old, new)]
    by_chance = math.sqrt(math.log(2 / _CHANCE) / 2 * sum(1 / size for size in sizes))
    if distance > max(by_chance, _MIN_DISTANCE):
        yield Finding("warning", "unlike_reference", {"distance": distance})


CHECKS = (outside_range, unseen_labels, unlike_reference)
