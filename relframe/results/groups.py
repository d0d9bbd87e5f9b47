"""How the results of a table's groups, each analysed by itself, are presented together."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import attrs
import pandas as pd

from relframe.core.contract.errors import DataError, counted, listing
from relframe.execution.groups import Groups, combination
from relframe.execution.opening import groups_of
from relframe.inputs.statistics import as_flags
from relframe.results.formats import TOP_ROWS, Picture, printable
from relframe.results.joint import JointFacts
from relframe.results.shared_cases import SharedCases

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Answer = TypeVar("Answer")
_MAX_LISTED, _MAX_DRAWN = 40, 24


class ByLabel(dict[str, Answer]):
    """A dictionary keyed by group labels as text, which also takes keys such as 0 or a tuple."""

    def __getitem__(self, key: object) -> Answer:
        return super().__getitem__(_text_of(key))

    def __contains__(self, key: object) -> bool:
        return super().__contains__(_text_of(key))

    def get(self, key: object, default: Any = None) -> Any:
        return super().get(_text_of(key), default)


def _text_of(key: object) -> str:
    return combination(key if isinstance(key, tuple) else [key])


@attrs.frozen(eq=False)
class Split:
    """The results of a table's groups, with methods that summarise them together.

    `columns` define the groups, and `sizes` counts the rows of each. `reasons` has the error of
    each group that failed, and `results` the result of each other one. `shared` matches their
    cases, if they have them in common.
    """

    columns: Sequence[str]
    sizes: Mapping[str | None, int]
    reasons: Mapping[str, str]
    results: Mapping[str, Any]
    joint: JointFacts = attrs.Factory(JointFacts)
    shared: SharedCases | None = None

    @property
    def by(self) -> str:
        return combination(self.columns)

    def describe(self) -> str:
        answered, failed = len(self.results), len(self.reasons)
        groups = f"{answered:,} of " * bool(failed) + counted(answered + failed, "group")
        how = "together" if self.joint.borrowing else "apart"
        return f"{groups} analysed {how} ({as_flags({'by': self.columns})})"

    def verdict(self, may_refit: bool) -> list[str]:
        """Return the summary's line for each group, and then the sentences on their methods."""
        lines = [
            f"{self.by} = {printable(label)}: "
            + (self.results[label]._line(may_refit) if label in self.results else "not analysed.")
            for label in filter(None, self.sizes)
        ]
        if len(lines) > _MAX_LISTED:
            lines[_MAX_LISTED:] = [f"And {len(lines) - _MAX_LISTED:,} more groups."]
        methods = [
            (label, line)
            for label, result in self.results.items()
            for line in (*result._terms, *result._method())
            if line not in result._renaming()
        ]
        return [
            *lines,
            *by_message(self.by, methods, len(self.results)),
        ]

    def warnings(self, of_each: Mapping[str, Iterable[str]]) -> tuple[str, ...]:
        """Return the warnings and failures of all the groups, with like messages merged."""
        said = [(label, f"Not analysed. {reason}") for label, reason in self.reasons.items()]
        said += [(label, text) for label, texts in of_each.items() for text in texts]
        warnings = by_message(self.by, said, len(of_each) + len(self.reasons))
        if unlabelled := self.sizes.get(None):
            names = " or ".join(self.columns)
            warnings.append(f"{counted(unlabelled, 'row')} without an answer: {names} is missing.")
        return tuple(warnings)

    def highlights(self) -> tuple[str, pd.DataFrame]:
        """Return a caption and a table of top cases: each group's first, then its second, etc."""
        captions, tables = zip(*(each._highlights() for each in self.results.values()), strict=True)
        top = pd.concat(dict(zip(self.results, tables, strict=True)))
        top.insert(0, self.by, top.index.get_level_values(0), allow_duplicates=True)
        top = top.droplevel(0).sort_index(kind="stable").head(max(TOP_ROWS, len(tables)))
        caption = captions[0] if len(set(captions)) == 1 else "Top cases"
        return f"{caption}, in each group", top.reset_index(drop=True)

    def facts(self) -> dict[str, Any]:
        """Return each group's size, error and results, for the JSON summary."""
        rows = [
            {"group": label, "rows": size, "error": self.reasons.get(label)}
            | (self.results[label].to_dict() if label in self.results else {"n": 0})
            for label, size in self.sizes.items()
            if label is not None
        ]
        shared = ("options", "seed", "versions")
        groups = [{k: v for k, v in row.items() if k not in shared} for row in rows]
        return {**self.joint.facts(), "groups": groups}

    def pictures(self) -> dict[str, Picture]:
        """Return the function that draws each group's main plot, by the group's label.

        The plots of any shared cases follow, by kind.
        """
        own = {
            label: _titled(next(iter(result._pictures().values())), f"{self.by} = {label}")
            for label, result in list(self.results.items())[:_MAX_DRAWN]
        }
        across = self.shared.pictures() if self.shared else {}
        return own | {kind: draw for kind, draw in across.items() if kind not in own}

    def apply(self, rows: Any) -> tuple[Any, Sequence[str]]:
        """Return new rows with the answers from their own group's fit, and any warnings."""
        groups, judged, reasons = self.answer(rows, lambda result, part: result._judged(part))
        table = groups.merged({label: each[0] for label, each in judged.items()}, reasons)
        split = attrs.evolve(self, sizes=groups.sizes, reasons=reasons)
        return table, split.warnings({label: each[2] for label, each in judged.items()})

    def answer(
        self, rows: Any, answer: Callable[[Any, Any], Answer]
    ) -> tuple[Groups, dict[str, Answer], dict[str, str]]:
        """Split new rows into groups, and call `answer` on each group's result and its rows.

        Returns the groups, the answers by label, and the error message of each group that has none.
        """
        groups, answers, reasons = groups_of(rows, self.columns), {}, {}
        for label, part in groups.parts():
            try:
                if label not in self.results:
                    raise DataError("The reference has no fit for this group.")
                answers[label] = answer(self.results[label], part)
            except DataError as error:
                reasons[label] = str(error)
        if not answers:
            said = " ".join(by_message(self.by, reasons.items(), len(reasons) + 1)[:3])
            raise DataError(f"No group of {self.by} has a new case to answer. {said}".strip())
        return groups, answers, reasons


