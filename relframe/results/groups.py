"""How the results of a table's groups, each analysed by itself, are presented together."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import attrs
import pandas as pd

from relframe.core.contract.errors import DataError, counted, listing
from relframe.execution.groups import Groups, combination
from relframe.execution.opening import groups_of
from relframe.inputs.statistics import as_flags
from relframe.results.formats import TOP_ROWS, Picture, in_common_order, printable
from relframe.results.group_table import GroupTable, group_table, without_numbers
from relframe.results.joint import JointFacts
from relframe.results.shared_cases import SharedCases

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Answer = TypeVar("Answer")
_MAX_DRAWN = 24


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
    each group that failed, `skipped` says why some were not tried, and `results` has the result of
    each other one. `shared` matches their cases, if they have them in common.
    """

    columns: Sequence[str]
    sizes: Mapping[str | None, int]
    reasons: Mapping[str, str]
    results: Mapping[str, Any]
    joint: JointFacts = attrs.Factory(JointFacts)
    shared: SharedCases | None = None
    skipped: Mapping[str, str] = attrs.Factory(dict)

    @property
    def by(self) -> str:
        return combination(self.columns)

    def describe(self) -> str:
        answered, failed = len(self.results), len(self.reasons)
        groups = f"{answered:,} of " * bool(failed) + counted(answered + failed, "group")
        how = "together" if self.joint.borrowing else "apart"
        return f"{groups} analysed {how} ({as_flags({'by': self.columns})})"

    def verdict(self) -> list[str]:
        """Return the summary's sentences on the question and the method that the groups share.

        The sentence on the method need only hold for most groups. The others have a footnote.
        """
        sentences = self._sentences().values()
        counts = Counter(line for lines in sentences for line in dict.fromkeys(lines))
        methods = {lines[-1] for lines in sentences}
        return [
            line
            for line in in_common_order(sentences)
            if counts[line] == len(sentences)
            or (line in methods and 2 * counts[line] > len(sentences))
        ]

    def overview(self, may_refit: bool) -> GroupTable:
        """Return the table of the groups, in which is said all that they do not share."""
        shared = self.verdict()
        remarks = {
            label: [line for line in lines if line not in shared]
            + self.results[label]._cautions(may_refit)
            for label, lines in self._sentences().items()
        }
        labels, reasons = list(filter(None, self.sizes)), {**self.reasons, **self.skipped}
        notes = {label: self._notes(label) for label in self.results}
        return group_table(self.by, labels, self.results, reasons, remarks, notes, may_refit)

    @functools.cached_property
    def _unused(self) -> set[str]:
        """The covariates that went unused in every group."""
        return set.intersection(*({*each._unused} for each in self.results.values()))

    def _sentences(self) -> dict[str, list[str]]:
        """Return what each group's summary says of its question, its input and its method."""
        unused, sentences = self._unused, {}
        for label, each in self.results.items():
            read = filter(None, [each._fitted.reader.plan.recognized])
            facts = [text for text in each._input_facts if text not in each._renaming()]
            sentences[label] = [*each._terms, *read, *facts, each._engine(unused)]
        return sentences

    def _notes(self, label: str) -> list[str]:
        """Return the few words on each thing that sets one group apart."""
        result, notes = self.results[label], []
        if (left := self.sizes[label] - result.n) > 0:
            notes.append(f"{counted(left, 'row')} left out")
        if unused := [name for name in result._unused if name not in self._unused]:
            notes.append(f"{listing(unused, 3)} unused")
        borrowers = self.joint.borrowers
        if borrowers and label not in borrowers:
            notes.append("borrows nothing")
        others = self.results.values()
        if any(text not in each.warnings for text in result.warnings for each in others):
            notes.append("has a warning")
        return notes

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
        top = pd.concat(dict(zip(self.results, tables, strict=True)))[in_common_order(tables)]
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
        alike.setdefault(without_numbers(text), {})[printable(label)] = text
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
    kinds = {label: without_numbers(text) for label, text in reasons.items()}
    counts = Counter(kinds.values())
    label = max(kinds, key=lambda each: counts[kinds[each]], default=None)
    if label is None:
        return f"No row has a value of {by}."
    example = f", such as {printable(label)}" * (len({*reasons.values()}) > 1)
    return f"No group of {by} can be analysed{example}: {reasons[label]}"


def _titled(picture: Picture, title: str) -> Picture:
    """Return a function that draws the same plot, with `title` put before its own title."""

    def draw(ax: "Axes") -> None:
        picture(ax)
        ax.set_title(f"{title}. {ax.get_title(loc='left')}", loc="left", parse_math=False)

    draw.__doc__ = getattr(picture, "func", picture).__doc__
    return draw
