"""The command that compares engines and learners."""

from contextlib import nullcontext
from typing import Any

import click

import relframe
from relframe.cli import options as shared


@click.command()
@click.argument("file", required=False)
@shared.text(
    "simulate",
    "NAME",
    "Compare on this study of `relframe simulate`, in place of FILE; repeatable.",
    multiple=True,
)
@shared.count("studies", "N", 1, "The number of each study to simulate.  [default: 10]")
@shared.text("truth", "COL", "The column of true effects, which is 0 or false for a null case.")
@click.option(
    "--task",
    type=click.Choice(["discover", "estimate"]),
    help="Whether to compare lists or estimates.  [default: what suits the engines and the table]",
)
@shared.text(
    "engine", "NAME", "An engine; repeatable.  [default: all that can do the task]", multiple=True
)
@shared.text("learner", "NAME", "A learner; repeatable.  [default: all]", multiple=True)
@shared.output
@shared.summary
@shared.columns
@shared.alpha
@shared.testing
@shared.intervals
@shared.null_engine
@shared.sampling
@shared.recipe
@shared.fitting
@shared.file_format
def compare(**options: Any) -> None:
    """Compare engines and learners, each global beside customized.

    With --simulate or --truth, it measures the FDR and the power, or the squared error and the
    coverage. With FILE alone, it gives the lists' lengths and overlap, and the held-out
    log-likelihood.
    """
    from relframe.cli import run

    options = run.given(options)
    file = options.pop("file", None)
    outputs = run.Outputs.checked(options, [file] if file else [])
    with run.opened(file, options) if file else nullcontext() as source:
        result = run.with_stdout_to_stderr(relframe.compare, source, **options)
    outputs.deliver(result)
