"""Gathers the outcomes of the runs into a table, with global beside customized."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.procedures.comparison.candidates import Candidate
from relframe.procedures.comparison.runs import ORACLE, Outcome, mean_and_error

MEASURES = (
    "fdr", "power", "fwer", "squared_error", "coverage", "coverage_top", "discoveries", "overlap",
    "log_likelihood", "shortfall", "seconds",
)  # fmt: skip
SIDES = ("global", "customized")
_WITHOUT_ERROR = ("discoveries", "overlap", "seconds")

# The outcomes on each study, by the labels of the engine and of the learner, or None if global.
Outcomes = Mapping[tuple[str, str | None], Sequence[Outcome]]


def tabulate(outcomes: Outcomes, engines: Sequence[Candidate], is_test: bool) -> pd.DataFrame:
    """Return a row for each engine and learner, and one for the oracle if that is known."""
    outcomes, rows = _with_joint_figures(outcomes), []
    learners = dict.fromkeys(learner for _, learner in outcomes if learner)
    for engine in engines:
        for learner in learners or [None]:
            sides = {"global": outcomes[engine.label, None]}
            sides |= {"customized": outcomes[engine.label, learner]} if learner else {}
            row = {"engine": engine.label, "learner": learner}
            row |= {"error_rate": engine.error_rate} if is_test else {}
            rows.append(row | _cells(sides) | {"note": _note(sides)})
    if oracle := outcomes.get((ORACLE, None)):
        rows.append({"engine": ORACLE, **_cells({"customized": oracle}), "note": ""})
    return in_order(pd.DataFrame(rows))


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its columns in order, and with both sides of each measure."""
    measures = [
        f"{measure}_{side}{suffix}"
        for measure in MEASURES
        if any(f"{measure}_{side}" in table for side in SIDES)
        for side in SIDES
        for suffix in ([""] if measure in _WITHOUT_ERROR else ["", "_se"])
    ]
    labels = [name for name in ("study", "engine", "learner", "error_rate") if name in table]
    return table.reindex(columns=[*labels, *measures, "note"])


def _cells(sides: Mapping[str, Sequence[Outcome]]) -> dict[str, Any]:
    """Return each measure's mean and standard error: over the studies, or the cases of only one."""
    cells = {}
    for side, outcomes in sides.items():
        figures = defaultdict(list)
        for outcome in outcomes:
            for name, figure in outcome.figures.items():
                figures[name].append(figure)
        for name, each in figures.items():
            means = np.array([mean for mean, _ in each if not np.isnan(mean)])
            figure = each[0] if len(outcomes) == 1 else mean_and_error(means)
            cells[f"{name}_{side}"], cells[f"{name}_{side}_se"] = figure
    return cells


def _note(sides: Mapping[str, Sequence[Outcome]]) -> str:
    """Return why an engine failed, and any reason why its figures are not comparable."""
    said: dict[str, list[str]] = defaultdict(list)
    for side, outcomes in sides.items():
        if failures := Counter(each.failure for each in outcomes if each.failure):
            some = f" in {failures.total()} of {len(outcomes)} studies" * (len(outcomes) > 1)
            said[f"Failed{some}: {failures.most_common(1)[0][0].rstrip('.')}."].append(side)
        for note in next((each.notes for each in outcomes if each.notes), ()):
            said[note].append(side)
    return " ".join(
        text if len(where) == len(sides) else f"{where[0].capitalize()} only. {text}"
        for text, where in said.items()
    )


def _with_joint_figures(outcomes: Outcomes) -> Outcomes:
    """Return the outcomes with the figures that set each one's rows beside the others'.

    The `overlap` of a list is its mean Jaccard index with the other global, or customized, lists.
    The `shortfall` in log likelihood is from the best of all. It is a paired difference, so its
    standard error is far below that of either log likelihood.
    """
    kept = {key: each[0].rows for key, each in outcomes.items()}
    figures: dict[Any, dict[str, tuple[float, float]]] = defaultdict(dict)
    lists = {key: each["discovery"] for key, each in kept.items() if "discovery" in each}
    for key, own in lists.items():
        peers = (each for k, each in lists.items() if k != key and bool(k[1]) == bool(key[1]))
        shares = [(own & each).sum() / (own | each).sum() for each in peers if (own | each).any()]
        figures[key] |= {"discoveries": (int(own.sum()), np.nan)}
        figures[key] |= {"overlap": mean_and_error(np.array(shares))}
    logs = {key: each["log_likelihood"] for key, each in kept.items() if "log_likelihood" in each}
    if logs:
        in_all = np.isfinite(list(logs.values())).all(axis=0)
        best = max(logs.values(), key=lambda each: each[in_all].sum())[in_all]
        for key, own in logs.items():
            figures[key] |= {"log_likelihood": mean_and_error(own[in_all])}
            figures[key] |= {"shortfall": mean_and_error(best - own[in_all])}
    return {
        key: [attrs.evolve(first, figures={**first.figures, **figures[key]}), *others]
        for key, (first, *others) in outcomes.items()
    }
