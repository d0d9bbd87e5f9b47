"""Finds columns by name, and shows a sample of them to the layouts."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from relframe.core.contract.errors import UsageError, in_full, unknown
from relframe.inputs.vocabulary import around_p, folded

_MAX_CONTRASTS = 200


def addresses(columns: Iterable[object]) -> list[str]:
    """Return a unique name for each column: stat#2 is the second of those that are called stat."""
    names = [str(each) for each in columns]
    totals, seen = Counter(names), Counter[str]()
    for position, name in enumerate(names):
        seen[name] += 1
        if totals[name] > 1:
            names[position] = f"{name}#{seen[name]}"
    return names


def index_levels(frame: Any) -> dict[str, int]:
    """Return the name and position of each level of a pandas index that serves as a column.

    Those are the levels of a MultiIndex, with level_0 for a first one that has no name, and a
    named index of labels. A level is left out if a column has its name.
    """
    if not isinstance(frame, pd.DataFrame):
        return {}
    index = frame.index
    if index.nlevels == 1 and (index.name in (None, "") or index.dtype.kind == "f"):
        return {}
    names = addresses(f"level_{i}" if name is None else name for i, name in enumerate(index.names))
    taken = {*addresses(frame.columns)}
    return {name: level for level, name in enumerate(names) if name not in taken}


def by_address(frame: Any) -> Any:
    """Return a pandas or Dask DataFrame with unique text names, and its index levels as columns."""
    names, levels = addresses(frame.columns), index_levels(frame)
    if names == list(frame.columns) and not levels:
        return frame
    frame = frame.copy(deep=False)
    frame.columns = names
    for position, (name, level) in enumerate(levels.items()):
        frame.insert(position, name, frame.index.get_level_values(level))
    return frame


def match_column(name: object, columns: Sequence[str]) -> str:
    """Return the column that has this name, ignoring case and outer spaces if there is no other.

    An error lists the choices if none matches, or several do.
    """
    wanted = str(name)
    loosely = wanted.strip().lower()
    for is_match in (
        wanted.__eq__,
        lambda each: each.strip().lower() == loosely,
        lambda each: "#" in each[1:] and each.rpartition("#")[0].strip().lower() == loosely,
    ):
        matches = [each for each in columns if is_match(each)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise UsageError(
                f"{len(matches)} columns are called {wanted!r}. Choose from: {in_full(matches)}."
            )
    raise UsageError(unknown("column", wanted, columns))


def match_columns(given: Any, columns: Sequence[str]) -> list[str]:
    """Return the distinct columns that an option names. It may hold one name, a list, or None."""
    asked = given if isinstance(given, list | tuple) else [given]
    return [*dict.fromkeys(match_column(name, columns) for name in asked if name is not None)]


class Columns(Mapping[str, pd.Series]):
    """A sample of a table's rows, as a mapping from each column's name to its values.

    A name is found whatever its case and punctuation. `real` maps the names that this view shows to
    those in the table, which differ once a contrast's prefix or suffix is removed.
    """

    def __init__(self, real: Mapping[str, str], values_of: Callable[[str], pd.Series]) -> None:
        self.real, self.values_of = real, values_of
        self._alike: dict[str, list[str]] = {}
        for name in real:
            self._alike.setdefault(folded(name), []).append(name)

    def find(self, name: str) -> str | None:
        """Return the table's own spelling of a column's name; None if it is absent or ambiguous."""
        alike = [name] if name in self.real else self._alike.get(folded(name), [])
        if len(alike) > 1:
            alike = [each for each in alike if each.strip().lower() == name.lower()]
        return self.real[alike[0]] if len(alike) == 1 else None

    def __getitem__(self, name: str) -> pd.Series:
        if (found := self.find(name)) is None:
            raise KeyError(name)
        return self.values_of(found)

    def __contains__(self, name: object) -> bool:
        return self.find(str(name)) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self.real)

    def __len__(self) -> int:
        return len(self.real)

    def frame(self, names: Iterable[str]) -> pd.DataFrame:
        return pd.DataFrame({name: self[name] for name in names})

    def contrasts(self) -> Iterator[tuple["Columns", set[str]]]:
        """Yield a view of the table for each contrast, with the set of that contrast's own columns.

        The first view is the whole table. Each prefix or suffix on a p-value's name, as in
        A_pvalue, then gives a view in which it is removed from all the names.
        """
        yield self, set(self.real)
        affixes = dict.fromkeys(filter(None, map(around_p, self.real)))
        for prefix, suffix in list(affixes)[:_MAX_CONTRASTS]:
            own = {
                name.removeprefix(prefix).removesuffix(suffix): name
                for name in self.real
                if name.startswith(prefix) and name.endswith(suffix)
            }
            if prefix or suffix:
                hidden = {*map(folded, own), *map(folded, own.values())}
                shared = {name: name for name in self.real if folded(name) not in hidden}
                yield Columns(shared | own, self.values_of), set(own.values())
