"""One root error and one root warning, and the wording that they share."""

import difflib
import inspect
import re
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_CORE = str(Path(__file__).parents[2] / "_")[:-1]
_IN_MACHINERY = re.compile(r"[/\\](importlib|pluggy|joblib|pyarrow|openpyxl|dask|distributed)[/\\]")


class RelframeError(Exception):
    """Anything that relframe refuses on purpose. The message names the cause."""


class UsageError(RelframeError, ValueError):
    """The request is wrong: an unknown name, a bad option, a missing column."""


class DataError(RelframeError, ValueError):
    """The request is sound, but these data cannot be analysed."""


class NoNullError(DataError):
    """No null can be fitted to these scores. The message's first sentence says why."""


class RelframeWarning(UserWarning):
    """The answer stands, with a caveat that the user should read."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Give a caveat, or hand it to the enclosing `collect_warnings`."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, RelframeWarning, stacklevel=_callers_level())
    elif message not in collected:
        collected.append(message)


def _callers_level() -> int:
    """How far up the stack the user's own line is."""
    level, frame = 1, inspect.currentframe()
    while frame and (frame := frame.f_back):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in ("relframe", "contextlib"):
            break
        level += 1
    return level


@contextmanager
def collect_warnings(*, repeat: bool = True) -> Iterator[list[str]]:
    """Gather the caveats of one run, so that each is given once and its result can keep them.

    Unless `repeat` is off, they are passed on at the end.
    """
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
        for message in collected if repeat else ():
            warn(message)


def describe(error: BaseException) -> str:
    """One line for an exception that came out of somebody else's code."""
    text = " ".join(str(error).split())
    if isinstance(error, RelframeError):
        return text
    files = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    theirs = [(file, line) for file, line in files if not file.startswith((_CORE, "<"))]
    theirs = [(file, line) for file, line in theirs if not _IN_MACHINERY.search(file)]
    place = f" ({Path(theirs[0][0]).name}, line {theirs[0][1]})" if theirs else ""
    return f"{type(error).__name__}: {text}{place}"


def listing(names: Iterable[object], most: int = 30) -> str:
    """Names separated by commas, cut short if there are very many."""
    shown = [str(name) or "(unnamed)" for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(name[:60] for name in shown[:most]) + rest if shown else "none"


def unknown(kind: str, name: object, known: Iterable[object]) -> str:
    """Say that there is no such name, which ones are nearest, and which exist."""
    names = [str(each) for each in known]
    by_lower = {each.lower(): each for each in names}
    near = difflib.get_close_matches(str(name).lower(), by_lower, n=3, cutoff=0.6)
    hint = f" Did you mean {' or '.join(repr(by_lower[each]) for each in near)}?" if near else ""
    return f"There is no {kind} {name!r}.{hint} Choose from: {listing(names)}."


def counted(number: float, noun: str) -> str:
    """'1 case', '1,200 cases', '3 discoveries'."""
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{round(number):,} {noun if round(number) == 1 else plural}"
