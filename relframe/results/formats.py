"""Values as JSON holds them, and as people read them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from relframe.numerics import Array

Picture = Callable[..., None]
"""Takes the axes and any options. Its docstring is its caption."""

TOP_ROWS = 20


def jsonable(value: Any) -> Any:
    """Plain Python values, with None for a number that JSON cannot hold."""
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
    """A table with its numbers rounded for reading."""
    return table.map(_cell)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        rounded = f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
        return "" if math.isnan(value) else rounded
    return "" if value is None else printable(str(value))


def printable(text: str, most: int = 60) -> str:
    """Text from a table, short and with nothing that would move a terminal's cursor."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= most else text[: most - 1] + "…"


def span(ends: Array) -> str:
    low, high = (
        f"{round(end, 2) + 0.0:.3g}" if 0.1 < abs(ends).max() < 1e3 else f"{end:.2g}"
        for end in ends
    )
    return low if low == high else f"{low} to {high}"


def at_point(point: Mapping[str, Any]) -> str:
    """' at x = 3', or nothing where there are no covariates."""
    parts = [f"{k} = {v:.6g}" if isinstance(v, float) else f"{k} = {v}" for k, v in point.items()]
    return f" at {', '.join(parts)}" if parts else ""
