"""A table as people type it gives the answers of a clean one, or says what became of each row."""

import io
import json

import dask.dataframe as dd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from tests.support import cli, discover, estimate, quietly

pytestmark = pytest.mark.usefixtures("without_side_counts")

PLAIN = {"engine": "bh", "null": "theoretical"}


@pytest.fixture(scope="module")
def genes():
    """As from DESeq2. The first forty change, and the first five most."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=400)
    z[:40] = np.r_[30, -28, 26, -24, 22, rng.uniform(4, 7, 35)]
    se = rng.uniform(0.1, 0.3, 400)
    return pd.DataFrame({
        "gene": [f"g{i}" for i in range(400)],
        "baseMean": rng.lognormal(4, 1, 400),
        "log2FoldChange": z * se,
        "lfcSE": se,
        "stat": z,
        "pvalue": 2 * stats.norm.sf(np.abs(z)),
    })  # fmt: skip


@pytest.fixture(scope="module")
def snps(genes):
    names = {"gene": "rsid", "log2FoldChange": "beta", "lfcSE": "se", "pvalue": "p"}
    return genes[list(names)].rename(columns=names)


@pytest.fixture
def run(tmp_path):
    """The output table and the warnings of plain BH on a file."""

    def run(content, *options):
        text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / "in").write_bytes(text.encode() if isinstance(text, str) else text)
        plain = ["--engine", "bh", "--null", "theoretical", "--json", "-o", tmp_path / "out.csv"]
        result = cli("discover", tmp_path / "in", *plain, *options)
        assert result.exit_code == 0, result.output
        return pd.read_csv(tmp_path / "out.csv"), " ".join(json.loads(result.stdout)["warnings"])

    return run


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "in").write_bytes(content.encode() if isinstance(content, str) else content)
        return relframe.read_table(tmp_path / "in")

    return read


def workbook(rows):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def with_cells(table, name, rows, cell):
    table = table.astype({name: object})
    table.loc[rows, name] = cell
    return table


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize("labels", [["+", "-"], ["none", "low", "high"], ["none", "-"]])
@pytest.mark.parametrize("option", ["--x", "--categorical", "--by"])
def test_a_dash_and_none_are_labels(run, snps, labels, option):
    table, _ = run(snps.assign(kind=np.resize(labels, 400)), "--p", "p", option, "kind")
    assert table.q_value.notna().all()


@pytest.mark.parametrize("minus", ["-", "−"])
def test_a_column_of_signs(run, snps, minus):
    signs = np.select([snps.p > 0.6, snps.beta < 0], ["0", minus], "+")
    options = ["--p", "p", "--sign", "direction", "--alternative", "less"]
    table, _ = run(snps[["p"]].assign(direction=signs), *options)
    assert table.q_value.notna().all()
    assert table.discovery[:5].tolist() == [False, True, False, True, False]


@pytest.mark.parametrize("word", ["-", "None"])
@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("x", np.linspace(0, 1, 400)),
        ("x", np.resize(["13/01/2024", "14/02/2024", "15/03/2024"], 400)),
        ("sign", np.resize([0.5, -0.5], 400)),
    ],
)
def test_among_numbers_and_dates_they_are_missing(run, snps, word, option, values):
    table = with_cells(snps[["p"]].assign(c=values), "c", [99], word)
    from_file, _ = run(table, "--p", "p", f"--{option}", "c")
    for rows in (from_file, discover(table, p="p", **{option: "c"}, **PLAIN).table):
        assert rows.note.dropna().to_dict() == {99: "c is missing"}


@pytest.mark.parametrize("mark", ["*", " ***", "†", " (ns)"])
def test_stars_are_no_part_of_a_number(run, genes, mark):
    starred = genes.assign(pvalue=[f"{p}{mark * (p < 0.05)}" for p in genes.pvalue])
    european = starred.to_csv(index=False, sep=";").replace(".", ",")
    clean = run(genes)[0].q_value
    assert_allclose(run(starred)[0].q_value, clean)
    assert_allclose(run(european, "--p", "pvalue")[0].q_value, clean)
    assert_allclose(discover(starred, p="pvalue", **PLAIN).table.q_value, clean)


def test_full_width_digits_are_read_and_a_power_is_not(read):
    assert read(SMALL + "h,－１２．５,1\n").x[20] == -12.5
    assert read(SMALL + "h,１２,1\ni,10²,1\n").x[21] == "10²"


def test_a_bound_is_no_mark_of_an_outlier(run, genes):
    table, _ = run(with_cells(genes, "pvalue", range(40), "<0.001***"))
    assert table.discovery[:40].all()


def with_total(table, name="Total"):
    total = table.sum(numeric_only=True).to_frame().T.assign(gene=name)
    return pd.concat([table, total], ignore_index=True)


@pytest.mark.parametrize("name", ["Total", "TOTAL:", "Grand Total", "Sum"])
def test_a_total_is_no_case(run, genes, name):
    table, warnings = run(with_total(genes, name))
    assert_allclose(table.q_value, [*run(genes)[0].q_value, np.nan])
    assert "total" in table.note[400]
    assert "total" in warnings


@pytest.mark.parametrize(
    "prepared",
    [
        lambda table: table.set_index("gene"),
        lambda table: table.sample(frac=1, random_state=0),
        lambda table: dd.from_pandas(table, npartitions=3),
    ],
)
def test_a_total_is_found_in_any_table(genes, prepared):
    found, clean = (discover(prepared(each), **PLAIN) for each in (with_total(genes), genes))
    assert (found.n, found.discoveries) == (400, clean.discoveries)


def test_total_may_be_a_level(run, snps):
    table, _ = run(snps[["p"]].assign(fraction=np.resize(["Total", "Nuclear"], 400)), "--p", "p")
    assert table.q_value.notna().all()


SMALL = "gene,x,z\n" + "".join(f"g{i},{i},0.{i}5\n" for i in range(20))


@pytest.mark.parametrize(
    "notes",
    [
        "\nMeans, errors, statistics, and names, by gene, are rounded\n",
        "Means, errors, statistics, and names, by gene, are rounded",
        "Source: Smith, 2019\n",
        "```\n",
        ",,\nExported by hand,,\n,,\nTrend,,\n",
        "All values are rounded.,,\n",
        '* p < 0.05\n"** p < 0.01, two-sided"\n',
    ],
)
def test_footnotes_are_no_rows(read, notes):
    pd.testing.assert_frame_equal(read(SMALL + notes), read(SMALL))


def test_footnotes_in_a_workbook(read):
    rows = [line.split(",") for line in SMALL.split()]
    pd.testing.assert_frame_equal(read(workbook([*rows, [], ["Two-sided tests"]])), read(SMALL))


@pytest.mark.parametrize(
    "last",
    [
        "Mercy General Hospital,,\n",
        "\nMercy General Hospital,NA,NA\n",
        "h1,Not Available,Not Available\n\nh2,Not Available,Not Available\n",
        "* starred gene,3,0.5\n",
    ],
)
def test_a_last_case_is_no_footnote(read, last):
    assert len(read(SMALL + last)) == 20 + last.count(",") / 2


def test_the_end_of_a_quoted_cell_is_no_footnote(read):
    table = read(SMALL.replace("\n", ",a\n") + 'h,1,2,"first\n\nthen some more words."\n')
    assert table.a[20] == "first\n\nthen some more words."


@pytest.mark.parametrize(
    "header",
    [
        [["gene", "x", "treated", None, None], [None, None, "beta", "se", "p"]],
        [["gene", "x", "treated", "treated", "treated"], [None, None, "beta", "se", "p"]],
        [["gene", "x", "effect", None, "p"], [None, None, "beta", "se", None]],
        [["My study"], ["gene", "x", "effect", None, "p"], [None, None, "beta", "se", None]],
        [["gene", "x", "beta", "se", "p"]],
    ],
)
def test_a_header_merged_over_two_rows(read, header):
    rows = [*header, *([f"g{i}", i, 0.5, 0.25, 0.125] for i in range(9))]
    text = "".join(",".join(str(cell or "") for cell in row) + "\n" for row in rows)
    for table in (read(workbook(rows)), read(text)):
        assert (list(table), len(table)) == (["gene", "x", "beta", "se", "p"], 9)


def test_a_title_names_no_column(read):
    assert list(read("My study,,\n" + SMALL.removeprefix("gene"))) == ["", "x", "z"]


def test_a_first_row_without_values_is_no_header(read):
    rows = (f"h{i},{'Not Available' if i % 3 < 2 else i + 0.5}\n" for i in range(60))
    table = read(",rate\n" + "".join(rows))
    assert (list(table), len(table)) == (["", "rate"], 60)


def test_a_few_repeated_words_are_missing_and_are_named(run, snps):
    table = with_cells(snps, "beta", range(100, 300), "Not Available")
    table = with_cells(with_cells(table, "beta", range(300, 320), "*"), "se", range(100, 320), "*")
    table = with_cells(table, "p", range(100, 320), "<11 cases")
    rows, warnings = run(table, "--effect", "beta", "--se", "se")
    assert "beta is 'Not Available', which counts as missing (200 rows)" in warnings
    assert "beta is '*', which counts as missing (20 rows)" in warnings
    rest = discover(snps.drop(range(100, 320)), effect="beta", se="se", **PLAIN).table
    assert_allclose(rows.q_value.dropna(), rest.q_value)
    assert discover(table, **PLAIN).n == 180


@pytest.mark.parametrize("rows", [200, 400])
def test_a_refusal_quotes_a_cell(snps, rows):
    table = with_cells(snps, "p", range(rows), [f"see note {i}" for i in range(rows)])
    with pytest.raises(relframe.DataError, match=r"p is not a number.*'see note 0'"):
        discover(table, p="p", **PLAIN)


def test_a_warning_quotes_a_cell_once_for_all_partitions(snps):
    table = with_cells(snps, "p", [50, 350], ["0.o3", "pending"]).astype({"p": str})
    for data in (table, dd.from_pandas(table, npartitions=2)):
        found = discover(data, p="p", **PLAIN)
        assert "p is not a number (2 rows, such as '0.o3', 'pending')" in said(found)


@pytest.mark.parametrize(
    "form", ["{} ({}-{})", "{} ({}–{})*", "{} [{}, {}]", "{} ({} to {})", "{}(95% CI: {}; {})"]
)
@pytest.mark.parametrize(("role", "scale"), [("ratio", np.exp), ("effect", np.positive)])
def test_an_estimate_and_its_interval_in_one_cell(run, snps, form, role, scale):
    parts = (scale(snps.beta + side * stats.norm.ppf(0.95) * snps.se) for side in (0, -1, 1))
    name = "OR (90% CI)" if role == "ratio" else "Beta (90% CI)"
    table = pd.DataFrame({name: list(map(form.format, *parts)), "n": np.arange(400) % 7})
    clean = stats.false_discovery_control(snps.p)
    european = table.to_csv(index=False, sep="\t").replace(".", ",")
    assert_allclose(run(table, f"--{role}", name)[0].q_value, clean, rtol=1e-5)
    assert_allclose(run(european, f"--{role}", name, "--decimal", ",")[0].q_value, clean, rtol=1e-5)
    assert_allclose(discover(table, **PLAIN).table.q_value, clean, rtol=1e-5)


def test_an_interval_in_a_column_of_its_own(snps):
    lower, upper = (snps.beta + side * stats.norm.ppf(0.975) * snps.se for side in (-1, 1))
    table = snps[["beta"]].assign(ci=list(map("({}, {})".format, lower, upper)))
    found = estimate(table, effect="beta", lower="ci", upper="ci").table
    clean = estimate(snps, effect="beta", se="se").table
    assert_allclose(found.posterior_mean, clean.posterior_mean, atol=1e-3)


def test_a_p_value_of_one_after_underflow(run, snps):
    table = with_cells(snps, "p", [*range(5), snps.p.idxmax()], 1).astype({"p": float})
    for content in (table, table.to_csv(index=False, sep=";", decimal=",")):
        rows, warnings = run(content, "--alternative", "less")
        assert rows.discovery[:5].tolist() == [False, True, False, True, False]
        assert rows.note.dropna().index.tolist() == [0, 1, 2, 3, 4]
        assert "underflow, so beta / se is used (5 rows)" in warnings
    found = discover(dd.from_pandas(table, npartitions=3), p="p", **PLAIN).table.compute()
    assert_allclose(found.q_value, stats.false_discovery_control(snps.p), rtol=0.01)


def test_a_p_value_of_one_stands_if_it_is_of_another_test(snps):
    p = np.minimum(1, 2 * stats.norm.sf((snps.beta.abs() - 20) / snps.se / 100))
    assert discover(snps.assign(p=p), p="p", **PLAIN).table.note.isna().all()


def test_new_cases_need_only_the_columns_that_were_named(snps):
    assert quietly(discover(snps, p="p", **PLAIN).apply, snps[["p"]]).discovery[:5].all()


@pytest.mark.parametrize("name", ["pvalue", "stat", "baseMean"])
@pytest.mark.parametrize(
    ("rows", "expected"), [([0], "1 of the 10"), (range(1, 40), "9 of the 10"), ([7, 99], None)]
)
def test_losing_the_strongest_rows_is_a_warning(genes, name, rows, expected):
    table = genes.assign(**{name: genes[name].mask(genes.index.isin(rows))})
    statistic = {"z": "stat"} if name == "stat" else {"p": "pvalue"}
    for data in (table, dd.from_pandas(table, npartitions=3)):
        warnings = said(discover(data, x="baseMean", **statistic, **PLAIN))
        if expected:
            assert f"{expected} with the largest scores: {name} is missing" in warnings
        else:
            assert "left out" not in warnings