def by_message(by: str, said: Iterable[tuple[str, str]], groups: int) -> list[str]:
    """Return the groups' messages with duplicates merged, each naming the groups it concerns.

    Messages that differ only in their numbers count as duplicates.
    """
    alike: dict[str, dict[str, str]] = {}
    for label, text in said:
        alike.setdefault(_without_numbers(text), {})[printable(label)] = text
    lines = []
    for texts in alike.values():
        (first, *others), text = texts, next(iter(texts.values()))
        if len(set(texts.values())) > 1:
            lines.append(f"{by} = {first}: {text} Likewise for {listing(others, 8)}.")
        else:
            lines.append(text if len(texts) == groups else f"{by} = {listing(texts, 8)}: {text}")
    return lines


def none_analysed(by: str, reasons: Mapping[str, str]) -> str:
    """Return the error message for when every group failed, with the commonest reason."""
    kinds = {label: _without_numbers(text) for label, text in reasons.items()}
    counts = Counter(kinds.values())
    label = max(kinds, key=lambda each: counts[kinds[each]], default=None)
    if label is None:
        return f"No row has a value of {by}."
    example = f", such as {printable(label)}" * (len({*reasons.values()}) > 1)
    return f"No group of {by} can be analysed{example}: {reasons[label]}"


def _without_numbers(text: str) -> str:
    return re.sub(r"(?<![\w.#])-?\d[\d,.e+-]*", "", text)


def _titled(picture: Picture, title: str) -> Picture:
    """Return a function that draws the same plot, with `title` put before its own title."""

    def draw(ax: "Axes") -> None:
        picture(ax)
        ax.set_title(f"{title}. {ax.get_title(loc='left')}", loc="left", parse_math=False)

    draw.__doc__ = getattr(picture, "func", picture).__doc__
    return draw
