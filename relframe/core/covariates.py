"""Turns covariates into the design matrix that a learner is fitted to."""

import functools
import itertools
from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import DataError, counted, listing, warn
from relframe.core.ranks import COVARIATE_DEGREE, RankPolynomials
from relframe.numerics import Array

MAX_LEVELS = 1000  # each level takes a column of the design matrix
MIN_IN_LEVEL = 10  # fewer cases cannot estimate a level's own null
_MAX_KNOTS = 4096  # keeps the look-up of ranks in a large table quick
_ROWS_IN_CACHE = 2000
_MAX_PRODUCTS = 150  # keeps a search over the design's columns quick


@attrs.frozen(eq=False)
class Ordered:
    """A numeric covariate, which is represented by polynomials in its ranks."""

    name: str
    polynomials: RankPolynomials

    @property
    def basis(self) -> Array:
        return self.polynomials.basis

    def locate(self, column: pd.Series) -> Array:
        """Return the row of `basis` that represents each value."""
        return self.polynomials.locate(column.to_numpy(dtype=float))

    def ranks(self, rows: Array) -> Array:
        return self.polynomials.ranks[rows]

    def novelty(self, column: pd.Series) -> str | None:
        """Return a warning if any value lies outside the range that was fitted, or else None."""
        low, high = self.polynomials.knots[[0, -1]]
        if column.between(low, high).all():
            return None
        return f"{self.name} is beyond its observed range, so the nearest end of it is used."


@attrs.frozen(eq=False)
class Nominal:
    """A categorical covariate, which is represented by standardised indicator columns.

    `rows` maps each label to its row of `basis`. The last row serves labels that were never seen.
    """

    name: str
    labels: pd.Index
    rows: Array
    basis: Array

    @classmethod
    def fit(cls, name: str, column: pd.Series, weights: Array) -> "Nominal":
        """Return the covariate with the levels of this column, of which rare ones are pooled."""
        codes, labels = pd.factorize(column.astype(str), sort=True)
        seen = np.bincount(codes)
        if len(labels) > max(len(codes) / 2, 2):
            raise DataError(
                f"The covariate {name!r} has {len(labels):,} different labels in {len(codes):,} "
                "rows, so it is probably an identifier. Leave it out."
            )
        rare = (np.bincount(codes, weights) < MIN_IN_LEVEL) | (seen < 2)
        if (~rare).sum() > MAX_LEVELS:
            raise DataError(
                f"The covariate {name!r} has {len(labels):,} levels, and the limit is "
                f"{MAX_LEVELS:,}. Group them."
            )
        if rare.all() and len(labels) > 1:
            raise DataError(
                f"No label of the covariate {name!r} has {MIN_IN_LEVEL} cases. Group them; or, "
                "if they are dates, write them as 2024-01-31."
            )
        if rare.sum() > 1:
            sampled = " (in the sample that is fitted)" if weights.max() > 1 else ""
            warn(
                f"In {name}, {counted(rare.sum(), 'rare level')} with fewer than "
                f"{MIN_IN_LEVEL} cases each{sampled} are pooled: {listing(labels[rare], 5)}."
            )
        rows = np.where(rare, (~rare).sum(), np.cumsum(~rare) - 1)
        shares = np.bincount(rows[codes], weights) / weights.sum()
        indicators = (np.eye(len(shares)) - shares) / np.sqrt(shares * (1 - shares) + 1e-300)
        basis = np.vstack([indicators, np.zeros(len(shares))])
        return cls(name, pd.Index(labels), np.append(rows, len(shares)), basis)

    def locate(self, column: pd.Series) -> Array:
        """Return the row of `basis` that represents each label."""
        codes, labels = pd.factorize(column)
        rows: Array = self.rows[self.labels.get_indexer(labels.astype(str))][codes]
        return rows

    def ranks(self, rows: Array) -> pd.Categorical:
        return pd.Categorical.from_codes(rows, range(len(self.basis)), validate=False)

    def novelty(self, column: pd.Series) -> str | None:
        """Return a warning if any label was not among those fitted, or else None."""
        unseen = sorted(set(column.astype(str)) - set(self.labels))
        if not unseen:
            return None
        return f"{self.name} never takes the value {listing(unseen)}; an average level is used."


@attrs.frozen(eq=False)
class Covariates:
    """The covariates that are in use. Numeric columns are ordered, and all others nominal."""

    columns: tuple[Ordered | Nominal, ...]
    products: bool

    @classmethod
    def fit(cls, frame: pd.DataFrame, weights: Array, *, products: bool = False) -> "Covariates":
        """Return the covariates of a table, without any that are constant or duplicates."""
        kept: dict[bytes, Ordered | Nominal] = {}
        most_knots = _MAX_KNOTS if weights.max() > 1 else None
        for name, column in frame.items():
            covariate: Ordered | Nominal
            if pd.api.types.is_float_dtype(column):
                values = column.to_numpy()
                covariate = Ordered(
                    name, RankPolynomials.fit(values, weights, COVARIATE_DEGREE, most_knots)
                )
            else:
                covariate = Nominal.fit(name, column, weights)
            rows = covariate.locate(column)
            signature = _signature(covariate, rows, column)
            if rows.min() == rows.max():
                warn(f"The covariate {name} does not vary, so it is dropped.")
            elif signature in kept:
                warn(f"The covariate {name} duplicates {kept[signature].name}, so it is dropped.")
            else:
                kept[signature] = covariate
        return cls(tuple(kept.values()), products)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def design(self, frame: pd.DataFrame) -> "Design":
        """Return the design, which is the learner's input, for the rows of this table."""
        rows = {column.name: column.locate(frame[column.name]) for column in self.columns}
        return Design(self, rows, frame)

    def warn_if_new(self, frame: pd.DataFrame) -> None:
        """Warn if a row has a covariate outside the fitted range, or a label that is new."""
        for column in self.columns:
            if message := column.novelty(frame[column.name]):
                warn(message)


