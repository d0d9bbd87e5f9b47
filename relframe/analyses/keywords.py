"""The keywords that the analyses share: their types, their documentation, and where each goes."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, TypeAlias, TypedDict, TypeVar, cast, get_args

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relframe.core.contract.errors import (
    UsageError,
    collect_warnings,
    reworded,
    unknown,
)
from relframe.core.contract.layout import as_names
from relframe.core.contract.null import Distribution, Null
from relframe.core.contract.protocols import Engine
from relframe.core.contract.registry import Registry
from relframe.core.recipes import Center, NullName, RecipeName, RelevanceName, Sampling
from relframe.inputs.objects import require_values
from relframe.inputs.options import Options
from relframe.inputs.plan import Request
from relframe.inputs.statistics import ROLES
from relframe.results.as_keywords import as_keywords
from relframe.results.base import Result
from relframe.tables.images import is_image

Column: TypeAlias = str | ArrayLike | None
Names: TypeAlias = str | Sequence[str] | None
EngineLike: TypeAlias = str | Engine | type | None
Assignments: TypeAlias = Mapping[str, object] | Sequence[str] | None
NullLike: TypeAlias = NullName | Null | Distribution | None
Seed: TypeAlias = np.random.Generator | int | None


class StatisticKeywords(TypedDict, total=False):
    z: Column
    p: Column
    sign: Column
    t: Column
    df: Column
    effect: Column
    se: Column
    variance: Column
    neglog10p: Column
    chisq: Column
    ratio: Column
    lower: Column
    upper: Column
    ci_level: float | None
    events: Column
    trials: Column
    exposure: Column
    x: Any
    mask: Any


class RelevanceKeywords(TypedDict, total=False):
    categorical: Names | Any
    recipe: RecipeName | None
    learner: Any
    relevance: RelevanceName | None
    center: Center | None
    null: NullLike
    sampling: Sampling | None
    exact: bool
    set: Assignments
    plugin: Any
    registry: Registry | None
    jobs: int | None
    rng: Seed


class ConverterKeywords(RelevanceKeywords, total=False):
    null_engine: EngineLike
    bags: int | None
    indirect: bool


class LaserKeywords(StatisticKeywords, RelevanceKeywords):
    pass


class AnalysisKeywords(LaserKeywords, ConverterKeywords):
    pass


_DEFAULTS = {"exact": False, "indirect": False}

Keywords = ParamSpec("Keywords")
Returned = TypeVar("Returned")

_SECTIONS = {
    "table": """\
data
    A pandas or Dask DataFrame, a PyDESeq2 `DeseqStats`, or a nibabel image. Leave it out to give
    the inputs as arrays. `discover` and `estimate` also take a dict of tables, or a table with
    contrasts side by side, and stack them as groups that a new column `contrast` names.
z, p, sign, t, df, effect, se
    The statistic, as names of columns or as arrays: `z`; `p` and perhaps `sign`; `t` and `df`,
    which may be a number; or `effect` and `se`, and perhaps `df`. A table from a known tool, or
    with one obvious statistic, needs none.
neglog10p, chisq
    In place of `p`: −log₁₀ p; or χ², on `df` degrees of freedom, by default 1.
ratio
    An odds, hazard or fold ratio: in place of `effect`, on the log scale, or of `sign`.
variance
    In place of `se`: its square, the sampling variance of the effect.
lower, upper, ci_level
    In place of `se`: the ends of a confidence interval, and its level, by default 0.95.
events, trials, exposure
    Counts: `events` among `trials` (binomial), or in an `exposure` (Poisson).
x
    The covariates: a name, a list of names, or their values.
mask
    With an image: another, which is 0 at the voxels to leave out. Columns are then images.""",
    "id": """\
id
    The column that names the cases in the summary, or a list of columns that together do. By
    default it is guessed. Here and in `by` and `x`, a level of the index counts as a column.""",
    "by": """\
