"""The table of a result's groups, with each one's counts and a note on what sets it apart."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from relframe.core.contract.errors import counted
from relframe.results.as_keywords import as_keywords
from relframe.results.formats import in_common_order, printable

_MAX_PRINTED = 60  # rows on a terminal; the report has them all
_WIDTH, _LEAST_NOTE = 100, 30  # in characters


@attrs.frozen(eq=False)
class GroupTable:
    """A row for each group, with a `key` to its headings and the `footnotes` of its notes."""

    key: str
    rows: pd.DataFrame
    footnotes: Sequence[str]

    @property
    def caption(self) -> str:
        return f"The groups. {self.key}" if self.key else "The groups"

    def cells(self) -> pd.DataFrame:
        """Return the rows as text."""
        cells = self.rows.astype(object).map(_cell)
        return cells if any(cells.iloc[:, -1]) else cells.iloc[:, :-1]

    def lines(self) -> list[str]:
        """Return the table as the lines of a summary, with a long note wrapped in its column."""
        cells, counts = self.cells().head(_MAX_PRINTED), self.rows.shape[1] - 2
        table = [list(cells), *cells.to_numpy().tolist()]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [textwrap.fill(self.caption, _WIDTH)]
        for label, *rest in table:
            numbers = map(str.rjust, rest[:counts], widths[1:])
            start = "  ".join([label.ljust(widths[0]), *numbers, ""])
            note = textwrap.wrap("".join(rest[counts:]), max(_WIDTH - len(start), _LEAST_NOTE))
            lines.append((start + f"\n{' ' * len(start)}".join(note)).rstrip())
        if (more := len(self.rows) - _MAX_PRINTED) > 0:
            lines.append(f"And {counted(more, 'more group')}. The report lists them all.")
        wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        return lines + [wrapper.fill(each) for each in self.footnotes]


def _cell(value: Any) -> str:
    return (
        printable(value, 200) if isinstance(value, str) else "" if pd.isna(value) else f"{value:,}"
    )


def group_table(
    by: str, labels: Sequence[str], results: Mapping[str, Any], reasons: Mapping[str, str],
    remarks: Mapping[str, Sequence[str]], notes: Mapping[str, Sequence[str]], may_refit: bool,
) -> GroupTable:  # fmt: skip
    """Return the table of these groups, each of which has a result or a reason for having none.

    A group's `notes` are short, and stand in its row. Its `remarks` are sentences, which become
    footnotes. Remarks that differ only in their numbers share one.
    """
    kinds: dict[str, dict[str, str]] = {}
    for label, texts in remarks.items():
        for text in texts:
            kinds.setdefault(without_numbers(text), {})[label] = text
    footnotes = []
    for number, alike in enumerate(kinds.values(), 1):
        label, text = next(iter(alike.items()))
        example = f"For example, in {printable(label)}: " * (len({*alike.values()}) > 1)
        footnotes.append(as_keywords(f"[{number}] {example}{text}"))

    def note(label: str) -> str:
        if label not in results:
            return as_keywords(f"not analysed: {reasons[label].partition('. ')[0].rstrip('.')}")
        marks = "".join(f"[{k}]" for k, each in enumerate(kinds.values(), 1) if label in each)
        return f"{'; '.join(notes[label])} {marks}".strip()

    counts = {label: each._counts(may_refit) for label, each in results.items()}
    rows = pd.DataFrame(
        [counts.get(label, {}) for label in labels], columns=in_common_order(counts.values())
    ).convert_dtypes()
    rows.insert(0, by, list(labels), allow_duplicates=True)
    rows.insert(rows.shape[1], "note", list(map(note, labels)), allow_duplicates=True)
    return GroupTable(next(iter(results.values()))._counts_key(rows), rows, footnotes)


def without_numbers(text: str) -> str:
    """Return a text without its numbers, and without the plural s of a word that follows one."""
    return re.sub(r"(?<![\w.#])-?\d[\d,.e+-]*(?:( [a-z]+?)s?\b)?", r"\1", text)
