"""A table of the report: its first rows as text, and all its rows packed for the page's script."""

import base64
import functools
import json
import math
import re
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.inputs.covariates import texts_of
from relframe.numerics import Array
from relframe.results.formats import as_text, printable
from relframe.tables.parquet import in_natural_order

MEANINGS = {
    "p_relevant": "the p-value under the null that judged this case",
    "q_value": "the smallest α at which this case is a discovery",
    "lfdr": "local false discovery rate: the posterior probability that this case is null",
    "posterior_mean": "the estimate of the true effect, after shrinkage",
    "posterior_sd": "the uncertainty of that estimate",
    "lower": "with upper, the ends of an interval for the true effect",
    "posterior_ratio": "the estimate of the true ratio, after shrinkage",
    "ratio_lower": "with ratio_upper, the ends of an interval for the true ratio",
    "lfsr": "local false sign rate: the posterior probability of being wrong about the direction",
    "s_value": "the share of wrong directions expected in a list that ends at this case",
    "prob_beyond": "the posterior probability of lying beyond the threshold",
    "rank": "1 for the largest posterior mean, within any group",
    "rank_lower": "with rank_upper, the ends of an interval for the true rank",
    "prob_top": "the posterior probability of being truly among the top cases",
}
_MAX_WRITTEN = 10_000  # rows as HTML, for a reader without scripts; they take about 1.5 MB
_MAX_TEXT = 200  # characters of a cell on the screen; the saved file has them all
_SHORT_HEADING = 14  # characters; a longer heading may wrap between its words
_WRAPPED = 20  # characters; a longer text may wrap


@attrs.frozen(eq=False, slots=False)
class Column:
    """One column of a table in the report, with its explanation.

    `values` are floats, or else texts with "" for none. Texts may have a `role`: the "id" or
    another "name" of a case, which a search looks at; the "group" or another "choice" to filter by;
    or a "note".
    """

    name: str
    values: Array
    role: str = ""
    meaning: str = ""

    @classmethod
    def of(cls, name: str, values: pd.Series | Array, meaning: str = "") -> "Column":
        series = pd.Series(values)
        if series.dtype.kind in "iuf":
            return cls(name, series.to_numpy(float, na_value=np.nan), meaning=meaning)
        if series.dtype.kind == "b":
            series = series.map({True: "yes", False: "no"})
        return cls.of_texts(name, series, meaning=meaning)

    @classmethod
    def of_texts(
        cls, name: str, values: pd.Series | Array | Sequence[str], role: str = "", meaning: str = ""
    ) -> "Column":
        """Return a column of texts, spelled as in the input, so that 007 stays 007."""
        texts = [each or "" for each in texts_of(pd.Series(values))]
        return cls(name, np.array(texts, dtype=object), role, meaning)

    @property
    def is_number(self) -> bool:
        return self.values.dtype != object

    @property
    def is_filled(self) -> Array:
        return ~np.isnan(self.values) if self.is_number else np.asarray(self.values != "")

    @property
    def words(self) -> list[str]:
        """The pieces of the heading, between which a line may break."""
        if len(self.name) <= _SHORT_HEADING:
            return [self.name]
        return re.split(r"(?<=[_ ./|:])(?=[^\W\d]\w)|(?<=[a-z]{3})(?=[A-Z][a-z])", self.name)

    @property
    def choices(self) -> list[str]:
        """The distinct texts, in natural order."""
        return sorted(filter(None, pd.unique(self.values)), key=in_natural_order)

    @functools.cached_property
    def may_break(self) -> bool:
        """Whether some text is so long that a line may break anywhere within it."""
        return not self.is_number and max(map(len, self.values), default=0) > _WRAPPED

    @functools.cached_property
    def _typical(self) -> int:
        """The number of characters that nine in ten of the texts do not exceed."""
        texts = self.values[self.is_filled][: 0 if self.is_number else _MAX_WRITTEN]
        return math.ceil(float(np.quantile([*map(len, texts)] or [0], 0.9)))

    def style(self, starts_line: bool) -> str:
        """Return the CSS of the cells, which gives long texts room and keeps numbers whole."""
        # Where a row folds into a grid, a field holds about eight bold characters.
        fields = math.ceil(max(self._typical / 8, *(len(each) / 13 for each in self.words), 1))
        style = "grid-column: " + (
            "1 / -1" if fields > 2 else f"{'1 / ' * starts_line}span {fields}"
        )
        if self.is_number:
            return f"{style}; text-align: var(--numbers, right); white-space: nowrap"
        if not self.may_break:
            return style
        least = min(self._typical + 2, _WRAPPED)
        return f"{style}; overflow-wrap: anywhere; min-width: var(--least, {least}ch)"

    def width(self, rows: Array) -> int:
        """Return the least number of characters in which the heading and these rows fit."""
        wrapped = [min(self._typical + 2, _WRAPPED)]
        cells = wrapped if self.may_break else map(len, self.take(rows).cells())
        return max(*cells, *map(len, self.words), 0)

    def take(self, rows: Array) -> "Column":
        return attrs.evolve(self, values=self.values[rows])

    def cells(self) -> list[str]:
        """Return the values as text for reading, with the numbers rounded."""
        if self.is_number:
            return list(as_text(pd.DataFrame(self.values))[0])
        return [printable(each, _MAX_TEXT) for each in self.values]

    def packed(self) -> dict[str, Any]:
        """Return the column for the script, with each number exact and each distinct text once."""
        facts = {"name": self.name, "role": self.role}
        if self.is_number:
            return facts | {"numbers": _packed(self.values.astype("<f8").tobytes())}
        codes, texts = pd.factorize(self.values)
        return facts | {
            "codes": _packed(codes.astype("<u4").tobytes()),
            "texts": _packed(json.dumps(list(texts)).encode()),
        }


