"""Reads cells that hold an interval, with or without its estimate: 1.24 (0.96-1.59)."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from relframe.inputs.columns import Columns
from relframe.tables.cells import INTERVAL

CI_LEVEL = 0.95
_PART_OF = {"effect": "estimate", "ratio": "estimate", "sign": "estimate"}
_PART_OF |= {"lower": "lower", "upper": "upper"}
_LEVEL = re.compile(r"(?<![\d.])([5-9]\d(?:\.\d+)?) ?%")
_ROWS_TRIED = 200


def part_for(role: str, column: pd.Series) -> pd.Series:
    """Return a column with each cell like 1.24 (0.96-1.59) replaced by one number from it.

    `role` says which: the estimate, or the lower or upper limit. Other cells are unchanged.
    """
    if role not in _PART_OF or pd.api.types.is_numeric_dtype(column):
        return column
    text = column.astype("string")
    # Searching is far quicker than extracting, and most columns have no interval.
    if not text.str.contains(r"\d\D+\d.*\d|\d\s*[-–—,;]\s*\d", na=False).any():
        return column
    return _parts(text)[_PART_OF[role]].fillna(text)


def has_estimates(column: pd.Series) -> bool:
    """Return whether most of a column's cells with digits hold an estimate and its interval."""
    if column.dtype.kind not in "OU":
        return False
    text = column.dropna().astype("string")
    text = text[text.str.contains(r"\d")].head(_ROWS_TRIED)
    return bool(2 * _parts(text)["estimate"].count() > len(text))


def with_interval(roles: Mapping[str, Any], table: Columns) -> dict[str, Any]:
    """Return the roles with a confidence interval and its level added, where the table has them.

    The interval is read from the effect's own cells if nothing else gives a standard error. The
    level is read from a name such as OR (90% CI) or Lower 90% CI, unless it was given.
    """
    name, roles = roles.get("effect", roles.get("ratio")), dict(roles)
    if name is None:
        return roles
    if not roles.keys() & {"se", "variance", "lower", "upper", "t"} and has_estimates(table[name]):
        roles |= {"lower": name, "upper": name}
    if "ci_level" not in roles and (level := _LEVEL.search(roles.get("lower", ""))):
        roles["ci_level"] = float(level[1]) / 100
    return roles


def _parts(text: pd.Series) -> pd.DataFrame:
    return text.str.strip().str.replace("−", "-").str.extract(INTERVAL)
