"""The statistic in each form, and data that break the assumptions."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from tests.support import discover, estimate, quietly, study, true_and_false


@pytest.fixture(scope="module")
def data():
    data = study("enriched", n=3000)
    return data.assign(p=2 * stats.norm.sf(data.z.abs()))


class Normalized:
    """A layout and its plugin: z-scores, with x as the abundance of a normalised table."""

    name = "normalized"

    def recognize(self, table):
        roles = {"statistics": {"z": "z"}, "x": "x", "abundance": "x"}
        return relframe.Layout(tool="a test", normalized=True, **roles) if "z" in table else None

    @staticmethod
    @relframe.hookimpl
    def relframe_layouts():
        return [Normalized]


@pytest.fixture(scope="module")
def bounded(data):
    return discover(data[["z", "x"]], plugin=Normalized)


def test_every_form_of_the_statistic_agrees(data):
    expected = discover(data, z="z", x="x", null="theoretical").table.lfdr
    t = np.sign(data.z) * stats.t.isf(data.p / 2, 4)
    forms = data.assign(t=t, df=4, way=np.where(data.z > 0, "up", "Down"), b=3 * data.z, se=3.0)
    for options in (
        {"p": "p", "sign": "z"},
        {"p": "p", "sign": "way"},
        {"t": "t", "df": 4},
        {"t": "t", "df": "df"},
        {"effect": "b", "se": "se"},
    ):
        assert_allclose(
            discover(forms, x="x", null="theoretical", **options).table.lfdr, expected, atol=1e-5
        )


def test_extreme_p_values_keep_their_precision_and_their_place(data):
    extreme = pd.concat([data.head(2).assign(p=[1e-300, 0.0]), data], ignore_index=True)
    rows = discover(extreme, p="p", sign="z", engine="bh").table
    assert rows.p_relevant[0] == pytest.approx(1e-300, rel=1e-6, abs=0)
    found = discover(extreme, p="p", sign="z", x="x")
    assert found.table.discovery[:2].all()
    assert found.table.dps.idxmax() == 1
    assert "infinite" in found.table.note[1]
    assert abs(found.discoveries - 2 - discover(data, p="p", sign="z", x="x").discoveries) <= 3


@pytest.mark.parametrize("recipe", ["calibrated", "paper"])
def test_unsigned_p_values_invent_no_signs(noisy, recipe):
    data = noisy.assign(p=2 * stats.norm.sf(noisy.z.abs()), x=noisy.x.round(1))
    one, other = (
        discover(each, p="p", x="x", recipe=recipe, null="relevant", rng=seed).table
        for seed, each in enumerate([data, data[::-1]])
    )
    assert one.equals(other.loc[one.index])
    assert (one.null_mean == 0).all()
    true, false = true_and_false(one.discovery, data.theta != 0)
    assert true > 25
    assert false < 0.3 * true
    with pytest.raises(relframe.UsageError, match="--sign"):
        estimate(data, p="p")


def test_one_sided_questions(noisy):
    for alternative, sign in (("greater", 1), ("less", -1)):
        rows = discover(noisy, z="z", x="x", alternative=alternative).table
        assert rows.discovery.any()
        assert (sign * rows.z[rows.discovery] > 0).all()
        p = stats.norm.sf(sign * noisy.z)
        for statistic in ({"z": noisy.z}, {"p": p}):
            plain = discover(None, engine="bh", alternative=alternative, **statistic).table
            assert_allclose(plain.q_value, stats.false_discovery_control(p), rtol=1e-6)


def test_impossible_values_get_notes(data):
    flawed = data.astype({"p": object})
    flawed.loc[:2, "p"] = [1.5, "n.s.", None]
    notes = discover(flawed, p="p").table.note
    assert notes[:3].tolist() == ["p is not between 0 and 1", "p is not a number", "p is missing"]
    assert notes[3:].isna().all()


@pytest.mark.parametrize(
    ("tool", "columns", "chosen"),
    [
        (
            "DESeq2",
            {"baseMean": "x", "log2FoldChange": "z", "stat": "z", "pvalue": "p"},
            "--z stat",
        ),
        (
            "DESeq2",
            {"baseMean": "x", "log2FoldChange": "z", "stat": "z * z", "pvalue": "p"},
            "--p pvalue",
        ),
        (
            "limma",
            {"AveExpr": "x", "t": "2 * z", "P.Value": "p"},
            "--p P.Value --sign t --x AveExpr",
        ),
        (
            "edgeR",
            {"logCPM": "x", "logFC": "z", "PValue": "p"},
            "--p PValue --sign logFC --x logCPM",
        ),
    ],
)
def test_known_tables_are_recognised(data, bounded, tool, columns, chosen):
    found = discover(pd.DataFrame({name: data.eval(formula) for name, formula in columns.items()}))
    assert f"from {tool}: {chosen}" in found.summary()
    assert found.discoveries == bounded.discoveries


@pytest.fixture(
    scope="module", params=[{}, {"recipe": "paper"}, {"engine": "locfdr", "x": []}], ids=str
)
def clean_fit(request, funnel):
    options = {"z": "z", "x": "x"} | request.param
    return discover(funnel, **options), options


@pytest.mark.parametrize(
    ("extra", "is_signal"), [([1e12], True), ([0.0] * 600, False)], ids=["outlier", "ties"]
)
def test_an_outlier_or_a_mass_of_ties_does_not_distort_the_fit(funnel, clean_fit, extra, is_signal):
    clean, options = clean_fit
    more = pd.DataFrame({"x": np.resize(np.arange(50.0, 100), len(extra)), "z": extra})
    found = discover(pd.concat([funnel, more]), **options)
    old, new = found.table.iloc[: len(funnel)], found.table.iloc[len(funnel) :]
    assert_allclose(old.null_sd, clean.table.null_sd, rtol=0.05)
    assert (old.discovery != clean.table.discovery).sum() <= 1 + 0.05 * clean.discoveries
    assert (new.discovery == is_signal).all()
    assert ("Input: 600 cases tie" in found.summary()) != is_signal
    assert not any("tie" in each for each in found.warnings)


def test_repeated_rows_do_not_collapse_the_null(data):
    values = np.linspace(0.27, 0.3, 40)
    few_reads = pd.DataFrame({"x": -values, "z": values * np.resize([1, 1, 1, -1], 40)}).loc[
        np.repeat(range(40), 5)
    ]
    rows = discover(pd.concat([few_reads, data]), z="z", x="x").table
    assert not rows.discovery.iloc[: len(few_reads)].any()


def noise(n=4000):
    return np.random.default_rng(0).standard_normal(n)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"z": noise(150)}, "only 150 cases"),
        (
            lambda: {"p": np.linspace(1e-4, 0.05, 999), "engine": "bh", "null": "theoretical"},
            "filtered to its hits",
        ),
        (
            lambda: {"p": np.ceil(200 * stats.norm.sf(np.abs(noise()))) / 100, "null": "relevant"},
            "few permutations",
        ),
        (lambda: {"z": 2 * noise(), "null": "theoretical"}, r"far from N\(0, 1\).*empirical null"),
    ],
)
def test_trouble_gets_one_plain_warning(make, message):
    with pytest.warns(relframe.RelframeWarning, match=message) as given:
        found = relframe.discover(**make())
    assert len(given) == len(found.warnings) == 1
    assert given[0].filename == __file__


@pytest.mark.parametrize(
    ("z", "message"),
    [
        (noise(5), "needs 20"),
        (np.ones(500), "Every score is 1"),
        (np.full(500, np.nan), "z is missing"),
    ],
)
def test_hopeless_data_are_refused(z, message):
    with pytest.raises(relframe.DataError, match=message):
        relframe.discover(z=z)


def counts():
    rng = np.random.default_rng(0)
    expected = rng.uniform(0.2, 5, 3000)
    return expected, rng.poisson(expected)


def with_signals():
    return noise() + 3.5 * (np.arange(4000) % 20 == 0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: {
                "p": stats.poisson.sf(counts()[1] - 1, counts()[0]),
                "x": counts()[0],
                "alternative": "greater",
            },
            "discrete",
        ),
        (
            lambda: {"p": stats.false_discovery_control(2 * stats.norm.sf(np.abs(with_signals())))},
            "adjusted",
        ),
        (
            lambda: {
                "p": np.where(with_signals() < 0, 1, stats.norm.sf(with_signals())),
                "alternative": "greater",
            },
            "exactly 1",
        ),
        (lambda: {"z": np.exp(noise())}, "no single central peak.*safe only if"),
        (lambda: {"z": (z := 2 * noise())[np.abs(z) > 2.5]}, "filtered to its hits"),
        (lambda: {"p": -np.log10(2 * stats.norm.sf(np.abs(noise())))}, "logarithms"),
        (lambda: {"p": 2 * stats.norm.sf(np.abs(noise())), "sign": np.exp(noise())}, "Every sign"),
        (lambda: {"z": noise(), "x": stats.norm.sf(np.abs(noise()))}, "function of the score"),
        (lambda: {"z": noise() * (np.arange(4000) % 10 == 0)}, "Most of the scores are equal"),
    ],
)
def test_a_list_that_cannot_be_right_is_refused(make, message):
    with pytest.raises(relframe.DataError, match=message):
        discover(None, **make(), null="relevant")


def test_two_humps_that_a_flat_top_can_follow_give_no_list():
    assert discover(None, z=noise() + np.resize([-2.5, 2.5], 4000)).discoveries == 0


def test_scores_from_small_counts_are_refused_and_the_counts_answered():
    expected, seen = counts()
    with pytest.raises(relframe.DataError, match="small counts"):
        discover(None, z=(seen - expected) / np.sqrt(expected), x=expected)
    assert discover(None, events=seen, exposure=expected).discoveries == 0


ANALYSES = {
    "discover": relframe.discover,
    "estimate": relframe.estimate,
    "diagnose": relframe.diagnose,
    "case": functools.partial(relframe.case, at=0.5, value=3),
    "laser": functools.partial(relframe.laser, at=0.5),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_runs_the_same_checks(data, name):
    analyse, data = ANALYSES[name], data[:1000]
    with pytest.raises(relframe.DataError, match="function of the score"):
        quietly(analyse, data, z="z", x="p", learner="lm")
    with pytest.raises(relframe.DataError, match="not their logarithms"):
        quietly(analyse, data.assign(p=-np.log10(data.p)), p="p", sign="z", x="x")
    with pytest.warns(relframe.RelframeWarning, match="adjusted"):
        analyse(data.rename(columns={"p": "padj"}), p="padj", sign="z", x="x")
    with pytest.warns(relframe.RelframeWarning) as given:
        analyse(data[data.z.abs() > 1.96], z="z", x="x", null="theoretical")
    assert "filtered to its hits" in str(given[-1].message)


def test_the_converter_runs_them_too(data):
    with pytest.raises(relframe.DataError, match="function of the score"):
        relframe.customize(learner="lm").fit(data.p, data.z)
    with pytest.warns(relframe.RelframeWarning, match="1 row could not be used.*z is missing"):
        relframe.customize().fit(data.x, data.z.mask(data.index == 0))


def test_doubts_about_effects(data):
    hits = data[data.z.abs() > 1.96].assign(se=1.0)
    assert "filtered" in estimate(hits, effect="z", se="se").warnings[-1]
    shifted = data.drop(columns="p").assign(b=10 + data.z * (1 + data.x), se=1 + data.x)
    assert "not centred on 0" in " ".join(discover(shifted, effect="b", se="se").warnings)
    assert "use --null theoretical" in " ".join(estimate(None, z=2 * noise()).summary().split())


def test_p_values_given_as_bounds_are_kept(data):
    bounded = data.assign(p=data.p.astype(object).mask(data.p < 1e-4, "< 0.0001"))
    rows = discover(bounded, p="p", engine="bh").table[data.p < 1e-4]
    assert rows.discovery.all()
    assert rows.note.str.contains("upper bound").all()


def test_a_gene_that_deseq2_marked_as_an_outlier_is_left_out(data):
    table = pd.DataFrame({"baseMean": data.x, "stat": data.z, "pvalue": data.p})
    table.loc[0, ["stat", "pvalue"]] = [25, np.nan]
    assert discover(table).table.loc[0, ["discovery", "note"]].tolist() == [
        False,
        "pvalue is missing, which marks an outlier",
    ]
