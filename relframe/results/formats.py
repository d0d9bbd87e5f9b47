"""Converts values for JSON, and formats them as text for people to read."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from relframe.numerics import Array

Picture = Callable[..., None]
"""A function that draws on the axes given to it. Its docstring is its caption in the report."""

TOP_ROWS = 20

Item = TypeVar("Item")


def jsonable(value: Any) -> Any:
    """Return a value as plain lists, dicts and scalars for JSON, with None for NaN or infinity."""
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
    """Return a table with every cell as text, and its numbers rounded for reading."""
    return table.map(_cell)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        rounded = f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
        return "" if math.isnan(value) else rounded
    return "" if value is None else printable(str(value))


def printable(text: str, most: int = 60) -> str:
    """Return text cut to `most` characters, with control characters replaced by spaces."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= most else text[: most - 1] + "…"


def span(ends: Array) -> str:
    """Return a range as text, such as "0.9 to 1.2", or one number if both ends round alike."""
    low, high = (
        f"{round(end, 2) + 0.0:.3g}" if 0.1 < abs(ends).max() < 1e3 else f"{end:.2g}"
        for end in ends
    )
    return low if low == high else f"{low} to {high}"


def at_point(point: Mapping[str, Any]) -> str:
    """Return covariate values as a phrase such as " at x = 3", or "" if there are none."""
    parts = [f"{k} = {v:.6g}" if isinstance(v, float) else f"{k} = {v}" for k, v in point.items()]
    return f" at {', '.join(parts)}" if parts else ""


def in_common_order(orders: Iterable[Iterable[Item]]) -> list[Item]:
    """Return the items of several lists, each once and after the one that precedes it there."""
    merged: list[Item] = []
    for order in orders:
        at = 0
        for item in order:
            if item not in merged:
                merged.insert(at, item)
            at = merged.index(item) + 1
    return merged


def joined(names: Sequence[str]) -> str:
    """Return names as a phrase such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
