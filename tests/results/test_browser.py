"""The report in Chromium."""

import os
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

import relframe
from tests.support import cli, discover

HOSTILE = "<script>document.title='hacked'</script> $\\frac$"
NAMES = ["北京\x01市", "007", "1e5", "</td><img src=x>"]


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
    genes.loc[genes.stat.abs().nlargest(len(NAMES)).index, "gene"] = NAMES
    found = discover(genes.assign(**{HOSTILE: genes.baseMean}), x=[HOSTILE, "unused"])
    path = tmp_path_factory.mktemp("report") / "page.html"
    relframe.write_report(found, path, command="relframe discover <b>.csv")
    return found, path.as_uri()


def column(page, name):
    at = page.locator("th").all_text_contents().index(name)
    return page.locator(f"td:nth-child({at + 1})").all_text_contents()


@pytest.mark.parametrize("width", [1280, 360])
def test_it_fits_the_screen_loads_nothing_and_takes_no_text_for_markup(browser, report, width):
    (found, address), requests = report, []
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".scroll").evaluate("box => box.scrollWidth <= box.clientWidth")
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 10
    assert (page.locator("script").count(), page.locator("b").count()) == (1, 0)
    assert "<script>" not in found._repr_html_()
    assert f"{found.discoveries} discoveries" in page.locator("h1").inner_text()
    assert "unused does not vary" in page.locator(".warnings").inner_text()
    assert page.locator("pre").inner_text() == "relframe discover <b>.csv"
    assert {url for url in requests if not url.startswith("data:")} == {address}


def test_without_javascript_the_list_is_whole(browser, report):
    found, address = report
    page = browser.new_page(java_script_enabled=False)
    page.goto(address)
    names = column(page, "gene")
    assert len(names) == found.discoveries > 300
    assert {"北京 市", *NAMES[1:]} <= {*names}
    assert not page.locator("input").is_visible()


@pytest.mark.parametrize("width", [1280, 360])
def test_searching_and_sorting_reach_every_row(browser, report, width):
    found, address = report
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.goto(address)
    chosen, first = found.table[found.table.discovery], column(page, "gene")
    weakest = chosen.gene[chosen.lfdr.idxmax()]
    assert weakest not in first
    page.fill("input", f"{weakest.upper()}, 北京")
    assert {weakest, "北京 市"} <= {*column(page, "gene")}
    assert len(column(page, "gene")) < 20
    page.fill("input", "")
    head = page.get_by_role("button", name="padj")
    for expected in np.sort(chosen.padj), np.sort(chosen.padj)[::-1]:
        head.click()
        np.testing.assert_allclose(np.array(column(page, "padj"), float), expected[:300], rtol=6e-3)
    head.click()
    assert column(page, "gene") == first
    page.locator("tbody tr").last.scroll_into_view_if_needed()
    page.locator("tbody tr").nth(300).wait_for()
    page.select_option("select", "down")
    down = (chosen.log2FoldChange < 0).sum()
    assert page.inner_text("output") == f"{down} of {len(chosen)} rows"
    page.select_option("select", index=0)
    page.get_by_role("button", name="Load all").click()
    assert len(column(page, "gene")) == len(chosen)


def test_a_figure_is_saved_as_svg_with_its_names_as_text(browser, report):
    page = browser.new_page()
    page.goto(report[1])
    with page.expect_download() as download:
        page.click("a[download='volcano-plot.svg']")
    assert {"北京 市", "007"} <= {*ElementTree.parse(download.value.path()).getroot().itertext()}


def test_the_heading_names_the_input(browser, noisy, tmp_path):
    noisy.head(300).to_csv(path := tmp_path / "a&b 基因.csv", index=False)
    cli("discover", path, "--z=z", "--report", tmp_path / "page.html")
    page = browser.new_page()
    page.goto((tmp_path / "page.html").as_uri())
    assert page.locator("h1").inner_text().startswith(path.name)
