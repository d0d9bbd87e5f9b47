"""False discovery rate and power of relframe and of its peers, by `relframe.compare`.

python -m tests.benchmarks.error_rates [--seeds 200] [--peer-seeds 20] [DESIGN ...]
"""

import argparse
import functools

import pandas as pd
from scipy import stats

import relframe
from tests.benchmarks import ihw
from tests.benchmarks.designs import DESIGNS, HEAVY, SHAPES, covariates, drawn

ALPHA = 0.1
# The only designs in which N(0, 1) is the true null, and the covariate may be informative.
THEORETICAL = ("flat", "enriched", "korthauer_sine", "korthauer_cubic")
CUSTOMIZED, GLOBAL, ORACLE = (0, "customized"), (0, "global"), (1, "customized")
PLAIN_BH = {"engine": "bh", "null": "theoretical", "x": []}


def pvalues(study):
    return 2 * stats.norm.sf(study.z.abs())


def with_ihw(design, seed):
    """Return a study with IHW's adjusted p-values in the oracle's place, as IHW is no engine."""
    study = drawn(design, seed)
    # IHW takes one covariate. The last is the one that moves the spread, but for `useless`.
    names = covariates(study)
    covariate = study[names[-1 if len(names) < 3 else 0]]
    return study.assign(oracle_q_value=ihw.adjusted(pvalues(study), covariate)[0])


# Each method has the options of one comparison, and the row and side that each label is read from.
METHODS = {
    "default": ({}, {"default": CUSTOMIZED, "oracle": ORACLE}),
    "strict": ({"alpha": 0.05}, {"default at 0.05": CUSTOMIZED, "oracle at 0.05": ORACLE}),
    "global_bh": (PLAIN_BH, {"global BH": GLOBAL, "oracle": ORACLE}),
    "theoretical": ({"null": "theoretical"}, {"default, theoretical null": CUSTOMIZED}),
    "heavy": ({"tails": "heavy"}, {"heavy tails": CUSTOMIZED}),
}
PEERS = {
    "locfdr": ({"engine": "locfdr"}, {"engine locfdr": CUSTOMIZED, "global locfdr": GLOBAL}),
    "bh": ({"engine": "bh"}, {"engine bh": CUSTOMIZED}),
    "paper": ({"recipe": "paper", "engine": "locfdr", "learner": "lm"}, {"paper": CUSTOMIZED}),
    "ihw": (PLAIN_BH, {"IHW": ORACLE}),
}
LEARNERS = {
    name: ({"learner": name}, {f"learner {name}": CUSTOMIZED}) for name in ("lm", "lasso", "knn")
}


def measure(design, methods, seeds, peer_seeds, jobs=1):
    """Return each method's FDR and power, with standard errors, and a note of any failure."""
    applies = {"theoretical": design in THEORETICAL, "heavy": design in HEAVY}
    usual = {"engine": "mixture", "learner": "smooth", "x": covariates(drawn(design, 0))}
    rows = {}
    for method in (each for each in methods if applies.get(each, True)):
        options, labels = (METHODS | PEERS | LEARNERS)[method]
        studies = seeds if method in METHODS else peer_seeds
        draw = functools.partial(with_ihw if method == "ihw" else drawn, design)
        table = relframe.compare(simulate=draw, studies=studies, jobs=jobs, **usual | options).table
        assert method not in METHODS or "Failed" not in table.note[0], table.note[0]
        for label, (row, side) in labels.items():
            if not (label.startswith("oracle") and design in SHAPES | HEAVY):
                figures = table.loc[row].filter(regex=f"^(fdr|power)_{side}")
                rows[label] = [studies, *figures, table.note[row]]
    columns = ["seeds", "fdr", "fdr_se", "power", "power_se", "note"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def main():
    available = [name for name in METHODS | PEERS if name != "ihw" or ihw.is_installed()]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--peer-seeds", type=int, default=20, help="for the slower methods")
    parser.add_argument("--methods", default=",".join(available), help="also lm, lasso, knn")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    print("| design | method | seeds | FDR | se | power | se | note |\n" + "| --- " * 8 + "|")
    for design in args.designs:
        table = measure(design, args.methods.split(","), args.seeds, args.peer_seeds, args.jobs)
        for method, seeds, *figures, note in table.itertuples():
            cells = " | ".join(f"{each:.3f}" for each in figures)
            print(f"| {design} | {method} | {seeds} | {cells} | {note} |", flush=True)


if __name__ == "__main__":
    main()
