"""The report in Chromium. The tests share one browser, and one report on a table of genes."""

import csv
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import relframe
from tests.support import cli, discover

HOSTILE = "<script>document.title='hacked'</script> $\\frac$"
NAMES = ["北京\x01市", "007", "1e5", "</td><img src=x>"]
MANGLED = ["SEPT2", "1-Mar", "MARCH1", "TRUE", "=1+1", "+ve", "-ve", "@home", '="a","b"']
VOXELS = ["(39 -22 55)", "(-39 -22 55)"]
SPELLED = [
    "ENSG00000141510.17",
    "Escherichia_coli",
    "Doña Ana, NM",
    "TP53",
    "TP53BP1",
    "CD8+",
    "CD8-",
]


@pytest.fixture(scope="module")
def browser():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if not chromium:
        pytest.skip("Chromium is not on PATH; CHROMIUM may name it")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """With more discoveries than are laid out at first, and odd names on the strongest."""
    genes = relframe.simulate("genes", n=3000).assign(unused=1)
    names = [*NAMES, *MANGLED, *SPELLED, *VOXELS]
    genes.loc[genes.stat.abs().nlargest(len(names)).index, "gene"] = names
    weakest = genes.stat.abs().nsmallest(2).index
    genes.loc[weakest[0], ["gene", "stat", "pvalue", "padj"]] = "untested", *[np.nan] * 3
    found = discover(genes.assign(**{HOSTILE: genes.baseMean}), x=[HOSTILE, "unused"])
    path = tmp_path_factory.mktemp("report") / "page.html"
    relframe.write_report(found, path, command="relframe discover <b>.csv")
    return found.table.set_index("gene"), path.as_uri(), found


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page()


def opened(tab, address, width=1280):
    tab.set_viewport_size({"width": width, "height": 800})
    tab.goto("about:blank")
    tab.goto(address)
    tab.locator("textarea").wait_for()
    return tab


@pytest.fixture
def page(tab, report):
    return opened(tab, report[1])


def column(page, name):
    at = page.locator("th").all_text_contents().index(name)
    return page.locator(f"td:nth-child({at + 1})").all_text_contents()


def search(page, text):
    """The page's answer, and the names in the list."""
    page.fill("textarea", text)
    return " ".join(page.locator(".answer p").all_text_contents()), column(page, "gene")


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path()


@pytest.mark.parametrize("width", [1280, 360])
def test_it_fits_the_screen_loads_nothing_and_takes_no_text_for_markup(tab, report, width):
    (_, address, found), requests = report, []
    tab.on("request", lambda request: requests.append(request.url))
    page = opened(tab, address, width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".scroll").evaluate("box => box.scrollWidth <= box.clientWidth")
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 10
    assert (page.locator("script:not([type])").count(), page.locator("b").count()) == (1, 0)
    assert "<script>" not in found._repr_html_()
    assert f"{found.discoveries} discoveries" in page.locator("h1").inner_text()
    assert "unused does not vary" in page.locator(".warnings").inner_text()
    assert page.locator("pre").inner_text() == "relframe discover <b>.csv"
    assert {url for url in requests if not url.startswith(("data:", "blob:"))} == {address}
    words = "all => all.every(e => new Set([...e.getClientRects()].map(r => r.y)).size < 2)"
    assert page.locator("th span").evaluate_all(words)


def test_without_javascript_the_list_is_whole_and_reads_the_same(browser, report, page):
    plain = browser.new_page(java_script_enabled=False)
    plain.goto(report[1])
    names = column(plain, "gene")
    assert len(names) == report[2].discoveries > 300
    assert {"北京 市", *NAMES[1:]} <= {*names}
    assert plain.locator("tbody tr").last.is_visible()
    assert not plain.locator("textarea").is_visible()
    cells = page.locator("td").all_text_contents()
    assert cells == plain.locator("td").all_text_contents()[: len(cells)]
    plain.close()


