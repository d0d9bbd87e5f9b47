"""Engines that give a list, add columns, declare what they offer, or are plain functions."""

import functools
import pickle
import types

import attrs
import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats.multitest import local_fdr, multipletests

import relframe
from tests.support import ROOT, cli, discover, estimate, quietly, study, true_and_false

EXAMPLE = ROOT / "examples/relframe-storey/relframe_storey.py"


def two_sided(z):
    return 2 * stats.norm.sf(np.abs(z))


@attrs.frozen
class Offering:
    """An engine whose fit has just these members."""

    members: dict
    name = "offering"

    def fit(self, sample):
        return types.SimpleNamespace(**self.members)


def mirror(z, alpha):
    """The scores above the least cut at which few enough lie below its negative."""
    cuts = np.sort(np.abs(z))
    ordered = np.sort(z)
    below, above = np.searchsorted(ordered, -cuts, "right"), len(z) - np.searchsorted(ordered, cuts)
    return z >= np.min(cuts[1 + below <= alpha * above], initial=np.inf)


def test_an_engine_that_only_gives_a_list():
    data = study("enriched").assign(z=lambda each: each.z * (1 + 2 * each.x))
    found = discover(data, z="z", x="x", engine=Offering({"select": mirror}), alpha=0.2)
    rows = found.table
    assert_array_equal(rows.discovery, mirror((rows.z - rows.null_mean) / rows.null_sd, 0.2))
    assert found.discoveries > 100
    assert rows.q_value.isna().all()
    assert found.to_dict()["rule"] == "select"
    assert "the engine's own list" in " ".join(found.summary().split())
    assert_array_equal(found.apply(data).discovery, rows.discovery)
    parts = dd.from_pandas(data, npartitions=3)
    on_dask = discover(parts, z="z", x="x", engine=Offering({"select": mirror}), alpha=0.2)
    assert_array_equal(on_dask.table.compute().discovery, rows.discovery)


def test_a_mirror_rule_is_not_fooled_by_p_values_without_signs():
    p = np.random.default_rng(0).random(3000)
    engine = Offering({"select": mirror})
    assert discover(None, p=p, engine=engine, null="theoretical").discoveries == 0


def test_a_list_can_be_of_one_side_or_guaranteed():
    options = {"z": "z", "x": "x", "engine": Offering({"select": mirror})}
    assert discover(study("enriched"), alternative="less", **options).discoveries == 0
    assert discover(study("enriched"), guarantee=True, **options).discoveries > 150


def test_the_example_equals_two_stage_bh():
    data = study("flat")
    found = discover(data, z="z", plugin=EXAMPLE, engine="two-stage")
    assert_array_equal(found.table.discovery, multipletests(two_sided(data.z), 0.1, "fdr_tsbky")[0])


@pytest.mark.parametrize(
    ("members", "rule"),
    [
        ({"pvalue": two_sided, "reject": mirror}, "bh"),
        ({"pvalue": two_sided, "select": "a private matter", "columns": ["a"]}, "bh"),
        ({"pvalue": two_sided, "lfdr": two_sided}, "lfdr"),
        ({"pvalue": two_sided, "lfdr": two_sided, "adjust": np.sqrt}, "adjust"),
        ({"pvalue": two_sided, "adjust": np.sqrt, "select": mirror}, "select"),
    ],
)
def test_the_rule_that_selected_is_named(members, rule):
    assert discover(study("flat"), z="z", engine=Offering(members)).to_dict()["rule"] == rule


def test_an_engine_adds_columns(noisy):
    def columns(z):
        return {"squared": z * z, "partial": np.where(z > 0, z, np.nan), "lfdr": 0 * z}

    prior = relframe.Prior([-3, 0, 3], [0.05, 0.9, 0.05])
    engine = Offering({"pvalue": two_sided, "prior": prior, "columns": columns})
    for analyse in (discover, estimate):
        rows = analyse(noisy, z="z", x="x", engine=engine).table
        assert_allclose(rows.squared, ((rows.z - rows.null_mean) / rows.null_sd) ** 2, rtol=1e-6)
        assert "lfdr" not in rows
        assert not rows.offering_lfdr.any()
        assert not rows.note.str.contains("NaN").any()
    one = relframe.case(noisy, z="z", x="x", at=0.5, value=3, engine=engine).customized
    assert one["squared"] == pytest.approx(((3 - one["null_mean"]) / one["null_sd"]) ** 2)


