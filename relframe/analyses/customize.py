"""`customize`, which turns any global engine into one that is tailored to the covariates."""

from typing import Any, Unpack

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relframe.analyses import keywords as kw
from relframe.core import recipes
from relframe.core.settings import Settings
from relframe.inputs.arrays import covariates_and_scores
from relframe.inputs.options import Options
from relframe.inputs.plan import Request
from relframe.inputs.values import names
from relframe.numerics import Array
from relframe.procedures.conditional import Conditional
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

    def fit(self, X: Any, z: ArrayLike) -> Customized:
        """Return a model of how the scores z depend on X: a table, vector, matrix or None.

        Rows with a missing value are left out, with a warning.
        """
        frame, scores, covariates = covariates_and_scores(X, z)
        request = Request(
            roles={"z": scores}, x=covariates, categorical=names(self._given.get("categorical"))
        )
        with (
            parse_table(frame, request, self._options) as table,
            open_study(table, self._settings) as study,
        ):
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
        Its ``fit(X, z)`` gives a model with ``at(x)`` and ``laser(x)``.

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
    options = attrs.evolve(kw.options_from(keywords), engine=engine, tails=tails).loaded()
    return EngineToFit({"engine": engine, "tails": tails, **keywords}, options, options.resolve())
