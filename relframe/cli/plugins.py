"""The commands that list and check plugins."""

import textwrap
from typing import Any

import click

from relframe.cli import options as shared
from relframe.cli.console import print_json


@click.command()
@click.argument("name", required=False)
@shared.plugin
@shared.as_json
def plugins(name: str | None, plugin: tuple[str, ...], as_json: bool) -> None:
    """List the engines, learners and layouts, or the options of one."""
    from relframe.analyses.inventory import inventory

    rows = inventory(name, plugin)
    if as_json:
        print_json(rows[0] if name and len(rows) == 1 else rows)
        return
    columns = ("name", "kind", "offers", "distribution", "version", "summary")
    _print_table(columns, [row | _as_words(row) for row in rows])
    for row in rows:
        if name and row["options"]:
            click.echo(f"\nOptions, as in --set {row['name']}.OPTION=VALUE")
            _print_table(("name", "type", "default", "help"), row["options"])
        elif name and not row["error"]:
            click.echo("\nIt has no options.")
    names = [(row["kind"], row["name"]) for row in rows if not row["error"]]
    for kind, clash in sorted({each for each in names if names.count(each) > 1}):
        click.echo(f"\nSeveral {kind}s are called {clash}. Pick one as DISTRIBUTION:{clash}.")


def _as_words(row: dict[str, Any]) -> dict[str, str]:
    if row["error"]:
        return {"kind": "broken", "offers": "", "summary": row["error"]}
    if error := row.get("trial_error"):
        return {"offers": "?", "summary": f"A trial fit failed: {error}"}
    return {"offers": ", ".join(row["offers"])}


def _print_table(columns: tuple[str, ...], rows: list[dict[str, Any]]) -> None:
    lines = [[each.upper() for each in columns]]
    lines += [["-" if row[each] is None else str(row[each]) for each in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        )


@click.command()
@click.argument("name")
@click.argument("file", required=False)
@shared.text(
    "expect-failure",
    "CHECK=REASON",
    "Name a check that is known to fail, and say why.",
    multiple=True,
)
@shared.flag("quick", "Skip the checks that simulate whole studies, which make most of the fits.")
@shared.plugin_options
@shared.plugin
@shared.as_json
def check(
    name: str, expect_failure: tuple[str, ...], quick: bool, as_json: bool, **options: Any
) -> None:
    """Run the conformance checks on an engine, a learner, or a layout and a sample FILE."""
    from relframe.testing import kit

    expected = dict(each.partition("=")[::2] for each in expect_failure)
    checks = kit.checks_by_name(name, expected, options["set"], options["plugin"], options["file"])
    if forecast := kit.forecast(checks, quick):
        click.echo(forecast, err=True)
    outcomes = []
    for each in kit.outcomes(checks, quick):
        outcomes.append(each)
        if not as_json:
            click.echo(f"{each['status']:<17}{each['check']}")
            if each["message"]:
                click.echo(textwrap.indent(textwrap.fill(each["message"], 83), " " * 17))
    statuses = [each["status"] for each in outcomes]
    failed, skipped = statuses.count("FAILED"), statuses.count("skipped")
    if as_json:
        print_json(outcomes)
    else:
        click.echo(f"\n{name}: {failed} of {len(outcomes) - skipped} checks failed.")
        if skipped:
            click.echo("The error rate was not checked. Run again without --quick to check it.")
    if failed:
        raise click.exceptions.Exit(1)
