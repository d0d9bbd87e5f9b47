"""Reads the columns of a plan from any piece of the table."""

from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.inputs.cells import Cells
from relframe.inputs.columns import by_address
from relframe.inputs.covariates import Kind, Kinds, as_numbers
from relframe.inputs.decoys import read_decoys
from relframe.inputs.layouts import own_p
from relframe.inputs.notes import Note, Notes, unreadable
from relframe.inputs.plan import Plan
from relframe.inputs.statistics import Effect, Statistic
from relframe.numerics import Array


@attrs.frozen(eq=False)
class Reading:
    """The cases in a piece of the table, which `rows` of it they are, and any notes."""

    cases: Cases
    rows: Array
    notes: Notes


@attrs.frozen
class Reader:
    """A plan, and how to read each of its covariates."""

    plan: Plan
    kinds: Kinds

    @classmethod
    def of(cls, plan: Plan, values_of: Callable[[str], pd.Series]) -> "Reader":
        """`values_of` gives enough values of a column to tell what it holds."""
        kinds = Kinds.of({name: values_of(name) for name in (*plan.x, *plan.labels)}, plan.labels)
        if error := plan.statistic.error_name:
            kinds = Kinds({**kinds.by_name, error: Kind("number")})
        return cls(plan, kinds)

    @property
    def statistic(self) -> Statistic:
        return self.plan.statistic

    @property
    def names(self) -> list[str]:
        """Every column that the analysis reads."""
        plan, layout = self.plan, self.plan.layout
        flags = [*own_p(layout).values(), *layout.rows] if layout and plan.is_chosen else []
        scores = [*self.statistic.sources, *plan.decoy_names]
        return list(dict.fromkeys([*plan.x, *plan.labels, *scores, *flags]))

    def noise(self, point: pd.DataFrame) -> Array | None:
        """The known noise at some values of the covariates."""
        name = self.statistic.error_name
        return as_numbers(point[name]) if name and isinstance(self.statistic, Effect) else None

    def read(self, frame: pd.DataFrame) -> Reading:
        frame, statistic = by_address(frame), self.statistic
        z, cells = statistic.read(frame)
        with np.errstate(all="ignore"):
            noise, df = statistic.noise(cells), statistic.df(cells)
            if (error := statistic.error_name) and "se" not in cells:
                frame = frame.assign(**{error: cells.error()})
        skipped = self._skipped(frame, cells)
        if self.plan.request.to_estimate:
            cells.rule_out(np.isinf(z), "the score is infinite, so it has no estimate")
        infinite = Note("infinite", "the score is infinite, so it is left out of the fit")
        cells.odd[infinite] = np.isinf(z)
        covariates = self.kinds.read(frame)
        for name, column in covariates.items():
            expected = self.kinds.by_name[name].name
            cells.flawed.update(unreadable(name, frame[name], column.isna().to_numpy(), expected))
        decoy_columns = read_decoys(frame, self.plan, cells)
        usable, notes = np.ones(len(frame), dtype=bool), {}
        for note, rows in (skipped | cells.flawed).items():
            if (rows := rows & usable).any():
                notes[note] = rows
            usable &= ~rows
        notes |= {note: rows & usable for note, rows in cells.odd.items() if (rows & usable).any()}
        weights = np.broadcast_to(1.0, len(frame))
        cases = Cases(covariates, z, weights, noise, statistic.unsigned, *decoy_columns, df)
        return Reading(cases if usable.all() else cases.take(usable), usable, notes)

    def _skipped(self, frame: pd.DataFrame, cells: Cells) -> Notes:
        """The rows that the layout says are no cases. Any with no p-value are noted in `cells`."""
        layout = self.plan.layout
        if not (layout and self.plan.is_chosen):
            return {}
        for name in {*own_p(layout).values()} - {*self.statistic.sources}:
            if layout.tool:
                note = Note("missing", f"{name} is missing, which marks {layout.untested}")
                cells.flawed[note] = np.isnan(as_numbers(frame[name]))
        return {
            Note("skipped", f"{name} is not {' or '.join(kept)}"): ~np.asarray(
                Kind("label").read(frame[name]).isin(kept)
            )
            for name, kept in layout.rows.items()
        }
