"""Rewords messages for Python's callers, by turning the command line's flags into keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_keeps_flags = ContextVar("keeps_flags", default=False)

_SWITCHES = "guarantee|indirect|exact|joint|ranks"
# The words that follow a flag in a sentence, and are not its value.
_PROSE = (
    "and|or|with|is|are|takes|needs|names|can|cannot|picks|counts|does|gives|if|to|for|in|it|the"
)
_VALUE = rf"""(?!(?:{_PROSE})\b(?![\w.-])|--)('[^']*'|"[^"]*"|[^\s,;:()]*[^\s,;:().])"""
_FLAG = rf"(?<![\w-])--(?:({_SWITCHES})\b|([a-z][a-z0-9]*(?:-[a-z]+)*)(?: {_VALUE})?)"
_RUN = re.compile(rf"{_FLAG}(?: (?=--){_FLAG})*")
_NUMBER = re.compile(r"-?[\d.]+(e[+-]?\d+)?")


@contextmanager
def keeping_flags() -> Iterator[None]:
    """Keep the flags in messages within this context, as the command line needs them."""
    token = _keeps_flags.set(True)
    try:
        yield
    finally:
        _keeps_flags.reset(token)


def as_keywords(text: str) -> str:
    """Return a message with its command-line flags rewritten as Python keywords.

    For example, '--x a --x b --null bounded' becomes 'x=["a", "b"], null="bounded"'.
    """
    return text if _keeps_flags.get() else _RUN.sub(lambda run: _call(run[0]), text)


def _call(flags: str) -> str:
    """Return a run of flags and their values as the keyword arguments of a Python call."""
    values: dict[str, list[str]] = {}
    for switch, name, value in re.findall(_FLAG, flags):
        keyword = "rng" if name == "seed" else (switch or name).replace("-", "_")
        values.setdefault(keyword, []).append("True" if switch else _literal(value))
    return ", ".join(
        f"{name}={each[0] if len(each) == 1 else '[' + ', '.join(each) + ']'}"
        for name, each in values.items()
    )


def _literal(value: str) -> str:
    """Return a flag's value as Python would write it: in quotes, unless it is a number."""
    if not value or _NUMBER.fullmatch(value) or value in ("COLUMN", "N"):
        return value
    return value if value[0] in "'\"" else f'"{value}"'
