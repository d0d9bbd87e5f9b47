"""Shows a progress bar during slow steps."""

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def with_progress(items: Iterable[Item], label: str, total: int) -> Iterable[Item]:
    """Return the items wrapped in a progress bar, which appears on a terminal after one second."""
    if total < 2 or not label or not (sys.stderr and sys.stderr.isatty()):
        return items
    from tqdm import tqdm

    shape = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} to go"
    return tqdm(items, desc=label, total=total, delay=1, leave=False, bar_format=shape)
