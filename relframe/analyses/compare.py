"""Compares engines and learners, on simulated studies or on the user's own."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal, Unpack

import attrs
import pandas as pd

from relframe.analyses import keywords as kw
from relframe.analyses.study_sources import Draw, StudySource, sources_of
from relframe.core import recipes
from relframe.core.contract.errors import (
    DataError,
    UsageError,
    listing,
    unknown,
    warn,
)
from relframe.execution.opening import is_on_dask
from relframe.execution.parallel import parallel_map
from relframe.inputs.options import Options
from relframe.inputs.plan import Request
from relframe.inputs.values import probability, whole_number
from relframe.procedures.comparison import candidates
from relframe.procedures.comparison.candidates import Candidate
from relframe.procedures.comparison.runs import Outcome, Run, run_engines
from relframe.procedures.comparison.table import in_order, tabulate
from relframe.procedures.comparison.tasks import Estimation, Task, Testing
from relframe.procedures.selection import Criterion
from relframe.procedures.shrinkage.estimator import Intervals
from relframe.results.comparison import Comparison


@kw.analysis
def compare(
    data: Any = None,
    *,
    simulate: str | Draw | Sequence[str | Draw] | None = None,
    studies: int | None = None,
    truth: str | None = None,
    task: Literal["discover", "estimate"] | None = None,
    engine: Any = None,
    alpha: float = 0.1,
    alternative: recipes.Alternative = "two-sided",
    tails: recipes.Tails | None = None,
    level: float = 0.8,
    interval: recipes.Interval = "smoothed",
    finite_bayes: int | None = None,
    **keywords: Unpack[kw.AnalysisKeywords],
) -> Comparison:
    """Compare engines and learners under one null, each global beside customized.

    With a known truth, the measures are the FDR and the power, or the squared error and the
    coverage. Without one, they are the lists' lengths and overlap, and the held-out log-likelihood.

    Parameters
    ----------
    {table}
    simulate
        In place of `data`: the name of a study of `relframe.simulate`, a function from a seed to a
        table, or a list of these. A table's columns `z`, and `x`, `x1`, `x2` and so on, need not
        be named. It may have an oracle's answers, as `oracle_q_value` and `oracle_posterior_mean`.
    studies
        How many of each to simulate, with the seeds `rng`, `rng` + 1 and so on; by default 10.
    truth
        The column of true effects, which is 0 or false for a null case; in a simulated study, by
        default `theta`.
    task
        Whether to compare lists or estimates. By default it is the one task that the engines can
        all do; or else "estimate" for effects or counts that state no null, and "discover" for the
        rest.
    engine
        One or a list, as names or instances; by default, all that can do the task. `learner` may
        be a list too, and is by default all the learners.
    alpha
        The error rate that the lists aim for.
    alternative
        The side of the null on which signals are sought.
    {tails}
    {interval}
    {model}

    Returns
    -------
    Comparison
        Its `table` has a row for each engine and learner.

    Examples
    --------
    >>> table = relframe.compare(simulate="funnel", studies=2, engine="bh", learner="lm").table
    >>> print(table["power_global"][0] < 0.5 < table["power_customized"][0])
    True
    """
    request = kw.request_of(keywords)
    options = kw.options_from(keywords, learner=None, tails=tails).loaded()
    engines = candidates.named("engine", engine, options)
    learners = candidates.named("learner", keywords.get("learner"), options)
    seed, jobs = options.draw_seed(), whole_number("jobs", options.jobs, default=1, least=-1) or 1
    seeds = range(seed, seed + _count(data, request, simulate, studies))
    criterion = Criterion(
        alpha=probability("alpha", alpha), alternative=recipes.choice("alternative", alternative),
        lfdr_cutoff=None, selection=None, guarantee=False, threshold=None,
    )  # fmt: skip
    intervals = Intervals.checked(level, interval, finite_bayes)
    tasks: dict[str, Task] = {"discover": Testing(criterion), "estimate": Estimation(intervals)}

    sources = sources_of(data, simulate, request, seed)
    chosen = tasks[_task_name(task, tasks, engines, sources, truth, options)]
    if isinstance(chosen, Estimation) and alternative != "two-sided":
        raise UsageError("--alternative is the side of a test, so it needs --task discover.")
    engines = engines or candidates.registered("engine", options, chosen.needs)
    learners = learners or candidates.registered("learner", options)
    candidates.check_assignments(options, engines, learners)
    options = attrs.evolve(options, rng=seed, jobs=1, is_one_of_several=True)
    prepared = [each.scenario(chosen, truth, options) for each in sources]

    runs = [
        Run(scenario, each, learner)
        for scenario, facts in prepared
        for each in seeds
        for learner in (None, *learners * bool(facts.covariates))
    ]
    done = parallel_map(functools.partial(run_engines, chosen, engines), runs, jobs, "comparing")
    table = _table(runs, done, engines, isinstance(chosen, Testing))
    answered = [each for outcomes in done for each in outcomes.values() if each.versions]
    if not answered:
        raise DataError(f"No engine gave an answer. {table['engine'][0]}: {table['note'][0]}")
    own = attrs.asdict(intervals) if isinstance(chosen, Estimation) else criterion.recorded()
    return Comparison(
        table=table,
        studies=tuple(facts for _, facts in prepared),
        n=prepared[0][1].cases,
        options={
            "task": chosen.name,
            "studies": len(seeds) if simulate else None,
            "truth": truth,
            "engine": [each.label for each in engines],
            "learner": [each.label for each in learners],
            "recipe": options.recipe or recipes.DEFAULT_RECIPE,
            "set": options.set,
            **own,
        },
        seed=seed,
        versions={name: each for outcome in answered for name, each in outcome.versions.items()},
        warnings=() if simulate else _warnings(runs, done),
    )


def _count(data: Any, request: Request, simulate: Any, studies: int | None) -> int:
    """Return how many studies of each kind to analyse, after checking that there is one source."""
    if simulate and data is not None:
        raise UsageError("Give either a table or --simulate, and not both.")
    if simulate:
        return whole_number("studies", studies, default=10, least=1)
    if data is None and all(each is None for each in request.roles.values()):
        raise UsageError("Give a table, or a study to simulate, as in --simulate enriched.")
    if studies is not None:
        raise UsageError("--studies counts simulated studies, and a table is a single one.")
    if is_on_dask(data):
        raise UsageError("A comparison needs the table in memory. Give a sample of its rows.")
    return 1


def _task_name(
    asked: str | None, tasks: dict[str, Task], engines: list[Candidate], sources: list[StudySource],
    truth: str | None, options: Options,
) -> str:  # fmt: skip
    """Return the task that was asked for, or that the engines can do, or that suits the studies."""
    if asked is not None:
        if asked not in tasks:
            raise UsageError(unknown("task", asked, tasks))
        return asked
    offered = [offers for each in engines if (offers := each.offers)]
    possible = [name for name, task in tasks.items() if all(task.needs & each for each in offered)]
    if len(possible) != 1:
        possible = list({each.natural_task(truth, options) for each in sources})
    if len(possible) != 1:
        raise UsageError(
            "Some of these studies are for testing and some for estimation. Compare them apart, or "
            "choose one task, as with --task estimate."
        )
    return possible[0]


def _table(
    runs: list[Run], done: list[dict[str, Outcome]], engines: list[Candidate], is_test: bool
) -> pd.DataFrame:
    """Return the rows of each kind of study in turn. Only simulated ones have a `study` column."""
    gathered: dict[str, Any] = defaultdict(lambda: defaultdict(list))
    for run, outcomes in zip(runs, done, strict=True):
        for engine, outcome in outcomes.items():
            gathered[run.scenario.name][engine, run.learner and run.learner.label].append(outcome)
    tables = [
        tabulate(outcomes, engines, is_test).assign(**{"study": name} if name else {})
        for name, outcomes in gathered.items()
    ]
    return in_order(pd.concat(tables, ignore_index=True))


def _warnings(runs: list[Run], done: list[dict[str, Outcome]]) -> tuple[str, ...]:
    """Give and return the customized analyses' warnings. One that only some gave names those."""
    rows = {
        (engine, run.learner and run.learner.label): outcome.warnings
        for run, outcomes in zip(runs, done, strict=True)
        for engine, outcome in outcomes.items()
        if (run.learner or len(runs) == 1) and not outcome.failure
    }
    messages = []
    for message in dict.fromkeys(each for warnings in rows.values() for each in warnings):
        givers = [row for row, warnings in rows.items() if message in warnings]
        silent = {engine for engine, _ in rows.keys() - givers}
        names = {f"{e} with {learner}" if e in silent else e: None for e, learner in givers}
        messages.append(f"{listing(names, 4)}: {message}" if silent else message)
        warn(messages[-1])
    return tuple(messages)
