"""Objects that are not tables get an error at once."""

import pytest

import relframe
from tests.support import discover, study


class AnnData:
    """Like the real one, it has a length and rows. Reading those never ends, so here it fails."""

    def __len__(self):
        return 1500

    def __getitem__(self, row):
        pytest.fail("The object was read as a sequence.")


class DeseqDataSet(AnnData):
    pass


class DeseqStats:
    pass


@pytest.mark.parametrize(
    ("kind", "advice"),
    [
        (AnnData, "rank_genes_groups_df"),
        (DeseqDataSet, "with DeseqStats"),
        (DeseqStats, "summary"),
        (object, "Pass a DataFrame"),
    ],
)
def test_the_error_says_what_to_pass(kind, advice):
    for analysis in relframe.discover, relframe.estimate, relframe.diagnose:
        with pytest.raises(relframe.UsageError, match=advice):
            analysis(kind())


def test_no_argument_is_read_as_a_sequence():
    table = study("flat", n=100)
    found = discover(table, z="z", engine="bh")
    for call in (
        lambda: discover(None, z=AnnData()),
        lambda: discover(table, z="z", x=AnnData()),
        lambda: discover(table, z="z", x=[AnnData()]),
        lambda: discover(table, z="z", by=AnnData()),
        lambda: discover(table, z="z", reference=AnnData()),
        lambda: discover(AnnData(), z="z", reference=table, engine="bh"),
        lambda: found.apply(AnnData()),
        lambda: relframe.adjust(AnnData()),
        lambda: relframe.customize("bh").fit(AnnData(), table.z),
    ):
        with pytest.raises(relframe.UsageError, match="AnnData"):
            call()
    with pytest.raises(relframe.UsageError, match="Pass its table"):
        discover(found)


def test_pydeseq2_statistics_are_read_by_their_results():
    statistics = DeseqStats()
    statistics.results_df = relframe.simulate("genes", n=400)
    by_object, by_table = (
        discover(each, engine="bh") for each in (statistics, statistics.results_df)
    )
    assert by_object.table.equals(by_table.table)
    assert "DESeq2" in by_object.summary()


def test_an_empty_table_of_hits_is_said_to_be_empty():
    with pytest.raises(relframe.DataError, match="The table has no rows"):
        discover(study("flat", n=50).head(0), z="z", tests=1000)
