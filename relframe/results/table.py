"""The base class of results with an answer for every row: of a table, its groups or new cases."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeVar

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relframe.checks.wording import WORDING
from relframe.core.contract.errors import (
    DataError,
    UsageError,
    collect_warnings,
    counted,
    listing,
    warn,
)
from relframe.execution.digest import Digest
from relframe.execution.groups import Groups
from relframe.execution.opening import new_rows, table_of
from relframe.execution.parallel import single_threaded
from relframe.execution.table import DecisionRule
from relframe.inputs.arrays import with_arrays
from relframe.inputs.columns import by_address
from relframe.procedures.joint.draws import JointColumn
from relframe.results.as_keywords import as_keywords
from relframe.results.base import Result
from relframe.results.formats import TOP_ROWS, Picture
from relframe.results.group_table import GroupTable
from relframe.results.groups import ByLabel, Split
from relframe.results.joint import JointFacts
from relframe.results.maps import Map
from relframe.results.shared_cases import SharedCases

if TYPE_CHECKING:
    from relframe.plots.tables import Shown

NO_GUARANTEE = (
    "A guarantee holds for the rows that competed, and does not carry over to new ones. Analyse "
    "the old and the new rows in one table, or fit the reference without a guarantee."
)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class TableResult(Result):
    """A result whose `table` has every input row and column, in order, and then the answers.

    It is a Dask DataFrame if the input was. If the table was analysed `by` columns, `groups` has
    the result of each group, by its label.
    """

    table: pd.DataFrame
    groups: dict[str, Self] = attrs.Factory(dict)
    _digest: Digest
    _decision: DecisionRule = attrs.field(alias="judge")  # its released name
    _split: Split | None = None
    _reference: "TableResult | None" = None
    _joint: JointColumn | None = None

    def apply(self, table: Any = None, **arrays: ArrayLike) -> pd.DataFrame:
        """Return answers for new rows, each judged alone by this result's model and cut-off.

        The error rate holds only if the new rows are like the fitted ones, and as rich in signals.

        Parameters
        ----------
        table
            A pandas or Dask DataFrame of any length, with the columns that the analysis read.
        arrays
            Or the same inputs as arrays, under their keywords: ``z=``, ``x=`` and so on.

        Returns
        -------
        DataFrame
            Its rows and columns, and then the same answers as in this result's `table`. A warning
            says if they lie outside the fitted cases' range, or clearly do not resemble them.
        """
        is_arrays = arrays or isinstance(table, list | np.ndarray | pd.Series)
        rows = self._new_rows(self._table_of(table, arrays) if is_arrays else table)
        if self._split:
            answered, warnings = self._split.apply(rows)
        else:
            answered, _, warnings = self._judged(rows)
        for message in warnings:
            warn(as_keywords(message))
        return answered

    @property
    def noise_correlation(self) -> pd.DataFrame | None:
        """The correlation of the noise between the contrasts under ``joint=True``, or else None."""
        borrowing = self._split and self._split.joint.borrowing
        return borrowing.correlation.copy() if borrowing else None

    def to_image(self, column: str | None = None) -> Any:
        """Return a column of `table` as a nibabel image, on the grid of the analysed image.

        Parameters
        ----------
        column
            By default `discovery` or `posterior_mean`, which are 0 outside the mask. Any other
            is NaN there.
        """
        if self._map is None:
            raise UsageError("Only the result for an image can become one.")
        return self._map.to_image(column)

    @functools.cached_property
    def _map(self) -> Map | None:
        plan = self._fitted.reader.plan
        if (voxels := plan.request.voxels) is None:
            return None
        return Map(voxels.image, self.table, plan.statistic, self._digest.renamed)

    @property
    def _noun(self) -> str:
        return self._fitted.reader.plan.noun

    def _count(self, adjective: str = "") -> str:
        """Return a phrase that counts the cases, apart from their tests if groups share them."""
        if self._split and self._split.shared:
            return self._split.shared.count(self.n, adjective)
        return counted(self.n, adjective + self._noun)

    def _verdict(self, may_refit: bool = False) -> list[str]:
        cases = self._count("new " * bool(self._reference))
        if split := self._split:
            headline = self._headline(f"{cases}, in {split.describe()}", is_of_groups=True)
            joint = split.joint.sentences(self._noun, self._fitted.reader.plan.request.to_estimate)
            shared = split.shared.sentences() if split.shared else []
            return [headline, *shared, *joint, *split.verdict()]
        if not (reference := self._reference):
            first, *rest = self._findings(may_refit)
            return [first, *(self._map.sentence() if self._map else ()), *rest]
        about, *rest = reference._verdict(may_refit)
        rest = [line for line in rest if line not in reference._renaming()]
        headline = f"{self._headline(cases).rstrip('.')}, judged by the fit to the reference."
        return [headline, f"In the reference: {about}", *rest, *self._renaming()]

    def _overview(self, may_refit: bool) -> GroupTable | None:
        return self._split.overview(may_refit) if self._split else None

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        if self._split:
            return self._split.highlights()
        if self._map and self._map.has_clusters:
            return self._map.highlights()
        (caption, top), ids = self._top_cases(), self._decision.reader.plan.id
        return caption + f", named by {' / '.join(ids)}" * (len(ids) > 1), top

    def _facts(self) -> dict[str, Any]:
        facts = self._values() | (self._split.facts() if self._split else {})
        references = [each._reference for each in self.groups.values() or [self]]
        sizes = [each.n for each in references if each]
        return facts | ({"reference_n": sum(sizes)} if sizes else {})

    def _pictures(self) -> dict[str, Picture]:
        slices = self._map.pictures() if self._map and self._map.has_clusters else {}
        return slices | (self._split.pictures() if self._split else self._own_pictures())

    # Each kind of result supplies these four for one table.

    def _findings(self, may_refit: bool) -> list[str]:
        raise NotImplementedError

    def _top_cases(self) -> tuple[str, pd.DataFrame]:
        raise NotImplementedError

    def _values(self) -> dict[str, Any]:
        raise NotImplementedError

    def _own_pictures(self) -> dict[str, Picture]:
        raise NotImplementedError

    # A result that can combine groups, or answer for new cases, supplies these too.

    def _headline(self, cases: str, is_of_groups: bool = False) -> str:
        """Return the summary's first sentence, given a phrase that counts the `cases`."""
        raise NotImplementedError

    def _counts(self, may_refit: bool) -> dict[str, float]:
        """Return this group's figures in the table of groups, by their headings."""
        return {f"{self._noun}s": self.n}

    def _counts_key(self, table: pd.DataFrame) -> str:
        """Return any sentences that explain the headings of the table of groups."""
        return ""

    def _cautions(self, may_refit: bool) -> list[str]:
        """Return any sentences on this group's answers that the table of groups must carry."""
        return []

    def _totalled(self, parts: Mapping[str, Self], jobs: int) -> tuple[Self, Mapping[str, Self]]:
        """Return this result with its counts summed over the groups, and the groups' results."""
        raise NotImplementedError

    def _recounted(self, frame: Any, digest: Digest) -> Self:
        """Return this result with its counts replaced by those of the new rows in `frame`."""
        return self

    def _table_of(self, table: Any, arrays: dict[str, Any]) -> pd.DataFrame:
        """Return new cases given as arrays as a table, with the column names that the fit read."""
        frame, given = with_arrays(table, arrays)
        plan = self._decision.reader.plan
        fitted = {**plan.statistic.columns, "x": plan.x, "by": self.options.get("by")}
        names: dict[str, str] = {}
        for role, columns in given.items():
            new, old = (list(np.ravel(each or [])) for each in (columns, fitted.get(role)))
            if len(new) != len(old):
                raise UsageError(
                    f"The fit has {counted(len(old), 'column')} for {role}=, not {len(new)}."
                )
            if {*new} != {*old}:
                names |= {str(a): str(b) for a, b in zip(new, old, strict=True)}
        return frame.rename(columns=names)

    def _new_rows(self, data: Any) -> Any:
        """Return a table of new cases, read and checked for the columns that the fit needs."""
        if self.options.get("guarantee"):
            raise UsageError(NO_GUARANTEE)
        if self.options.get("joint"):
            raise UsageError(
                "A joint fit cannot answer for new rows. Analyse the old and the new in one table."
            )
        readers = [each._decision.reader for each in self.groups.values() or [self]]
        return new_rows(data, readers, self._split.columns if self._split else ())

    def _judged(self, frame: Any) -> tuple[Any, Digest, Sequence[str]]:
        """Return new rows with this fit's answers added, a digest of them, and any warnings."""
        reader = self._decision.reader
        if not {*reader.plan.id} <= {*by_address(frame).columns}:  # they only name the cases
            reader = attrs.evolve(reader, plan=attrs.evolve(reader.plan, id=()))
        table = table_of(frame, reader)
        with collect_warnings(repeat=False) as warnings, single_threaded():
            answered, digest = table.judged(self._decision)
            self._fitted.check_new(table, digest)
        return answered, digest, warnings

    def _shown(self) -> "Shown":
        """Return the covariates and answers of the cases that the plots show."""
        from relframe.plots.tables import Shown

        shown, reader = self._digest.shown, self._fitted.reader
        covariates = shown["x"] if reader.kinds.by_name else shown.iloc[:, :0]
        return Shown(covariates, shown["y"], reader.kinds.by_name, reader.statistic.label, self.n)

    def _top(self, columns: tuple[str, ...]) -> pd.DataFrame:
        """Return a table of the strongest cases, with a few covariates and these output columns."""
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


