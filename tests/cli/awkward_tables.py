"""Simulated tables of the kinds that are easy to misread. Each is a DataFrame, or a file's text."""

import numpy as np
import pandas as pd
from scipy import signal, stats

from tests import tools
from tests.tools import deseq2, deseq2_after, experiment, written

N = 600
DATA, OTHER = experiment(n=N), experiment(1, n=N)
GENES = deseq2(DATA, padj=DATA.adjusted)
TEXT = GENES.to_csv(index=False)
FIRST = np.arange(N) < 5


def noise(seed, *shape):
    return np.random.default_rng([seed, 1]).standard_normal(shape or N)  # not as in DATA


def columns(header, **changes):
    return written(DATA.assign(**changes), header)


def with_z(z):
    """The changes that give `DATA` these z-scores."""
    p = 2 * stats.norm.sf(np.abs(z))
    return {"stat": z, "effect": z * DATA.se, "chisq": z**2, "p": p, "neglog": -np.log10(p)}


def rates(trials):
    rate = np.random.default_rng(0).binomial(trials, 0.1 + 0.01 * noise(1)) / trials
    error = np.sqrt(rate * (1 - rate) / trials)
    return columns("site=name,rate=rate,rate_se=se", rate=rate, se=error)


def intervals(header):
    rate = 450 + 40 * DATA.effect
    return columns(header, rate=rate, low=rate - 80 * DATA.se, high=rate + 80 * DATA.se)


def best_of_many():
    z = noise(0, N, 30)
    best = z[np.arange(N), np.abs(z).argmax(axis=1)]
    return columns("gene=name,beta=effect,se=se", **with_z(best))


def linked_variants():
    """Null scores with a correlation of 0.9 between neighbours."""
    z = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], noise(0))
    return columns("SNP=name,EFFECT=effect,SE=se,PVALUE=p", **with_z(z))


def odds_ratios_in_cells():
    ends = zip(*(np.exp(DATA.effect + k * DATA.se) for k in (0, -1.96, 1.96)), strict=True)
    cells = [f"{ratio:.3f} ({low:.3f}-{high:.3f})" for ratio, low, high in ends]
    return columns("name=name,OR (95% CI)=cells,p=p", cells=cells)


def perseus():
    header, rows = columns(tools.PERSEUS).to_csv(sep="\t", index=False).split("\n", 1)
    return f"{header}\n#!{{Type}}N\tN\tN\tN\tT\n#!{{C:Group}}\t\t\t\t\n{rows}"


def two_humps():
    """Null p-values whose scores lie in two narrow humps, so that no central null fits them."""
    z = np.where(DATA.freq < 0.65, -0.75, 0.6) + 0.35 * noise(0)
    return columns("protein=name,logFC=effect,pvalue=p", **with_z(z))


def huge_scores(n=3000):
    """Genetic correlations, some of which failed to converge and are huge."""
    rng = np.random.default_rng(0)
    se = rng.uniform(0.02, 0.2, n)
    rg = rng.normal(0, np.hypot(se, 0.1)) + (rng.random(n) < 0.03) * 2 * rng.standard_cauchy(n)
    rg[0] = -2700
    z = rg / se
    return pd.DataFrame({"rg": rg, "se": se, "z": z, "p": 2 * stats.norm.sf(np.abs(z))})


def stacked(**levels):
    groups = pd.MultiIndex.from_product([*map(list, levels.values())], names=list(levels))
    parts = {key: deseq2(experiment(seed, n=N)) for seed, key in enumerate(groups)}
    return pd.concat(parts, names=list(levels)).reset_index(list(levels))


def workbook_with_a_legend():
    return {"legend": [["Notes on this table"], ["stat: Wald"]], "results": _rows(GENES)}


def workbook_with_a_merged_header():
    above = ["gene", "baseMean", "treated against control", None, None, None, None]
    return {"results": [above, [None, None, *GENES.columns[2:]], *_rows(GENES)[1:]]}


def _rows(table):
    return [list(table), *table.to_numpy().tolist()]


