"""One result for the groups of a table, each of which was analysed by itself."""

import functools
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import attrs
import pandas as pd

from relframe.core.contract.errors import DataError, collect_warnings, counted, listing, warn
from relframe.core.converter.parallel import parallel_map
from relframe.inputs.covariates import label_of
from relframe.results.base import TOP_ROWS, Picture, TableResult
from relframe.results.discoveries import Discoveries
from relframe.results.estimates import Estimates
from relframe.results.formats import printable
from relframe.scoring.groups import Groups
from relframe.scoring.opening import groups_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Found = TypeVar("Found", bound=TableResult)
Answer = TypeVar("Answer")

_MOST_LISTED, _MOST_DRAWN = 40, 24


@attrs.frozen(eq=False)
class Split:
    """How the table was split: the rows in each group, and why any group has no answers."""

    by: str
    sizes: Mapping[str | None, int]
    reasons: Mapping[str, str]


class _ByLabel(dict[str, Found]):
    """Keyed by the labels' text. A value of the column, such as 0, finds its group too."""

    def __getitem__(self, key: object) -> Found:
        return super().__getitem__(label_of(key) or "")

    def __contains__(self, key: object) -> bool:
        return super().__contains__(label_of(key))

    def get(self, key: object, default: Any = None) -> Any:
        return super().get(label_of(key) or "", default)


class _OfGroups(TableResult):
    """Each group's own result is in `groups`, and the counts here are their totals."""

    __slots__ = ()
    _split: Split

    def apply(self, table: Any) -> Any:
        groups, tables, reasons = self._in_groups(table, _applied)
        if unlabelled := groups.sizes.get(None):
            warn(f"{counted(unlabelled, 'row')} without an answer: {groups.by} is missing.")
        said = [(label, f"Not analysed. {reason}") for label, reason in reasons.items()]
        said += [(label, text) for label, (_, texts) in tables.items() for text in texts]
        for message in by_message(groups.by, said, len(tables) + len(reasons)):
            warn(message)
        return groups.merged({label: each for label, (each, _) in tables.items()}, reasons)

    def _in_groups(
        self, data: Any, answer: Callable[[Any, Any], Answer]
    ) -> tuple[Groups, dict[str, Answer], dict[str, str]]:
        """New rows, each group's `answer` from its own result, and why any group has none."""
        groups, answers, reasons = groups_of(self._new_rows(data), self._split.by), {}, {}
        for label, part in groups.parts():
            if label not in self.groups:
                reasons[label] = "The reference has no fit for this group."
                continue
            try:
                answers[label] = answer(self.groups[label], part)
            except DataError as error:
                reasons[label] = str(error)
        if not answers:
            said = " ".join(by_message(groups.by, reasons.items(), len(reasons) + 1)[:3])
            raise DataError(f"No group of {groups.by} has a new case to answer. {said}".strip())
        return groups, answers, reasons

    def _headline(self) -> str:
        raise NotImplementedError

    def _line(self, result: Any, may_refit: bool) -> str:
        raise NotImplementedError

    def _verdict(self, may_refit: bool = False) -> list[str]:
        split = self._split
        lines = [
            f"{split.by} = {printable(label)}: "
            + (
                self._line(self.groups[label], may_refit)
                if label in self.groups
                else "not analysed."
            )
            for label in filter(None, split.sizes)
        ]
        if len(lines) > _MOST_LISTED:
            lines[_MOST_LISTED:] = [f"And {len(lines) - _MOST_LISTED:,} more groups."]
        methods = [
            (label, line)
            for label, result in self.groups.items()
            for line in (*result._terms(), *result._method())
            if line not in result._renaming()
        ]
        shared = by_message(split.by, methods, len(self.groups))
        return [self._headline(), *lines, *shared]

    def _each(self) -> str:
        failed = len(self._split.reasons)
        groups = f"{len(self.groups):,} of " * bool(failed) + counted(
            len(self.groups) + failed, "group"
        )
        is_new = any(hasattr(each, "_reference") for each in self.groups.values())
        cases = counted(self.n, "new case" if is_new else "case")
        return f"{cases}, in {groups} analysed apart (--by {self._split.by})"

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        """The first of each group, then the second of each, and so on."""
        captions, tables = zip(*(each._highlights() for each in self.groups.values()), strict=True)
        top = pd.concat(dict(zip(self.groups, tables, strict=True)))
        top.insert(0, self._split.by, top.index.get_level_values(0), allow_duplicates=True)
        top = top.droplevel(0).sort_index(kind="stable").head(max(TOP_ROWS, len(tables)))
        caption = captions[0] if len(set(captions)) == 1 else "Top cases"
        return f"{caption}, in each group", top.reset_index(drop=True)

    def _group_facts(self) -> dict[str, Any]:
        rows: list[dict[str, Any]] = [
            {"group": label, "rows": size, "error": self._split.reasons.get(label)}
            | (self.groups[label].to_dict() if label in self.groups else {"n": 0})
            for label, size in self._split.sizes.items()
            if label is not None
        ]
        shared = ("options", "seed", "versions")
        facts: dict[str, Any] = {
            "groups": [{k: v for k, v in row.items() if k not in shared} for row in rows]
        }
        sizes = [row["reference_n"] for row in rows if "reference_n" in row]
        return facts | ({"reference_n": sum(sizes)} if sizes else {})

    def _pictures(self) -> dict[str, Picture]:
        """The main picture of each group, under the group's label."""
        return {
            label: _titled(next(iter(result._pictures().values())), f"{self._split.by} = {label}")
            for label, result in list(self.groups.items())[:_MOST_DRAWN]
        }


