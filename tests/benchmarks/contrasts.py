"""Real contrasts whose truth is known, each handed over as a limma table with no options.

python -m tests.benchmarks.contrasts [--signs] [--null NAME] [TABLE ...]

The tables are other people's data, which the project does not hold.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

from tests.support import SHARED, discover, estimate

TABLES = {
    "nothing differs": "tb_null all_null bladder_null coad_null stool_null yeast_null "
    "yeast_null_deseq2 mouse_null montgomery_null cheung_null hnscc_null segregant_null",
    "a tenth": "tb_thin10 all_shift10 bladder_shift10 coad_shift10 yeast_thin10 mouse_thin10 "
    "montgomery_thin10 cheung_thin10 hnscc_shift10 segregant_shift10 yeast_batch",
    "two fifths": "tb_thin40 all_shift40 bladder_shift40 coad_shift40 montgomery_thin40 "
    "hnscc_shift40 segregant_shift40",
    "real": "tb_infect3 tb_infect8 all_bt5 all_bt15 bladder_cancer4 coad_tumour12 yeast_snf2",
    "moderate": "hnscc_real30 hnscc_real45 segregant_real2 segregant_real3",
    "ionstar": "ionstar",
    "ramus": "ramus_spike",
}


def limma_table(study):
    t = study.effect / study.se if "effect" in study else study.z
    p = 2 * (stats.t.sf(t.abs(), study.df) if "df" in study else stats.norm.sf(study.z.abs()))
    return pd.DataFrame({
        "logFC": study.get("effect", t), "t": t, "P.Value": p,
        "AveExpr": study.get("log_expr", study.get("log_intensity")),
        "adj.P.Val": stats.false_discovery_control(p),
    })  # fmt: skip


def lists(study, null):
    found = discover(limma_table(study), null=null)
    rows, figures = found.table, {"warned": any("hidden factor" in w for w in found.warnings)}
    for method, chosen in (("", rows.discovery), ("BH ", rows["adj.P.Val"] <= 0.1)):
        true, false = (study.truth[chosen].eq(each).sum() for each in (1, 0))
        fdp = false / max(true + false, 1)
        figures |= {f"{method}FDP": fdp, f"{method}true": true, f"{method}false": false}
    return figures | {"halved": figures["true"] < figures["BH true"] / 2 >= 5}


def signs(study, null):
    """The calls at lfsr < 0.05, the squared error over the raw one, and 80% intervals' coverage."""
    rows = estimate(limma_table(study), null=null).table
    truth, is_called = study.get("ref_effect", study.get("true_effect")), rows.lfsr < 0.05
    is_covered = truth.between(rows.lower, rows.upper) if "true_effect" in study else [np.nan]
    return {
        "calls": is_called.sum(),
        "wrong": np.sum(is_called & (np.sign(rows.posterior_mean) != np.sign(truth))),
        "error": np.square(rows.posterior_mean - truth).sum() / np.square(rows.logFC - truth).sum(),
        "covered": np.mean(is_covered),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*")
    parser.add_argument("--signs", action="store_true")
    parser.add_argument("--null")
    args = parser.parse_args()
    rows = []
    for kind, names in TABLES.items():
        for name in (each for each in names.split() if each in args.tables or not args.tables):
            table = pd.read_csv(next((SHARED / "truth").rglob(f"{name}.csv.gz")))
            if "effect" in table or not args.signs:
                score = signs if args.signs else lists
                label = {"kind": kind, "table": name}
                rows += [label | score(study, args.null) for _, study in table.groupby("study")]
    for key in ("table", "kind"):
        groups = pd.DataFrame(rows).groupby(key, sort=False)
        least = {"least covered": groups.covered.min()} if args.signs else {}
        print(groups.mean(numeric_only=True).assign(**least).round(3))


if __name__ == "__main__":
    main()
