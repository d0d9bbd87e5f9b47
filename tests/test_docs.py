"""The docs and the examples run as written."""

import contextlib
import importlib.util
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot

import relframe
from relframe.cli import main
from relframe.tables import folders
from tests import tools
from tests.support import ROOT, cli, discover, estimate, published, quietly, slow, study

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = ROOT / "examples/relframe-storey"
WITH_OWN_TESTS = {
    "README", "genes", "related-study", "schools", "scale", "layouts", "plugin-tutorial",
}  # fmt: skip
SIMULATES = re.compile(r"relframe (?:check|compare --simulate) ").match
RUN_AS_THEY_ARE = [
    page
    for page in PAGES
    if page.stem not in WITH_OWN_TESTS
    and re.search(r"^(?:```python|relframe )", page.read_text(), re.MULTILINE)
]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE
    )


def shell_lines(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if line.strip()]


def commands(page, simulating=False):
    """Either the commands that simulate many studies, which are slow, or all the others."""
    lines = [line for line in shell_lines(page) if line.startswith("relframe ")]
    return [line for line in lines if bool(SIMULATES(line)) == simulating]


def run_commands(page, simulating=False):
    for command in commands(page, simulating):
        result = cli(*shlex.split(command, comments=True)[1:])
        assert result.exit_code == 0, (command, result.output)
        for name in re.findall(r"(?:-o|--report) ([\w.]+)", command):
            assert Path(name).stat().st_size, command


