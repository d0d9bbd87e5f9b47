"""What all results share: their provenance, and their forms as text, JSON, HTML and plots."""

import html
import inspect
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs
import pandas as pd

from relframe.checks.catalogue import run_checks_of_new
from relframe.checks.wording import WORDING
from relframe.core.contract.errors import UsageError, collect_warnings, listing, unknown
from relframe.core.contract.options import name_of
from relframe.core.converter.parallel import single_threaded
from relframe.inputs.columns import addresses
from relframe.inputs.layouts import own_p
from relframe.results.formats import as_text, jsonable
from relframe.scoring.conditional import Conditional
from relframe.scoring.digest import Digest
from relframe.scoring.opening import new_rows, table_of
from relframe.scoring.table import Judge

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relframe.plots.tables import Shown

Picture = Callable[..., None]
"""Takes the axes and any options. Its docstring is its caption."""

SUMMARY_ROWS, TOP_ROWS = 10, 20
NO_GUARANTEE = (
    "A guarantee holds for the rows that competed, and does not carry over to new ones. Analyse "
    "the old and the new rows in one table, or fit the reference without a guarantee."
)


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
    _fitted: Conditional
    _input_facts: tuple[str, ...] = ()

    _title: ClassVar[str]

    def summary(self) -> str:
        """The verdict in plain words, and the table that matters most."""
        return self._text(self._verdict(may_refit=True))

    def _text(self, verdict: list[str]) -> str:
        caption, table = self._highlights()
        lines = [textwrap.fill(sentence, 100, break_on_hyphens=False) for sentence in verdict]
        if len(table):
            lines += ["", caption, as_text(table.head(SUMMARY_ROWS)).to_string(index=False)]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The summary as JSON can hold it."""
        shared = {name: getattr(self, name) for name in ("warnings", "options", "seed", "versions")}
        summary = self._verdict(may_refit=True)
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
        return self._text(self._verdict())

    def _repr_html_(self) -> str:
        caption, table = self._highlights()
        text = "".join(f"<p>{html.escape(each)}</p>" for each in (*self._verdict(), *self.warnings))
        if not len(table):
            return text
        return f"{text}<p><b>{html.escape(caption)}</b></p>{as_text(table).to_html(index=False)}"

    def _verdict(self, may_refit: bool = False) -> list[str]:
        """The summary's sentences. Counts under another null need a refit."""
        raise NotImplementedError

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        raise NotImplementedError

    def _facts(self) -> dict[str, Any]:
        raise NotImplementedError

    def _pictures(self) -> dict[str, Picture]:
        """Those that make sense for this result, by kind. The first is the default."""
        raise NotImplementedError

    def _terms(self) -> list[str]:
        """What was asked, and on what condition the answer holds."""
        return []

    def _renaming(self) -> list[str]:
        return []

    def _own_question(self) -> str | None:
        """What the table's p-values ask, if that is not whether an effect is 0."""
        plan = self._fitted.reader.plan
        layout = plan.layout
        if not (layout and layout.test and "null" in layout.options):
            return None
        uses_them = {*own_p(layout).values()} & {*plan.statistic.sources}
        return f"which cases pass {layout.test}?" if uses_them else None

    def _method(self, of_engine: bool = True) -> list[str]:
        """How the table was read and analysed."""
        read, facts = self._fitted.reader.plan.recognized, " ".join(self._input_facts)
        lines = read, facts and f"Input: {facts}", of_engine and self._engine(), *self._renaming()
        return [line for line in lines if line]

    def _engine(self) -> str:
        model = self._fitted.model
        method = f"Method: engine {name_of(model.engine)}"
        if covariates := model.flattened.covariates.names:
            learner = name_of(model.settings.learner)
            method += f", customized by {', '.join(covariates)} with learner {learner}"
            method += f" and the {model.settings.recipe_name} recipe"
        else:
            method += ", global (no covariates)"
        if model.settings.bags > 1:
            method += f", averaged over {model.settings.bags} bags"
        return method + "."


@attrs.frozen(eq=False, repr=False, kw_only=True)
class TableResult(Result):
    """`table` has every input row and column, in order, and then the answers.

    If the table was analysed `by` a column, `groups` has the result of each group, by its label.
    """

    table: Any
    groups: dict[str, Self] = attrs.Factory(dict)
    _digest: Digest
    _judge: Judge

    def apply(self, table: Any) -> Any:
        """Answer for new rows, each by itself, with this result's fitted model and its cut-off.

        Parameters
        ----------
        table
            A pandas or Dask DataFrame of any length, with the columns that the analysis read.

        Returns
        -------
        DataFrame
            Its rows and columns, and then the same answers as in this result's `table`. A warning
            says if they lie outside the fitted cases' range, or clearly do not resemble them.
        """
        return self._judged(self._new_rows(table))[0]

    def _new_rows(self, data: Any) -> Any:
        if self.options.get("guarantee"):
            raise UsageError(NO_GUARANTEE)
        readers = [each._judge.reader for each in self.groups.values() or [self]]
        return new_rows(data, readers, self.options.get("by"))

    def _judged(self, frame: Any) -> tuple[Any, Digest]:
        reader = self._judge.reader
        if reader.plan.id not in addresses(frame.columns):  # it only names the cases
            reader = attrs.evolve(reader, plan=attrs.evolve(reader.plan, id=None))
        table = table_of(frame, reader)
        with collect_warnings(), single_threaded():
            answered, digest = table.judged(self._judge)
            run_checks_of_new(self._fitted.model, table, digest)
        return answered, digest

    def _shown(self) -> "Shown":
        from relframe.plots.tables import Shown

        shown, reader = self._digest.shown, self._fitted.reader
        covariates = shown["x"] if reader.kinds.by_name else shown.iloc[:, :0]
        return Shown(covariates, shown["y"], reader.kinds.by_name, reader.statistic.label, self.n)

    def _top(self, columns: tuple[str, ...]) -> pd.DataFrame:
        """The strongest cases, with their first few covariates."""
        top, reader = self._digest.shown.head(TOP_ROWS), self._fitted.reader
        kinds = reader.kinds.by_name
        table = {"case": top["y", "label"]}
        table |= {name: kinds[name].show(top["x", name]) for name in list(kinds)[:3]}
        table[reader.statistic.label] = top["y", "z"]
        return pd.DataFrame(table | {name: top["y", name] for name in columns if name in top["y"]})

    def _renaming(self) -> list[str]:
        renamed = self._digest.renamed
        renaming = WORDING["renamed"].format(old=listing(renamed), new=listing(renamed.values()))
        return [renaming] * bool(renamed)
