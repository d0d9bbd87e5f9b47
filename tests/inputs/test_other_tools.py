"""The tables of mixed-model GWAS, QTL, gene-set, splicing and microbiome tools."""

import gzip

import pandas as pd
import pytest

import relframe
import relframe.testing
from tests.inputs.test_layouts import DATA, PLAIN_BH, assert_is_bh_on, said, said_of_effects
from tests.support import cli_json, discover, estimate
from tests.tools import experiment, written

pytestmark = pytest.mark.usefixtures("without_side_counts")

OTHER = experiment(1)
BOTH = DATA.assign(other_p=OTHER.p, other_effect=OTHER.effect, other_se=OTHER.se)
BOUNDED, PLAIN = "--null bounded", "--engine bh --null theoretical"
BEST_VARIANTS = (
    "phenotype_id=name,num_var=mean,variant_id=name,pval_nominal=other_p,slope=other_effect,"
    "slope_se=other_se,pval_perm=freq,pval_beta=p,qval=adjusted"
)
MAASLIN3 = (
    "feature=name,metadata=age,name=age,coef=effect,stderr=se,pval_individual=p,"
    "qval_individual=adjusted,pval_joint=other_p,model=prevalence,N_not_zero=mean"
)
ANCOM = (
    "taxon=name,lfc_(Intercept)=other_effect,lfc_age=effect,se_(Intercept)=other_se,se_age=se,"
    "W_(Intercept)=freq,W_age=stat,p_(Intercept)=other_p,p_age=p,q_age=adjusted"
)
# The layout; the header; what discover chooses; the units of estimate, or None if it refuses.
TABLES = [
    (
        "bolt-lmm",
        "SNP=name,A1FREQ=freq,P_LINREG=other_p,BETA=effect,SE=se,P_BOLT_LMM_INF=p,P_BOLT_LMM=p",
        f"BOLT-LMM: --p P_BOLT_LMM --sign BETA --x A1FREQ {BOUNDED}",
        "BETA",
    ),
    (
        "gemma",
        "rs=name,af=freq,beta=effect,se=se,p_wald=p,p_lrt=other_p,p_score=other_p",
        f"GEMMA: --p p_wald --sign beta --x af {BOUNDED}",
        "beta",
    ),
    (
        "fastgwa",
        "CHR=1,SNP=name,A1=G,AF1=freq,T=other_effect,SE_T=other_se,P_noSPA=other_p,BETA=effect,"
        "SE=se,P=p",
        f"fastGWA: --p P --sign BETA --x AF1 {BOUNDED}",
        "BETA",
    ),
    ("tensorqtl", BEST_VARIANTS, f"tensorQTL: --p pval_beta --x num_var {BOUNDED}", None),
    (
        "tensorqtl",
        "phenotype_id=TP53,variant_id=name,start_distance=mean,pval_nominal=p,slope=effect,"
        "slope_se=se,min_pval_nominal=freq,pval_beta=other_p",
        f"tensorQTL: --p pval_nominal --sign slope --x start_distance {BOUNDED}",
        "slope",
    ),
    (
        "fgsea",
        "pathway=name,pval=p,padj=adjusted,NES=stat,size=mean",
        f"fgsea: --p pval --sign NES {PLAIN}",
        None,
    ),
    (
        "clusterprofiler",
        "ID=name,setSize=mean,NES=stat,pvalue=p,p.adjust=adjusted",
        f"clusterProfiler: --p pvalue --sign NES {PLAIN}",
        None,
    ),
    (
        "clusterprofiler",
        "ID=name,GeneRatio=3/50,zScore=other_effect,pvalue=p,p.adjust=adjusted",
        f"clusterProfiler: --p pvalue --alternative greater {PLAIN}",
        None,
    ),
    ("goana", "Term=name,N=mean,DE=3,P.DE=p", f"--p P.DE --alternative greater {PLAIN}", None),
    (
        "rmats",
        "ID=name,PValue=p,FDR=adjusted,IncLevelDifference=effect",
        f"rMATS: --p PValue {PLAIN}",
        None,
    ),
    (
        "maaslin",
        "feature=name,metadata=age,coef=effect,stderr=se,N.not.0=mean,pval=p,qval=adjusted",
        f"MaAsLin 2: --p pval --sign coef --x N.not.0 {BOUNDED}",
        "coef",
    ),
    ("maaslin", MAASLIN3, f"3: --p pval_individual --sign coef --x N_not_zero {BOUNDED}", "coef"),
    (
        "aldex",
        "taxon=name,diff.btw=effect,effect=stat,we.ep=p,we.eBH=adjusted,wi.ep=other_p",
        f"ALDEx2: --p we.ep --sign diff.btw {PLAIN}",
        None,
    ),
    (
        "aldex",
        "taxon=name,Intercept::Est=other_effect,Intercept::SE=other_se,Intercept::t.val=freq,"
        "Intercept::pval=other_p,B:Est=effect,B:SE=se,B:t.val=stat,B:pval=p",
        f"ALDEx2: --p B:pval --sign B:Est {PLAIN}",
        None,
    ),
    ("ancom-bc", ANCOM, f"ANCOM-BC: --p p_age --sign lfc_age {BOUNDED}", "lfc_age"),
]


