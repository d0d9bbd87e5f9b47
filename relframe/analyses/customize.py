"""The universal converter: any global engine + LASER(x) = an engine tailored to x."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relframe.analyses import keywords as kw
from relframe.analyses.options import resolve
from relframe.analyses.study import open_study
from relframe.core.contract.registry import Registry
from relframe.core.converter import recipes
from relframe.core.converter.local import LocalFit
from relframe.core.converter.settings import Settings
from relframe.inputs.arrays import covariates_and_scores
from relframe.numerics import Array
from relframe.scoring.conditional import Conditional


@attrs.frozen(repr=False)
class Customized:
    """An engine that has learned how the cases differ.

    x is a value, a value for each covariate in order, or a mapping from their names.
    """

    _fitted: Conditional
    _given: dict[str, Any]

    def __repr__(self) -> str:
        return _as_a_call("Customized", self._given)

    def at(self, x: Any = None) -> LocalFit:
        """The engine fitted to LASER(x), answering on the scale of z."""
        return self._fitted.at(x)

    def laser(self, x: Any = None) -> Array:
        """LASER(x) on the scale of z: as many scores as there are cases, up to a million."""
        return np.asarray(self._fitted.laser(x, drawn=True))


@attrs.frozen(repr=False)
class Converter:
    """An engine with all its choices made, waiting for data."""

    _given: dict[str, Any]
    _resolved: tuple[Settings, Registry]

    def __repr__(self) -> str:
        return _as_a_call("Converter", self._given)

    def fit(self, X: Any, z: ArrayLike) -> Customized:
        """Learn how the cases differ by X: a table, a vector, a matrix, or None.

        Rows with a missing value are left out, with a warning.
        """
        frame, scores, covariates = covariates_and_scores(X, z)
        inputs = {"data": frame, "z": scores, "x": covariates}
        with open_study(self._given | inputs, resolved=self._resolved) as study:
            study.check(only_describes=True)
            return Customized(study.fitted, self._given)


def _as_a_call(name: str, given: dict[str, Any]) -> str:
    """Only the keywords that differ from their defaults."""
    changed = (f"{k}={v!r}" for k, v in given.items() if v is not None and v is not False)
    return f"{name}({', '.join(changed)})"


@kw.analysis
def customize(
    engine: kw.EngineLike = None,
    *,
    categorical: kw.Names = None,
    recipe: recipes.RecipeName | None = None,
    learner: Any = None,
    relevance: recipes.RelevanceName | None = None,
    center: recipes.Center | None = None,
    null: kw.NullLike = None,
    tails: recipes.Tails | None = None,
    null_engine: kw.EngineLike = None,
    sampling: recipes.Sampling | None = None,
    bags: int | None = None,
    indirect: bool = False,
    exact: bool = False,
    set: kw.Assignments = None,
    plugin: Any = None,
    registry: Registry | None = None,
    jobs: int | None = None,
    rng: kw.Seed = None,
) -> Converter:
    """Turn a global engine into a customized one.

    Parameters
    ----------
    engine
        A name or an instance; by default, the recipe's.
    {tails}
    {model}

    Returns
    -------
    Converter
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
    given = dict(locals())
    return Converter(given, resolve(given))
