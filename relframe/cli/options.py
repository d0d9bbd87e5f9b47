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


columns = together(
    text("z", "COL", "The column of z-scores."),
    text("p", "COL", "The column of p-values, in place of --z."),
    text("neglog10p", "COL", "The column of -log10 p-values, in place of --p."),
    text("chisq", "COL", "The column of chi-squared statistics, in place of --p."),
    text("sign", "COL", "A column with the effect's sign, for --p, --neglog10p or --chisq."),
    text("t", "COL", "The column of t statistics, in place of --z. It needs --df."),
    text("df", "N|COL", "The degrees of freedom of --t, --chisq (by default 1) or --se."),
    text("effect", "COL", "The column of effect estimates, in place of --z."),
    text(
        "ratio", "COL", "The column of odds, hazard or fold ratios, in place of --effect or --sign."
    ),
    text(
        "se",
        "COL",
        "The standard errors of --effect, or of the log of --ratio. They are a covariate too.",
    ),
    text("variance", "COL", "The column of squared standard errors, in place of --se."),
    text("lower", "COL", "The lower ends of confidence intervals, in place of --se."),
    text("upper", "COL", "The upper ends of the confidence intervals."),
    share("ci-level", "The confidence level of --lower and --upper.  [default: 0.95]"),
    text("events", "COL", "The column of event counts, to analyse rates in place of --z."),
    text("trials", "COL", "The numbers of trials that --events are out of (binomial)."),
    text("exposure", "COL", "The person-years or expected counts for --events (Poisson)."),
    text(
        "x",
        "COL",
        "A covariate; repeatable. With none, all cases are compared together.",
        multiple=True,
    ),
    text("categorical", "COL", "A covariate whose numbers are unordered labels.", multiple=True),
    text(
        "mask",
        "IMAGE",
        "An image of the voxels to use, if FILE is an image. Each COL is then an image too.",
    ),
)
table = together(click.argument("file"), columns)
tables = together(click.argument("files", nargs=-1, required=True, metavar="FILE..."), columns)
identifier = text(
    "id", "COL", "A column that names the cases; repeatable.  [default: guessed]", multiple=True
)
joint = flag("joint", "Let the groups of --by borrow from each other, with cases matched by --id.")
by = text(
    "by",
    "COL",
    "Analyse the rows with each value of this column separately; repeatable.",
    multiple=True,
)
file_format = together(
    text("encoding", "NAME", "The file's encoding, if it is misread."),
    text("sep", "CHAR", "The file's separator: a character, tab or space."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The file's decimal mark."),
    count("skip", "N", 0, "The number of lines above the file's header."),
    text("sheet", "NAME", "The sheet to read, if the file is a workbook."),
)
plugin = text("plugin", "FILE.py", "Load a plugin from a file.", multiple=True)
plugin_options = text(
    "set", "PLUGIN.OPTION=VALUE", "Set an option of a plugin; repeatable.", multiple=True
)
seed = click.option(
    "--seed",
    "rng",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="The seed of all random numbers.  [default: 0]",
)
recipe = one_of("recipe", f"A named set of defaults.  [default: {DEFAULT_RECIPE}]")
fitting = together(
    one_of(
        "center",
        "How the scores' centre follows the covariates: by the learner, a line, or not at all.",
    ),
    plugin_options,
    plugin,
    flag("exact", "Fit on every row and at every distinct covariate value, which is slow."),
    count("jobs", "N", -1, "The number of processes to use; -1 for all cores."),
    seed,
)
relevance = together(
    recipe,
    text(
        "learner",
        "NAME",
        "The regression method that learns how the scores depend on the covariates.",
    ),
    fitting,
)
sampling = together(
    one_of("relevance", "The model of how the scores depend on the covariates; lp is the paper's."),
    one_of(
        "null",
        "relevant: an empirical null for each x. global: one for all. bounded: the test's own, "
        "with safeguards. theoretical: exactly N(0, 1).  [default: bounded for p-values and other "
        "tests; relevant for bare scores]",
    ),
    one_of("sampling", "How the scores are resampled for each covariate value (into a LASER)."),
)
null_engine = text(
    "null-engine", "NAME", "The engine that estimates the null at each covariate value."
)
engine = together(
    text("engine", "NAME", "The method of testing or estimation; `relframe plugins` lists them."),
    null_engine,
    sampling,
    count("bags", "B", 1, "Average the answers over B random resamples of the scores (LASERs)."),
)
testing = together(
    one_of("tails", "Whether the estimated null may have heavy tails.  [default: normal]"),
    one_of("alternative", "The side of the null on which signals are sought."),
    flag(
        "indirect", "Derive each local fdr from the one without covariates (the paper's Theorem 3)."
    ),
)
alpha = share("alpha", "The false discovery rate to aim for.  [default: 0.1]")
level = share("level", "The coverage of the intervals that are estimated.  [default: 0.8]")
intervals = together(
    level,
    one_of("interval", "Whether intervals allow for the error in the prior."),
    count("finite-bayes", "B", 1, "Compute intervals by averaging over B refits of the prior."),
)
reference = text("reference", "OLD", "Fit on this table, and answer for the new cases in FILE.")


def threshold(help: str) -> Callable[[Any], Any]:
    return click.option("--threshold", type=click.FloatRange(0), metavar="T", help=help)


at = text(
    "at", "X[,X2]", "The covariate values to use, in order, with any standard error or size last."
)
output = click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write the table as .csv, .tsv, .parquet, .xlsx or .nii.gz; - is stdout.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
summary = together(text("report", "FILE.html", "Write a report as a single web page."), as_json)
scheduler = text("scheduler", "ADDRESS|local", "Run on Dask; FILE is then a Parquet folder.")