SSF = "chromosome=1,base_pair_location=mean,beta=effect,standard_error=se,p_value=p"
BOLT = "SNP=name,A1FREQ=freq,P_LINREG=other,BETA=effect,SE=se,P_BOLT_LMM_INF=p,P_BOLT_LMM=p"
LONG = "unit=name" + "".join(
    f",rate {each}=rate,Lower limit of the thirty-day rate after treatment for {each}=low"
    for each in "AB"
)
TABLES = {
    "clean.csv": lambda: GENES,
    "clean.csv.zip": lambda: GENES,
    "clean.csv.gz": lambda: GENES,
    "less.csv": lambda: deseq2_after("less"),
    "less_abs.csv": lambda: deseq2_after("lessAbs", 1),
    "likelihood_ratio.csv": lambda: deseq2_after("LRT"),
    "threshold.csv": lambda: deseq2_after("greaterAbs", 1),
    "threshold_since_1_44.csv": lambda: deseq2_after("greaterAbs since 1.44", 1),
    "use_t.csv": lambda: deseq2_after("useT"),
    "shrunk.csv": lambda: GENES.drop(columns="stat").assign(log2FoldChange=DATA.effect / 2),
    "stacked.csv": lambda: stacked(contrast="AB"),
    "stacked_twice.csv": lambda: stacked(term="AB", model="CD"),
    "repeated_names.csv": lambda: pd.concat([GENES, deseq2(OTHER).iloc[:, 1:]], axis=1),
    "suffixes.csv": lambda: GENES.join(deseq2(OTHER).iloc[:, 1:].add_suffix(".1")),
    "treat.csv": tools.limma_treat,
    "limma_on_5_df.csv": lambda: tools.limma(experiment(n=N, df=5)),
    "linked_variants.csv": linked_variants,
    "null_regenie.csv": lambda: columns(tools.REGENIE, **with_z(noise(0))),
    "logistic.csv": lambda: columns(tools.PLINK2),
    "bolt.csv": lambda: columns(BOLT, other=OTHER.p),
    "tiny_p.csv": lambda: columns(
        SSF,
        p=DATA.p.astype(str).mask(FIRST, "3.4e-442"),
        effect=DATA.effect.mask(FIRST, 45 * DATA.se),
    ),
    "underflow_to_1.csv": lambda: columns(
        "rsid=name,beta=effect,se=se,p=p",
        p=DATA.p.mask(FIRST, 1),
        effect=DATA.effect.mask(FIRST, 90 * DATA.se),
    ),
    "unlogged_error.csv": lambda: columns("SNP=name,OR=ratio,SE=se,P=p", se=DATA.se * DATA.ratio),
    "best_of_many.csv": best_of_many,
    "perseus.txt": perseus,
    "filtered_on_fold_change.csv": lambda: columns(tools.SEURAT)[DATA.effect.abs() > 0.25],
    "scanpy.csv": lambda: tools.scanpy("wilcoxon", n=N),
    "fold_change_and_p.csv": lambda: columns("metabolite=name,logFC=effect,P.Value=p"),
    "only_adjusted_p.csv": lambda: columns(
        "entity=name,estimate=effect,std.error=se,p.val.adj=0.97", **with_z(noise(0))
    ),
    "strong_third.csv": lambda: columns(
        "id=name,z=z", z=noise(0) + np.resize([12, -12, 0, 0, 0, 0], N)
    ),
    "two_humps.csv": two_humps,
    "huge_scores.csv": huge_scores,
    "positive_levels.csv": lambda: columns("school=name,ec=ec,ec_se=se", ec=20 + 3 * noise(0)),
    "rates.csv": lambda: rates(150 + np.arange(N) % 110),
    "rates_of_equal_size.csv": lambda: rates(200),
    "age_adjusted.csv": lambda: intervals(
        "County=name,Age-Adjusted Rate=rate,Lower 95% Limit=low,Upper 95% Limit=high"
    ),
    "not_available.csv": lambda: (
        intervals("rate=rate,lower=low,upper=high")
        .astype(str)
        .mask(DATA.freq < 0.4, "Not Available")
    ),
    "long_names.csv": lambda: intervals(LONG),
    "interval_cells.csv": odds_ratios_in_cells,
    "signs_as_text.csv": lambda: columns(
        "gene=name,p=p,direction=sign,dose=none", sign=np.where(DATA.stat < 0, "-", "+")
    ),
    "stars.csv": lambda: GENES.assign(pvalue=[f"{p:.3g}{'*' * (p < 0.05)}" for p in DATA.p]),
    "footnote.csv": lambda: TEXT + "\nNote: a, b, c, d, e, f, g, h and i were left out.\n",
    "total_row.csv": lambda: TEXT + f"Total,{','.join(map(str, GENES.iloc[:, 1:].sum()))}\n",
    "legend_first.xlsx": workbook_with_a_legend,
    "merged_header.xlsx": workbook_with_a_merged_header,
}


def saved(name, folder):
    """Write one of the tables into a folder, and return its path."""
    table, path = TABLES[name](), folder / name
    if isinstance(table, str):
        path.write_text(table)
    elif isinstance(table, dict):
        with pd.ExcelWriter(path) as book:
            for sheet, rows in table.items():
                pd.DataFrame(rows).to_excel(book, sheet_name=sheet, header=False, index=False)
    else:
        table.to_csv(path, index=False)
    return path
