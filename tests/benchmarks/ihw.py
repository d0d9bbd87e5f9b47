"""Runs the R package IHW, where it is installed (Debian's r-bioc-ihw)."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

SCRIPT = """
suppressMessages(library(IHW))
path <- commandArgs(TRUE)[1]
study <- read.csv(path, stringsAsFactors = TRUE)
times <- system.time(fit <- suppressMessages(ihw(study$p, study$x, alpha = 0.1)))
seconds <- min(times[["elapsed"]], times[["user.self"]] + times[["sys.self"]])
writeBin(c(seconds, adj_pvalues(fit)), path)
"""


def is_installed():
    command = ["Rscript", "-e", "library(IHW)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def adjusted(p, x):
    """Adjusted p-values, and the seconds that IHW itself took."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.csv"
        pd.DataFrame({"p": p, "x": np.asarray(x)}).to_csv(path, index=False)
        subprocess.run(["Rscript", "-e", SCRIPT, path], check=True, capture_output=True)
        answer = np.fromfile(path)
    return answer[1:], answer[0]