@attrs.frozen(eq=False, repr=False, kw_only=True)
class GroupedDiscoveries(_OfGroups, Discoveries):
    _split: Split

    def _headline(self) -> str:
        cutoff = self.options["lfdr_cutoff"]
        rule = f"an lfdr of at most {cutoff:g}" if cutoff else f"α = {self.options['alpha']:g}"
        return f"{counted(self.discoveries, 'discovery')} among {self._each()}, each at {rule}."

    def _line(self, result: Discoveries, may_refit: bool) -> str:
        found = f"{counted(result.discoveries, 'discovery')} among {counted(result.n, 'case')}"
        bh = "BH on threshold p-values" if result.question == "threshold" else "plain BH"
        others = result._alternatives() if may_refit else []
        return " ".join([f"{found}; {bh} selects {result.plain_bh:,}.", *others])

    def _facts(self) -> dict[str, Any]:
        return Discoveries._facts(self) | self._group_facts()


@attrs.frozen(eq=False, repr=False, kw_only=True)
class GroupedEstimates(_OfGroups, Estimates):
    _split: Split

    def _headline(self) -> str:
        return f"Effects of {self._each()}."

    def _line(self, result: Estimates, may_refit: bool) -> str:
        return result._verdict()[0]

    def _facts(self) -> dict[str, Any]:
        return Estimates._facts(self) | self._group_facts()


def _applied(result: TableResult, frame: Any) -> tuple[Any, list[str]]:
    with collect_warnings(repeat=False) as warnings:
        return result._judged(frame)[0], warnings


def combined(
    results: Mapping[str, Found],
    reasons: Mapping[str, str],
    table: Any,
    groups: Groups,
    jobs: int = 1,
) -> Found:
    """A result of the groups' own kind."""
    first: Any = next(iter(results.values()))
    if isinstance(first, Discoveries) and jobs != 1:
        results = _recounting_together(results, jobs)
    parts: list[Any] = list(results.values())
    fields = {each.alias: getattr(first, each.name) for each in attrs.fields(type(first))}
    fields.pop("reference", None)
    if isinstance(first, Discoveries):
        kind: Any = GroupedDiscoveries
        fields |= {n: sum(getattr(each, n) for each in parts) for n in ("discoveries", "plain_bh")}
        fields["recount"] = functools.partial(_recount, parts)
        if first.guarantee:
            shortest = min(each.guarantee["shortest_list"] for each in parts)
            fields["guarantee"] = first.guarantee | {"shortest_list": shortest}
    else:
        kind = GroupedEstimates
        fields["details"] = pd.DataFrame([each.details for each in parts]).max().to_dict()
    said = [(label, f"Not analysed. {reason}") for label, reason in reasons.items()]
    said += [(label, text) for label, each in results.items() for text in each.warnings]
    warnings = by_message(groups.by, said, len(results) + len(reasons))
    if unlabelled := groups.sizes.get(None):
        warnings.append(f"{counted(unlabelled, 'row')} without an answer: {groups.by} is missing.")
    fields |= {
        "n": sum(each.n for each in parts),
        "options": first.options | {"by": groups.by},
        "warnings": tuple(warnings),
        "table": table,
        "groups": _ByLabel(results),
        "split": Split(groups.by, groups.sizes, reasons),
    }
    result: Found = kind(**fields)
    return result


@attrs.frozen(eq=False, slots=False)
class _Recounts:
    """A summary needs every group's refit, so the first that is asked for starts them all."""

    by_label: Mapping[str, Callable[[], int | None]]
    jobs: int

    @functools.cached_property
    def _counts(self) -> dict[str, int | None]:
        counts = parallel_map(operator.call, list(self.by_label.values()), self.jobs, "groups")
        return dict(zip(self.by_label, counts, strict=True))

    def of(self, label: str) -> int | None:
        return self._counts[label]


def _recounting_together(results: Mapping[str, Any], jobs: int) -> dict[str, Any]:
    due = {label: each._recount for label, each in results.items() if each._will_recount()}
    count = _Recounts(due, jobs).of
    return {
        label: attrs.evolve(each, recount=functools.partial(count, label))
        for label, each in results.items()
    }


def _recount(parts: Iterable[Discoveries]) -> int | None:
    """The total under the other null, if every group has a count there."""
    counts = [
        each.with_estimated_null if each.question == "theoretical" else each.survive_heavy_tails
        for each in parts
    ]
    return None if None in counts else sum(filter(None, counts))


def by_message(by: str, said: Iterable[tuple[str, str]], groups: int) -> list[str]:
    """Each thing that was said of some groups, once, even if its numbers differ between them."""
    alike: dict[str, dict[str, str]] = {}
    for label, text in said:
        alike.setdefault(re.sub(r"(?<![\w.#])-?\d[\d,.e+-]*", "", text), {})[printable(label)] = (
            text
        )
    lines = []
    for texts in alike.values():
        (first, *others), text = texts, next(iter(texts.values()))
        if len(set(texts.values())) > 1:
            lines.append(f"{by} = {first}: {text} Likewise for {listing(others, 8)}.")
        else:
            lines.append(text if len(texts) == groups else f"{by} = {listing(texts, 8)}: {text}")
    return lines


def _titled(picture: Picture, title: str) -> Picture:
    def draw(ax: "Axes") -> None:
        picture(ax)
        ax.set_title(f"{title}. {ax.get_title(loc='left')}", loc="left", parse_math=False)

    draw.__doc__ = getattr(picture, "func", picture).__doc__
    return draw