def test_an_engine_that_models_heavy_tails_is_not_warned_of_them():
    z = np.random.default_rng(0).standard_t(2, 20_000)
    members = {"null": relframe.Null(0, 2), "pvalue": lambda z: 2 * stats.t(2).sf(np.abs(z))}
    own, normal = (
        discover(None, z=z, engine=Offering(each)).warnings
        for each in (members, members | {"pvalue": members["null"].pvalue})
    )
    assert [text for text in own if not text.startswith("Plain BH")] == []
    assert [text for text in normal if not text.startswith("Plain BH")]


def test_a_one_sided_p_value_is_the_plugins_fault(noisy):
    with pytest.raises(relframe.RelframeError, match=r"engine offering is at fault.*one-sided"):
        discover(noisy, z="z", x="x", engine=Offering({"pvalue": stats.norm.sf}))


def test_an_engine_and_a_learner_may_share_a_name(noisy):
    @attrs.frozen
    class Knn:
        name = "knn"
        width: float = 1.0

        def fit(self, sample):
            return relframe.engine("bh").fit(sample)

    options = {"z": "z", "x": "x", "engine": Knn(), "learner": "knn"}
    chosen = discover(noisy, set=["knn.width=0.25", "knn.k=70"], **options).options
    assert (chosen["engine"]["width"], chosen["learner"]["k"]) == (0.25, 70)
    with pytest.raises(relframe.UsageError, match=r"no knn option 'wdith'.*width"):
        discover(noisy, set=["knn.wdith=1"], **options)


PICKY = """
import relframe

class Picky:
    name = "picky"
    {}

    def fit(self, sample):
        raise ValueError("needs a million cases")

@relframe.hookimpl
def relframe_engines():
    return [Picky]
"""


@pytest.mark.parametrize(
    ("line", "shown"), [("", "needs a million cases"), ("offers = ('lfdr', 'null')", "null, lfdr")]
)
def test_what_an_engine_offers_is_declared_or_its_error_is_shown(line, shown, tmp_path):
    (tmp_path / "picky.py").write_text(PICKY.format(line))
    assert shown in cli("plugins", "picky", "--plugin", tmp_path / "picky.py").stdout


@pytest.mark.parametrize("method", ["holm", "hommel", "fdr_bh", "fdr_by", "sidak"])
def test_statsmodels_without_a_covariate_equals_statsmodels(method):
    p = two_sided(study("flat", n=1000).z)
    engine = relframe.from_adjust(lambda p: multipletests(p, method=method)[1])
    expected = multipletests(p, 0.1, method)
    rows = discover(None, p=p, engine=engine).table
    assert_allclose(rows.q_value, expected[1], rtol=1e-9)
    assert_array_equal(rows.discovery, expected[0])


def test_an_lfdr_function():
    data, engine = study("flat"), relframe.from_lfdr(local_fdr)
    found = discover(data, z="z", engine=engine)
    assert found.options["engine"]["name"] == "local_fdr"
    assert_allclose(found.table.lfdr, local_fdr(data.z.to_numpy()), atol=1e-6)
    data = study("noisy")
    true, false = true_and_false(
        discover(data, z="z", x="x", engine=engine).table.discovery, data.theta != 0
    )
    assert true > 80 > 3 * false


def test_repr_shows_only_what_was_chosen(noisy):
    converter = relframe.customize("locfdr", learner="lm")
    assert repr(converter) == "Converter(engine='locfdr', learner='lm')"
    assert repr(converter.fit(noisy.x, noisy.z)) == "Customized(engine='locfdr', learner='lm')"


class Bonferroni:
    """Its method leads back to the engine that is made of it."""

    def __init__(self):
        self.engine = relframe.from_adjust(self.adjust)

    def adjust(self, p):
        return np.minimum(p * len(p), 1)


@pytest.mark.parametrize(
    "engine",
    [
        relframe.from_adjust(lambda p: multipletests(p, method="holm")[1]),
        relframe.from_adjust(functools.partial(lambda p, by: np.minimum(p * by, 1), by=100)),
        relframe.from_lfdr(lambda z: stats.norm.pdf(z) / stats.gaussian_kde(z)(z)),
        Bonferroni().engine,
    ],
    ids=["adjust", "partial", "lfdr", "cycle"],
)
def test_a_result_pickles_whatever_function_its_engine_is_made_of(engine):
    data, options = study("noisy", n=500), {"z": "z", "x": "x", "learner": "lm"}
    found = discover(data, engine=engine, **options)
    assert found.discoveries > 0
    copy, engine_copy = pickle.loads(pickle.dumps((found, engine)))
    assert_frame_equal(quietly(copy.apply, data), found.table)
    assert_frame_equal(discover(data, engine=engine_copy, **options).table, found.table)
