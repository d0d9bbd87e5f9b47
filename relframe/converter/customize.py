"""The universal converter: any global engine + LASER(x) = an engine tailored to x."""

from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relframe.contract.errors import UsageError, collect_warnings, counted, warn
from relframe.contract.options import name_of
from relframe.contract.registry import Registry
from relframe.converter.capabilities import probe, require
from relframe.converter.columns import Kinds, as_frame, as_numbers
from relframe.converter.fitting import InMemory, Source
from relframe.converter.local import LocalFit
from relframe.converter.model import Model
from relframe.converter.parallel import single_threaded
from relframe.converter.settings import Options, Settings, resolve
from relframe.numerics import Array
from relframe.relevance.cases import Cases


@attrs.frozen(repr=False)
class Customized:
    """An engine that has learned how the cases differ.

    x is a value, a value for each covariate in order, or a mapping from their names.
    """

    _model: Model

    def __repr__(self) -> str:
        return f"<{name_of(self._model.engine)} customized on {self._model.size:,} cases>"

    def at(self, x: Any = None) -> LocalFit:
        """The engine fitted to LASER(x), answering on the scale of z."""
        return self._model.at(x)

    def laser(self, x: Any = None) -> Array:
        """LASER(x) on the scale of z: as many scores as there are cases, up to a million."""
        return self._model.laser(x)


@attrs.frozen
class Converter:
    """An engine with all its choices made, waiting for data."""

    _settings: Settings
    _registry: Registry

    def fit(self, X: Any, z: ArrayLike) -> Customized:
        """Learn how the cases differ by X: a table, a vector, a matrix, or None.

        Rows with a missing value are left out, with a warning.
        """
        if np.ndim(z) != 1:
            raise UsageError(f"z must be a vector of scores, not of shape {np.shape(z)}.")
        scores = as_numbers(pd.Series(z))
        frame = as_frame(X, len(scores))
        kinds = Kinds.of(dict(frame.items()), self._settings.categorical)
        cases = Cases(kinds.read(frame), scores, np.ones(len(scores)))
        complete = ~np.isnan(scores) & cases.covariates.notna().all(axis=1).to_numpy()
        with collect_warnings(), single_threaded():
            if not complete.all():
                warn(f"{counted((~complete).sum(), 'row')} with a missing value are left out.")
                cases = cases.take(complete)
            return Customized(fit_model(InMemory(cases), kinds, self._settings, self._registry))


def customize(engine: Any = None, **options: Unpack[Options]) -> Converter:
    """Turn a global engine, given by name or as an instance, into a customized one.

    The keywords are the command line's options; docs/options.md lists them.

    Examples
    --------
    >>> study = relframe.simulate("funnel")
    >>> model = relframe.customize("locfdr", recipe="paper").fit(study["x"], study["z"])
    >>> model.at(30).lfdr(4.49) < 0.05 < model.at(60).lfdr(4.49)
    np.True_
    """
    return Converter(*resolve(engine, options))


def fit_model(source: Source, kinds: Kinds, settings: Settings, registry: Registry) -> Model:
    """Fit the model, once its plugins are known to suit their roles."""
    if settings.null_engine_is_chosen and (offered := probe(settings.test_null_engine)):
        require(settings.test_null_engine, offered, {"null"}, "be the null engine", registry)
    model = Model.fit(source, kinds, settings)
    if settings.null_engine_is_chosen and model.cases.noise is not None:
        raise UsageError("With known standard errors there is no null to estimate: no null engine.")
    if settings.indirect:
        require(model.engine, model.offers, {"lfdr"}, "give an indirect lfdr", registry)
    return model