def test_a_case_outside_the_list_is_told_from_a_typo(page, report):
    genes = report[0]
    near = genes[~genes.discovery].nsmallest(1, "q_value").iloc[0]
    answer, names = search(page, near.name.upper())
    assert f"tested, not selected: q = {near.q_value:.3g}, padj = {near.padj:.3g}" in answer
    assert names[0] == near.name
    assert search(page, "untested") == ("untested: not tested: stat is missing.", ["untested"])
    assert search(page, "TP63") == ("TP63: not in the table.", [])
    assert search(page, "tp53")[1] == ["TP53", "TP53BP1"]
    assert len(search(page, "")[1]) == 300
    assert page.inner_text("output") == f"{genes.discovery.sum()} of 3,000 rows"


def test_the_cases_on_which_the_table_s_own_list_differs_are_offered(page, report):
    genes = report[0]
    page.select_option(".view", "selected here, not by padj")
    assert {*column(page, "gene")} == {*genes.index[genes.discovery & ~(genes.padj <= 0.1)]}


def test_a_name_is_found_however_it_is_spelled(page):
    for typed, name in [
        ("ENSG00000141510", "ENSG00000141510.17"),
        ("ensg00000141510.9", "ENSG00000141510.17"),
        ("SEPT2.4", "SEPT2"),
        ("escherichia coli", "Escherichia_coli"),
        ("Dona Ana, NM", "Doña Ana, NM"),
        ('"007"', "007"),
    ]:
        answer, names = search(page, typed)
        assert (answer.startswith(f"{typed}: selected"), names[0]) == (True, name)
    assert search(page, "39, -22, 55")[1] == VOXELS[:1]
    for typed in "TP53, CD8+", "TP53 CD8+", "TP53\tCD8+", "TP53;\r\nCD8+\n":
        assert sorted(search(page, typed)[1]) == ["CD8+", "TP53"]


def test_a_pasted_column_finds_its_names_and_says_which_are_absent(page, report):
    genes = report[0]
    plain = genes[genes.index.str.fullmatch(r"[A-Za-z]+_?\d{3,}")].dropna(subset="stat")
    names = [*plain.index[plain.discovery][:20], *plain.index[~plain.discovery][:30]]
    names += ["Doña Ana, NM", "untested"]
    text = "\r\n".join([*names, "TP5", "no such gene", ""])
    page.locator("textarea").evaluate("(box, text) => { box.value = text; box.select() }", text)
    for keys in "ControlOrMeta+x", "ControlOrMeta+v":
        page.press("textarea", keys)
    assert page.locator(".answer p").all_text_contents() == [
        "Found 52 of 54 names: 21 selected; 30 tested, not selected; 1 not tested.",
        "2 not in the table: TP5, no such gene.",
    ]
    assert sorted(column(page, "gene")) == sorted(names)


def test_sorting_and_scrolling_reach_every_row(page, report):
    chosen, first = report[0].query("discovery"), column(page, "gene")
    head = page.get_by_role("button", name="padj")
    for expected in np.sort(chosen.padj), np.sort(chosen.padj)[::-1]:
        head.click()
        np.testing.assert_allclose(np.array(column(page, "padj"), float), expected[:300], rtol=6e-3)
    head.click()
    assert column(page, "gene") == first
    page.locator("tbody tr").last.scroll_into_view_if_needed()
    page.locator("tbody tr").nth(300).wait_for()
    page.get_by_label("direction").select_option("down")
    assert page.inner_text("output") == f"{(chosen.log2FoldChange < 0).sum()} of 3,000 rows"


def test_the_saved_csv_has_every_matching_row_with_every_digit(page, report):
    genes = report[0]
    page.select_option(".view", "all rows")
    rows = pd.read_csv(saved(page, "Save for R"), dtype=str)
    assert sorted(rows.gene) == sorted(genes.index)
    for name in ("log2FoldChange", "stat", "padj", "p_relevant", "q_value", "lfdr"):
        np.testing.assert_array_equal(rows[name].map(float), genes[name][rows.gene])
    page.get_by_label("direction").select_option("up")
    rows = pd.read_csv(saved(page, "Save as CSV"), dtype=str)
    up = genes.query("discovery and log2FoldChange > 0")
    assert sorted(map(float, rows.q_value)) == sorted(up.q_value)


