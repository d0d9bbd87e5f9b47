"""Simulated results, in the columns that each tool writes."""

import numpy as np
import pandas as pd
from scipy import stats

N = 1500


def experiment(seed=0, n=N, df=None):
    """Effects with known truth. With `df`, the standard errors are estimates."""
    rng = np.random.default_rng(seed)
    mean = np.exp(rng.normal(5, 1.5, n))
    sd = np.sqrt(0.02 + 3 / mean)
    truth = np.where(rng.random(n) < 0.1, rng.normal(0, 1.5, n), 0)
    effect = truth + sd * rng.standard_normal(n)
    se = sd * np.sqrt(rng.chisquare(df, n) / df) if df else sd
    stat = effect / se
    log_p = np.log(2) + (stats.t(df) if df else stats.norm).logsf(np.abs(stat))
    return pd.DataFrame({
        "name": [f"g{i}" for i in range(n)], "mean": mean, "truth": truth, "effect": effect,
        "se": se, "stat": stat, "p": np.exp(log_p), "neglog": -log_p / np.log(10),
        "ratio": np.exp(effect), "freq": rng.uniform(0.05, 0.95, n), "chisq": stat**2,
        "adjusted": stats.false_discovery_control(np.exp(log_p)),
    })  # fmt: skip


def written(data, header):
    """`header` has NAME=SOURCE pairs, in which the source is a column or else a constant."""
    pairs = (each.rpartition("=")[::2] for each in header.split(","))
    return pd.DataFrame({name: data.get(source, source) for name, source in pairs})


def deseq2(data, **changes):
    header = "gene=name,baseMean=mean,log2FoldChange=effect,lfcSE=se,stat=stat,pvalue=p"
    return written(data, header).assign(**changes)


def deseq2_after(test, threshold=0.0, python=False):
    """PyDESeq2 takes its p-values from the clipped statistic, and DESeq2 does not."""
    data = experiment(df=5 if test == "useT" else None)
    effect, se, sf = data.effect, data.se, stats.norm.sf
    above, below = (effect - threshold) / se, (effect + threshold) / se
    beyond = (effect.abs() - threshold) / se
    if test in ("greater", "less"):
        raw = above if test == "greater" else -below
        p = sf(raw.clip(lower=0) if python else raw)
        return deseq2(data, stat=raw.clip(lower=0) * (1 if test == "greater" else -1), pvalue=p)
    if test == "greaterAbs":
        stat = np.sign(effect) * beyond.clip(lower=0)
        return deseq2(data, stat=stat, pvalue=2 * sf(stat.abs()))
    if test == "greaterAbs since 1.44":
        return deseq2(data, pvalue=sf(beyond) + sf((effect.abs() + threshold) / se))
    if test == "lessAbs":
        stat = (-beyond).clip(lower=0)
        if python:
            return deseq2(data, stat=-np.sign(effect) * stat, pvalue=sf(stat))
        return deseq2(data, stat=stat, pvalue=sf(-beyond))
    if test == "LRT":
        chisq = data.chisq + np.random.default_rng(1).chisquare(2, N)
        chisq[:11] = -1e-6  # as when the larger model converges less well
        return deseq2(data, stat=chisq, pvalue=stats.chi2.sf(chisq, 3))
    return deseq2(data)


def limma(data):
    return written(data, "gene=name,logFC=effect,AveExpr=mean,t=stat,P.Value=p,adj.P.Val=adjusted")


def limma_treat(threshold=0.3):
    data = experiment(df=10)
    near, far = ((data.effect.abs() + each) / data.se for each in (-threshold, threshold))
    p = stats.t.sf(near, 10) + stats.t.sf(far, 10)
    return limma(data.assign(stat=np.sign(data.effect) * near.clip(lower=0), p=p))


REGENIE = "GENPOS=1,ID=name,A1FREQ=freq,TEST=ADD,BETA=effect,SE=se,CHISQ=chisq,LOG10P=neglog"
PLINK2 = "#CHROM=1,ID=name,A1=G,TEST=ADD,OR=ratio,LOG(OR)_SE=se,Z_STAT=stat,P=p"
SEURAT = "gene=name,p_val=p,avg_log2FC=effect,pct.1=freq,p_val_adj=adjusted"
PERSEUS = (
    "Peptides=mean,-Log Student's T-test p-value A_B=neglog,"
    "Student's T-test Difference A_B=effect,Student's T-test Test statistic A_B=stat,"
    "Gene names=name"
)


def scanpy(test, cells=(150, 250), markers=0.05, fold=3, seed=0, n=2400):
    """Sparse counts, compared as scanpy does: by Welch's t, or by ranks with no tie correction."""
    rng = np.random.default_rng(seed)
    mean, is_marker = np.exp(rng.normal(-1.5, 1.3, (n, 1))), rng.random(n) < markers
    group = np.log1p(rng.poisson(mean * np.where(is_marker, fold, 1)[:, None], (n, cells[0])))
    rest = np.log1p(rng.poisson(mean, (n, cells[1])))
    if test == "t":
        result = stats.ttest_ind(group, rest, axis=1, equal_var=False)
    else:
        result = stats.ranksums(group, rest, axis=1)
    return pd.DataFrame({
        "names": [f"g{i}" for i in range(n)], "scores": result.statistic, "pvals": result.pvalue,
        "pct_nz_group": (group > 0).mean(axis=1), "pct_nz_reference": (rest > 0).mean(axis=1),
        "is_marker": is_marker,
    })  # fmt: skip
