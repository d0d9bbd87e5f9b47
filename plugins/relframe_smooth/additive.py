"""An additive model of curves, jumps and pairwise interactions, fitted by backfitting."""

import functools
import itertools
import math

import attrs
import numpy as np
import pandas as pd

from relframe.numerics import Array
from relframe_smooth.axes import Axis, Codes, axis_of, cell_index, count_cells
from relframe_smooth.columns import Column
from relframe_smooth.residuals import Residuals
from relframe_smooth.terms import MAX_PAIR_COLUMNS, Term, fit_curve, fit_levels, fit_surface

_MAX_SWEEPS = 6
_BLOCKS = 64
_MAX_PAIRED = 6
_MAX_CROSSED_LEVELS = 2000
_ROUNDING = 1e-18  # a smaller change to a term, in squared standard errors, is only rounding


@attrs.frozen
class Smooth:
    """An additive model of curves, jumps and interactions, each kept by its Bayes factor."""

    name = "smooth"
    design = "ranks"
    regularized = True

    evidence: float = attrs.field(
        default=2.0,
        validator=attrs.validators.ge(0),
        metadata={"help": "The log Bayes factor that a term needs, above log(number of terms)."},
    )
    interactions: bool = attrs.field(
        default=True, metadata={"help": "Allow interactions between pairs of covariates."}
    )

    def fit(
        self, design: pd.DataFrame, responses: Array, weights: Array | None = None
    ) -> "SmoothFit":
        weights = np.ones(len(design)) if weights is None else weights
        cells, masses, axes = list[Array](), list[Array](), list[Axis]()
        # Columns whose values may be batch codes get a second, categorical column, numbered after
        # the design's.
        codes: dict[int, Codes] = {}
        for index, (_, values) in enumerate(design.items()):
            column = Column.of(design, index, values)
            cells.append(column.cells)
            masses.append(np.bincount(cells[-1], weights, count_cells(values)))
            axes.append(axis_of(index, values, masses[-1]))
            if found := column.codes:
                codes[design.shape[1] + len(codes)] = found
        coded: dict[int, Axis] = {}
        for index, found in codes.items():
            cells.append(found.cells(design))
            masses.append(np.bincount(cells[-1], weights, len(found.values) + 1))
            coded[found.column] = Axis(index, np.arange(len(masses[-1])), None)
        residuals = (Residuals(cells, masses, y, weights) for y in responses.T)
        return SmoothFit([_Backfit(self, axes, coded, each).run() for each in residuals], codes)


@attrs.frozen(eq=False, slots=False)
class _Table:
    """A fitted term of the additive model, as a lookup table over the cells of its axes."""

    axes: tuple[Axis, ...]
    term: Term

    @property
    def values(self) -> Array:
        return self.term.values

    @functools.cached_property
    def variances(self) -> Array:
        return self.term.variances()


@attrs.frozen(eq=False)
class SmoothFit:
    """A fitted additive model, which has an intercept and a list of terms for each response."""

    models: list[tuple[float, list[_Table]]]
    codes: dict[int, Codes]

    def predict(self, design: pd.DataFrame) -> Array:
        sums: Array = self._sum(design, "values") + [level for level, _ in self.models]
        return sums

    def standard_error(self, design: pd.DataFrame) -> Array:
        return np.sqrt(self._sum(design, "variances"))

    def _sum(self, design: pd.DataFrame, part: str) -> Array:
        used = {axis.column for _, tables in self.models for each in tables for axis in each.axes}
        cells = {column: self._cells(design, column) for column in used}
        sums = np.zeros((len(self.models), len(design)))
        for row, (_, tables) in zip(sums, self.models, strict=True):
            for table in tables:
                values, first = getattr(table, part), table.axes[0]
                if len(table.axes) == 1:
                    row += values[first.grouping].take(cells[first.column])
                else:
                    row += values.take(cell_index(table.axes, cells))
        return sums.T

    def _cells(self, design: pd.DataFrame, column: int) -> Array:
        codes = self.codes.get(column)
        return (
            codes.cells(design)
            if codes
            else Column.of(design, column, design.iloc[:, column]).cells
        )