def run_page(page):
    """Its commands, and then its Python. Returns the names that the Python made."""
    names = {}
    run_commands(page)
    exec("\n".join(blocks(page, "python")), names)
    pyplot.close("all")
    return names


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", RUN_AS_THEY_ARE, ids=lambda page: page.name)
def test_a_page_runs_as_written(page, in_tmp):
    run_page(page)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page, simulating=True)], ids=lambda page: page.name
)
def test_the_commands_that_simulate_many_studies(page, in_tmp):
    shutil.copy(EXAMPLE / "relframe_storey.py", in_tmp)
    run_commands(page, simulating=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_command_escapes_these_tests(page):
    """Installing and testing are what .ci/run does, and a benchmark only has to exist."""
    is_known = re.compile(r"relframe |python3 -m venv |\.venv/bin/|pip install |pytest\b").match
    assert [line for line in shell_lines(page) if not is_known(line)] == []
    for name in re.findall(r"python -m (tests\.[\w.]+)", page.read_text()):
        assert importlib.util.find_spec(name), name


def test_the_readme_runs_and_its_engine_finds_the_signals(in_tmp):
    Path("my_engine.py").write_text(blocks("README.md", "python")[0])
    run_page("README.md")
    funnel = relframe.read_table("funnel.csv")
    found = discover(funnel, z="z", x="x", plugin="my_engine.py", engine="by").table
    assert found.discovery[found.theta != 0].mean() > 0.8
    assert found.discovery[found.theta == 0].sum() <= 1


def test_the_readme_names_every_built_in_engine_and_learner():
    output = cli("plugins").output
    listed = re.findall(r"^(\S+) +(?:engine|learner) .* relframe +\d", output, re.MULTILINE)
    named = re.findall(r"^\| `(\w+)`", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert sorted(named) == sorted(listed) != []


def test_the_gene_walk_through_shows_what_it_says(in_tmp):
    genes = run_page("docs/genes.md")["genes"]
    is_null, by_bh = genes.theta == 0, genes.padj <= 0.1
    assert is_null[genes.discovery].mean() < 0.12
    assert genes.discovery.sum() > by_bh.sum()
    assert genes.discovery.equals(genes.q_value <= 0.1)
    text = (ROOT / "docs/genes.md").read_text()
    columns = (ROOT / "docs/options.md").read_text()
    assert [name for name in genes.loc[:, "null_mean":] if f"`{name}`" not in columns] == []
    page = (in_tmp / "found.html").read_text()
    for title in ("Scores and the null", "Q–Q plot", "MA plot", "Discoveries against α"):
        assert title in text
        assert title in page


def test_the_related_study_walk_through_shows_what_it_says(in_tmp):
    page, names = "docs/related-study.md", {}
    exec("\n".join(blocks(page, "python")), names)  # it writes the table that the command reads
    run_commands(page)
    bh, related, shuffled, shared = (
        pd.Series(names[name])
        for name in ("by_bh", "with_related", "with_shuffled", "with_shared_control")
    )
    assert pd.read_csv("found.csv").discovery.sum() == related.sum()
    assert 1.3 < related["true"] / bh["true"] < 1.7
    assert shuffled["true"] == pytest.approx(bh["true"], rel=0.1)
    assert related["false"] / related.sum() < 0.1 < 0.2 < shared["false"] / shared.sum() < 0.3


def test_a_strong_batch_beside_real_effects_needs_the_free_null():
    lists = (
        discover(relframe.simulate("genes_batch"), null=null).table for null in (None, "relevant")
    )
    bounded, free = ((each.theta[each.discovery] == 0).mean() for each in lists)
    assert free < 0.15 < 0.5 < bounded


def test_the_citation_has_the_version():
    assert f"\nversion: {relframe.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_a_guarantee_does_not_mend_a_wrong_null():
    genes = discover(relframe.simulate("genes_batch", n=3000), guarantee=True).table
    assert (genes.theta[genes.discovery] == 0).mean() > 0.4


def test_the_school_walk_through_shows_what_it_says(in_tmp):
    names = run_page("docs/schools.md")
    schools, totals = names["schools"], names["totals"]
    assert 3.5 < names["ten"].prob_top.sum() < 7
    gain, theta = schools.loc[names["chosen"], ["gain", "theta"]].sum()
    assert abs(totals.mean() - theta) < 3 * totals.std() < gain - theta
    errors = schools[["gain", "posterior_mean"]].sub(schools.theta, axis=0)
    assert (errors.posterior_mean**2).mean() < (errors.gain**2).mean() / 2
    of_the_best = errors.loc[schools.gain.nlargest(50).index].mean()
    assert abs(of_the_best.posterior_mean) < of_the_best.gain / 3
    assert 0.75 < schools.theta.between(schools.lower, schools.upper).mean() < 0.9


def test_the_command_for_a_local_cluster(in_tmp, monkeypatch):
    """The page's other command differs only in the address. `test_dask` starts real clusters."""
    pytest.importorskip("distributed")
    monkeypatch.setattr(folders, "connected", lambda _: contextlib.nullcontext())
    (command,) = (line for line in shell_lines("docs/scale.md") if "--scheduler local" in line)
    study("flat", n=1000).rename(columns={"x": "maf"}).to_parquet("scan.parquet")
    assert cli(*shlex.split(command)[1:]).exit_code == 0
    assert pd.read_parquet("found.parquet").discovery.any()


def test_the_tutorial_builds_the_example_and_its_commands_work(tmp_path, monkeypatch):
    page = "docs/plugin-tutorial.md"
    *parts, test = blocks(page, "python")
    assert "\n\n".join(parts) == (EXAMPLE / "relframe_storey.py").read_text()
    assert test == (EXAMPLE / "tests/test_storey.py").read_text()
    assert blocks(page, "toml") == [(EXAMPLE / "pyproject.toml").read_text()]
    (tmp_path / "relframe_storey.py").write_text("\n\n".join(parts))
    monkeypatch.chdir(tmp_path)
    run_commands(page)


def test_the_layout_in_the_docs_reads_its_table(tmp_path):
    (tmp_path / "matrix_eqtl.py").write_text(*blocks("docs/layouts.md", "python"))
    header = "SNP=name,gene=TP53,beta=effect,t-stat=stat,p-value=p"
    table = tools.written(tools.experiment(df=20), header)
    for analyse, chosen in ((discover, "--p p-value --sign beta"), (estimate, "--df 20")):
        assert chosen in analyse(table, plugin=tmp_path / "matrix_eqtl.py").summary()


@pytest.mark.parametrize("name", ["funnel", slow("dti"), "kidney"])
def test_an_example_prints_the_figures_that_the_docs_give(name, monkeypatch, capsys):
    data = [] if name == "funnel" else [published(f"data/{name}.csv")]
    monkeypatch.setattr("sys.argv", [name, *map(str, data)])
    quietly(runpy.run_path, str(ROOT / f"examples/{name}.py"), run_name="__main__")
    page = (ROOT / "docs/paper.md").read_text().replace("−", "-")
    ours = [
        cells[1]
        for line in capsys.readouterr().out.splitlines()
        if len(cells := re.split(r"  +", line.strip())) == 3
    ]
    assert len(ours) > 3
    assert [figure for figure in ours if f"| {figure} |" not in page] == []


def test_every_option_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    flags = {each.opts[0] for command in main.commands.values() for each in command.params}
    assert {
        flag for flag in flags if flag.startswith("-") and not re.search(rf"{flag}\b", text)
    } == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)$", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
