"""Times the R package ashr, where it is installed (conda-forge's r-ashr)."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

SCRIPT = """
study <- read.csv(commandArgs(TRUE)[1])
run <- function() ashr::ash(study$effect, study$se, mixcompdist = "normal")
times <- replicate(4, system.time(suppressMessages(run())))
cat(min(times["elapsed", ], times["user.self", ] + times["sys.self", ]))
"""


def is_installed(rscript):
    command = [rscript, "-e", "library(ashr)"]
    return (
        bool(shutil.which(rscript)) and not subprocess.run(command, capture_output=True).returncode
    )


def seconds(rscript, effect, se):
    """The least time of ashr itself with normal components, without R's start or the reading."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.csv"
        pd.DataFrame({"effect": effect, "se": se}).dropna().to_csv(path, index=False)
        done = subprocess.run([rscript, "-e", SCRIPT, path], check=True, capture_output=True)
    return float(done.stdout)
