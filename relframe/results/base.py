"""What all results share: their provenance, and their forms as text, JSON, HTML and plots."""

import html
import inspect
import textwrap
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import pandas as pd

from relframe.core.contract.errors import UsageError, listing, unknown
from relframe.procedures.conditional import Conditional
from relframe.procedures.fit_facts import FitFacts
from relframe.results.as_keywords import as_keywords
from relframe.results.formats import Picture, as_text, jsonable
from relframe.results.group_table import GroupTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


SUMMARY_ROWS = 10


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result:
    """The base class of all results, which records the options, seed and versions of the run.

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
    _fitted: Conditional
    _fit: FitFacts
    _input_facts: tuple[str, ...] = ()

    _title: ClassVar[str]

    def summary(self) -> str:
        """Return the findings in plain words, followed by a short table of the top rows."""
        return self._text(may_refit=True)

    def _text(self, may_refit: bool) -> str:
        (caption, table), verdict = self._highlights(), self._verdict(may_refit)
        lines = [textwrap.fill(as_keywords(each), 100, break_on_hyphens=False) for each in verdict]
        if overview := self._overview(may_refit):
            lines += ["", *overview.lines()]
        if len(table):
            lines += ["", caption, as_text(table.head(SUMMARY_ROWS)).to_string(index=False)]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Return the summary, the main figures and the options as a dictionary fit for JSON."""
        shared = {name: getattr(self, name) for name in ("warnings", "options", "seed", "versions")}
        summary = list(map(as_keywords, self._verdict(may_refit=True)))
        return dict(jsonable({"n": self.n, **self._facts(), "summary": summary, **shared}))

    def plot(self, kind: str | None = None, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one picture on `ax`, or on new axes. docs/plots.md lists the kinds."""
        pictures = self._pictures()
        kind = kind or next(iter(pictures))
        if kind not in pictures:
            raise UsageError(unknown("plot", kind, pictures))
        known = list(inspect.signature(pictures[kind]).parameters)[1:]
        for name in options.keys() - set(known):
            raise UsageError(unknown(f"option of the {kind} plot", name, known))
        if ax is None:
            from relframe.plots.style import new_axes

            ax = new_axes()
        pictures[kind](ax, **options)
        return ax

    def __repr__(self) -> str:
        return self._text(may_refit=False)

    def _repr_html_(self) -> str:
        (caption, table), verdict = self._highlights(), map(as_keywords, self._verdict())
        text = "".join(f"<p>{html.escape(each)}</p>" for each in (*verdict, *self.warnings))
        if overview := self._overview(may_refit=False):
            text += f"<p><b>{html.escape(overview.caption)}</b></p>"
            text += overview.cells().to_html(index=False)
            text += "".join(f"<p>{html.escape(each)}</p>" for each in overview.footnotes)
        if not len(table):
            return text
        return f"{text}<p><b>{html.escape(caption)}</b></p>{as_text(table).to_html(index=False)}"

    def _verdict(self, may_refit: bool = False) -> list[str]:
        """Return the sentences of the summary.

        With `may_refit`, they may include counts under another null, which take a second fit.
        """
        raise NotImplementedError

    def _overview(self, may_refit: bool) -> GroupTable | None:
        """Return the table of the groups that follows the summary's sentences, if there are any."""
        return None

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        """Return the caption and the rows of the short table that ends the summary."""
        raise NotImplementedError

    def _facts(self) -> dict[str, Any]:
        """Return the entries of `to_dict` that are particular to this kind of result."""
        raise NotImplementedError

    def _pictures(self) -> dict[str, Picture]:
        """Return the functions that draw this result's plots, by kind. The first is the default."""
        raise NotImplementedError

    def _renaming(self) -> list[str]:
        """Return a sentence on any output columns renamed to avoid a clash with the input's."""
        return []

    def _method(self, of_engine: bool = True) -> list[str]:
        """Return the summary's sentences on how the table was read and analysed."""
        read, facts = self._fitted.reader.plan.recognized, " ".join(self._input_facts)
        engine = of_engine and self._engine(self._unused)
        lines = read, facts and f"Input: {facts}", engine, *self._renaming()
        return [line for line in lines if line]

    @property
    def _unused(self) -> tuple[str, ...]:
        """The covariates that were offered to the model, and that no answer depends on."""
        return self._fit.unused

    def _engine(self, unused: Collection[str]) -> str:
        """Return the summary's sentence that names the engine, the covariates and the learner."""
        fit, options = self._fit, self.options
        method = f"Method: engine {fit.engine.name}"
        if used := [name for name in fit.covariates if name not in unused]:
            method += f", customized by {', '.join(used)} with learner {fit.learner.name}"
            method += f" and the {options['recipe']} recipe"
        else:
            method += ", global" if unused else ", global (no covariates)"
        if options["bags"] > 1:
            method += f", averaged over {options['bags']} bags"
        if idle := [name for name in fit.covariates if name in unused]:
            goes = "it goes" if len(idle) == 1 else "they go"
            method += f". No effect of {listing(idle, 8)} on the scores was found, so {goes} unused"
        return f"{method}."
