"""The result of `compare`: its table, and what the summary says of it."""

import math
import textwrap
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from relframe.core.contract.errors import UsageError, counted, listing, unknown
from relframe.procedures.comparison.runs import FOLDS, ORACLE
from relframe.procedures.comparison.table import MEASURES, SIDES
from relframe.results.as_keywords import as_keywords
from relframe.results.base import Result
from relframe.results.formats import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each measure's heading in the summary, and its label on an axis.
_NAMES = {
    "fdr": ("FDR", "false discovery rate"),
    "power": ("power", "share of the signals that are found"),
    "fwer": ("FWER", "share of the studies with a false discovery"),
    "squared_error": ("squared error", "mean squared error"),
    "coverage": ("coverage", "share of the intervals that hold the truth"),
    "coverage_top": ("coverage of the top 5%", "coverage among the 5% with the largest scores"),
    "discoveries": ("discoveries", "length of the list"),
    "overlap": ("overlap", "mean share in common with each other list"),
    "log_likelihood": ("log-likelihood", "held-out log-likelihood per case"),
    "shortfall": ("shortfall", "held-out log-likelihood per case, below the best"),
    "seconds": ("seconds", "seconds for one analysis"),
}
_NULLS = {
    "relevant": "the free empirical null, estimated from all the cases for the global figures, and "
    "at each x for the customized ones",
    "global": "one empirical null, estimated from all the cases",
    "bounded": "the bounded null, which is each test's own",
    "theoretical": "the theoretical null, N(0, 1)",
    "given": "the distribution that was given",
}
_FEW_STUDIES = 5  # with fewer, Student's t puts a 95% interval beyond three standard errors
_OWN_ERRORS = "each case's own sampling error"
_HOW_TO_CHOOSE = (
    "Running several methods and keeping the longest list voids the error rate. Held-out "
    "likelihood is a fair way to choose a learner or a prior, as it does not look at the list; "
    "so are simulated studies that are like yours."
)


