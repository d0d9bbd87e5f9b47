"""`customize`, which turns any global engine into one that is tailored to the covariates."""

from typing import Any, Unpack

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relframe.analyses import keywords as kw
from relframe.core import recipes
from relframe.core.capabilities import probe
from relframe.core.contract.errors import UsageError
from relframe.core.contract.layout import as_names
from relframe.core.settings import Settings
from relframe.inputs.arrays import covariates_and_statistic
from relframe.inputs.options import Options
from relframe.inputs.plan import Request
from relframe.numerics import Array
from relframe.procedures.conditional import Conditional
from relframe.procedures.counts.options import refuse_for_counts
from relframe.procedures.local_fit import LocalFit
from relframe.procedures.reading import parse_table
from relframe.procedures.study import open_study


@attrs.frozen(repr=False)
class Customized:
    """A fitted model, which gives the engine's fit or the relevant sample at any covariates x.

    x is a value, a value for each covariate in order, or a mapping from their names.
    """

    _fitted: Conditional
    _given: dict[str, Any]

    def __repr__(self) -> str:
        return _as_a_call("Customized", self._given)

    def at(self, x: Any = None) -> LocalFit:
        """Return the engine fitted to the sample that is relevant to x, on the scale of z."""
        return self._fitted.at(x)

    def laser(self, x: Any = None) -> Array:
        """Return the sample of z-scores relevant to x: one for each case, up to a million."""
        return np.asarray(self._fitted.laser(x, drawn=True))


@attrs.frozen(repr=False)
class EngineToFit:
    """An engine with its options chosen, which `fit` then customizes to some data."""

    _given: dict[str, Any]
    _options: Options
    _settings: Settings

    def __repr__(self) -> str:
        return _as_a_call("Converter", self._given)

    def fit(
        self,
        X: Any,
        z: ArrayLike | None = None,
        *,
        effect: ArrayLike | None = None,
        se: ArrayLike | None = None,
        df: ArrayLike | None = None,
        events: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Customized:
        """Return a model of how the cases depend on X: a table, vector, matrix or None.

        Give the scores `z`; or `effect` with `se`, and perhaps `df`; or `events` with `trials` or
        `exposure`. The standard error or the size is then the last covariate. Rows with a missing
        value are left out, with a warning.
        """
        if se is not None and effect is None:
            z, effect = None, z
        given = {"z": z, "effect": effect, "events": events}
        if all(each is None for each in given.values()):
            raise UsageError("Give scores as z; or effect and se; or events and their size.")
        given |= {"se": se, "df": df, "trials": trials, "exposure": exposure}
        statistic = {role: each for role, each in given.items() if each is not None}
        frame, roles, covariates = covariates_and_statistic(X, statistic)
        options, settings = self._options, self._settings
        # An engine that has no prior tests each effect over its standard error.
        to_estimate = events is not None or (se is not None and "prior" in probe(settings.engine))
        request = Request(
            roles=roles, x=covariates, categorical=as_names(self._given.get("categorical")),
            to_estimate=to_estimate,
        )  # fmt: skip
        with parse_table(frame, request, options) as table:
            refuse_for_counts(table, {})
            with open_study(table, table.settings() if to_estimate else settings) as study:
                if to_estimate:
                    study.require({"prior"}, "estimate effects or rates")
                study.check(only_describes=True)
                return Customized(study.fitted, self._given)


def _as_a_call(name: str, given: dict[str, Any]) -> str:
    """Return text such as ``name(a=1)``, with the keywords that differ from their defaults."""
    changed = (f"{k}={v!r}" for k, v in given.items() if v is not None and v is not False)
    return f"{name}({', '.join(changed)})"


@kw.analysis
def customize(
    engine: kw.EngineLike = None,
    *,
    tails: recipes.Tails | None = None,
    **keywords: Unpack[kw.ConverterKeywords],
) -> EngineToFit:
    """Turn a global engine into a customized one.

    Parameters
    ----------
    engine
        A name or an instance; by default, the recipe's.
    {tails}
    {model}

    Returns
    -------
    EngineToFit
        Its ``fit(X, z)`` gives a model with ``at(x)`` and ``laser(x)``. It also takes
        `effect` and `se`, or `events` with `trials` or `exposure`.

    References
    ----------
    Mukhopadhyay and Wang, "On the Problem of Relevance in Statistical Inference",
    arXiv:2004.09588, Algorithm 2.

    Examples
    --------
    >>> study = relframe.simulate("funnel")
    >>> model = relframe.customize("locfdr", recipe="paper").fit(study["x"], study["z"])
    >>> print(model.at(30).lfdr(4.49) < 0.05 < model.at(60).lfdr(4.49))
    True
    """
    options = kw.options_from(keywords, engine=engine, tails=tails).loaded()
    return EngineToFit({"engine": engine, "tails": tails, **keywords}, options, options.resolve())