@pytest.mark.parametrize(("name", "header", "chosen", "units"), TABLES, ids=[t[0] for t in TABLES])
def test_a_known_table_needs_no_options(name, header, chosen, units):
    table = written(BOTH, header)
    assert chosen in said(discover(table))
    assert_is_bh_on(discover(table, **PLAIN_BH), DATA.p)
    if units:
        assert f"in units of {units}." in said_of_effects(table)
    else:
        with pytest.raises(relframe.DataError, match="no effects follow"):
            estimate(table)
    outcomes = {each.outcome() for each in relframe.testing.checks(name, sample=table)}
    assert outcomes == {("passed", "")}


def vcf(*traits):
    """Every other row orders its fields otherwise, and leaves out the last."""
    lines = ["##fileformat=VCFv4.2", *(f"##contig=<ID={i},length=9>" for i in range(300))]
    names = "\t".join(f"trait{i}" for i in range(len(traits)))
    lines.append(f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{names}")
    for i, rows in enumerate(zip(*(each.itertuples() for each in traits), strict=True)):
        order, cell = ("ES:SE:LP:AF", "{0}:{1}:{2}:{3}")
        if i % 2:
            order, cell = ("AF:LP:SE:ES:SS", "{3}:{2}:{1}:{0}")
        cells = "\t".join(cell.format(r.effect, r.se, r.neglog, r.freq) for r in rows)
        lines.append(f"1\t{i}\trs{i}\tA\tG\t.\tPASS\t.\t{order}\t{cells}")
    return "\n".join(lines).encode()


def test_gwas_vcf(tmp_path):
    (path := tmp_path / "gwas.vcf.gz").write_bytes(gzip.compress(vcf(DATA)))
    assert_is_bh_on(discover(relframe.read_table(path), **PLAIN_BH), DATA.p)
    found = cli_json("discover", path, "-o", tmp_path / "out.tsv")
    assert "GWAS-VCF: --neglog10p trait0:LP --sign trait0:ES --x trait0:AF" in str(found["summary"])
    assert cli_json("discover", tmp_path / "out.tsv")["discoveries"] == found["discoveries"]
    path.write_bytes(vcf(DATA, OTHER))
    traits = discover(relframe.read_table(path), **PLAIN_BH).groups
    assert_is_bh_on(traits["trait0"], DATA.p)
    assert_is_bh_on(traits["trait1"], OTHER.p)


def test_maaslin_s_terms_and_models_are_groups_and_its_failed_fits_are_no_cases(tmp_path):
    parts = [
        written(experiment(seed, 300).assign(other_p=0.5), MAASLIN3).assign(name=name, model=model)
        for seed, (name, model) in enumerate(
            (name, model) for name in ("age", "diet") for model in ("abundance", "prevalence")
        )
    ]
    parts[0]["coef"] += 1  # as the test is against the median
    table = pd.concat(parts, ignore_index=True).assign(error=None)
    table.loc[0, ["pval_individual", "error"]] = 1e-30, "failed to converge"
    table.to_csv(tmp_path / "all_results.tsv", sep="\t", na_rep="NA", index=False)
    found = discover(relframe.read_table(tmp_path / "all_results.tsv"), **PLAIN_BH)
    assert len(found.groups) == 4
    assert (found.table.note[0], found.table.discovery[0]) == ("error is not blank", False)
    assert_is_bh_on(found.groups["diet", "abundance"], parts[2].pval_individual)
    assert "sign" not in found.groups["age", "abundance"].options
    assert cli_json("estimate", tmp_path / "all_results.tsv")["n"] == len(table) - 1


def test_aldex3_s_summary_is_explained_whoever_names_the_columns():
    header = "parameter=diet,entity=name,estimate=effect,std.error=se,p.val.adj=adjusted"
    table = written(DATA, header)
    with pytest.raises(relframe.DataError, match=r"ALDEx3.*Monte Carlo"):
        discover(table)
    assert "Monte Carlo" in discover(table, effect="estimate", se="std.error").warnings[0]
    assert_is_bh_on(discover(table.assign(**{"p.val": DATA.p})), DATA.p)


def test_ancom_s_sensitivity_analysis_is_pointed_to():
    table = written(BOTH, ANCOM)
    assert discover(table.assign(passed_ss_age=True)).warnings == ()
    assert "pseudo-count" in discover(table.assign(passed_ss_age=DATA.p < 0.5)).warnings[0]
