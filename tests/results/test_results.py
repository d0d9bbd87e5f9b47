"""What a result says of itself."""

import re

import numpy as np
import pytest

import relframe
from tests.support import cli, discover, estimate, study


class Counting:
    name = "counting"
    fits = 0

    def fit(self, sample):
        Counting.fits += 1
        return relframe.engine("mixture").fit(sample)


class FailsToSelect:
    name = "selects"

    def fit(self, sample):
        return self

    def select(self, z, alpha):
        raise ValueError("a guarantee never asks for this list, but a side count does")


@pytest.mark.parametrize("options", [{}, {"null": "theoretical"}, {"by": np.arange(2000) % 2}])
def test_printing_a_result_fits_nothing(noisy, options):
    found = discover(noisy, z="z", x="x", engine=Counting(), **options)
    before = Counting.fits
    assert "discoveries among" in repr(found)
    assert "discoveries among" in found._repr_html_()
    assert Counting.fits == before


def test_a_side_count_that_cannot_be_made_is_left_out(noisy):
    found = discover(noisy, z="z", engine=FailsToSelect(), guarantee=True)
    assert "Guarantee" in found.summary()
    assert found.with_estimated_null is None


def test_a_group_is_found_by_its_value_or_its_text(noisy):
    groups = discover(noisy.assign(arm=np.arange(2000) % 2), z="z", x="x", by="arm").groups
    assert list(groups) == ["0", "1"]
    assert groups[0] is groups["0"] is groups[np.int64(0)] is groups.get(0.0) is not groups[1]
    assert 1 in groups
    assert 2 not in groups


def test_groups_add_up_their_references(noisy):
    data = noisy.assign(arm=np.arange(2000) % 2)
    found = discover(data[:50], z="z", x="x", by="arm", reference=data)
    assert found.to_dict()["reference_n"] == 2000


def test_the_shortest_list_is_that_of_any_group():
    data = study("flat", n=2000).assign(arm=np.arange(2000) % 2)
    data["control"] = (data.theta == 0) & (np.arange(2000) < np.where(data.arm, 1000, 200))
    found = discover(data, z="z", by="arm", control="control")
    first, second = (each.guarantee["shortest_list"] for each in found.groups.values())
    assert found.guarantee["shortest_list"] == second < first


def test_a_decoy_borrows_the_width_of_an_interval():
    data = study("flat", n=2000).assign(decoy=np.random.default_rng(1).standard_normal(2000))
    data = data.assign(lower=data.z - 1.96, upper=data.z + 1.96)
    found = discover(data, effect="z", lower="lower", upper="upper", decoy="decoy")
    assert found.n == 2000
    assert found.discoveries > 50


def test_the_model_that_was_fitted_is_the_one_recorded():
    found = estimate(relframe.simulate("schools", n=400), effect="gain", se="se", relevance="lp")
    assert found.options["relevance"] == "normal_means"
    assert any("relevance is ignored" in text for text in found.warnings)


def test_a_report_is_not_written_under_the_name_of_another_format(noisy_csv, tmp_path):
    done = cli("discover", noisy_csv, "--z", "z", "--report", tmp_path / "found.pdf")
    assert done.exit_code == 2
    assert "found.html" in done.output
    assert not (tmp_path / "found.pdf").exists()


def test_a_report_has_a_public_title(noisy, tmp_path):
    relframe.write_report(discover(noisy[:30], z="z", reference=noisy), tmp_path / "new.html")
    title = re.search("<title>(.*)</title>", (tmp_path / "new.html").read_text())[1]
    assert "Discoveries" in title.replace(":", " ").split()


def test_the_summary_does_not_misstate_ties_or_ranges(noisy):
    data = noisy.copy()
    data.loc[:149, "z"] = np.repeat([0.0, 0.5, -0.5], 50)
    said = " ".join(discover(data, z="z", x="x").summary().split())
    assert "150 cases tie exactly with many others" in said
    assert "(5th to 95th percentile of the cases)" in said


def test_the_summary_opens_with_the_answer_the_question_and_the_tables_own_list():
    genes = relframe.simulate("genes", n=2000)
    found = discover(genes)
    answer, question, comparison = found.to_dict()["summary"][:3]
    theirs = genes.padj <= 0.1
    assert answer == f"{found.discoveries} discoveries among {found.n:,} genes at α = 0.1."
    assert question.startswith("Question:")
    both = (theirs & found.table.discovery).sum()
    assert comparison.startswith(f"The table's own padj selects {theirs.sum()}, of which {both} ")


def test_a_covariate_that_does_nothing_is_a_fact_and_no_warning():
    found = discover(study("flat", n=1500), z="z", x="x")
    assert not found.warnings
    assert "No effect of x" in found.summary()


def test_a_summary_survives_changes_to_the_table():
    found = discover(relframe.simulate("genes", n=1000))
    del found.table["null_mean"], found.table["discovery"]
    assert "Plain BH" in found.summary()


def test_a_table_may_have_a_multiindex(tmp_path):
    data = study("flat", n=600)
    indexed = data.set_index([data.index // 10, (data.index % 10).astype(str)])
    found = discover(indexed, z="z", x="x")
    assert found.table.index.equals(indexed.index)
    assert found.discoveries == discover(data, z="z", x="x").discoveries
    relframe.write_report(found, tmp_path / "found.html")