@attrs.frozen(eq=False)
class Lookup:
    """What the page's script needs to answer a search for cases by name.

    `outcomes` has for each row a position in `words`, which say what became of the case. The answer
    quotes the columns named in `quoted`, under their labels there. `absent` is said of a name that
    no row has.
    """

    outcomes: Array
    words: Sequence[str]
    quoted: Sequence[tuple[str, str]]
    absent: str


@attrs.frozen(eq=False)
class Listing:
    """One table of the report, with its title and the sentences before and after it.

    `views` are the masks of the sets of rows that a reader may choose, by their labels. The page
    opens with the first, and prints at most `printed` rows. A table with a `file` name can be
    sorted and saved.
    """

    title: str
    columns: list[Column]
    lead: str = ""
    footnotes: Sequence[str] = ()
    file: str = ""
    views: Mapping[str, Array] = attrs.Factory(dict)
    lookup: Lookup | None = None
    printed: int = 200

    @classmethod
    def of(
        cls, title: str, table: pd.DataFrame, names: Sequence[str] = (), **others: Any
    ) -> "Listing":
        """Return the listing of a table, whose rows are told apart by any columns in `names`."""
        roles = dict.fromkeys(names, "name") | {"note": "note"}
        columns = [Column.of(str(k), v, MEANINGS.get(str(k), "")) for k, v in table.items()]
        columns = [
            c if c.is_number else attrs.evolve(c, role=roles.get(c.name, "")) for c in columns
        ]
        return cls(title, columns, **others)

    @property
    def styles(self) -> list[str]:
        """The CSS of each column. Where a row folds, what follows its names starts a new line."""
        is_name = [each.role in ("id", "name", "group") for each in self.columns]
        first = is_name.index(False) if not all(is_name) else 0
        return [each.style(starts_line=at == first) for at, each in enumerate(self.columns)]

    @property
    def opening(self) -> Array:
        """The positions of the rows that the page opens with."""
        every = np.ones(len(self.columns[0].values), dtype=bool)
        return np.flatnonzero(next(iter(self.views.values()), every))

    def rows(self, most: int = _MAX_WRITTEN) -> list[tuple[str, ...]]:
        """Return the first of the rows that the page opens with, as text."""
        rows = self.opening[:most]
        return list(zip(*(each.take(rows).cells() for each in self.columns), strict=True))

    @property
    def width(self) -> int:
        """The number of characters that a row needs, by which the table's type is sized."""
        rows = self.opening[: self.printed]
        return sum(each.width(rows) + 2 for each in self.columns)

    def packed(self) -> dict[str, Any]:
        """Return every row, and the facts of any search, for the page's script."""
        lookup = self.lookup and attrs.asdict(self.lookup) | {
            "outcomes": _packed(self.lookup.outcomes.astype(np.uint8).tobytes())
        }
        return {
            "columns": [each.packed() for each in self.columns],
            "views": [_packed(each.astype(np.uint8).tobytes()) for each in self.views.values()],
            "lookup": lookup,
            "file": self.file,
            "printed": self.printed,
        }


def _packed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 3)).decode()
