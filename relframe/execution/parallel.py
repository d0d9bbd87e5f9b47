"""Runs independent pieces of work, with the same result on any number of cores."""

import functools
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, redirect_stdout
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from relframe.core.contract.errors import RelframeError, describe
from relframe.tables.progress import with_progress

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@functools.cache
def _controller() -> Any:
    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit BLAS to one thread within the block.

    The matrices here are small, so more threads would slow them down and make their rounding vary.
    """
    with _controller().limit(limits=1, user_api="blas"):
        yield


def processes(jobs: int) -> int:
    """Return the number of processes for a `jobs` setting, where −1 means one for each core."""
    if jobs > 0:
        return jobs
    import joblib

    return int(joblib.effective_n_jobs(jobs))


def parallel_map(
    work: Callable[[Item], Answer], items: Sequence[Item], jobs: int, label: str = ""
) -> list[Answer]:
    """Return ``[work(item) for item in items]``, computed in `jobs` processes."""
    if jobs == 1 or len(items) < 2:
        return [work(item) for item in with_progress(items, label, len(items))]
    import joblib

    # Items are sent in batches, because `work` holds the data and is sent again with each task.
    size = -(-len(items) // (8 * processes(jobs)))
    batches = [items[start : start + size] for start in range(0, len(items), size)]
    tasks = (joblib.delayed(_run_batch)(work, batch) for batch in batches)
    try:
        done = joblib.Parallel(jobs, return_as="generator", max_nbytes=None)(tasks)
        return [answer for batch in with_progress(done, label, len(batches)) for answer in batch]
    except (pickle.PicklingError, TypeError, BrokenExecutor) as error:
        if isinstance(error, TypeError) and "pickle" not in str(error):
            raise
        raise RelframeError(
            f"The work could not run in other processes ({describe(error)}). Use one job; the "
            "conformance checks show whether a plugin can be pickled."
        ) from error


def _run_batch(work: Callable[[Item], Answer], batch: Sequence[Item]) -> list[Answer]:
    with single_threaded(), redirect_stdout(sys.stderr):  # standard output may be carrying JSON
        return [work(item) for item in batch]
