"""The likelihood and the posterior of some cases under one pattern of sharing, at several scales.

Arrays have an axis for the scales, one for the cases, and one for the contrasts, in that order.
"""

import functools
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import linalg

from relframe.numerics import Array


@attrs.frozen(eq=False)
class Pattern:
    """A pattern U, in the basis W for which W'VW = I and W'UW = diag(`values`). `back` is VW."""

    values: Array
    basis: Array
    back: Array

    @classmethod
    def of(cls, shape: Array, noise: Array) -> "Pattern":
        """Return the pattern of this covariance, scaled so that its largest variance is 1."""
        values, basis = linalg.eigh(shape / max(shape.diagonal().max(), 1e-300), noise)
        return cls(values.clip(0), basis, noise @ basis)


@attrs.frozen(eq=False)
class Block:
    """Some `rows` that lack equally many scores: those in `missing`, which are 0 in `z`."""

    rows: Array
    z: Array
    precision: Array
    missing: Array


def blocks(z: Array, precision: Array, components: int) -> Iterator[Block]:
    """Split the cases into blocks, so small that their arrays for all components fit in memory."""
    is_missing = np.isnan(z)
    counts = is_missing.sum(axis=1)
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        size = max(1_000_000 // (z.shape[1] * max(components, 10 * count)), 1)
        for rows in np.split(alike, range(size, len(alike), size)):
            missing = np.nonzero(is_missing[rows])[1].reshape(len(rows), count)
            yield Block(rows, np.nan_to_num(z[rows]), precision[rows], missing)


@attrs.frozen(eq=False, slots=False)
class Components:
    """One pattern at several scales, for one block of cases.

    In the pattern's basis, the scores are y and the effects have the variances `signal`. The
    inverse covariance of the scores that are present is diag(`inverse`) − C'C, where C is the
    `correction`.
    """

    pattern: Pattern
    y: Array
    signal: Array
    inverse: Array
    correction: Array | None
    log_determinant: Array

    @classmethod
    def of(cls, pattern: Pattern, scales: Array, block: Block) -> "Components":
        is_constant = not np.ptp(block.precision)
        precision = block.precision[:1] if is_constant else block.precision
        signal = np.multiply.outer(np.outer(scales, precision), pattern.values)
        inverse, log_determinant = 1 / (1 + signal), np.log1p(signal).sum(axis=2)
        correction = None
        if block.missing.size:
            absent = pattern.basis[block.missing]
            weighted = absent * inverse[:, :, None]
            root = np.linalg.cholesky(weighted @ absent.mT)
            correction = np.linalg.inv(root) @ weighted
            log_determinant = log_determinant + 2 * np.log(root.diagonal(0, 2, 3)).sum(axis=2)
        return cls(pattern, block.z @ pattern.basis, signal, inverse, correction, log_determinant)

    @functools.cached_property
    def solved(self) -> Array:
        """T⁻¹z, in the pattern's basis."""
        solved: Array = self.inverse * self.y
        if self.correction is not None:
            solved -= (self.correction.mT @ (self.correction @ self.y[:, :, None]))[..., 0]
        return solved

    def log_likelihood(self) -> Array:
        """Return log p(z), less a constant that is the same for every pattern and scale."""
        return np.asarray(
            -(np.einsum("snk,nk->sn", self.solved, self.y) + self.log_determinant) / 2
        )

    def projections(self) -> tuple[Array, Array]:
        """Return h = v'T⁻¹z and g = v'T⁻¹v, for each contrast's column v of V."""
        back = self.pattern.back
        h, g = self.solved @ back.T, self.inverse @ np.square(back).T
        if self.correction is not None:
            g = g - np.square(self.correction @ back.T).sum(axis=2)
        return h, np.broadcast_to(g.clip(1e-12), h.shape)

    def second_moment(self, weights: Array) -> Array:
        """Return the sum of E[μμ' | z] over the scales and cases, with these weights."""
        size, roots = self.y.shape[1], np.sqrt(weights)[:, :, None]
        means = (roots * self.signal * self.solved).reshape(-1, size)
        variances = (weights[:, :, None] * self.signal * self.inverse).sum(axis=(0, 1))
        moment = means.T @ means + np.diag(variances)
        if self.correction is not None:
            lost = (self.correction * (roots * self.signal)[:, :, None]).reshape(-1, size)
            moment += lost.T @ lost
        return np.asarray(self.pattern.back @ moment @ self.pattern.back.T)
