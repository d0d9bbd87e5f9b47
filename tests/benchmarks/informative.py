"""Real and simulated p-values whose covariates are truly informative.

python -m tests.benchmarks.informative [SEEDS]

The guarantee is run with that many seeds. The real tables are other people's data, which the
project does not hold.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

from tests.support import SHARED, discover


def replicated(seed, share=0.2, size=2.5, rows=8000):
    """A study, with the z-scores of an independent and larger one of the same effects as x1."""
    rng = np.random.default_rng(seed)
    theta = (rng.random(rows) < share) * rng.normal(0, size, rows)
    z, other = theta + rng.standard_normal(rows), 1.5 * theta + rng.standard_normal(rows)
    columns = {"p": 2 * stats.norm.sf(np.abs(z)), "sign": z, "x1": other, "theta": theta}
    return pd.DataFrame(columns | {"truth": theta != 0, "noise": rng.random(rows)})


def studies():
    for path in sorted((SHARED / "truth/side").glob("*.csv.gz")):
        for _, study in pd.read_csv(path).groupby("study"):
            yield path.name.split(".")[0], study
    for seed in range(6):
        yield "sparse", replicated(seed, 0.05, 3)
        yield "dense", replicated(seed)


def main(seeds):
    rows = []
    for name, study in studies():
        given = {
            "p": "p",
            "x": list(study.filter(regex=r"^x\d")),
            "sign": "sign" * ("sign" in study) or None,
        }
        lists = {"BH": stats.false_discovery_control(study.p) <= 0.1}
        lists["default"] = discover(study, **given).table.discovery
        for seed in range(seeds):
            lists[f"guarantee {seed}"] = discover(
                study, **given, guarantee=True, rng=seed
            ).table.discovery
        truth = study.get("truth", pd.Series(1, study.index))
        for method, chosen in lists.items():
            true, false = (truth[chosen].eq(each).sum() for each in (1, 0))
            rows.append((name, method, true, false / max(true + false, 1)))
    table = pd.DataFrame(rows, columns=["study", "method", "true", "FDP"])
    print(table.pivot_table(index="study", columns="method").round(2).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
