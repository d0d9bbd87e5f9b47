"""Reads the cases from a table, or from one partition of it, as a plan directs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.core.contract.errors import warn
from relframe.inputs.backup import backup_scores, without_underflow
from relframe.inputs.cells import Cells
from relframe.inputs.columns import by_address
from relframe.inputs.covariates import Kind, Kinds
from relframe.inputs.decoys import read_decoys
from relframe.inputs.default_covariates import fill_gaps, typical_value, with_derived
from relframe.inputs.intervals import CI_LEVEL
from relframe.inputs.layouts import own_p
from relframe.inputs.notes import STRONGEST, Note, Notes, marked, unreadable, wrong_cells
from relframe.inputs.plan import Plan
from relframe.inputs.rates import DependentErrors, dependent_errors
from relframe.inputs.statistics import ERRORS, Effect, Statistic
from relframe.inputs.totals import is_total, names_in
from relframe.numerics import Array
from relframe.tables.cells import is_missing

_TOTAL = Note("total", "the row is called a total, so it is no case")


@attrs.frozen(eq=False)
class Reading:
    """The cases read from a table, the mask of the `rows` that gave them, and the notes on rows."""

    cases: Cases
    rows: Array
    notes: Notes


@attrs.frozen
class Reader:
    """Turns rows of a table into cases, by a plan and by what was learnt from the whole table.

    `kinds` says how to read each covariate, `errors` handles standard errors that depend on their
    estimates, and `typical` has the values that fill gaps in a default covariate.
    """

    plan: Plan
    kinds: Kinds
    errors: DependentErrors | None = None
    typical: Mapping[str, Any] = attrs.Factory(dict)

    @classmethod
    def of(
        cls, plan: Plan, values_of: Callable[[str], pd.Series], rows: Callable[[], pd.DataFrame]
    ) -> "Reader":
        """Return the reader for a plan, after looking at the table's values.

        `values_of` returns enough of a column to tell its type, and `rows` a representative sample.
        """
        examples = {
            name: pd.Series(dtype=float) if name in plan.derived else values_of(name)
            for name in (*plan.x, *plan.labels)
        }
        kinds = Kinds.of(examples, plan.labels)
        typical = {
            name: typical_value(kinds.by_name[name].read(with_derived(rows(), plan.derived)[name]))
            for name in (plan.x if plan.request.x is None else ())
        }
        if error := plan.statistic.error_name:
            kinds = Kinds({**kinds.by_name, error: Kind("number")})
        return cls(plan, kinds, _dependence(plan.statistic, rows), typical)

    @property
    def statistic(self) -> Statistic:
        return self.plan.statistic

    @property
    def names(self) -> list[str]:
        """The names of all the columns that the analysis requires."""
        plan, layout = self.plan, self.plan.layout
        flags = [*own_p(layout).values(), *layout.rows] if layout and plan.is_chosen else []
        scores = [*self.statistic.sources, *plan.decoy_names]
        return list(dict.fromkeys([*plan.x_columns, *plan.labels, *scores, *flags]))

    def needed_of(self, frame: Any) -> Any:
        """Return a table cut down to the required columns, and to any optional ones that help.

        Those are the columns that mark totals, and those of the second statistic.
        """
        frame, backup = by_address(frame), self.plan.backup
        helping = [*self.plan.totals, *(backup.sources if backup else ())]
        present = (name for name in helping if name in frame.columns)
        return frame[list(dict.fromkeys([*self.names, *present]))]

    def with_given_errors(
        self, covariates: pd.DataFrame, frame: pd.DataFrame, rows: Array
    ) -> pd.DataFrame:
        """Return the covariates of these rows for display, with the table's own standard errors.

        Where the errors depend on the estimates, the fit uses a substitute as their covariate.
        """
        if not (self.errors and (name := self.statistic.error_name)):
            return covariates
        with np.errstate(all="ignore"):
            errors = Cells.read(self.statistic.columns, frame.iloc[rows]).error()
        return covariates.assign(**{name: errors})

    def read(self, frame: pd.DataFrame) -> Reading:
        """Return the cases in some rows, with a note for each row that is left out or unusual."""
        frame, statistic = with_derived(by_address(frame), self.plan.derived), self.statistic
        z, cells = statistic.read(frame)
        z = without_underflow(z, cells, statistic, self.plan.backup, frame)
        with np.errstate(all="ignore"):
            noise, df, counts = statistic.noise(cells), statistic.df(cells), statistic.counts(cells)
            if (error := statistic.error_name) and error not in statistic.sources:
                frame = frame.assign(**{error: cells.error()})
            if self.errors and error and noise is not None:
                frame = frame.assign(**{error: self.errors.covariate(z, noise)})
                noise = self.errors.noise(z, noise)
            elif noise is not None and df is None:
                text = "the estimate and its standard error are both 0, as when nothing was seen"
                cells.rule_out((z == 0) & (noise == 0), text)
        skipped = self._totals(frame) | self._skipped(frame, cells)
        if self.plan.request.to_estimate:
            cells.rule_out(np.isinf(z), "the score is infinite, so it has no estimate")
        infinite = Note("infinite", "the score is infinite, so it is left out of the fit")
        cells.odd[infinite] = np.isinf(z)
        covariates = self.kinds.read(frame)
        cells.odd.update(fill_gaps(covariates, self.typical))
        for name, column in covariates.items():
            expected = self.kinds.by_name[name].name
            cells.flawed.update(unreadable(name, frame[name], column.isna().to_numpy(), expected))
        decoy_columns = read_decoys(frame, self.plan, cells)
        usable, notes = np.ones(len(frame), dtype=bool), {}
        for note, rows in (skipped | self._marked(frame, cells) | cells.flawed).items():
            if (rows := rows & usable).any():
                sizes = () if note in skipped else self._top_sizes(frame, z, noise, rows)
                notes[note._replace(sizes=sizes)] = rows
            usable &= ~rows
        notes |= {note: rows & usable for note, rows in cells.odd.items() if (rows & usable).any()}
        weights = np.broadcast_to(1.0, len(frame))
        cases = Cases(covariates, z, weights, noise, statistic.unsigned, *decoy_columns, df, counts)
        return Reading(cases if usable.all() else cases.take(usable), usable, notes)

    def _top_sizes(
        self, frame: pd.DataFrame, z: Array, noise: Array | None, lost: Array
    ) -> tuple[float, ...]:
        """Return the largest absolute scores among rows that are left out, for use in a warning.

        A row that lacks its statistic is scored by the table's second one.
        """
        rows = np.flatnonzero(lost)
        with np.errstate(all="ignore"):
            scores = z[rows] if noise is None else z[rows] / noise[rows]
        unknown = np.isnan(scores)
        scores[unknown] = backup_scores(self.plan.backup, frame, rows[unknown])
        return tuple(np.sort(np.abs(scores[np.isfinite(scores)]))[-STRONGEST:].tolist())

    def _totals(self, frame: pd.DataFrame) -> Notes:
        keys = [key for key in self.plan.totals if key is None or key in frame]
        found = [is_total(names_in(frame, key)) for key in keys]
        return {_TOTAL: np.any(found, axis=0)} if found else {}

    def _marked(self, frame: pd.DataFrame, cells: Cells) -> Notes:
        """Return notes for the unreadable cells that hold a word for a missing value."""
        notes: Notes = {}
        for name, markers in self.plan.markers.items():
            for note, rows in cells.flawed.items():
                if note[:2] == wrong_cells(name, "number")[:2]:
                    found = marked(name, frame[name], markers)
                    notes |= {each: rows & is_marked for each, is_marked in found.items()}
        return notes

    def _skipped(self, frame: pd.DataFrame, cells: Cells) -> Notes:
        """Return notes for the rows that the layout excludes, such as PLINK's rows for covariates.

        Rows whose p-value the tool left blank are also ruled out, in `cells`.
        """
        layout = self.plan.layout
        if not (layout and self.plan.is_chosen):
            return {}
        for role, name in own_p(layout).items():
            if layout.tool and name not in self.statistic.sources:
                failed = Cells.read({role: name}, frame).flawed
                for note, rows in failed.items():
                    is_blank, why = note.code == "missing", f", which marks {layout.untested}"
                    cells.flawed[note._replace(text=note.text + why * is_blank)] = rows
        return dict(_other_rows(frame, name, kept) for name, kept in layout.rows.items())


def _other_rows(frame: pd.DataFrame, name: str, kept: Sequence[str]) -> tuple[Note, Array]:
    """Return a note, and the mask of the rows whose value in a column is not among those `kept`."""
    labels = Kind("label").read(frame[name])
    is_kept = np.asarray(labels.isin(kept))
    if "" in kept:
        is_kept |= labels.isna() | labels.isin([*filter(is_missing, labels.categories)])
    values = " or ".join(each or "blank" for each in kept)
    return Note("skipped", f"{name} is not {values}"), ~is_kept


def _dependence(statistic: Statistic, rows: Callable[[], pd.DataFrame]) -> DependentErrors | None:
    """Return a handler, and warn, if the standard errors were computed from the estimates."""
    if not (isinstance(statistic, Effect) and statistic.column(*ERRORS)):
        return None
    effect, cells = statistic.read(rows())
    with np.errstate(all="ignore"):
        has_interval = "lower" in cells and "ratio" not in cells
        middle = (cells["lower"] + cells["upper"]) / 2 if has_interval else None
        level = statistic.columns.get("ci_level", CI_LEVEL)
        errors = dependent_errors(effect, cells.error(), middle, level)
    if errors:
        warn(errors.caveat.format(effect=statistic.effect_label, error=statistic.error_label))
    return errors
