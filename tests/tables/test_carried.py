"""Nothing that is carried through may change, and no kind of column gives a traceback."""

import contextlib
import datetime
import decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import relframe
from relframe.tables import folders
from relframe.tables.header import MAX_COLUMNS
from tests.execution.test_groups import STACKED
from tests.support import cli, cli_json, discover

pytestmark = pytest.mark.usefixtures("without_side_counts")

N = 600
Z = np.random.default_rng(0).standard_normal(N) + 5 * (np.arange(N) % 20 == 0)


@pytest.fixture
def dd():
    """Dask in this process, which runs the same graphs as a cluster does."""
    with pytest.importorskip("dask").config.set(scheduler="sync"):
        yield pytest.importorskip("dask.dataframe")


@pytest.fixture(params=["memory", "dask"])
def through(request, tmp_path, monkeypatch):
    """Write tables as a Parquet folder, analyse that, and give the output."""
    options = ["--z=z", "-o", tmp_path / "out.parquet"]
    if request.param == "dask":
        request.getfixturevalue("dd")
        monkeypatch.setattr(folders, "connected", lambda _: contextlib.nullcontext())
        options.append("--scheduler=local")

    def run(files, *more):
        for name, table in files.items():
            (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
            pq.write_table(pa.table(table), tmp_path / "in" / name)
        run.result = cli("discover", tmp_path / "in", *options, *more)
        return pq.read_table(tmp_path / "out.parquet") if not run.result.exit_code else None

    return run


def grades(values, levels):
    return pd.Categorical(np.resize(values, N // 2), levels, ordered=True)


def test_every_type_of_column_comes_out_as_it_went_in(through):
    table = pa.table(
        {
            "list": [[i, None] for i in range(N)],
            "z": Z,
            "big": [None, *range(2**60, 2**60 + N - 1)],
            "money": [decimal.Decimal(f"{10**20 + i}.01") for i in range(N)],
            "record": [{"a": i} for i in range(N)],
            "text": [None] * (N // 2) + ["a"] * (N // 2),
            "until": [datetime.date(9999, 12, 31)] * N,
            "moment": pa.array(range(N), pa.timestamp("ns", "Europe/Paris")),
            "flag": [True, None, False] * (N // 3),
            "bytes": [b"\xff"] * N,
        }
    )
    first = table[: N // 2].set_column(5, "text", pa.nulls(N // 2))
    out = through({"part.2.parquet": first, "part.10.parquet": table[N // 2 :]})
    assert out.select(table.column_names).equals(table)
    assert sum(out["discovery"].to_pylist()) >= 25


def test_ordered_levels_that_differ_between_files(through):
    one = pd.DataFrame({"z": Z[::2], "dose": grades(["mid", "low"], ["low", "mid"])})
    other = pd.DataFrame({"z": Z[1::2], "dose": grades(["high", "mid"], ["mid", "high"])})
    dose = through({"a.parquet": other, "b.parquet": one}, "--x=dose")["dose"].to_pandas()
    assert dose.tolist() == [*other.dose, *one.dose]
    assert (dose.cat.ordered, list(dose.cat.categories)) == (True, ["low", "mid", "high"])


def test_a_first_file_that_is_empty_or_lacks_a_column(through):
    full = pd.DataFrame({"z": Z, "kind": pd.Categorical(np.resize(["a", "b"], N)), "late": 1})
    empty = pd.DataFrame({"z": Z[:0], "kind": pd.Categorical([])})
    out = through({"0.parquet": empty, "1.parquet": full[["z"]][:9], "2.parquet": full}, "--x=kind")
    assert out["kind"].to_pylist() == [None] * 9 + full.kind.tolist()
    assert out["late"].to_pylist() == [None] * 9 + [1] * N


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        (["01", "1"], ["01", "1"]),
        (["2", "10"], [2, 10]),
        (["0.5", "__HIVE_DEFAULT_PARTITION__"], [0.5, None]),
    ],
)
def test_partition_keys(through, keys, values):
    out = through(
        {f"key={key}/part.parquet": {"z": Z + i} for i, key in enumerate(keys)}, "--x=key"
    )
    assert out["key"].to_pylist() == [values[0]] * N + [values[1]] * N


@pytest.mark.parametrize("index", [pd.RangeIndex(5, 5 + N), pd.Index([f"g{i}" for i in range(N)])])
def test_a_named_index_is_kept(through, index):
    out = through({"a.parquet": pd.DataFrame({"z": Z}, index=index.rename("gene"))})
    assert out["gene"].to_pylist() == index.tolist()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (lambda: [dict.fromkeys(map(str, range(MAX_COLUMNS + 1)), (1,))], "limit is 20,000"),
        (lambda: [{"z": Z, "x": Z}, {"z": Z, "x": Z.astype(str)}], "'x' is double and string"),
        (lambda: [{"z": Z, "x": [[1]] * N}], "x holds lists or records"),
        (lambda: [{"z": Z, "x": [{"a": 1}] * N}], "x holds lists or records"),
    ],
)
def test_what_cannot_be_read_gets_its_cause(through, files, message):
    through({f"{i}.parquet": each for i, each in enumerate(files())}, "--x=x")
    assert (through.result.exit_code, message in through.result.stderr) == (1, True)


@pytest.mark.parametrize("spell", [datetime.date.fromisoformat, np.datetime64, str])
def test_the_last_date_as_a_covariate(spell):
    is_late = np.arange(N) >= N // 2
    dates = [spell("9999-12-31" if late else "2024-01-31") for late in is_late]
    found = discover(pd.DataFrame({"z": Z + is_late, "x": dates}), z="z", x="x")
    assert found.table.lfdr.equals(discover(None, z=Z + is_late, x=is_late).table.lfdr)
    assert "9999-12-31" in found.summary()


def test_dask_frames_with_integer_names_or_levels_that_differ(dd):
    parts = [
        pd.DataFrame({0: Z[::2], 1: grades(["mid", "low"], ["low", "mid"])}),
        pd.DataFrame({0: Z[1::2], 1: grades(["high", "mid"], ["mid", "high"])}),
    ]
    meta = parts[0].iloc[:0].astype({1: pd.CategoricalDtype([], ordered=True)})
    found = discover(
        dd.from_map(lambda i: parts[i], [0, 1], meta=meta, enforce_metadata=False), z=0, x=1
    )
    whole = pd.concat(parts).astype({1: pd.CategoricalDtype(["low", "mid", "high"], ordered=True)})
    assert found.discoveries == discover(whole, z=0, x=1).discoveries
    assert list(found.table.columns[:2]) == [0, 1]


def test_groups_on_dask(dd):
    table = pd.concat([STACKED, STACKED[:5].assign(run="few")], ignore_index=True)
    found, expected = discover(dd.from_pandas(table, npartitions=4)), discover(table)
    rows = found.table.compute()
    assert rows.gene.tolist() == table.gene.tolist()
    np.testing.assert_allclose(rows.lfdr, expected.table.lfdr, rtol=1e-9)
    assert rows.note.dropna().tolist() == expected.table.note.dropna().tolist()
    assert found.discoveries == rows.discovery.sum()


def test_polars():
    polars = pytest.importorskip("polars")
    big = [None, *range(2**60, 2**60 + N - 1)]
    for frame in (polars.DataFrame({"z": Z, "big": big}), polars.LazyFrame({"z": Z, "big": big})):
        found = discover(frame, z="z")
        assert found.discoveries == discover(None, z=Z).discoveries
        assert found.table.big[1:].tolist() == big[1:]


def test_a_null_given_as_an_array():
    with pytest.raises(relframe.UsageError, match="null must be"):
        relframe.discover(z=Z, null=Z)


def save(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def test_a_workbook_keeps_the_types_of_its_cells(tmp_path):
    day, mixed = datetime.datetime(2024, 1, 31), ["12", 12, None, datetime.time(9, 30)]
    rows = [(round(z, 6), day, i % 2 == 0, mixed[i % 4]) for i, z in enumerate(Z.tolist())]
    save(
        tmp_path / "in.xlsx",
        [["A title"], [], ["z", "day", "flag", "mixed"], *rows[:9], [], *rows[9:]],
    )
    for name in ("out.xlsx", "out.parquet"):
        cli_json("discover", tmp_path / "in.xlsx", "-o", tmp_path / name, "--z=z")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert repr(list(sheet.iter_rows(min_row=2, max_col=4, values_only=True))) == repr(rows)
    first = pq.read_table(tmp_path / "out.parquet").to_pylist()[0]
    assert (first["day"], first["flag"] is True) == (day, True)


def test_formulas_that_were_never_computed_are_explained(tmp_path):
    save(tmp_path / "in.xlsx", [["a", "z"], *([z, f"=A{i + 2}"] for i, z in enumerate(Z))])
    refused = cli("discover", tmp_path / "in.xlsx", "--z=z")
    assert "never computed, the first in B2" in refused.stderr


@pytest.mark.parametrize(
    ("cell", "warnings"),
    [
        ("=1+1", 1),
        ("@SUM(A1)", 1),
        ("-cmd|x", 1),
        ("+1+1", 1),
        ("-1e-5", 0),
        ("-Inf", 0),
        ("+-?", 0),
    ],
)
def test_text_that_a_spreadsheet_would_run_gets_one_warning(tmp_path, cell, warnings):
    pd.DataFrame({"z": Z[:20], "a": cell, "b": cell}).to_csv(tmp_path / "in.csv", index=False)
    for name, expected in (("out.csv", warnings), ("out.xlsx", 0)):
        done = cli(
            "discover",
            tmp_path / "in.csv",
            "--z=z",
            "--engine=bh",
            "--null=theoretical",
            "-o",
            tmp_path / name,
        )
        assert done.stderr.count("write .xlsx") == expected
    assert set(pd.read_csv(tmp_path / "out.csv", dtype=str).a) == {cell}
