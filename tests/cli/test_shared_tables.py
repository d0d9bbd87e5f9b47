"""Every awkward or published table gets an answer, or a short refusal whose advice runs."""

import re
import shlex

import pandas as pd
import pytest

from relframe.cli import main
from tests.cli.awkward_tables import TABLES, saved
from tests.support import SHARED, cli, cli_json, published, slow

FILES = [path for path in sorted((SHARED / "data/tables").glob("*.*")) if path.suffix != ".md"]
PLAIN_BH = ("--engine", "bh", "--null", "theoretical")
MOST_FOLLOWED = 3  # a longer list is of contrasts that are all alike
FLAGS = "|".join(
    each.opts[0] for each in main.commands["discover"].params if getattr(each, "is_flag", 0)
)
# An option that is only named is followed by prose, or by a placeholder.
VALUE = r"""(?!(?:and|or|with|COL|COLUMN)\b|--)(?:'[^']*'|"[^"]*"|\S*[^\s.,;:)])"""
OPTION = rf"(?:{FLAGS}|--[a-z][\w-]* {VALUE})"


def advice(text):
    """Each run of options in a message, but those that only say how the table was read."""
    text = re.sub(r"Read (?:as a table|by the names).*|analysed apart \(.*?\)", "", text)
    runs = re.findall(rf"{OPTION}(?: {OPTION})*", text.replace("--tests N", "--tests 100000"))
    return [tuple(shlex.split(each)) for each in runs]


def test_advice_is_told_from_prose():
    text = "Use --p 'a b' --sign c. Or --t and --df, or --x COL.\nRead as a table from X: --z z."
    assert advice(text) == [("--p", "a b", "--sign", "c")]


def run(path, options):
    """A traceback or a numerical warning fails the test by itself."""
    done = cli("discover", path, *options)
    assert done.exit_code in (0, 1, 2)
    assert not re.search(r"Traceback|encountered in|RuntimeWarning", done.stderr)
    if done.exit_code:
        refusal = done.stderr.partition("Error: ")[2].splitlines()[0]
        sentences = re.split(r"(?<=\.) (?=[A-Z-])", refusal.partition("The columns are:")[0])
        assert len(sentences) <= 3, refusal
        assert max(len(each.split()) for each in sentences) <= 35, refusal
    return done


@pytest.mark.slow
@pytest.mark.skipif(not FILES, reason="these are published data, expected in ../shared")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_published_table_gets_an_answer_or_advice_that_runs(path):
    follow_advice(path)


@pytest.mark.parametrize("name", TABLES)
def test_an_awkward_table_gets_an_answer_or_advice_that_runs(name, tmp_path):
    follow_advice(saved(name, tmp_path))


def follow_advice(path):
    default, plain = run(path, ()), run(path, (*PLAIN_BH, "--json"))
    # A summary is wrapped, so its lines are joined up to the next that starts a sentence.
    summary = re.sub(r"(?<!\.)\n", " ", default.stdout)
    due = [*dict.fromkeys(advice(default.stderr + summary))][:MOST_FOLLOWED]
    due += [] if plain.exit_code else [(*PLAIN_BH, *each) for each in advice(plain.stderr)]
    runs = {PLAIN_BH: plain}
    for options in due:
        done = runs[options] = runs.get(options) or run(path, options)
        assert not done.exit_code, (options, done.stderr)
    if default.exit_code and due:  # the way out of a refusal must not lead back to one
        for each in advice(runs[due[0]].stderr):
            assert not run(path, (*due[0], *each)).exit_code, (due[0], each)


@pytest.mark.parametrize(
    ("name", "adjusted"),
    [
        ("fgsea.csv.gz", "padj"),
        slow("go_terms.csv.gz", "FDR"),
        slow("rmats.txt.gz", "FDR"),
        ("msstats_comparison.tsv", "adj.pvalue"),
    ],
)
def test_where_no_null_is_fitted_the_list_is_the_tool_s_own(name, adjusted, tmp_path):
    cli("discover", published(f"data/tables/{name}"), "-o", tmp_path / "out.csv")
    rows = pd.read_csv(tmp_path / "out.csv")
    assert rows.discovery.equals(rows[adjusted] <= 0.1)


def test_no_count_is_quoted_under_a_null_that_would_be_refused(tmp_path):
    for options in ((), PLAIN_BH):
        found = cli_json("discover", saved("two_humps.csv", tmp_path), *options)
        assert (found["discoveries"], found["with_estimated_null"]) == (0, None)


def test_npmle_is_not_told_to_use_npmle(tmp_path):
    found = cli_json("estimate", saved("huge_scores.csv", tmp_path))
    assert "in units of rg." in found["summary"][0]
    assert "cannot follow these data" in str(found["warnings"])
    assert "The default engine" not in str(found["warnings"])
