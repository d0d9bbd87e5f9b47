"""Each tool's table is read rightly with no options."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from tests import tools
from tests.core.test_plugins import install
from tests.support import cli, cli_json, discover, estimate, published, python, quietly, slow
from tests.tools import deseq2, deseq2_after, experiment, written

pytestmark = pytest.mark.usefixtures("without_side_counts")

PLAIN_BH = {"engine": "bh", "null": "theoretical"}
DATA = experiment()


def said(result):
    return " ".join(result.to_dict()["summary"])


class FixedPrior:
    """An engine that fits nothing, for tests of which columns `estimate` reads."""

    name = "fixed"
    prior = relframe.Prior(np.linspace(-6, 6, 25), np.ones(25))

    def fit(self, sample):
        return self


def said_of_effects(table):
    return said(estimate(table, engine=FixedPrior(), learner="lm"))


def assert_is_bh_on(found, p):
    assert_allclose(found.table.q_value, stats.false_discovery_control(p), rtol=1e-6, atol=1e-12)


# The header; the options that discover chooses; the units in which estimate answers.
TABLES = {
    "DESeq2": (
        "gene=name,baseMean=mean,log2FoldChange=effect,lfcSE=se,stat=stat,pvalue=p",
        "--z stat --x baseMean",
        "log2FoldChange",
    ),
    "limma": (
        "gene=name,logFC=effect,AveExpr=mean,t=stat,P.Value=p",
        "--p P.Value --sign t --x AveExpr",
        "logFC",
    ),
    "edgeR": (
        "gene=name,logFC=effect,logCPM=mean,PValue=p",
        "--p PValue --sign logFC --x logCPM",
        "logFC",
    ),
    "sleuth": (
        "target_id=name,pval=p,b=effect,se_b=se,mean_obs=mean",
        "--p pval --sign b --x mean_obs",
        "b",
    ),
    "PLINK 1": ("CHR=1,SNP=name,F_A=freq,CHISQ=chisq,P=p,OR=ratio", "--p P --ratio OR", "log(OR)"),
    "PLINK 2": (tools.PLINK2, "--p P --ratio OR", "log(OR)"),
    "REGENIE": (tools.REGENIE, "--neglog10p LOG10P --sign BETA --x A1FREQ", "BETA"),
    "SAIGE": (
        "MarkerID=name,AF_Allele2=freq,BETA=effect,SE=se,Tstat=mean,p.value=p,p.value.NA=p",
        "--p p.value --sign BETA --x AF_Allele2",
        "BETA",
    ),
    "METAL": (
        "MarkerName=name,Effect=effect,StdErr=se,P-value=p,HetPVal=freq",
        "--p P-value --sign Effect",
        "Effect",
    ),
    "(GWAS-SSF)": (
        "base_pair_location=1,hazard_ratio=ratio,standard_error=se,"
        "neg_log_10_p_value=neglog,rsid=name",
        "--neglog10p neg_log_10_p_value --ratio hazard_ratio",
        "log(hazard_ratio)",
    ),
    "Seurat": (tools.SEURAT, "--p p_val --sign avg_log2FC", "z from p_val"),
    "scanpy": ("names=name,scores=stat,logfoldchanges=effect,pvals=p", "--z scores", "scores"),
    "MAGeCK": (
        "Gene=name,A|beta=effect,A|z=stat,A|p-value=freq,A|wald-p-value=p",
        "--z 'A|z'",
        "A|beta",
    ),
    "MSstats": (
        "Protein=name,Label=A-B,log2FC=effect,SE=se,pvalue=p",
        "--p pvalue --sign log2FC",
        "log2FC",
    ),
    "Perseus": (
        tools.PERSEUS,
        '--neglog10p "-Log Student\'s T-test p-value A_B"',
        "Student's T-test Difference A_B",
    ),
}


@pytest.mark.parametrize("tool", TABLES)
def test_a_known_table_needs_no_options(tool, tmp_path):
    header, chosen, units = TABLES[tool]
    table = written(DATA, header)
    found = discover(table, **PLAIN_BH)
    assert f"{tool}: {chosen}" in said(found)
    assert_is_bh_on(found, DATA.p)
    assert found.to_dict()["top"][0]["case"] == DATA.name[DATA.stat.abs().idxmax()]
    table.to_csv(tmp_path / "table", sep="\t", index=False)
    effects = cli_json("estimate", tmp_path / "table", "-o", tmp_path / "out.parquet")
    assert f"in units of {units}." in effects["summary"][0]
    if tool not in ("Seurat", "scanpy"):
        errors = pd.read_parquet(tmp_path / "out.parquet").posterior_mean - DATA.truth
        assert np.mean(errors**2) < 0.5 * np.mean((DATA.effect - DATA.truth) ** 2)


@pytest.mark.parametrize(
    ("test", "threshold", "named", "python_"),
    [
        ("LRT", 0, "likelihood-ratio", False),
        ("useT", 0, "--p pvalue", False),
        ("greaterAbs since 1.44", 0.5, "a test against a fold-change threshold", False),
        ("greaterAbs", 1, "a test against a fold-change threshold", False),
    ]
    + [
        (*each, python_)
        for python_ in (False, True)  # PyDESeq2's tables differ only in these tests
        for each in [
            ("greater", 0, "one-sided (greater)"),
            ("less", 0, "one-sided (less)"),
            ("greater", 0.3, "one-sided test against a fold-change threshold"),
            ("less", 0.3, "one-sided test against a fold-change threshold"),
            ("lessAbs", 1, "test of equivalence"),
        ]
    ],
)
def test_every_test_of_deseq2_gives_what_bh_gives_on_its_p_values(test, threshold, named, python_):
    table = deseq2_after(test, threshold, python_)
    found = discover(table, **PLAIN_BH)
    assert named in said(found)
    assert found.table.discovery.equals(
        pd.Series(stats.false_discovery_control(table.pvalue) <= 0.1)
    )
    default = discover(table)
    if threshold:
        assert default.table.discovery.equals(found.table.discovery)
        assert not re.search("--null relevant|filtered", str(default.warnings))
    else:
        assert np.mean(DATA.truth[default.table.discovery] == 0) < 0.25
    assert "in units of log2FoldChange" in said_of_effects(table)


def test_a_test_of_equivalence_is_called_one_whoever_names_the_columns():
    for options in ({}, {"p": "pvalue", **PLAIN_BH}):
        assert "test of equivalence" in discover(deseq2_after("lessAbs", 1), **options).warnings[0]


def test_one_sided_p_values_answer_only_their_own_question():
    table = deseq2_after("less")
    with pytest.raises(relframe.UsageError, match=r"one-sided \(less\)"):
        discover(table, alternative="greater")
    assert "--alternative less" in discover(table, p="pvalue", **PLAIN_BH).warnings[0]


def test_treat():
    edger = written(
        tools.limma_treat(), "logFC=logFC,unshrunk.logFC=logFC,logCPM=AveExpr,PValue=P.Value"
    )
    for table in (tools.limma_treat(), edger):
        found = discover(table)
        assert "(treat)" in said(found)
        assert_is_bh_on(found, edger.PValue)
        with pytest.raises(relframe.DataError, match=r"threshold.*ordinary test"):
            estimate(table)


def test_moderated_t_statistics_give_effects_that_allow_for_their_degrees_of_freedom():
    rng, n = np.random.default_rng(0), 4000
    variance = 0.36 / rng.chisquare(4, n)
    truth = np.where(rng.random(n) < 0.1, rng.normal(0, 1.5, n), 0)
    effect = truth + np.sqrt(variance) * rng.standard_normal(n)
    se = np.sqrt((0.36 + variance * rng.chisquare(4, n)) / 8)
    t = effect / se
    data = pd.DataFrame({"effect": effect, "t": t, "F": t**2, "p": 2 * stats.t.sf(np.abs(t), 8)})
    as_z = estimate(None, effect=effect, se=se).table
    for header in ("t=t,P.Value=p,adj.P.Val=p", "F=F,PValue=p"):
        found = estimate(written(data, f"logFC=effect,{header}"))
        assert "--effect logFC --df 8" in said(found)
        wrong, before = (np.sum((each.lfsr < 0.05) & (truth == 0)) for each in (found.table, as_z))
        assert wrong < before / 2
        errors = found.table.posterior_mean - truth
        assert np.mean(errors**2) < 0.4 * np.mean((effect - truth) ** 2)
        assert not any("degrees of freedom" in text for text in found.warnings)


@pytest.mark.parametrize("keeps_stat", [False, True])
def test_shrunken_effects_are_tested_but_not_shrunk_again(keeps_stat):
    kept = 0.1 / (0.1 + DATA.se**2)
    table = deseq2(DATA, log2FoldChange=DATA.effect * kept, lfcSE=DATA.se * np.sqrt(kept))
    table = table if keeps_stat else table.drop(columns="stat")
    assert_is_bh_on(discover(table, **PLAIN_BH), DATA.p)
    with pytest.raises(relframe.DataError, match=r"lfcSE.*pvalue.*shrunk"):
        estimate(table)
    assert "already shrunk" in estimate(table, effect="log2FoldChange", se="lfcSE").warnings[0]


@pytest.mark.parametrize("form", ["%.2f", "%.3g"])
def test_rounding_is_no_disagreement(form, tmp_path):
    deseq2(DATA).to_csv(tmp_path / "table.csv", float_format=form)
    table = relframe.read_table(tmp_path / "table.csv")
    assert "--effect log2FoldChange --se lfcSE" in said_of_effects(table)
    for options in ({"z": "stat"}, {"effect": "log2FoldChange", "se": "lfcSE"}):
        assert not any("disagree" in each for each in discover(table, **options).warnings)


def test_plink_s_rows_for_covariates_are_no_cases():
    variants = written(DATA, tools.PLINK2)
    table = pd.concat([variants, variants.assign(TEST="AGE", P=1e-9)]).sort_index(kind="stable")
    rows = discover(table).table
    assert rows.q_value[::2].equals(discover(variants).table.q_value)
    assert set(rows.note[1::2]) == {"TEST is not ADD"}


def test_mageck_s_two_one_sided_tests():
    table = pd.DataFrame({"id": DATA.name, "neg|p-value": stats.norm.cdf(DATA.stat.clip(-7, 7))})
    table["pos|p-value"] = stats.norm.sf(DATA.stat.clip(-7, 7))
    assert "--alternative greater" in discover(table).warnings[0]
    assert_is_bh_on(discover(table), table["neg|p-value"])
    assert_is_bh_on(discover(table, alternative="greater"), table["pos|p-value"])


def test_perseus_s_annotation_rows_are_skipped(tmp_path):
    header, body = written(DATA, tools.PERSEUS).to_csv(sep="\t", index=False).split("\n", 1)
    (tmp_path / "p.txt").write_text(
        f"{header}\n#!{{Type}}N\tN\tN\tN\tT\n#!{{C:Group}}\t\t\t\t\n{body}"
    )
    assert_allclose(relframe.read_table(tmp_path / "p.txt").Peptides, DATA["mean"])


@pytest.mark.parametrize(
    ("header", "chosen"),
    [
        ("score=stat", "--z score"),
        ("name=name,value=p", "--p value"),
        ("x=mean,y=mean,z=freq,Zscore=stat", "--z Zscore"),
        ("p=p,count=mean", "--p p"),
        ("beta=effect,se=se,n=mean", "--effect beta --se se"),
        ("height=effect,height_se=se", "--effect height --se height_se"),
        ("HR=ratio,P value=p,p_het=freq", "--p 'P value' --ratio HR"),
        ("t=stat,pval=p,qval=adjusted", "--p pval --sign t"),
    ],
)
def test_one_obvious_statistic(header, chosen):
    found = discover(written(DATA, header), **PLAIN_BH)
    assert f"names of its columns: {chosen}." in said(found)
    assert_is_bh_on(found, DATA.p)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("a=stat,c=mean", "The columns are: a, c"),
        ("x=mean,y=mean,z=stat", "Say which column"),
        ("name=name,t=stat", "Say which column"),
        ("name=name,padj=adjusted", "padj, will not do"),
        ("z=stat,p=freq", r"--z z\) disagrees with the p-values in p"),
        ("name=name,value=chisq", "(?s)not z-scores.*--z value"),
        ("baseMean=mean,log2FoldChange=effect,lfcSE=se,svalue=p", "only shrunken effects"),
    ],
)
def test_nothing_else_is_guessed(header, message):
    with pytest.raises(relframe.RelframeError, match=message):
        discover(written(DATA, header))


@pytest.mark.parametrize(
    ("spelling", "second"),
    [("{}", "stat#2"), ("{}.1", "stat.1"), ("B_vs_A_{}", "B_vs_A_stat"), ("{} (B)", "stat (B)")],
)
def test_contrasts_side_by_side_can_be_chosen_one_at_a_time(spelling, second, tmp_path):
    other = experiment(1)
    right = deseq2(other).iloc[:, 1:].rename(columns=spelling.format)
    pd.concat([deseq2(DATA), right], axis=1).to_csv(tmp_path / "wide.csv", index=False)
    refused = cli("laser", tmp_path / "wide.csv")
    assert (refused.exit_code, refused.stderr.count("--z ")) == (2, 2)
    assert second in refused.stderr.splitlines()[-1]
    options = ["--z", second, "--engine=bh", "--null=theoretical", "-o", tmp_path / "out.csv"]
    chosen = cli_json("discover", tmp_path / "wide.csv", *options)
    assert chosen["warnings"] == []
    assert chosen["discoveries"] == np.sum(other.adjusted <= 0.1)
    given, kept = ((tmp_path / name).read_text().split("\n")[0] for name in ("wide.csv", "out.csv"))
    assert kept.startswith(given)


def test_an_error_says_what_was_chosen():
    with pytest.raises(relframe.DataError, match=r"(?s)needs 20.*from DESeq2: --z stat"):
        discover(deseq2(DATA.head(15)), null="relevant")


OUTSIDE = """
import relframe

