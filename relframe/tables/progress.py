"""The progress bar of long work."""

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def with_progress(items: Iterable[Item], label: str, total: int) -> Iterable[Item]:
    """Show a bar once the work has taken a second, and only on a terminal."""
    if total < 2 or not label or not (sys.stderr and sys.stderr.isatty()):
        return items
    from tqdm import tqdm

    shape = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} to go"
    return tqdm(items, desc=label, total=total, delay=1, leave=False, bar_format=shape)