@attrs.frozen(kw_only=True)
class StudyFacts:
    """What the summary says of one kind of study. The user's own table has no `name`."""

    name: str
    cases: int
    covariates: tuple[str, ...]
    null: str
    has_errors: bool
    recognized: str


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """Engines and learners side by side.

    Attributes
    ----------
    table
        A row for each engine and learner. Each measure has a column such as `power_global` beside
        `power_customized`, and most have standard errors, as `power_global_se`. The `note` says
        why an engine failed.
    """

    table: pd.DataFrame
    _studies: tuple[StudyFacts, ...]
    _fitted: Any = None  # there are many fits, and none is kept
    _fit: Any = None

    _title = "Comparison"

    def _verdict(self, may_refit: bool = False) -> list[str]:
        options, studies = self.options, self._studies
        what = counted(len(options["engine"]), "engine")
        if self.table["learner"].notna().any():
            what += f" and {counted(len(options['learner']), 'learner')}"
        where = counted(self.n, "case")
        if count := options["studies"]:
            where = f"{counted(count, 'simulated study')} of {listing(s.name for s in studies)}"
        aim = f"lists at α = {options['alpha']:g}" if self._is_test else "estimates"
        lines = [f"A comparison of {what} on {where}, by their {aim}."]
        is_alike = len({*map(_terms, studies)}) == 1
        for study in studies:
            said = [*self._findings(study), *[_terms(study)] * (not is_alike)]
            lines += [f"In {study.name}: {' '.join(said)}"] if said and studies[1:] else said
        lines += [_terms(studies[0])] * is_alike
        if 1 < (count or 1) < _FEW_STUDIES:
            lines.append("With so few studies, the standard errors are themselves rough.")
        return [*lines, *self._notes(), _HOW_TO_CHOOSE]

    @property
    def _is_test(self) -> bool:
        return bool(self.options["task"] == "discover")

    @property
    def _has_fwer(self) -> bool:
        """Whether any engine sets out to control the family-wise error rate."""
        return self._is_test and bool((self.table["error_rate"] == "FWER").any())

    @property
    def _has_rivals(self) -> bool:
        """Whether there are held-out likelihoods of different models to choose among."""
        return bool((self.table.filter(like="shortfall") > 0).any(axis=None))

    def _rows(self, study: StudyFacts) -> pd.DataFrame:
        return self.table[self.table["study"] == study.name] if study.name else self.table

    def _findings(self, study: StudyFacts) -> Iterator[str]:
        """Yield the rows that miss their error rate, and then the best row."""
        rows = _by_side(self._rows(study))
        if "fdr" in rows:
            is_fwer = (rows["error_rate"] == "FWER") & rows["fwer_se"].notna()
            fdr, fwer = (rows[each] - 2 * rows[f"{each}_se"].fillna(0) for each in ("fdr", "fwer"))
            is_over = fwer.where(is_fwer, fdr) > self.options["alpha"]
            if is_over.any():
                over = listing(rows.index[is_over], 6)
                yield f"The error rate is over α by more than two standard errors for: {over}."
            if len(power := rows.loc[~is_over, "power"].dropna()) > 1:
                best, lead = power.idxmax(), "Of the others, the" if is_over.any() else "The"
                yield (
                    f"{lead} most powerful is {best}, which finds {power[best]:.0%} of the signals "
                    f"at an FDR of {rows['fdr'][best]:.2f}."
                )
        elif "squared_error" in rows:
            errors = rows["squared_error"]
            yield f"The least squared error is {errors.min():.3g}, by {errors.idxmin()}."
        elif self._has_rivals:
            if self._is_test:  # the likelihood is the model's, whatever the engine
                rows = rows.dropna(subset="shortfall")
                rows = rows.set_axis(rows["model"]).loc[lambda each: ~each.index.duplicated()]
            best, *near = rows.query("shortfall <= 2 * shortfall_se").sort_values("shortfall").index
            tied = f" Within two standard errors of it: {listing(near, 6)}." * bool(near)
            yield f"The best log-likelihood over {FOLDS} held-out folds is that of {best}.{tied}"

    def _notes(self) -> list[str]:
        """Return each distinct note once, after the engines or rows that it concerns."""
        lines, table = [], self.table
        for note, rows in table[table["note"] != ""].groupby("note", sort=False):
            is_whole = len(rows) == table["engine"].isin(rows["engine"]).sum()
            names = rows["engine"]
            if not is_whole:
                names += (" with " + rows["learner"].astype("string")).fillna("")
                names += " on " + rows["study"] if self._studies[1:] else ""
            lines.append(f"{listing(names.unique(), 6)}: {note}")
        return lines

    @property
    def _measures(self) -> list[str]:
        return [each for each in MEASURES if f"{each}_global" in self.table]

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        table = self.table
        has_fwer = self._has_fwer
        labels = ["study"] * (len(self._studies) > 1) + ["engine", "learner"]
        shown = table[labels + ["error_rate"] * int(has_fwer)].dropna(axis=1, how="all").fillna("")
        is_shown = {"coverage_top": False, "fwer": has_fwer, "shortfall": self._has_rivals}
        is_shown["seconds"] = "log_likelihood" not in self._measures  # which leaves no room
        for measure in (each for each in self._measures if is_shown.get(each, True)):
            for side in SIDES[-1:] if measure == "seconds" and "learner" in shown else SIDES:
                if (values := table[f"{measure}_{side}"]).notna().any():
                    errors = table.get(f"{measure}_{side}_se", math.nan * values)
                    cells = map(partial(_cell, _decimals(measure, values)), values, errors)
                    shown[f"{_NAMES[measure][0]}, {side}"] = list(cells)
        over = "studies" if (self.options["studies"] or 1) > 1 else "cases"
        return f"Each figure, with its standard error over the {over} in brackets", shown

    def _text(self, may_refit: bool) -> str:
        (caption, table), verdict = self._highlights(), self._verdict()
        lines = [textwrap.fill(as_keywords(each), 100, break_on_hyphens=False) for each in verdict]
        table.columns = pd.MultiIndex.from_tuples([name.rpartition(", ")[::2] for name in table])
        rows = [line.rstrip() for line in table.to_string(index=False).splitlines()]
        return "\n".join([*lines, "", caption, *rows])

    def _facts(self) -> dict[str, Any]:
        return {"studies": [attrs.asdict(each) for each in self._studies], "table": self.table}

    def _pictures(self) -> dict[str, Picture]:
        filled = self.table.dropna(axis=1, how="all")
        drawn = [each for each in MEASURES if any(f"{each}_{side}" in filled for side in SIDES)]
        drawn.sort(key=lambda each: each == "log_likelihood")  # the shortfall tells rows apart
        return {each: partial(self._draw, each) for each in drawn}

    def _draw(self, measure: str, ax: "Axes", study: str | None = None) -> None:
        """Each engine without covariates (global) and with them (customized). A bar reaches two
        standard errors to each side."""
        from relframe.plots.comparison import measure_by_row

        studies = {each.name: each for each in self._studies}
        if study is not None and study not in studies:
            raise UsageError(unknown("study", study, filter(None, studies)))
        facts, (name, label) = studies[study] if study else self._studies[0], _NAMES[measure]
        targets = dict.fromkeys(("fdr", "fwer"), "alpha") | {"coverage": "level"}
        target = self.options.get(targets.get(measure.removesuffix("_top"), ""))
        title = name[0].upper() + name[1:] + f" on {facts.name}" * bool(facts.name)
        measure_by_row(self._rows(facts), measure, title, label, target, ax)


def _terms(study: StudyFacts) -> str:
    """Return the sentences that say how a study was read, and which null its rows share."""
    is_free = study.null in ("relevant", "global")
    null = _NULLS["global" if is_free and not study.covariates else study.null]
    null = _OWN_ERRORS if study.has_errors and is_free else null
    customized = f"The customized figures use {listing(study.covariates)}."
    if not study.covariates:
        customized = "There is no covariate, so every figure is global."
    return f"{study.recognized} All rows share one null: {null}. {customized}".strip()


def _by_side(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each analysis, global or customized, with its description as the index."""
    table, parts = table[table["engine"] != ORACLE], []
    for side in SIDES:
        part = table.filter(regex=f"^error_rate$|_{side}")
        part = part.rename(columns=lambda name, side=side: name.replace(f"_{side}", ""))
        learner = table["learner"].fillna("").astype(str)
        if side == "global":
            names, models = "global " + table["engine"], "the global model"
        else:
            names, models = table["engine"] + " with " + learner, "the learner " + learner
        parts.append(part.assign(model=models).set_axis(names).dropna(subset="seconds"))
    return pd.concat(parts).loc[lambda rows: ~rows.index.duplicated()]


def _decimals(measure: str, values: pd.Series) -> int:
    """Return how many decimals to show. A squared error is in the table's own units."""
    if measure == "squared_error" and 0 < values.min() < math.inf:
        return max(2 - math.floor(math.log10(values.min())), 0)
    return {"discoveries": 0, "seconds": 1, "overlap": 2, "shortfall": 4}.get(measure, 3)


def _cell(decimals: int, value: float, error: float) -> str:
    text = "" if math.isnan(value) else f"{value:,.{decimals}f}"
    return text if math.isnan(error) else f"{text} ({error:,.{decimals}f})"
