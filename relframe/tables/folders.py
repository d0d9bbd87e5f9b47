"""Connects to a Dask cluster, and reads and writes Parquet folders on it."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import attrs
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from relframe.core.contract.errors import DataError, UsageError, describe
from relframe.tables.arrow import to_arrow_series
from relframe.tables.destination import staged
from relframe.tables.parquet import Dataset, Piece


@contextmanager
def connected(scheduler: str) -> Iterator[None]:
    """Send Dask's work to the scheduler at this address, or to a new local cluster."""
    try:
        import dask.dataframe  # noqa: F401
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise UsageError(
            "--scheduler needs Dask. Install it with: pip install 'relframe[dask]' "
            "(in a checkout: pip install '.[dask]')."
        ) from error
    with ExitStack() as stack:
        address: Any = scheduler
        if scheduler == "local":
            with _interrupts_deferred():
                cluster = LocalCluster(
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",  # None would still take Dask's usual port
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
                address = stack.enter_context(cluster)
        try:
            stack.enter_context(Client(address, timeout=15))
        except (OSError, ValueError) as error:
            raise UsageError(
                f"Cannot reach a Dask scheduler at {scheduler} ({describe(error)})."
            ) from error
        logging.getLogger("asyncio").addFilter(_is_not_abandoned_wait)
        yield


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Postpone Ctrl-C to the end of the block, and hide it from the processes started within.

    A terminal sends Ctrl-C to every process, and each Dask worker would print a traceback. Workers
    inherit the blocked signal, and stop when this process closes the cluster.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and hasattr(signal, "pthread_sigmask")):
        yield
        return
    resource_tracker.ensure_running()  # it unblocks the signal when it starts
    received: list[int] = []
    handlers = {
        each: signal.signal(each, lambda number, _: received.append(number))
        for each in (signal.SIGINT, signal.SIGTERM)
    }
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for each, handler in handlers.items():
            signal.signal(each, handler)
    for number in received[:1]:
        signal.raise_signal(number)


def _is_not_abandoned_wait(record: logging.LogRecord) -> bool:
    """Return False for the traceback that Dask logs when Ctrl-C ends its wait for a result."""
    return not (record.exc_info and type(record.exc_info[1]).__name__ == "AllExit")


def read_folder(path: str) -> Any:
    """Return a Parquet file or folder as a Dask DataFrame.

    The columns keep their Arrow types, so that those which are only copied to the output do not
    change.
    """
    import dask.dataframe as dd

    if not Path(path).exists():
        raise UsageError(f"Cannot read {path}: No such file or directory.")
    try:
        dataset = Dataset.at(Path(path).resolve())
    except DataError as error:
        raise DataError(f"{error} With --scheduler, {path} must be Parquet.") from error
    return dd.from_map(
        _read_piece,
        dataset.pieces,
        dataset=attrs.evolve(dataset, pieces=()),
        meta=_as_frame(dataset.schema.empty_table()),
        enforce_metadata=False,
    )


def _read_piece(piece: Piece, dataset: Dataset, columns: list[str] | None = None) -> pd.DataFrame:
    """Return one piece of a Parquet dataset as a DataFrame, with only `columns` if given."""
    return _as_frame(dataset.read(piece, columns or None))[columns or slice(None)]


def _as_frame(table: pa.Table) -> pd.DataFrame:
    return pd.concat(map(to_arrow_series, table.columns), axis=1, keys=table.column_names)


def write_folder(frame: Any, path: str) -> None:
    """Write a Dask DataFrame as a new Parquet folder, with one file for each partition.

    The workers write the files, under names that sort in the order of the partitions.
    """
    import dask

    if Path(path).exists():
        raise UsageError(f"{path} already exists. Pick another name for the folder.")
    with staged(path) as draft:
        draft.mkdir()
        dask.compute([
            dask.delayed(_write_piece)(partition, str(draft / f"part.{number:06d}.parquet"))
            for number, partition in enumerate(frame.to_delayed())
        ])  # fmt: skip


def _write_piece(frame: pd.DataFrame, file: str) -> None:
    columns = {
        name: pa.array(column, pa.string() if column.dtype == object else None, from_pandas=True)
        for name, column in frame.items()
    }
    pyarrow.parquet.write_table(pa.table(columns), file)
