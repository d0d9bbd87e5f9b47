"""The cases that a model is fitted to."""

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import NoNullError
from relframe.core.contract.sample import check_spread
from relframe.likelihoods.base import Likelihood
from relframe.likelihoods.counts import CountLikelihood
from relframe.likelihoods.normal import Normal
from relframe.numerics import Array, robust_location_scale
from relframe.numerics.sorting import lexical_order
from relframe.numerics.student import MAX_DF


@attrs.frozen(eq=False)
class Cases:
    """Scores with their covariates. A row stands for `weights` cases.

    `noise` holds standard errors. They, or the t behind z, may have `df`. `unsigned` says
    that the signs of z are unknown. A case may bring `decoys`, its scores under permuted labels,
    or be a negative control (`is_control`). If the cases have `counts`, z is their observed rate.
    """

    covariates: pd.DataFrame
    z: Array
    weights: Array
    noise: Array | None = None
    unsigned: bool = False
    decoys: Array | None = None
    is_control: Array | None = None
    df: Array | None = None
    counts: CountLikelihood | None = None

    @property
    def likelihood(self) -> Likelihood:
        """The likelihood of the effects, for cases that have counts or standard errors."""
        if self.counts:
            return self.counts
        assert self.noise is not None
        return Normal(self.z, self.noise, self.df)

    def at(self, covariates: pd.DataFrame) -> "Cases":
        """Return placeholder cases with scores of 0, for evaluating a model at these covariates."""
        rows = len(covariates)
        df = None if self.df is None else np.full(rows, np.median(self.df) if len(self) else MAX_DF)
        return Cases(covariates, np.zeros(rows), np.ones(rows), unsigned=self.unsigned, df=df)

    def __len__(self) -> int:
        return len(self.z)

    def take(self, rows: Array | slice) -> "Cases":
        noise, decoys, is_control, df = (
            None if each is None else each[rows]
            for each in (self.noise, self.decoys, self.is_control, self.df)
        )
        frame = self.covariates.iloc[rows].reset_index(drop=True)
        z, weights = self.z[rows], self.weights[rows]
        counts = self.counts and self.counts[rows]
        return Cases(frame, z, weights, noise, self.unsigned, decoys, is_control, df, counts)

    def bare(self) -> "Cases":
        """Return the same cases without their decoy scores and their marks of negative controls."""
        return attrs.evolve(self, decoys=None, is_control=None)

    def joined(self, other: "Cases") -> "Cases":
        """Return these cases followed by the `other` ones."""
        covariates = pd.concat([self.covariates, other.covariates], ignore_index=True)
        pairs = zip(self._arrays.items(), other._arrays.values(), strict=True)
        arrays = {name: np.concatenate([own, others]) for (name, own), others in pairs}
        counts = self.counts and other.counts and self.counts.joined(other.counts)
        return Cases(covariates, unsigned=self.unsigned, counts=counts, **arrays)

    def usable(self) -> "Cases":
        """Return the cases that can enter a fit: those with a finite score and standard error."""
        usable = np.isfinite(self.z)
        if self.noise is not None:
            usable &= self.noise < 1e150  # its square must be finite
        return self if usable.all() else self.take(usable)

    def hashes(self) -> Array:
        """Return a 64-bit hash of each case's score, covariates, standard error and df."""
        hashes = np.zeros(len(self), dtype=np.uint64)
        covariates = (column.array for _, column in self.covariates.items())
        for column in (self.z, *covariates, *[*self._arrays.values()][2:]):
            own = pd.util.hash_pandas_object(pd.Series(column, copy=False), index=False).to_numpy()
            hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + own
        return hashes

    @property
    def _arrays(self) -> dict[str, Array]:
        arrays = {"z": self.z, "weights": self.weights, "noise": self.noise, "df": self.df}
        return {name: each for name, each in arrays.items() if each is not None}

    def in_canonical_order(self) -> "Cases":
        """Return the cases sorted by their values, so that no fit depends on the order of rows."""
        keys = [
            column.to_numpy()
            if column.dtype == float
            else pd.factorize(column.astype(str), sort=True)[0]
            for _, column in self.covariates.items()
        ]
        return self.take(lexical_order([*[*self._arrays.values()][1:], self.z, *keys[::-1]]))

    def mirrored(self, values: Array) -> tuple[Array, Array]:
        """Return `values`, which has one entry for each case, and the cases' weights.

        If the signs of the scores are unknown, each value appears with both signs, at half weight.
        """
        if self.unsigned:
            return np.concatenate([-values, values]), np.tile(self.weights / 2, 2)
        return values, self.weights

    def pooled(self, values: Array) -> tuple[Array, Array]:
        """Return the cases' `values` in ascending order, with their weights.

        If the signs of the scores are unknown, each value appears with both signs, at half weight.
        """
        values, weights = self.mirrored(values)
        order = np.argsort(values)
        return values[order], weights[order]

    def location_scale(self, values: Array) -> tuple[float, float]:
        """Return the weighted median and robust sd (IQR/1.349) of one value for each case."""
        median, sd = robust_location_scale(*self.pooled(values))
        if not sd > 0:
            raise NoNullError("Half of the scores or more are equal, so there is no spread to fit.")
        check_spread(sd)
        return 0.0 if self.unsigned else median, sd
