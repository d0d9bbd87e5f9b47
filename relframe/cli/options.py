"""The options that several commands share. Each is a Python keyword of the same name."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from relframe.converter.recipes import CHOICES, DEFAULT_RECIPE

Command = TypeVar("Command", bound=Callable[..., Any])
SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def one_of(name: str, help: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}", type=click.Choice(CHOICES[name]), help=help)


table = together(
    click.argument("file"),
    click.option("--z", metavar="COL", help="The column of z-scores."),
    click.option("--p", metavar="COL", help="Or of p-values."),
    click.option("--sign", metavar="COL", help="With --p: a column that has the effect's sign."),
    click.option("--t", metavar="COL", help="Or of t statistics."),
    click.option("--df", metavar="N|COL", help="With --t: the degrees of freedom."),
    click.option("--effect", metavar="COL", help="Or of effect estimates."),
    click.option(
        "--se", metavar="COL", help="With --effect: standard errors. They count as a covariate."
    ),
    click.option(
        "--x",
        metavar="COL",
        multiple=True,
        help="A covariate; repeatable. With none, the analysis is global.",
    ),
    click.option(
        "--categorical", metavar="COL", multiple=True, help="A covariate whose numbers are labels."
    ),
)
file_format = together(
    click.option("--encoding", metavar="NAME", help="The file's encoding, if it is misread."),
    click.option("--sep", metavar="CHAR", help="Its separator: a character, tab or space."),
    click.option("--decimal", type=click.Choice([".", ","]), help="Its decimal mark."),
    click.option(
        "--skip", type=click.IntRange(0), metavar="N", help="The number of lines above its header."
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)
plugin = click.option(
    "--plugin", metavar="FILE.py", multiple=True, help="Load a plugin from a file."
)
plugin_options = click.option(
    "--set", metavar="PLUGIN.OPTION=VALUE", multiple=True, help="A plugin's option; repeatable."
)
seed = click.option(
    "--seed",
    "rng",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="The seed of all randomness.  [default: 0]",
)
relevance = together(
    one_of("recipe", f"A named set of defaults.  [default: {DEFAULT_RECIPE}]"),
    click.option("--learner", metavar="NAME", help="What fits the curves over x."),
    one_of("center", "What fits the centre; linear is a straight line in the raw covariates."),
    plugin_options,
    plugin,
    click.option("--exact", is_flag=True, help="Fit on every row, and at every distinct x. Slow."),
    click.option(
        "--jobs", type=click.IntRange(-1), metavar="N", help="Processes to use; -1 for all cores."
    ),
    seed,
)
sampling = together(
    one_of("relevance", "The model of relevance."),
    one_of("null", "A null for each x (the default), one for all, or N(0, 1)."),
    one_of("sampling", "How a LASER is drawn."),
)
null_engine = click.option(
    "--null-engine", metavar="NAME", help="An engine that finds each LASER's null."
)
engine = together(
    click.option("--engine", metavar="NAME", help="The global method; see `relframe plugins`."),
    null_engine,
    sampling,
    click.option(
        "--bags", type=click.IntRange(1), metavar="B", help="Average over B random LASERs."
    ),
)
testing = together(
    one_of("alternative", "The side on which signals are sought."),
    click.option(
        "--indirect", is_flag=True, help="Get the lfdr from the global one, by Theorem 3."
    ),
)
alpha = click.option(
    "--alpha",
    type=SHARE,
    metavar="RATE",
    help="The false discovery rate to aim for.  [default: 0.1]",
)
level = click.option(
    "--level", type=SHARE, metavar="SHARE", help="The coverage of intervals.  [default: 0.8]"
)
intervals = together(
    level,
    one_of("interval", "Whether intervals allow for the error in the prior."),
    click.option(
        "--finite-bayes",
        type=click.IntRange(1),
        metavar="B",
        help="Intervals from B refits of the prior.",
    ),
)
at = click.option(
    "--at", metavar="X[,X2]", help="A value for each covariate, in order; a standard error last."
)
output = click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write the table: .csv, .tsv, .parquet or .xlsx; - for standard output.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
summary = together(
    click.option("--report", metavar="FILE.html", help="Write a report as one page."), as_json
)
scheduler = click.option(
    "--scheduler", metavar="ADDRESS|local", help="Run on Dask; FILE is then a Parquet folder."
)
