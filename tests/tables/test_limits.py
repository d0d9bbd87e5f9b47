"""A small file cannot exhaust the memory, and an option that cannot apply is refused."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pytest

import relframe
from relframe.tables import limits
from tests.support import cli, python, study

HEAD = b"id,z\n" + b"".join(b"g%d,%.3f\n" % (i, np.sin(i)) for i in range(400))
# Reads each file with a gigabyte of memory to spare, and prints its shape or its error.
CAPPED = """
import resource, sys, relframe, pyarrow
from pathlib import Path
pyarrow.set_cpu_count(1)
relframe.read_table(sys.argv[1])
cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        print(relframe.read_table(path).shape)
    except relframe.DataError as error:
        print(error)
"""


def endless(compress, unit):
    """Expands to 4 GB. Each of these formats allows one stream to follow another."""
    return compress(HEAD) + compress(unit * (2**22 // len(unit))) * 1000


def zstd(content):
    return pa.compress(content, "zstd", asbytes=True)


def zipped(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def workbook(values=(), bold=()):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["id", "z"])
    for i in range(400):
        book.active.append([f"g{i}", np.sin(i)])
    for row, column in values:
        book.active.cell(row, column, 1)
    for row, column in bold:
        book.active.cell(row, column).font = openpyxl.styles.Font(bold=True)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is set as on Linux")
def test_small_files_are_read_or_refused_under_a_cap_on_memory(tmp_path):
    wide = ",".join(f"c{i}" for i in range(2000)) + "\n" + ("1," * 1999 + "1\n") * 300
    files = [
        (HEAD, "(400, 2)"),
        (workbook(bold=[(1_048_576, 16_384)]), "(400, 2)"),
        (workbook(bold=[(row, 16_384) for row in range(1, 1000)]), "(400, 2)"),
        (workbook(values=[(1_048_576, 16_384)]), "(401, 3)"),
        (workbook(values=[(500 + i, i) for i in range(1, 4000)]), "lies outside the table"),
        (endless(gzip.compress, b"1"), "line longer than the limit"),
        (endless(gzip.compress, b"\n"), "expands to over 100 times"),
        (endless(bz2.compress, b"g,1\n"), "expands to over 100 times"),
        (endless(zstd, b"\n"), "expands to over 100 times"),
        (gzip.compress(endless(gzip.compress, b"\n")), "expands to over 100 times"),
        (zipped("a.csv", HEAD + b"\n" * 70_000_000), "expands to over 100 times"),
        (gzip.compress(HEAD + b" \n" * 30_000_000), "lies outside the table"),
        (HEAD + b"," * 21_000_000, "line longer than the limit"),
        (wide.encode() + b"1\n" * 200_000, "lies outside the table"),
    ]
    paths = [tmp_path / str(i) for i in range(len(files))]
    for path, (content, _) in zip(paths, files, strict=True):
        path.write_bytes(content)
    done = python("-c", CAPPED, *paths)
    assert done.returncode == 0, done.stderr
    for line, (_, expected) in zip(done.stdout.splitlines(), files, strict=True):
        assert expected in line


def test_the_limit_is_on_the_ratio_and_not_on_the_size(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_BYTES_ALWAYS_ALLOWED", 0)
    text = study("flat", n=40_000).to_csv(index=False).encode()
    for name, content in {
        "a.csv.gz": gzip.compress(text, 1),
        "a.csv.bz2": bz2.compress(text, 1),
        "a.csv.xz": lzma.compress(text, preset=0),
        "a.csv.zip": zipped("a.csv", text),
    }.items():
        (tmp_path / name).write_bytes(content)
        assert len(relframe.read_table(tmp_path / name)) == 40_000


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("a.csv", "--sheet=a"),
        ("a.xlsx", "--sep=;"),
        ("a.parquet", "--skip=1"),
        ("a.nii", "--sep=,"),
    ],
)
def test_an_option_for_another_kind_of_file_is_refused(tmp_path, name, option):
    if name != "a.nii":
        cli("simulate", "flat", "--n=50", "-o", tmp_path / name)
    result = cli("discover", tmp_path / name, "--z=z", option)
    assert result.exit_code == 2
    assert f"{option.partition('=')[0]} is for a" in result.output


def test_a_sheet_may_be_that_of_the_reference_alone(tmp_path):
    old, new = tmp_path / "old.xlsx", tmp_path / "new.csv"
    old.write_bytes(workbook())
    new.write_bytes(HEAD)
    options = "--z=z", "--engine=bh", "--null=theoretical", "--sheet=Sheet"
    assert cli("discover", new, "--reference", old, *options).exit_code == 0
    with pytest.raises(relframe.UsageError, match="is for a workbook"):
        relframe.read_table(new, sheet="Sheet")
