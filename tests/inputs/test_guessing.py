"""Tables from no known tool are read by their names, and by which columns agree."""

import numpy as np
import pandas as pd
import pytest

import relframe
from tests.inputs.test_layouts import DATA, PLAIN_BH, assert_is_bh_on, said
from tests.support import discover, estimate
from tests.tools import experiment, limma, written

OTHER = experiment(1)
BOTH = DATA.assign(
    other_p=OTHER.p, other_q=OTHER.adjusted, other_effect=OTHER.effect, other_se=OTHER.se,
    ratio_se=DATA.ratio * DATA.se,
)  # fmt: skip


@pytest.mark.parametrize(
    ("header", "chosen"),
    [
        ("p_wilcox=other_p,p_t=p,FDR=adjusted", "--p p_t"),
        ("diff=effect,p_het=other_p,p_main=p", "--p p_main --sign diff"),
        ("beta=effect,se=se,p_het=other_p,p_wald=p", "--effect beta --se se"),
        ("zscore=stat,pvalue=p,model_pval=other_p,model_qval=other_q", "--z zscore"),
        (
            "beta=other_effect,se=other_se,pvalue=other_p,p_perm=p,qval=adjusted",
            "--p p_perm --sign beta",
        ),
        ("NES=stat,NOM p-val=p,FDR q-val=other_q", "--p 'NOM p-val' --sign NES"),
        ("log2fold_B_A=effect,pvalue=p", "--p pvalue --sign log2fold_B_A"),
        (
            "beta_meta=effect,se_meta=se,neglog10_pval_meta=neglog,neglog10_pval_het=freq",
            "--effect beta_meta --se se_meta",
        ),
    ],
)
def test_one_contrast_with_several_p_values(header, chosen):
    found = discover(written(BOTH, header), **PLAIN_BH)
    assert f"names of its columns: {chosen}." in said(found)
    assert_is_bh_on(found, DATA.p)


@pytest.mark.parametrize(
    "header",
    [
        "A_p=p,B_p=other_p",
        "A_p=p,A_q=adjusted,B_p=other_p",
        "A_p=p,A_logFC=effect,B_p=other_p,B_logFC=other_effect,FDR=adjusted",
    ],
)
def test_several_contrasts_are_each_analysed(header):
    groups = discover(written(BOTH, header), **PLAIN_BH).groups
    assert_is_bh_on(groups["A"], BOTH.p)
    assert_is_bh_on(groups["B"], BOTH.other_p)


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("name=name,logFC=effect,P.Value=p", "logFC"),
        ("name=name,rg=effect,se=se,z=stat,p=p", "rg"),
        ("name=name,h2=freq,gain=effect,se=se,p=p", "gain"),
    ],
)
def test_effects_are_estimated_in_their_own_units(header, units):
    found = estimate(written(BOTH, header))
    assert f"in units of {units}." in said(found)
    errors = found.table.posterior_mean - DATA.truth
    assert np.mean(errors**2) < 0.5 * np.mean((DATA.effect - DATA.truth) ** 2)


def test_an_enrichment_score_is_no_effect():
    assert "in units of z from p." in said(estimate(written(DATA, "NES=stat,p=p")))


def test_an_age_adjusted_rate_is_no_adjusted_p_value():
    rate = 450 + 40 * DATA.effect
    table = pd.DataFrame({
        "County": DATA.name, "Age-Adjusted Rate": rate,
        "Lower 95% Confidence Interval": rate - 78 * DATA.se,
        "Upper 95% Confidence Interval": rate + 78 * DATA.se,
    })  # fmt: skip
    assert "in units of Age-Adjusted Rate." in said(estimate(table))


def test_a_standard_error_on_the_scale_of_its_ratio():
    table = written(BOTH, "SNP=name,OR=ratio,SE=ratio_se,P=p")
    found = estimate(table)
    assert "SE is on the scale of OR itself" in found.warnings[0]
    assert found.table.lfsr.equals(estimate(table, ratio="OR", p="P").table.lfsr)
    with pytest.raises(relframe.DataError, match=r"scale of OR.*Use --ratio OR --p P"):
        estimate(table, ratio="OR", se="SE")


def test_long_names_are_listed_whole():
    names = [f"Lower limit of the interval for the thirty-day rate after {each}" for each in "AB"]
    with pytest.raises(relframe.UsageError, match=", ".join(names)):
        estimate(pd.DataFrame(dict(zip(names, [DATA.effect, DATA.se], strict=True))))


def test_limma_is_not_told_to_use_limma():
    assert "limma's" not in str(estimate(limma(experiment(df=5))).warnings)