def test_names_in_the_saved_csv_stay_text_in_a_spreadsheet(page):
    text = saved(page, "Save as CSV").read_text(encoding="utf-8")
    assert text.startswith("\ufeffgene,")
    cells = {row[0] for row in csv.reader(text.splitlines())}
    formulas = {'="{}"'.format(name.replace('"', '""')) for name in [*MANGLED, *NAMES[1:], *VOXELS]}
    assert {cell for cell in cells if not cell.lstrip("\ufeff")[0].isalpha()} == formulas
    assert {*SPELLED, NAMES[0]} <= cells


def test_after_back_the_controls_and_the_list_agree(page):
    def state():
        controls = page.locator("textarea, select").evaluate_all("all => all.map(e => e.value)")
        return controls, page.inner_text("[aria-sort]"), page.inner_text(".list")

    page.fill("textarea", "1")
    page.select_option(".view", "tested, not selected")
    page.get_by_role("button", name="stat").click()
    before = state()
    page.goto("about:blank")
    page.go_back()
    page.locator("textarea").wait_for()
    assert state() == before
    assert before[0] == ["1", "tested, not selected", ""]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="poppler's pdftotext is not on PATH")
def test_a_printed_report_is_short_and_has_every_column_whole(page, tmp_path):
    page.pdf(path=tmp_path / "page.pdf", format="A4")
    command = ["pdftotext", "-layout", tmp_path / "page.pdf", "-"]
    text = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert text.count("\f") <= 6
    lines = {tuple(line.split()[-10:]) for line in text.splitlines()}
    rows = page.locator("tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent).slice(1, 11))"
    )
    assert any(re.search(r"e-\d\d\d", cell) for cell in rows[0])
    assert [tuple(row) in lines for row in rows[:42]] == [True] * 40 + [False] * 2
    for sheet in text.split("\f"):
        assert re.search("padj +p_relevant", sheet) or not re.search(r"e-\d\d +yes", sheet)
    for part in ("Question:", "The first 40 of", "p_relevant", "Volcano plot", "We analysed"):
        assert part in text


def test_a_figure_is_saved_as_svg_with_its_names_as_text(page):
    with page.expect_download() as download:
        page.click("a[download='volcano-plot.svg']")
    assert {"北京 市", "007"} <= {*ElementTree.parse(download.value.path()).getroot().itertext()}


def test_a_report_on_groups_names_its_input_and_each_figure_s_group(tab, tmp_path):
    z = np.random.default_rng(0).normal(size=100)
    genes = pd.DataFrame({"gene": [f"g{k}" for k in range(100)]})
    table = pd.concat([genes.assign(z=[9, *z[1:]], dose="low"), genes.assign(z=z, dose="high")])
    table.to_csv(path := tmp_path / "a&b 基因.csv", index=False)
    options = "--z=z --by=dose --engine=bh --null=theoretical --report"
    cli("discover", path, *options.split(), tmp_path / "page.html")
    page = opened(tab, (tmp_path / "page.html").as_uri())
    assert page.locator("h1").inner_text().startswith(path.name)
    assert page.locator("#list1 tbody tr").all_inner_texts()[0].split()[:4] == [
        "high",
        "100",
        "0",
        "0",
    ]
    page.fill("textarea", "g0")
    said = "g0: selected in 1 group (low); tested, not selected in 1 group (high)."
    assert page.inner_text(".answer") == said
    with page.expect_download() as download:
        page.click("a[download='dose-low-scores-and-the-null.svg']")
    assert "dose = low" in ElementTree.parse(download.value.path()).getroot().itertext()