class _Backfit:
    """Fits the additive model by backfitting: each term in turn is refitted to the residuals."""

    def __init__(
        self, options: Smooth, axes: list[Axis], coded: dict[int, Axis], residuals: Residuals
    ) -> None:
        self.options, self.axes, self.coded, self.residuals = options, axes, coded, residuals
        self.level, self.least_dispersion = residuals.level, 1e-10 * residuals.dispersion
        self.kept: dict[tuple[object, ...], tuple[tuple[Axis, ...], Term]] = {}
        self.changes = 0
        self.overdispersion = 1.0
        self.tried: dict[tuple[object, ...], int] = {}

    def run(self) -> tuple[float, list[_Table]]:
        for _ in range(_MAX_SWEEPS if self.least_dispersion > 0 else 0):
            before = self.changes
            self.overdispersion = max(self._overdispersion(axis) for axis in self.axes)
            for axis in self.axes:
                self._update((axis.column,), (axis,), candidates=len(self.axes))
            pairs = self._pairs() if self.options.interactions else {}
            pairs |= {(column, "codes"): (axis,) for column, axis in self.coded.items()}
            for key in [key for key in self.kept if len(key) > 1 and key not in pairs]:
                self._remove(key)
            for key, pair in pairs.items():
                self._update(key, pair, candidates=len(pairs))
            if self.changes == before:
                break
        return self.level, [_Table(*kept) for kept in self.kept.values()]

    def _overdispersion(self, axis: Axis) -> float:
        """Return the overdispersion of the residuals along a covariate, as a variance ratio.

        It compares the differences between neighbouring blocks of rows with those of independent
        cases.

        Noise that is correlated along a covariate would otherwise pass for structure.
        """
        if axis.basis is None or axis.column in self.coded:
            return 1.0
        mass, total = self.residuals.masses[axis.column], self.residuals.totals(axis.column)
        block = ((np.cumsum(mass) - mass / 2) * _BLOCKS // mass.sum()).astype(np.intp)
        mass, total = np.bincount(block, mass), np.bincount(block, total)
        mass, total = mass[mass > 0], total[mass > 0]
        if len(mass) < _BLOCKS / 2:
            return 1.0
        variances = np.convolve(1 / mass, [1, 4, 1], "valid") * self.residuals.dispersion
        ratio = np.mean(np.square(np.diff(total / mass, 2)) / (variances + 1e-300))
        return float(ratio) if ratio > 1.8 else 1.0  # a smaller ratio occurs by chance

    def _pairs(self) -> dict[tuple[object, ...], tuple[Axis, ...]]:
        """Return the pairs of covariates whose interactions are to be tried.

        All pairs are tried if there are few covariates, and otherwise only pairs of those with the
        strongest main effects.
        """
        terms = {key[0]: kept[1] for key, kept in self.kept.items() if len(key) == 1}
        columns = list(range(len(self.axes)))
        if len(columns) > _MAX_PAIRED:
            active = [column for column in columns if column in terms]
            columns = sorted(sorted(active, key=lambda c: -terms[c].evidence)[:_MAX_PAIRED])
        views: dict[object, Axis] = {}
        for column in columns:
            views[column] = self.axes[column].coarse()
            if column in terms and terms[column].cuts:
                views[column, terms[column].cuts] = self.axes[column].split(terms[column].cuts)
        return {
            (one, other): (views[one], views[other])
            for one, other in itertools.combinations(views, 2)
            if _can_cross(views[one], views[other])
        }

    def _remove(self, key: tuple[object, ...]) -> None:
        axes, term = self.kept.pop(key)
        self.residuals.subtract(key, axes, -term.values)

    def _update(self, key: tuple[object, ...], axes: tuple[Axis, ...], candidates: int) -> None:
        if self.tried.get(key) == self.changes:
            return  # nothing has moved since this term was last fitted
        dispersion = max(self.residuals.dispersion, self.least_dispersion)
        precision, total = (
            s / (dispersion * self.overdispersion) for s in self.residuals.sums(key, axes)
        )
        old = self.kept.pop(key)[1].values if key in self.kept else np.zeros(len(total))
        total += precision * old
        shift, needed = total.sum() / precision.sum(), self.options.evidence + math.log(candidates)
        term = _fit_term(axes, precision, total - precision * shift, needed)
        new = np.zeros(len(total))
        if term and term.evidence > needed:
            self.kept[key], new = (axes, term), term.values
        change = new + shift - old
        if (moved := precision @ np.square(change)) > _ROUNDING:
            self.level += shift
            self.residuals.subtract(key, axes, change)
        if moved > 2 + 1e-3 * (precision @ np.square(new)):
            self.changes += 1
        # A large change lowers the dispersion, which lets this term see finer detail.
        if self.residuals.dispersion > 0.9 * dispersion:
            self.tried[key] = self.changes


def _can_cross(first: Axis, second: Axis) -> bool:
    if first.column == second.column:
        return False
    levels = [axis.size for axis in (first, second) if axis.basis is None]
    return math.prod(levels) <= (_MAX_CROSSED_LEVELS if len(levels) == 2 else MAX_PAIR_COLUMNS)


def _fit_term(axes: tuple[Axis, ...], precision: Array, total: Array, needed: float) -> Term | None:
    if all(axis.basis is None for axis in axes):
        return fit_levels(precision, total)
    if len(axes) == 1:
        return fit_curve(axes[0], precision, total, needed)
    return fit_surface(axes[0], axes[1], precision, total, needed)
