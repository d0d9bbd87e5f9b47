"""A file as people save it gives the same table as a clean one."""

import bz2
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt

import relframe
from relframe.tables.header import LONGEST_CELL, MAX_COLUMNS
from tests.support import quietly

CLEAN = "gene,x,z\nNA,1,0.5\n007,2,-1.25\nMärz,3,1e-05\nd,4,\ne,5,12.125\n"
SPACED = CLEAN.replace(",\n", ",NA\n").replace(",", " ")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = pd.DataFrame({
    "gene": ["NA", "007", "März", "d", "e"],
    "x": [1.0, 2, 3, 4, 5],
    "z": [0.5, -1.25, 1e-5, None, 12.125],
})  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return relframe.read_table(path, **options)

    return read


def workbook(*sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def old_workbook(rows):
    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("results")
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    book.save(saved)
    return saved.getvalue()


def zipped(files):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return saved.getvalue()


ROWS = [list(EXPECTED), *EXPECTED.astype(object).where(EXPECTED.notna(), None).to_numpy().tolist()]
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped({"a/": "", "a/t.csv": CLEAN, "__MACOSX/a/._t.csv": "x", "README.txt": "x"}),
    "zipped xlsx": zipped({"t.xlsx": workbook(ROWS)}),
    "xls": old_workbook(ROWS),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": SPACED,
    "aligned": SPACED.replace(" ", "    "),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": SPACED.replace(".", ","),
    "excel hint": "sep=;\n" + EUROPEAN,
    "title": "My study, run twice\n\n" + CLEAN,
    "padded title": "My study,,\n,,\n" + CLEAN,
    "comments": '# a 5" note, with, commas\n#\n' + CLEAN + "# end\n",
    "empty rows": CLEAN.replace("\nd", "\n\n,,\n  \nd") + ",,\n",
    "padded numbers": CLEAN.replace(",2,", ", 2 , ").replace("x,z", " x , z "),
    "quoted": '"gene","x","z"\n' + CLEAN.partition("\n")[2].replace("0.5", '"0.5"'),
    "dangling separator": CLEAN.replace("\n", ",\n"),
    "trailing minus": CLEAN.replace("-1.25", "1.25-"),
    "true minus": CLEAN.replace("-1", "−1"),
    "xlsx": workbook(ROWS),
    "xlsx with a title": workbook([["My study"], [], *ROWS]),
    "parquet": EXPECTED.to_parquet(),
} | {
    f"missing as {word}": CLEAN.replace("4,", f"4,{word}")
    for word in ("NA", "n/a", "NaN", "NULL", ".", "#N/A")
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(read, form):
    pd.testing.assert_frame_equal(read(FORMS[form]), EXPECTED)


@pytest.mark.parametrize("content", [CLEAN.replace("gene", '""'), SPACED.removeprefix("gene ")])
def test_row_names_from_r(read, content):
    pd.testing.assert_frame_equal(read(content), EXPECTED.rename(columns={"gene": ""}))


@pytest.mark.parametrize(
    "content", ["z\n0.5\n-1.25\n3\n", "z\n0,5\n-1,25\n3,0\n", "My scores\nz\n0.5\n-1.25\n3"]
)
def test_a_single_column(read, content):
    assert read(content).to_dict("list") == {"z": [0.5, -1.25, 3]}


def test_a_header_that_begins_with_a_hash_above_decimal_commas(read):
    table = read("#CHROM\tID\tb\tp\n" + "1\trs1\t0,5\t0,25\n" * 3)
    assert table.iloc[0].to_dict() == {"#CHROM": 1, "ID": "rs1", "b": 0.5, "p": 0.25}


def test_a_code_page_is_read_with_a_word(read):
    with pytest.warns(relframe.RelframeWarning, match="--encoding"):
        pd.testing.assert_frame_equal(read(CLEAN.encode("cp1252")), EXPECTED)
    assert read("a,z\nŁódź,1\n".encode("cp1250"), encoding="cp1250").a[0] == "Łódź"


def test_an_ambiguous_comma_needs_an_option(read):
    content = "a\tn\nx\t1,234\ny\t5,678\n"
    with pytest.raises(relframe.DataError, match=r"1,234 could.*--decimal"):
        read(content)
    assert read(content, decimal=",").n[0] == 1.234
    assert read(content, decimal=".").n[0] == read(content + "w\t1,234.5\n").n[0] == 1234


def test_sheets(read):
    with_legend = workbook([["notes"], ["none"]], ROWS)
    pd.testing.assert_frame_equal(read(with_legend), EXPECTED)
    assert list(read(with_legend, sheet="Sheet")) == ["notes"]
    with pytest.warns(relframe.RelframeWarning, match="--sheet"):
        pd.testing.assert_frame_equal(read(workbook(ROWS, ROWS)), EXPECTED)


def test_a_short_row_is_reported(read):
    with pytest.warns(relframe.RelframeWarning, match="line 7"):
        assert len(read(CLEAN + "f,6")) == 6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,z\n", "no rows"),
        (CLEAN + "f,6,1,9\n", "Line 7 has 4 fields"),
        ('z,name\n1,a\n2,"b\n3,c\n4,d\n', "Line 3 has a quote"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "binary"),
        (b"\xd0\xcf\x11\xe0....", r"\.xlsx"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "holds: a.csv, b.csv"),
        (FORMS["zstd"][:-9], "cut short"),
        (gzip.compress(b"X\n\x00\x00\x00\x03\x00\x04"), r"\.rds.*write\.csv"),
        (lzma.compress(b"RDX3\nX\n\x00\x00\x00\x03"), r"\.RData.*write\.csv"),
        (b"PK\x03\x04....", "no readable xlsx"),
        (
            ",".join(f"c{i}" for i in range(MAX_COLUMNS + 1)) + "\n" + "1," * MAX_COLUMNS + "1",
            "limit is 20,000",
        ),
        ("a,z\n" + "x" * (LONGEST_CELL + 9) + ",1\n", "limit of 1,000,000"),
    ],
    # Compressed bytes hold the time, and every worker must collect the same names.
    ids=lambda each: each[:20] if isinstance(each, str) else "bytes",
)
def test_a_bad_file_gets_its_cause(read, content, message):
    with pytest.raises(relframe.DataError, match=message):
        quietly(read, content)


def test_rows_that_a_stray_quote_swallows_are_reported(read):
    with pytest.warns(relframe.RelframeWarning, match="2 lines that look like rows"):
        read('name\tz\na\t1\n"b\t2\nc\t3\nd"\t4\ne\t5\nf\t6\n')


@pytest.mark.parametrize("cell", ["<0.001", "about 3"])
def test_words_in_the_first_row_do_not_make_it_the_header(read, cell):
    table = read(f"gene,p\na,{cell}\nb,0.5\nc,0.7\nd,0.9\n")
    assert (list(table), len(table)) == (["gene", "p"], 4)
