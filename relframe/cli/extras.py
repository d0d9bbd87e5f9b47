"""The commands that need no input."""

from typing import Any

import click

import relframe
from relframe.cli import options as shared


@click.command()
@shared.alpha
@shared.output
@shared.summary
@shared.engine
@shared.relevance
def demo(**options: Any) -> None:
    """Compare the results with and without a covariate on a simulated study."""
    from relframe.analyses import demo
    from relframe.cli.run import Outputs, given, with_stdout_to_stderr

    options = given(options)
    outputs = Outputs.checked(options, [])
    outputs.deliver(with_stdout_to_stderr(demo.demo, **options))


@click.command()
@click.argument("name")
@shared.count("n", "N", 1, "The number of cases.")
@shared.seed
@shared.output
def simulate(name: str, **options: Any) -> None:
    """Write a simulated study with its truth.

    NAME is genes (a DESeq2 table), genes_batch (the same with a hidden batch effect), treatments
    (several contrasts from limma), schools (estimates with standard errors), hospitals (deaths
    among patients), or one of these studies of z-scores: funnel, funnel_null, flat, enriched,
    noisy, wave, hill or batches.
    """
    from relframe.cli.run import Outputs
    from relframe.tables.write import write_table

    outputs = Outputs.checked(options, [])
    write_table(relframe.simulate(name, **options), outputs.table or "-")
