"""The command line. Slow imports are made inside the commands, so that --help is instant."""

import click

import relframe
from relframe.cli import analyses, compare, extras, plugins
from relframe.cli.console import Console


@click.group(
    cls=Console, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(relframe.__version__, prog_name="relframe")
def main() -> None:
    """Judge each of thousands of cases against its relevant peers.

    Start with `relframe demo`. Then, for a table with a row for each case:

    \b
        relframe discover study.csv --z score --x depth -o found.csv
    """


for _command in (
    extras.demo, analyses.discover, analyses.estimate, analyses.case, analyses.diagnose,
    analyses.laser, compare.compare, extras.simulate, plugins.plugins, plugins.check,
):  # fmt: skip
    main.add_command(_command)
