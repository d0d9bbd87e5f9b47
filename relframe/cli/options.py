"""The options that several commands share. Each is a Python keyword of the same name."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from relframe.core.recipes import CHOICES, DEFAULT_RECIPE

Command = TypeVar("Command", bound=Callable[..., Any])


def together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def one_of(name: str, help: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}", type=click.Choice(CHOICES[name]), help=help)


def text(name: str, metavar: str, help: str, multiple: bool = False) -> Callable[[Any], Any]:
    return click.option(f"--{name}", metavar=metavar, multiple=multiple, help=help)


def count(name: str, metavar: str, least: int, help: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}", type=click.IntRange(least), metavar=metavar, help=help)


def share(name: str, help: str) -> Callable[[Any], Any]:
    between = click.FloatRange(0, 1, min_open=True, max_open=True)
    return click.option(f"--{name}", type=between, metavar="SHARE", help=help)


def flag(name: str, help: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}", is_flag=True, help=help)


table = together(
    click.argument("file"),
    text("z", "COL", "The column of z-scores."),
    text("p", "COL", "Or of p-values."),
    text("neglog10p", "COL", "Or of -log10 p."),
    text("chisq", "COL", "Or of chi-squared statistics."),
    text("sign", "COL", "With any of those three: a column that has the effect's sign."),
    text("t", "COL", "Or of t statistics."),
    text("df", "N|COL", "The degrees of freedom of --t, --chisq (by default 1) or --se."),
    text("effect", "COL", "Or of effect estimates."),
    text("ratio", "COL", "Or of odds, hazard or fold ratios; also in place of --sign."),
    text("se", "COL", "With --effect or --ratio: standard errors. They count as a covariate."),
    text("variance", "COL", "In place of --se: sampling variances, the squares of the errors."),
    text("lower", "COL", "In place of --se: the lower ends of confidence intervals."),
    text("upper", "COL", "Their upper ends."),
    share("ci-level", "Their level.  [default: 0.95]"),
    text("events", "COL", "Or of counts of events, for rates."),
    text("trials", "COL", "With --events: the trials that they are out of (binomial)."),
    text("exposure", "COL", "Or the person-years or expected counts (Poisson)."),
    text("x", "COL", "A covariate; repeatable. With none, the analysis is global.", multiple=True),
    text("categorical", "COL", "A covariate whose numbers are labels.", multiple=True),
    text("mask", "IMAGE", "With a NIfTI FILE: the voxels to use. Each COL is then an image too."),
)
identifier = text(
    "id", "COL", "A column that names the cases; repeatable.  [default: guessed]", multiple=True
)
by = text("by", "COL", "Analyse each group, such as a contrast, apart; repeatable.", multiple=True)
file_format = together(
    text("encoding", "NAME", "The file's encoding, if it is misread."),
    text("sep", "CHAR", "Its separator: a character, tab or space."),
    click.option("--decimal", type=click.Choice([".", ","]), help="Its decimal mark."),
    count("skip", "N", 0, "The number of lines above its header."),
    text("sheet", "NAME", "The sheet of a workbook."),
)
plugin = text("plugin", "FILE.py", "Load a plugin from a file.", multiple=True)
plugin_options = text("set", "PLUGIN.OPTION=VALUE", "A plugin's option; repeatable.", multiple=True)
seed = click.option(
    "--seed", "rng", type=click.IntRange(0), default=0, metavar="N", help="The seed.  [default: 0]"
)
relevance = together(
    one_of("recipe", f"A named set of defaults.  [default: {DEFAULT_RECIPE}]"),
    text("learner", "NAME", "What fits the curves over x."),
    one_of("center", "What fits the centre; linear is a straight line in the raw covariates."),
    plugin_options,
    plugin,
    flag("exact", "Fit on every row, and at every distinct x. Slow."),
    count("jobs", "N", -1, "Processes to use; -1 for all cores."),
    seed,
)
sampling = together(
    one_of("relevance", "The model of relevance."),
    one_of(
        "null",
        "An empirical null for each x; one bounded near N(0, 1); one for all; or N(0, 1) itself.  "
        "[default: bounded for a known test on replicates, else relevant]",
    ),
    one_of("sampling", "How a LASER is drawn."),
)
null_engine = text("null-engine", "NAME", "An engine that finds each LASER's null.")
engine = together(
    text("engine", "NAME", "The global method; see `relframe plugins`."),
    null_engine,
    sampling,
    count("bags", "B", 1, "Average over B random LASERs."),
)
testing = together(
    one_of("tails", "Whether the estimated null may have heavy tails.  [default: normal]"),
    one_of("alternative", "The side on which signals are sought."),
    flag("indirect", "Get the lfdr from the global one, by Theorem 3."),
)
alpha = share("alpha", "The false discovery rate to aim for.  [default: 0.1]")
level = share("level", "The coverage of intervals.  [default: 0.8]")
intervals = together(
    level,
    one_of("interval", "Whether intervals allow for the error in the prior."),
    count("finite-bayes", "B", 1, "Intervals from B refits of the prior."),
)
reference = text("reference", "OLD", "Fit on this table, and answer for the new cases in FILE.")


def threshold(help: str) -> Callable[[Any], Any]:
    return click.option(
        "--threshold", type=click.FloatRange(0, min_open=True), metavar="T", help=help
    )


at = text("at", "X[,X2]", "A value for each covariate, in order; a standard error or size last.")
output = click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write .csv, .tsv, .parquet, .xlsx or .nii.gz; - is stdout.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
summary = together(text("report", "FILE.html", "Write a report as one page."), as_json)
scheduler = text("scheduler", "ADDRESS|local", "Run on Dask; FILE is then a Parquet folder.")