by
    A column, or a list of names, whose groups are each analysed by themselves: one for each
    combination. The result's `groups` holds them.""",
    "joint": """\
joint
    Take the groups of `by` as contrasts of the same cases, matched by `id`, and let each borrow
    from the others.
noise_correlation
    With `joint`, the correlation of the noise between the contrasts: a DataFrame with their labels,
    or a matrix in the order of the result's `groups`. By default it is estimated.""",
    "model": """\
categorical
    Covariates whose numbers are unordered labels.
recipe
    A named set of defaults for the other choices; by default "calibrated".
learner
    What fits the curves over x: a name, an instance or a scikit-learn regressor.
relevance, center
    The model of relevance, and what lets its centre follow x.
null
    An empirical null for each x ("relevant"); one for all ("global"); the test's own, with
    safeguards ("bounded"); or exactly N(0, 1) ("theoretical"). The default is "bounded" for
    p-values and other tests, and "relevant" for bare scores. Or a null that you know: a `Null`,
    or a frozen continuous distribution of `scipy.stats`.
null_engine
    An engine that estimates each LASER's null.
sampling, bags
    How a LASER is drawn, and over how many random ones to average.
indirect
    Get the lfdr from the global one, by the paper's Theorem 3.
exact
    Fit on every row, and at every distinct x.
set
    Options of the plugins in use, as ``{"locfdr.df": 10}`` or ``["locfdr.df=10"]``.
plugin, registry
    More plugins, as files or modules; and the registry to use instead of the installed one.
jobs
    The number of processes, which share the groups or the engine fits; −1 for all cores.
rng
    The seed of all randomness, or a generator to draw one from; by default 0.""",
    "interval": """\
level
    The posterior probability of the HPD set that `lower` and `upper` span.
interval
    "smoothed" allows for the error in the prior, and "plain" does not.
finite_bayes
    Instead, average the posterior over this many refits (the paper's Algorithm 3).""",
    "reference": """\
reference
    A table with the same columns, to fit on. `data` then holds new cases, even a single one.""",
    "tails": """\
tails
    Whether an estimated null has "normal" tails, the default, or may have "heavy" ones.""",
    "scheduler": """\
scheduler
    For a Dask DataFrame: a scheduler's address, or "local" for a new local cluster.""",
}


def request_of(keywords: LaserKeywords, **own: Any) -> Request:
    """Return the request that says which columns hold the statistic and the covariates.

    `own` has the fields of the request that the analysis sets itself.
    """
    roles = {role: keywords.get(role) for role in (*ROLES, "ci_level")}
    for role, given in roles.items():
        if not is_image(given):
            require_values(role, given)
    labels: Any = keywords.get("categorical")
    labels = (labels,) if is_image(labels) else as_names(labels)
    x, mask = keywords.get("x"), keywords.get("mask")
    return Request(roles=roles, x=x, categorical=labels, mask=mask, **own)


def options_from(keywords: RelevanceKeywords, **own: Any) -> Options:
    """Return the options of the model that are among the shared keywords, or are in `own`."""
    given: Mapping[str, Any] = {**keywords, **own}
    return Options(**{name: given[name] for name in attrs.fields_dict(Options) if name in given})


def analysis(function: Callable[Keywords, Returned]) -> Callable[Keywords, Returned]:
    """Decorate an analysis: add the shared keywords to its signature and its docstring.

    The decorated function raises an error for any unknown keyword.
    """
    signature = inspect.signature(function)
    *own, shared = signature.parameters.values()
    own += [
        shared.replace(
            name=name, kind=shared.KEYWORD_ONLY, default=_DEFAULTS.get(name), annotation=hint
        )
        for name, hint in get_args(shared.annotation)[0].__annotations__.items()
    ]
    known = {each.name: each for each in own}
    function.__doc__ = (inspect.getdoc(function) or "").format_map(_SECTIONS)

    @functools.wraps(function)
    def checked(*arguments: Keywords.args, **keywords: Keywords.kwargs) -> Returned:
        for name in keywords.keys() - known.keys():
            if name in ("seed", "random_state"):
                raise UsageError(f"There is no option {name!r}. The seed is given as rng=.")
            raise UsageError(unknown("option", name, known))
        # Messages name Python's keywords, and not flags, unless the command line is the caller.
        with collect_warnings(reword=as_keywords), reworded(as_keywords):
            result: Any = function(*arguments, **keywords)
        if isinstance(result, Result):
            result = attrs.evolve(result, warnings=tuple(map(as_keywords, result.warnings)))
        return cast(Returned, result)

    # Expanded, the aliases would make the signature pages long. The source has them.
    bare = [each.replace(annotation=each.empty) for each in own]
    checked.__signature__ = signature.replace(parameters=bare)  # type: ignore[attr-defined]
    return checked
