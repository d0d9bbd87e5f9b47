"""What all results share: their provenance, and their forms as text, JSON, HTML and plots."""

import functools
import html
import importlib.metadata
import math
import platform
import textwrap
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

import relframe
from relframe.contract.options import name_of
from relframe.contract.registry import entries
from relframe.converter.model import Model
from relframe.converter.settings import describe_settings
from relframe.tasks.reader import Reader
from relframe.tasks.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUMMARY_ROWS = 10


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result:
    """The part of a result that says how it came about.

    Attributes
    ----------
    n
        The number of rows that were analysed.
    options
        Every choice, with the defaults filled in.
    seed
        Pass it as `rng` to get the same result again.
    versions
        Of relframe, of Python, of the numerical libraries and of any outside plugin in use.
    warnings
        The caveats that the run gave.
    """

    n: int
    options: dict[str, Any]
    seed: int
    versions: dict[str, str]
    warnings: tuple[str, ...]
    _model: Model
    _reader: Reader

    def summary(self) -> str:
        """The verdict in plain words, and the table that matters most."""
        caption, table = self._highlights()
        lines = [
            textwrap.fill(sentence, 100, break_on_hyphens=False) for sentence in self._verdict()
        ]
        if len(table):
            lines += ["", caption, as_text(table.head(SUMMARY_ROWS)).to_string(index=False)]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The summary as JSON can hold it."""
        shared = {name: getattr(self, name) for name in ("warnings", "options", "seed", "versions")}
        return dict(jsonable({"n": self.n, **self._facts(), "summary": self._verdict(), **shared}))

    def plot(self, kind: str | None = None, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one picture on `ax`, or on new axes. docs/plots.md lists the kinds."""
        from relframe.plots.catalogue import draw

        return draw(self, kind, ax, options)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        caption, table = self._highlights()
        text = "".join(f"<p>{html.escape(each)}</p>" for each in (*self._verdict(), *self.warnings))
        if not len(table):
            return text
        return f"{text}<p><b>{html.escape(caption)}</b></p>{as_text(table).to_html(index=False)}"

    def _verdict(self) -> list[str]:
        raise NotImplementedError

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        raise NotImplementedError

    def _facts(self) -> dict[str, Any]:
        raise NotImplementedError

    def _method(self) -> list[str]:
        """How the table was read and analysed."""
        model, covariates = self._model, self._model.flattened.covariates.names
        method = f"Method: engine {name_of(model.engine)}"
        if covariates:
            learner = name_of(model.settings.learner)
            method += f", customized by {', '.join(covariates)} with learner {learner}"
            method += f" and the {model.settings.recipe_name} recipe"
        else:
            method += ", global (no covariates)"
        if model.settings.bags > 1:
            method += f", averaged over {model.settings.bags} bags"
        return [*filter(None, [self._reader.recognized]), method + "."]


def provenance(study: Study, **task_options: Any) -> dict[str, Any]:
    """The fields of a `Result` but for `n`. Call it last, once every warning has been given."""
    model, reader = study.model, study.table.reader
    options = {**reader.statistic.columns, "x": list(reader.kinds.by_name)}
    options |= describe_settings(model.settings, model.engine, model.null_engine) | task_options
    in_use = {type(each) for each in (model.engine, model.null_engine, model.settings.learner)}
    plugins = {
        entry.distribution: entry.version
        for entry in entries(study.registry)
        if entry.plugin in in_use and entry.version
    }
    return {
        "options": options,
        "seed": model.settings.seed,
        "versions": plugins | _versions(),
        "warnings": tuple(study.warnings),
        "model": model,
        "reader": reader,
    }


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "pandas")}
    return {"relframe": relframe.__version__, "python": platform.python_version(), **libraries}


def jsonable(value: Any) -> Any:
    """Plain Python values, with None for a number that JSON cannot hold."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table with its numbers rounded for reading."""
    return table.map(_cell)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return (
            ""
            if math.isnan(value)
            else f"{value:.0f}"
            if 1e3 <= abs(value) < 1e9
            else f"{value:.3g}"
        )
    text = "" if value is None else "".join(c if c.isprintable() else " " for c in str(value))
    return text if len(text) <= 60 else text[:59] + "…"
