"""Error rates and power where several contrasts are analysed together.

    python -m tests.benchmarks.joint discover|estimate [NAME ...]
    python -m tests.benchmarks.joint simulated [STUDIES]

The real studies are those of ../shared/truth/joint, and are scored by the script beside them.
"""

import importlib.util
import sys
import time
import warnings

import numpy as np
import pandas as pd

import relframe
from relframe.procedures.joint.replication import partial_conjunction
from tests.support import published


def replication(study, at_least):
    """Return the FDP and the true count of the partial conjunction test, from a run's p-values."""
    p, sign, truth = (
        study.pivot(index="id", columns="contrast", values=name).to_numpy()
        for name in ("p_relevant", "effect", "true_effect")
    )
    sides = [np.where(side * sign > 0, p / 2, 1 - p / 2) for side in (1, -1)]
    is_listed = partial_conjunction(sides, at_least) <= 0.1
    is_true = np.maximum((truth > 0).sum(axis=1), (truth < 0).sum(axis=1)) >= at_least
    return (is_listed & ~is_true).sum() / max(is_listed.sum(), 1), (is_listed & is_true).sum()


def replications(rows):
    means = (np.mean([replication(s, k) for _, s in rows.groupby("study")], axis=0) for k in (1, 2))
    return "at least 1, 2: " + ", ".join(f"{fdp:.3f} / {true:.0f}" for fdp, true in means)


def real(task, names):
    spec = importlib.util.spec_from_file_location("scoring", published("truth/joint.py"))
    scoring = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(scoring)
    for name in names or scoring.NAMES:
        table, start = scoring.load(name), time.process_time()
        whole = pd.concat(scoring.answered(table, getattr(relframe, task), joint=True, jobs=1))
        seconds = (time.process_time() - start) / table["study"].nunique()
        score = scoring.replication if name == "drugs" else scoring.tally
        for label, rows in scoring.parts(name, whole).items():
            if task == "discover":
                ours = score(rows, rows["discovery"].astype(bool))
                rest = f"BH {score(rows, rows['bh']).round(3).to_dict()}"
                rest += f" | {replications(rows)}" if name.endswith("mixed") else ""
            else:
                ours = score(rows, rows["lfsr"] < 0.05)
                rest = f"squared error {scoring.squared_error(rows):.3f}"
            print(f"{label:19} {ours.round(3).to_dict()} | {rest} | {seconds:.0f} s", flush=True)


def simulated(studies):
    """Print each contrast's FDR and true discoveries in the study `treatments`."""
    tables = (relframe.simulate("treatments", rng=seed) for seed in range(studies))
    options = {"by": "contrast", "id": "gene", "joint": True, "jobs": 1}
    rows = pd.concat(
        relframe.discover(table, **options).table.assign(study=seed)
        for seed, table in enumerate(tables)
    ).rename(columns={"gene": "id", "logFC": "effect", "theta": "true_effect"})
    is_null, groups = rows["true_effect"] == 0, [rows["contrast"], rows["study"]]
    for name, listed in {"joint": rows["discovery"], "BH": rows["adj.P.Val"] <= 0.1}.items():
        true, false = ((listed & each).groupby(groups).sum() for each in (~is_null, is_null))
        counts = pd.DataFrame({"FDR": false / (true + false).clip(1), "true": true})
        print(name, counts.groupby(level=0).mean().round(3).T, sep="\n")
    print(replications(rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    task, *words = sys.argv[1:] or ["discover"]
    if task == "simulated":
        simulated(int(words[0]) if words else 5)
    else:
        real(task, words)