def _signature(covariate: Ordered | Nominal, rows: Array, column: pd.Series) -> bytes:
    """Return a key that is equal for two covariates if one duplicates the other.

    They are duplicates if they rank the cases in the same or the reverse order, or group them
    alike.
    """
    if isinstance(covariate, Nominal) or rows.max() <= 1:
        return b"groups" + bytes(pd.factorize(rows)[0])
    exact = np.unique(column.to_numpy(), return_inverse=True)[1]
    return min(bytes(exact), bytes(exact.max() - exact))


@attrs.frozen(eq=False, slots=False)
class Design:
    """The covariates of some cases, in each form that a learner may ask for as its input."""

    covariates: Covariates
    rows: Mapping[str, Array]
    frame: pd.DataFrame

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, rows: Array | slice) -> "Design":
        """Return the design of the selected rows."""
        taken = {name: each[rows] for name, each in self.rows.items()}
        return Design(self.covariates, taken, self.frame.iloc[rows])

    def without(self, *names: str | None) -> "Design":
        """Return the design without the named covariates, or unchanged if it has none of them."""
        others = tuple(each for each in self.covariates.columns if each.name not in names)
        if len(others) == len(self.covariates.columns):
            return self
        return Design(attrs.evolve(self.covariates, columns=others), self.rows, self.frame)

    @functools.cached_property
    def ranks(self) -> pd.DataFrame:
        """A table of the covariates: numeric ones as ranks in (0, 1), others as categoricals."""
        columns = {each.name: each.ranks(self.rows[each.name]) for each in self.covariates.columns}
        return pd.DataFrame(columns, copy=False)

    @functools.cached_property
    def polynomials(self) -> Array:
        """The design matrix T_X of each covariate's rank polynomials or indicator columns.

        Their pairwise products follow, if the recipe asks for interactions.
        """
        blocks = [each.basis.take(self.rows[each.name], axis=0) for each in self.covariates.columns]
        terms, width = self._product_terms(), sum(block.shape[1] for block in blocks)
        polynomials = np.empty((len(self), width + len(terms)))
        np.concatenate(blocks, axis=1, out=polynomials[:, :width])
        starts = np.cumsum([0, *(block.shape[1] for block in blocks)])
        left, right = [starts[a] + i for a, i, _, _ in terms], [starts[b] + j for *_, b, j in terms]
        for part in np.array_split(polynomials, len(self) // _ROWS_IN_CACHE + 1):
            part[:, width:] = part[:, left] * part[:, right]
        return polynomials

    @functools.cached_property
    def raw(self) -> Array:
        """A matrix of the numeric covariates' own values, and indicators of categorical ones."""
        return np.column_stack([
            self.frame[each.name].to_numpy(dtype=float).clip(*_finite_range(each))
            if isinstance(each, Ordered)
            else each.basis[self.rows[each.name]]
            for each in self.covariates.columns
        ])  # fmt: skip

    @functools.cached_property
    def named(self) -> pd.DataFrame:
        """A table of the covariates as they were read, under their own names.

        A covariate that is not in use is set to a constant, so that its column is still there.
        """
        left_out = self.frame.columns.difference(self.covariates.names)
        return self.frame.assign(**dict.fromkeys(left_out, 1.0))

    def _product_terms(self) -> list[tuple[int, int, int, int]]:
        """Return the interactions to include, each as (covariate, column, covariate, column).

        They are added by rising total degree, while all those of a degree fit within the limit.
        """
        if not self.covariates.products:
            return []
        degrees = [
            range(1, each.basis.shape[1] + 1)
            if isinstance(each, Ordered)
            else [1] * each.basis.shape[1]
            for each in self.covariates.columns
        ]
        terms: list[tuple[int, int, int, int]] = []
        for total in range(2, 2 * COVARIATE_DEGREE + 1):
            more = (
                (a, i, b, j)
                for a, b in itertools.combinations(range(len(degrees)), 2)
                for i, j in itertools.product(range(len(degrees[a])), range(len(degrees[b])))
                if degrees[a][i] + degrees[b][j] == total
            )
            batch = list(itertools.islice(more, _MAX_PRODUCTS + 1))
            if len(terms) + len(batch) > _MAX_PRODUCTS:
                break
            terms += batch
        return terms


def _finite_range(covariate: Ordered) -> tuple[float, float]:
    knots = covariate.polynomials.knots
    finite = knots[np.isfinite(knots)]
    return (finite[0], finite[-1]) if len(finite) else (0.0, 0.0)
