"""The commands that analyse a table."""

from typing import Any

import click

import relframe
from relframe.cli import options as shared


def _analyse(task: str, options: dict[str, Any]) -> None:
    from relframe.cli.run import analyse

    analyse(getattr(relframe, task), options)


@click.command()
@shared.tables
@shared.identifier
@shared.by
@shared.joint
@shared.count("at-least", "K", 1, "Test for an effect of one sign in at least K groups of --by.")
@shared.alpha
@shared.threshold("Ask which effects are larger than this, in their own units.")
@shared.reference
@shared.output
@shared.summary
@shared.engine
@shared.testing
@shared.flag("guarantee", "Bound the FDR whatever the model, given a null that you trust.")
@shared.text(
    "decoy",
    "COL",
    "Bound the FDR with this column of scores from permuted labels; repeatable.",
    multiple=True,
)
@shared.text("control", "COL", "Bound the FDR with the negative controls that this column marks.")
@shared.count("tests", "N", 1, "The number of tests made, if the table lists only its hits.")
@shared.share("lfdr-cutoff", "Select the cases whose local fdr is at most this, such as 0.2.")
@shared.one_of(
    "selection", "Use one cut-off for all cases (pooled), or one at each covariate value (local)."
)
@shared.relevance
@shared.scheduler
@shared.file_format
def discover(**options: Any) -> None:
    """Find the cases that stand out.

    FILE is CSV, TSV, text, Parquet, a workbook or a NIfTI image, or - for standard input. Tables
    from the tools that `relframe plugins` lists, such as DESeq2 and PLINK, need no column options.
    Several files are analysed as groups, each named by its file.
    """
    _analyse("discover", options)


@click.command()
@shared.tables
@shared.identifier
@shared.by
@shared.joint
@shared.intervals
@shared.threshold("Add the probability that each effect is larger than this.")
@shared.one_of("alternative", "The side of 0 that --threshold applies to.  [default: two-sided]")
@shared.flag("ranks", "Add each effect's rank, where 1 is the largest, with an interval for it.")
@shared.count("top", "K", 1, "Add the probability that each effect is among the K largest.")
@shared.reference
@shared.output
@shared.summary
@shared.engine
@shared.relevance
@shared.scheduler
@shared.file_format
def estimate(**options: Any) -> None:
    """Estimate each case's effect, with an interval.

    Several files are analysed as groups, each named by its file.
    """
    _analyse("estimate", options)


@click.command()
@shared.table
@shared.at
@click.option("--value", type=float, required=True, help="The case's z-score, effect or rate.")
@shared.summary
@shared.engine
@shared.testing
@shared.intervals
@shared.relevance
@shared.file_format
def case(**options: Any) -> None:
    """Analyse one case, both against all cases and against those with similar covariates."""
    _analyse("case", options)


@click.command()
@shared.table
@shared.identifier
@shared.share("alpha", "The level of the test that the covariates have no effect.  [default: 0.05]")
@shared.at
@shared.count(
    "bootstrap", "B", 0, "The number of resamples for the confidence band at --at.  [default: 100]"
)
@shared.level
@shared.output
@shared.summary
@shared.null_engine
@shared.relevance
@shared.file_format
def diagnose(**options: Any) -> None:
    """Test whether the scores' distribution changes with the covariates, and show how."""
    _analyse("diagnose", options)


@click.command()
@shared.table
@shared.at
@shared.output
@shared.sampling
@shared.relevance
@shared.file_format
def laser(**options: Any) -> None:
    """Write the scores resampled for one value of the covariates (a LASER), for other tools."""
    from relframe.cli.run import Outputs, given, opened
    from relframe.tables.write import format_of, write_table

    options = given(options)
    file = options.pop("file")
    outputs = Outputs.checked(options, [file])
    format_of(outputs.table or "-")
    with opened(file, options) as source:
        write_table(relframe.laser(source, **options), outputs.table or "-")
