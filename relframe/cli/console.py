"""Prints errors and warnings as plain messages, and sets the exit status of a command."""

import atexit
import functools
import gc
import json
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from relframe.core.contract.errors import RelframeError, RelframeWarning, UsageError
from relframe.results.as_keywords import keeping_flags

_INTERRUPTED, _PIPE_CLOSED = 130, 141
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_OUT_OF_MEMORY = (
    "Out of memory. Keep only the columns that you need; or, if the table has millions of rows, "
    "save it as Parquet and add --scheduler local."
)


class Console(click.Group):
    """The group of commands, which turns exceptions into messages and exit statuses.

    The status is 0 for success, 1 for data that cannot be analysed, and 2 for wrong usage.
    """

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        if threading.current_thread() is threading.main_thread():
            # Treat SIGTERM like Ctrl-C, so that no half-written file stays behind.
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, previous))
        ctx.with_resource(_collecting_seldom())
        ctx.with_resource(keeping_flags())
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="replace")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", RelframeWarning)
                warnings.showwarning = functools.partial(_print_once, set())
                result = super().invoke(ctx)
                sys.stdout.flush()
                return result
        except KeyboardInterrupt:
            ctx.exit(_INTERRUPTED)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(_PIPE_CLOSED)
        except (RelframeError, MemoryError, OSError) as error:
            message = _OUT_OF_MEMORY if isinstance(error, MemoryError) else error
            click.echo(f"Error: {message}", err=True)
            ctx.exit(2 if isinstance(error, UsageError) else 1)


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Make the garbage collector run less often within the block.

    Most objects belong to imported libraries, and scanning them takes a tenth of a short run.
    """
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _print_once(seen: set[object], message: object, category: type, *place: Any, **_: Any) -> None:
    """Print a warning, unless its text or, for a library's, its file and line have been `seen`."""
    key = str(message) if category is RelframeWarning else place[:2]
    if key not in seen:
        seen.add(key)
        click.echo(f"Warning: {message}", err=True)


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2, allow_nan=False))