Found = TypeVar("Found", bound=TableResult)


def combined(
    results: Mapping[str, Found], reasons: Mapping[str, str], groups: Groups, jobs: int = 1,
    skipped: Mapping[str, str] | None = None, joint: JointFacts | None = None,
) -> Found:  # fmt: skip
    """Return one result for the groups of a table, whose counts are their totals.

    `reasons` says why some groups failed, and `skipped` why others were not tried. The rows of both
    get a note, but only a failure gets a warning.
    """
    first = next(iter(results.values()))
    total, parts = first._totalled(results, jobs)
    split = Split(groups.by, groups.sizes, reasons, parts, skipped=skipped or {})
    split = attrs.evolve(split, joint=joint or JointFacts(), shared=SharedCases.of(parts))
    reasons = {**reasons, **(skipped or {})}
    return attrs.evolve(
        total,
        n=sum(each.n for each in results.values()),
        options=first.options | {"by": groups.by[0] if len(groups.by) == 1 else list(groups.by)},
        warnings=split.warnings({label: each.warnings for label, each in results.items()}),
        table=groups.merged({label: each.table for label, each in results.items()}, reasons),
        groups=ByLabel[Any](parts),
        split=split,
    )


def of_new_cases(reference: Found, data: Any) -> Found:
    """Return a result for the new cases in `data`, judged by the fit to the reference table."""
    rows = reference._new_rows(data)
    if not reference._split:
        return _of_rows(reference, rows)
    groups, results, reasons = reference._split.answer(rows, _of_rows)
    result: Found = combined(results, reasons, groups)
    return result


def _of_rows(reference: Found, frame: Any) -> Found:
    """Return a result for new rows of a single group, judged by that group's reference fit."""
    table, digest, warnings = reference._judged(frame)
    if not digest.answered:
        raise DataError(warnings[0] if warnings else "The table of new cases has no rows.")
    return attrs.evolve(
        reference._recounted(frame, digest),
        n=digest.answered,
        table=table,
        digest=digest,
        reference=reference,
        warnings=(*(f"In the reference: {text}" for text in reference.warnings), *warnings),
    )