class Wombat:
    name = "wombat"

    def recognize(self, table):
        if "burrow" in table:
            return relframe.Layout(tool="Wombat", statistics={"z": "dig"}, x="depth", id="burrow")

@relframe.hookimpl
def relframe_layouts():
    return [Wombat]
"""


def test_a_layout_from_outside_works_by_being_installed(tmp_path):
    install(tmp_path / "site", "relframe-wombat", OUTSIDE)
    written(DATA, "depth=mean,dig=stat,Burrow=name").to_csv(tmp_path / "t.csv", index=False)
    site = {"PYTHONPATH": str(tmp_path / "site")}
    done = python("-m", "relframe", "discover", tmp_path / "t.csv", "--json", env=site)
    found = json.loads(done.stdout)
    assert "Read as a table from Wombat: --z dig --x depth --null bounded." in found["summary"]
    assert found["versions"]["relframe-wombat"] == "1.2"
    assert found["discoveries"] == discover(DATA, z="stat", x="mean", null="bounded").discoveries


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"burrow" in table', "1 / 0", "ZeroDivisionError"), ('"z"', '"zed"', "Got --zed")],
)
def test_a_layout_that_fails_does_not_stop_the_others(tmp_path, old, new, cause):
    (tmp_path / "wombat.py").write_text(OUTSIDE.replace(old, new))
    found = discover(deseq2(DATA, burrow=1), plugin=tmp_path / "wombat.py")
    assert "from DESeq2" in said(found)
    assert cause in found.warnings[0]


@pytest.mark.parametrize(
    ("name", "p"),
    [
        slow("deseq2_hoxa1_annotated_writecsv.csv", "pvalue"),
        slow("deseq2_lfcshrink.csv", "pvalue"),
        slow("limma_voom_toptable.csv", "P.Value"),
        slow("mageck_rra_gene_summary.txt", "neg|p-value"),
        ("metal_zscore.tbl", "P-value"),
        ("plink1.assoc", "P"),
        slow("plink2_linear.tsv", "P"),
        slow("scanpy_rank_genes.csv", "pvals"),
    ],
)
def test_on_real_tables_the_statistic_agrees_with_their_own_p_values(name, p):
    rows = discover(
        quietly(relframe.read_table, published(f"data/tables/{name}")), **PLAIN_BH
    ).table
    rows = rows[rows.p_relevant.notna()]
    assert_allclose(rows.p_relevant, rows[p].astype(float), rtol=1e-3, atol=1e-300)
