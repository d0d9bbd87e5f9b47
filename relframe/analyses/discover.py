"""`discover`, which selects the cases that stand out (the paper's macroinference)."""

import functools
from collections.abc import Callable
from typing import Any, Unpack

import attrs

from relframe.analyses import keywords as kw
from relframe.analyses.groups import by_group
from relframe.analyses.joint import JointRequest
from relframe.core import recipes
from relframe.core.contract.errors import UsageError
from relframe.inputs.values import probability, whole_number
from relframe.procedures.counts.options import for_outliers
from relframe.procedures.fdr.procedure import select_by_fdr
from relframe.procedures.guarantee.procedure import select_with_guarantee
from relframe.procedures.hits import options_for_hits, select_among_hits
from relframe.procedures.reading import ParsedTable
from relframe.procedures.selection import Criterion, Selection
from relframe.procedures.threshold import select_by_threshold
from relframe.results.counts import RateDiscoveries
from relframe.results.discoveries import Discoveries, discoveries_of
from relframe.results.table import NO_GUARANTEE


@kw.analysis
def discover(
    data: Any = None,
    *,
    id: kw.Column = None,
    by: kw.Column = None,
    engine: kw.EngineLike = None,
    alpha: float = 0.1,
    lfdr_cutoff: float | None = None,
    alternative: recipes.Alternative = "two-sided",
    selection: recipes.SelectionName | None = None,
    guarantee: bool = False,
    decoy: Any = None,
    control: kw.Column = None,
    tails: recipes.Tails | None = None,
    scheduler: str | None = None,
    threshold: float | None = None,
    reference: Any = None,
    tests: int | None = None,
    joint: bool = False,
    noise_correlation: Any = None,
    at_least: int | None = None,
    **keywords: Unpack[kw.AnalysisKeywords],
) -> Discoveries:
    """Find the cases that stand out, each judged against the cases that are relevant to it.

    Parameters
    ----------
    {table}
    {id}
    {by}
    engine
        A name or an instance whose fit offers `lfdr` or `pvalue`; by default, the recipe's.
    alpha
        The false discovery rate to aim for.
    lfdr_cutoff
        Select by this fixed lfdr instead.
    alternative
        The side of the null on which signals are sought.
    selection
        "pooled" selects once over all cases; "local" sets a cut-off at each x, as the paper does.
    guarantee
        Select by a rule whose FDR is at most `alpha` however wrong the model, given a known null.
    decoy
        Instead of a known null: columns of scores from permuted labels or from replicates.
    control
        Or a column that marks the rows which are negative controls.
    threshold
        Ask instead which effects are larger than this, in their own units, on the side or sides
        that `alternative` names. It needs `effect` and `se`, or counts, and an engine with a
        `prior`.
    {reference}
    tests
        For a table of hits only: how many tests were made, in each group if there are groups.
        The list and the q-values are then plain BH's.
    {joint}
    at_least
        Add `q_at_least`, the q-value that a case has an effect of one sign in at least this many
        of the groups of `by`. It holds however their noise is correlated.
    {tails}
    {model}
    {scheduler}

    Returns
    -------
    Discoveries
        Its `table` is the input with the answers added.

    References
    ----------
    Mukhopadhyay and Wang, "On the Problem of Relevance in Statistical Inference",
    arXiv:2004.09588, section 3.2.

    Examples
    --------
    The funnel has 15 signals, all where the noise is smallest.

    >>> found = relframe.discover(relframe.simulate("funnel"), z="z", x="x")
    >>> int(found.table.query("discovery")["theta"].gt(0).sum())
    15
    """
    criterion = Criterion(
        alpha=probability("alpha", alpha),
        lfdr_cutoff=None if lfdr_cutoff is None else probability("lfdr_cutoff", lfdr_cutoff),
        selection=selection,
        alternative=recipes.choice("alternative", alternative),
        guarantee=bool(guarantee),
        threshold=threshold,
    )
    has_guarantee = guarantee or decoy is not None or control is not None
    if reference is not None and has_guarantee:
        raise UsageError(NO_GUARANTEE)
    together = JointRequest.checked(
        joint, noise_correlation, at_least, guarantee=guarantee or None, decoy=decoy,
        control=control, threshold=threshold, reference=reference, tests=tests,
    )  # fmt: skip
    request = kw.request_of(
        keywords, id=id, by=by, decoy=decoy, control=control,
        # The side of a threshold says nothing of how to read p-values.
        alternative=alternative if threshold is None else "two-sided",
        to_estimate=threshold is not None, selects=True, can_split=True, takes_options=True,
        may_bound=threshold is None, guarantee=bool(guarantee) and threshold is None,
        joint=bool(joint),
    )  # fmt: skip
    options = kw.options_from(keywords, engine=engine, tails=tails, scheduler=scheduler)
    if tests is not None:
        options = options_for_hits(
            options, x=request.x, categorical=request.categorical or None, threshold=threshold,
            guarantee=guarantee, decoy=decoy, control=control, lfdr_cutoff=lfdr_cutoff,
            reference=reference, selection=selection == "local",
        )  # fmt: skip
        request = attrs.evolve(
            request, x=[], tests=whole_number("tests", tests, default=1, least=1)
        )
    select = functools.partial(_select, criterion)
    return by_group(select, data, reference, request, options, together)


def _select(criterion: Criterion, table: ParsedTable) -> Discoveries:
    """Return the discoveries in one table or group, by the procedure that the options ask for."""
    select: Callable[[Criterion, ParsedTable], Selection] = select_by_threshold
    if criterion.threshold is None:
        criterion, table = for_outliers(criterion, table)
        has_guarantee = criterion.guarantee or table.plan.decoy_names
        select = select_with_guarantee if has_guarantee else select_by_fdr
        select = select_among_hits if table.plan.request.tests else select
    kind = RateDiscoveries if table.plan.statistic.family else Discoveries
    return discoveries_of(select(criterion, table), kind)
