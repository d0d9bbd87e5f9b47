"""Whatever a file holds, it gives an answer or an error of relframe's own, and no traceback."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import relframe
from tests import tools
from tests.inputs.test_layouts import TABLES
from tests.support import cli, quietly, slow
from tests.tables.test_reading import FORMS

UNCHECKED = settings(suppress_health_check=list(HealthCheck))
FILES = [each.encode() if isinstance(each, str) else each for each in FORMS.values()]
CELLS = st.sampled_from(
    [
        "",
        "NA",
        "0",
        "1",
        "-1",
        "Inf",
        "-Inf",
        "1e-400",
        "1e400",
        "<0.001",
        "1,234",
        "0,5",
        "text",
        "TRUE",
        "9999-12-31",
        "{p}",
        "#!{Type}",
        "#",
        '"',
        "\t",
        "−1",
        "²",
    ]
)
DATA = tools.experiment(n=60)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


DAMAGED = given(
    content=st.sampled_from(FILES),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 20), st.binary(max_size=4) | CELLS.map(str.encode)
        ),
        max_size=4,
    ),
    is_packed=st.booleans(),
)


@pytest.mark.parametrize("examples", [100, slow(600)])
def test_a_damaged_file_is_read_or_refused(folder, examples):
    settings(UNCHECKED, max_examples=examples)(DAMAGED(read_damaged_file))(folder)


def read_damaged_file(folder, content, edits, is_packed):
    for place, dropped, added in edits:
        start = int(place * len(content))
        content = content[:start] + added + content[start + dropped :]
    (folder / "file").write_bytes(gzip.compress(content) if is_packed else content)
    try:
        outcome = quietly(relframe.read_table, folder / "file")
    except relframe.RelframeError as error:
        outcome = str(error)
    assert isinstance(outcome, pd.DataFrame) or len(outcome) > 10


@pytest.mark.parametrize("examples", [20, slow(150)])
def test_a_tool_s_table_with_odd_cells_and_columns_is_analysed_or_refused(folder, examples):
    settings(UNCHECKED, max_examples=examples)(given(data=st.data())(analyse_odd_table))(folder)


def analyse_odd_table(folder, data):
    header = data.draw(st.sampled_from([each[0] for each in TABLES.values()] + ["z=stat,p=p"]))
    table = tools.written(DATA, header).astype(object).head(data.draw(st.sampled_from([60, 60, 1])))
    columns = st.integers(0, table.shape[1] - 1)
    for _ in range(data.draw(st.integers(0, 3))):
        table.iloc[:: data.draw(st.sampled_from([1, 2, 50])), data.draw(columns)] = data.draw(CELLS)
    order = data.draw(st.just(np.arange(table.shape[1])) | st.lists(columns, min_size=1))
    table.iloc[:, order].to_csv(folder / "table.csv", index=False)
    roles = st.sampled_from(
        ["z", "p", "chisq", "effect se", "ratio lower upper", "t df", "by", "id"]
    )
    options = [
        f"--{role}={table.columns[data.draw(columns)]}"
        for role in data.draw(st.just("") | roles).split()
    ]
    command = data.draw(st.sampled_from(["discover", "estimate"]))
    done = cli(command, folder / "table.csv", *options, "-o", folder / "out.csv")
    assert ("Error: " in done.stderr) == (done.exit_code != 0)
