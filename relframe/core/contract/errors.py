"""relframe's exception and warning classes, and helpers for writing their messages."""

import difflib
import inspect
import re
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_CORE = str(Path(__file__).parents[2] / "_")[:-1]
_IN_MACHINERY = re.compile(r"[/\\](importlib|pluggy|joblib|pyarrow|openpyxl|dask|distributed)[/\\]")


class RelframeError(Exception):
    """The base class of the errors that relframe raises on purpose. Each names its cause."""


class UsageError(RelframeError, ValueError):
    """An error in the request, such as an unknown name, a bad option or a missing column."""


class DataError(RelframeError, ValueError):
    """An error for data that cannot be analysed, although the request is valid."""


class NoNullError(DataError):
    """An error for scores to which no null can be fitted. The message's first sentence says why."""


class RelframeWarning(UserWarning):
    """A warning that the user should read, about a result that is still returned."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Issue a `RelframeWarning`, or add the message to the enclosing `collect_warnings` block."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, RelframeWarning, stacklevel=_callers_level())
    elif message not in collected:
        collected.append(message)


def _callers_level() -> int:
    """Return the `stacklevel` that attributes a warning to the first caller outside relframe."""
    level, frame = 1, inspect.currentframe()
    while frame and (frame := frame.f_back):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in ("relframe", "contextlib"):
            break
        level += 1
    return level


@contextmanager
def collect_warnings(
    *, repeat: bool = True, reword: Callable[[str], str] = str
) -> Iterator[list[str]]:
    """Yield a list that collects the distinct warning messages raised within the block.

    Unless `repeat` is False, the messages are issued again, through `reword`, when the block ends.
    """
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
        for message in collected if repeat else ():
            warn(reword(message))


@contextmanager
def reworded(reword: Callable[[str], str], kind: type[Exception] = RelframeError) -> Iterator[None]:
    """Pass the message of any error of this kind that leaves the block through `reword`."""
    try:
        yield
    except kind as error:
        error.args = (reword(str(error)),)
        raise


def describe(error: BaseException) -> str:
    """Return a one-line description of an exception, with its place in any third-party code."""
    text = " ".join(str(error).split())
    if isinstance(error, RelframeError):
        return text
    files = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    theirs = [(file, line) for file, line in files if not file.startswith((_CORE, "<"))]
    theirs = [(file, line) for file, line in theirs if not _IN_MACHINERY.search(file)]
    place = f" ({Path(theirs[0][0]).name}, line {theirs[0][1]})" if theirs else ""
    return f"{type(error).__name__}: {text}{place}"


def listing(names: Iterable[object], most: int = 30, longest: int = 60) -> str:
    """Return the names joined by commas, with only a count for those beyond the first `most`."""
    shown = [str(name) or "(unnamed)" for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(name[:longest] for name in shown[:most]) + rest if shown else "none"


def in_full(names: Iterable[object]) -> str:
    """Return a `listing` of names that the user may have to type, with long ones kept whole."""
    return listing(names, longest=200)


def unknown(kind: str, name: object, known: Iterable[object]) -> str:
    """Return the error message for an unknown name, with the closest matches and all choices."""
    names = [str(each) for each in known]
    by_lower = {each.lower(): each for each in names}
    near = difflib.get_close_matches(str(name).lower(), by_lower, n=3, cutoff=0.6)
    hint = f" Did you mean {' or '.join(repr(by_lower[each]) for each in near)}?" if near else ""
    return f"There is no {kind} {name!r}.{hint} Choose from: {in_full(names)}."


def counted(number: float, noun: str) -> str:
    """Return a number with its singular or plural noun, as in '1 case' or '3 discoveries'."""
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{round(number):,} {noun if round(number) == 1 else plural}"
