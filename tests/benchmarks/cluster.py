"""`discover` on Dask, for a table that is larger than the workers' memory.

python -m tests.benchmarks.cluster [--partitions 160] [--guarantee]
"""

import argparse
import resource
import tempfile
import time
import warnings
from pathlib import Path

import dask.dataframe as dd
from distributed import Client, LocalCluster

import relframe

WORKERS, GIGABYTES_EACH, ROWS_EACH = 2, 1.0, 400_000


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--partitions", type=int, default=160)
    parser.add_argument("--guarantee", action="store_true", help="on a study whose null is N(0, 1)")
    args = parser.parse_args()
    partitions = args.partitions
    design, x = ("enriched", ["x"]) if args.guarantee else ("wave", ["x1", "x2"])
    warnings.simplefilter("ignore", relframe.RelframeWarning)
    cluster = LocalCluster(
        n_workers=WORKERS,
        threads_per_worker=1,
        memory_limit=GIGABYTES_EACH * 1e9,
        host="127.0.0.1",
        dashboard_address=None,
    )
    with tempfile.TemporaryDirectory() as folder, cluster, Client(cluster) as client:
        size = 0
        for seed in range(partitions):
            part = relframe.simulate(design, n=ROWS_EACH, rng=seed)
            part.to_parquet(Path(folder, f"{seed}.parquet"))
            size += part.memory_usage().sum() / 1e9
        print(f"{partitions * ROWS_EACH:,} rows, {size:.1f} GB in memory")
        print(f"{WORKERS} workers of {GIGABYTES_EACH} GB each")
        start = time.perf_counter()
        found = relframe.discover(dd.read_parquet(folder), z="z", x=x, guarantee=args.guarantee)
        print(f"{found.discoveries:,} discoveries in {time.perf_counter() - start:.0f} s")
        chosen, signal = found.table.discovery, found.table.theta != 0
        true, signals = dd.compute((chosen & signal).sum(), signal.sum())
        print(f"FDP {1 - true / found.discoveries:.3f}, power {true / signals:.3f}")
        peaks = ", ".join(f"{each:.2f}" for each in client.run(peak_gigabytes).values())
        print(f"peak memory in GB: client {peak_gigabytes():.2f}; workers {peaks}")


if __name__ == "__main__":
    main()
