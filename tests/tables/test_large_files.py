"""Files that are read and written a piece at a time come out as small ones do."""

import gzip
import sys

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import relframe
from relframe.cli import main
from relframe.tables import regular, text
from relframe.tables.header import records
from relframe.tables.write import write_table
from tests.benchmarks import gwas_file

GAPS, MARGINS = st.text(" \t", min_size=1, max_size=3), st.text(" \t", max_size=2)
CELLS = st.sampled_from(["a", "-1.5", "NA", "é", "#", "1,2"])
ENDS = st.sampled_from(["\n", "\r\n", "\n\n", "\n \n"])
LINES = st.tuples(MARGINS, CELLS, GAPS, CELLS, GAPS, CELLS, MARGINS, ENDS).map("".join)


@given(st.lists(LINES, min_size=1, max_size=8).map("".join), st.integers(1, 60), st.booleans())
@example("a a a\n \n", 1, True)
def test_the_fast_reader_of_spaced_text_agrees_with_the_careful_one(body, piece, is_cut):
    body, names = body.rstrip("\r\n") if is_cut else body, list("abc")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(regular, "PIECE_BYTES", piece)
        patch.setattr(text, "ROWS_AT_ONCE", 3)
        careful = text.from_rows(records(body.splitlines(keepends=True), " "), names)
        fast = regular.read_regular(body.encode(), 0, " ", names)
    assert fast.equals(careful)


@pytest.mark.parametrize("separator", [" ", ","])
@pytest.mark.parametrize("cell", ["a b", "a  b", "a\nb"])
def test_a_quoted_cell_is_neither_cut_nor_squeezed(tmp_path, monkeypatch, separator, cell):
    monkeypatch.setattr(regular, "PIECE_BYTES", 1)
    table = pd.DataFrame({"name": ["c", cell, "d"], "z": [0.5, 1.5, 2.5]})
    table.to_csv(tmp_path / "in.txt", sep=separator, index=False)
    assert relframe.read_table(tmp_path / "in.txt").equals(table)


def test_every_block_of_a_bgzip_file_is_read(tmp_path):
    study = relframe.simulate("flat", n=60_000).round(9)
    plain = study.to_csv(index=False).encode()
    blocks = [gzip.compress(plain[start : start + 9000], 0) for start in range(0, len(plain), 9000)]
    (tmp_path / "in.csv.gz").write_bytes(b"".join([*blocks, gzip.compress(b"")]))
    assert (tmp_path / "in.csv.gz").stat().st_size > 2**20
    assert relframe.read_table(tmp_path / "in.csv.gz").z.equals(study.z)


def test_a_late_cell_is_quoted_and_warned_of(tmp_path):
    table = pd.DataFrame({"name": ["plain"] * 50_001 + ["=SUM(A1,A2)"], "z": 0.5})
    with pytest.warns(relframe.RelframeWarning, match="text in name as formulas"):
        write_table(table, tmp_path / "out.csv.gz")
    assert pd.read_csv(tmp_path / "out.csv.gz").equals(table)


def test_a_gzipped_scan_shows_each_stage_of_its_progress(tmp_path, monkeypatch):
    scan, found, stages = tmp_path / "scan.regenie.gz", tmp_path / "found.tsv.gz", []
    gwas_file.write(scan, 70_000)
    monkeypatch.setattr(regular, "PIECE_BYTES", 2**20)
    monkeypatch.setattr("tqdm.tqdm", lambda items, desc, **_: stages.append(desc) or items)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(["discover", str(scan), "-o", str(found)], standalone_mode=False)
    assert (stages[:2], stages[-1]) == (["unpacking", "reading"], "writing")
    read = {"dtype": str, "keep_default_na": False}
    before, after = pd.read_csv(scan, sep=" ", **read), pd.read_csv(found, sep="\t", **read)
    assert after[list(before)].equals(before)
    assert (after.discovery == "True").sum() > 30


def test_batches_that_are_formatted_at_once_are_written_in_order(tmp_path):
    table = pd.DataFrame({"row": range(400_000)})
    table["name"] = pd.Series("a long name, to be quoted", table.index[:50_000])
    write_table(table, tmp_path / "out.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out.csv", low_memory=False), table)


@pytest.mark.parametrize("place", [10, 200, -6])
def test_a_damaged_gzip_is_refused(tmp_path, place):
    packed = bytearray(gzip.compress(pd.DataFrame({"z": range(5000)}).to_csv().encode()))
    packed[place] = 255 if place == 10 else packed[place] ^ 255
    (tmp_path / "in.csv.gz").write_bytes(packed)
    with pytest.raises(relframe.DataError, match="damaged"):
        relframe.read_table(tmp_path / "in.csv.gz")
