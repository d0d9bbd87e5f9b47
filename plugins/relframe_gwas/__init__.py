"""The layouts of genome-wide association studies."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

import relframe
from relframe_gwas.references import REFERENCES

Forms = Sequence[Mapping[str, str]]

_BOUNDED = {"null": "bounded"}
_BETA = [{"effect": "BETA"}], ["SE"]  # most tools' names for the effect and its standard error
_DISTANCES = ("start_distance", "tss_distance")
# The values of PLINK's TEST column that test the variant. Any other value is a covariate's name.
_OF_THE_VARIANT = (
    r"ADD|DOM|REC|HET|HOM|DOMDEV|GENO|GENO_2DF|USER_\d+DF|TREND|ALLELIC"
    r"|(?:ADD|DOM|REC|HET|HOM|DOMDEV)x.+"
)
# With --interaction BMI, REGENIE writes ADD-INT_BMI for the covariate's own effect. The variant's
# tests are ADD-INT_SNP, ADD-INT_SNPxBMI and the joint ADD-INT_2DF.
_OF_THE_COVARIATE = r".+-INT_(?!SNP$|SNPx|\d+DF$).+"


def _tests(table: Mapping[str, pd.Series]) -> list[str]:
    """Return the distinct values of the TEST column in order, or none if the table lacks it."""
    return sorted({*table["TEST"].dropna().astype(str).str.strip()}) if "TEST" in table else []


def _variants(
    tool: str, p_values: Forms, sizes: Forms, errors: Sequence[str], **fields: Any
) -> relframe.Layout:
    """Return the layout of a tool's tests of variants, from the columns that it may have.

    The p-value is preferred to effect / error as the statistic, because it is what these tools
    correct, as by Firth's method.
    """
    signs = [{"sign" if role == "effect" else role: n for role, n in s.items()} for s in sizes]
    with_error = [{**size, "se": error} for size in sizes for error in errors]
    return relframe.Layout(
        tool=tool,
        references=REFERENCES[tool],
        noun="variant",
        statistics=[*({**p, **sign} for p in p_values for sign in signs), *p_values, *with_error],
        effects=[*with_error, *({**e, **p} for e in (*with_error, *sizes) for p in p_values)],
        options=_BOUNDED,
        **fields,
    )


class Plink:
    """Recognises PLINK 1's --assoc, --model, --linear and --logistic, and PLINK 2's --glm."""

    name = "plink"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        is_second = "ID" in table and "A1" in table and ("OBS_CT" in table or "TEST" in table)
        marks = ("NMISS", "F_A", "UNAFF")
        is_first = "SNP" in table and "CHR" in table and any(name in table for name in marks)
        if not (is_first or is_second):
            return None
        p_values = [{"p": "P"}, {"neglog10p": "LOG10_P"}, {"neglog10p": "NEG_LOG10_P"}]
        kept = [test for test in _tests(table) if re.fullmatch(_OF_THE_VARIANT, test, re.I)]
        tool, rows = "PLINK 2" if is_second else "PLINK 1", {"TEST": kept or ["ADD"]}
        effects = [{"effect": "BETA"}, {"ratio": "OR"}], ["SE", "LOG(OR)_SE"]
        return _variants(
            tool, p_values, *effects, x=["A1_FREQ", "MAF"], id=["ID", "SNP"], by="TEST", rows=rows
        )


class Regenie:
    """Recognises the association results of REGENIE's step 2."""

    name = "regenie"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not ("LOG10P" in table and ("GENPOS" in table or "ALLELE0" in table)):
            return None
        p_values, tests = [{"neglog10p": "LOG10P"}], _tests(table)
        kept = [test for test in tests if not re.fullmatch(_OF_THE_COVARIATE, test)]
        rows = {"TEST": kept or ["ADD"]} if kept != tests else {}
        return _variants("REGENIE", p_values, *_BETA, x="A1FREQ", id="ID", by="TEST", rows=rows)


class Saige:
    """Recognises the results of SAIGE's single-variant tests."""

    name = "saige"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not ("p.value" in table and ("AF_Allele2" in table or "AC_Allele2" in table)):
            return None
        names = ["MarkerID", "rsid", "SNPID"]
        return _variants("SAIGE", [{"p": "p.value"}], *_BETA, x="AF_Allele2", id=names)


class Metal:
    """Recognises METAL's meta-analyses, weighted by sample size or by standard error."""

    name = "metal"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not ("MarkerName" in table and ("Zscore" in table or "StdErr" in table)):
            return None
        columns = [{"p": "P-value"}], [{"effect": "Effect"}], ["StdErr"]
        layout = _variants("METAL", *columns, x=["Freq1", "Weight", "N"], id="MarkerName")
        forms: list[Any] = [{"p": "P-value", "sign": "Zscore"}, *layout.statistics, {"z": "Zscore"}]
        return attrs.evolve(layout, statistics=forms)


class GwasSsf:
    """Recognises tables in the GWAS Catalog's summary statistics format, GWAS-SSF."""

    name = "gwas-ssf"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if "base_pair_location" not in table:
            return None
        p_values = [{"p": "p_value"}, {"neglog10p": "neg_log_10_p_value"}]
        sizes = [{"effect": "beta"}, {"ratio": "odds_ratio"}, {"ratio": "hazard_ratio"}]
        fields = {"x": "effect_allele_frequency", "id": ["rsid", "variant_id"]}
        tool = "the GWAS Catalog (GWAS-SSF)"
        return _variants(tool, p_values, sizes, ["standard_error"], **fields)


class BoltLmm:
    """Recognises BOLT-LMM's association statistics."""

    name = "bolt-lmm"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        names = ("P_BOLT_LMM", "P_BOLT_LMM_INF", "P_LINREG")  # the most powerful model first
        if not (p_values := [{"p": name} for name in names if name in table]):
            return None
        return _variants("BOLT-LMM", p_values[:1], *_BETA, x="A1FREQ", id="SNP")


class Gemma:
    """Recognises the association tests of GEMMA's linear and mixed models."""

    name = "gemma"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        p_values = [{"p": name} for name in ("p_wald", "p_lrt", "p_score") if name in table]
        if not (p_values and "rs" in table):
            return None
        return _variants("GEMMA", p_values[:1], [{"effect": "beta"}], ["se"], x="af", id="rs")


class FastGwa:
    """Recognises the output of GCTA's fastGWA, for quantitative and binary traits."""

    name = "fastgwa"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not all(name in table for name in ("SNP", "A1", "AF1", "P")):
            return None
        return _variants("fastGWA", [{"p": "P"}], *_BETA, x="AF1", id="SNP")


class GwasVcf:
    """Recognises a GWAS-VCF file, whose fields are read as columns like TRAIT:ES and TRAIT:LP."""

    name = "gwas-vcf"

    def recognize(self, table: Mapping[str, pd.Series]) -> list[relframe.Layout]:
        # Once several traits have been stacked as groups, the fields have no prefix.
        effects = [name for name in table if name.rpartition(":")[2] == "ES"]
        return [_vcf_trait(name[:-2]) for name in effects if "FORMAT" in table]


def _vcf_trait(prefix: str) -> relframe.Layout:
    columns = [{"neglog10p": f"{prefix}LP"}], [{"effect": f"{prefix}ES"}], [f"{prefix}SE"]
    return _variants("GWAS-VCF", *columns, x=f"{prefix}AF", id="ID")


class TensorQtl:
    """Recognises tensorQTL's cis results, for every pair or for each phenotype's best variant."""

    name = "tensorqtl"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if "pval_gi" in table and "variant_id" in table:
            return _interactions(table)
        if not ("pval_nominal" in table and "variant_id" in table):
            return None
        # In a table of significant pairs, each pair repeats its phenotype's pval_beta.
        has_pairs = "min_pval_nominal" in table
        if not has_pairs and ("pval_beta" in table or "pval_perm" in table):
            # The slope and pval_nominal are the best of many, so neither is valid by itself.
            return relframe.Layout(
                tool="tensorQTL",
                references=REFERENCES["tensorQTL"],
                noun="phenotype",
                statistics=[{"p": "pval_beta"}, {"p": "pval_perm"}],
                test="permutations, which allow for the choice of the best variant",
                options=_BOUNDED,
                x="num_var",
                id=["phenotype_id", "gene_id"],
            )
        return _pairs("pval_nominal", "slope")


def _pairs(p: str, effect: str) -> relframe.Layout:
    """Return the layout of tensorQTL's tests of every pair of a phenotype and a variant."""
    columns = [{"p": p}], [{"effect": effect}], [f"{effect}_se"]
    return _variants("tensorQTL", *columns, x=_DISTANCES, id="variant_id")


def _interactions(table: Mapping[str, pd.Series]) -> relframe.Layout:
    """Return the layout of tensorQTL's tests of a genotype's interaction with a covariate.

    A table with a row for each phenotype holds its best variant, whose `pval_gi` is the smallest of
    many. Only `pval_emt`, which is that times the effective number of tests, is then valid.
    """
    if "pval_emt" in table:
        return relframe.Layout(
            tool="tensorQTL",
            references=REFERENCES["tensorQTL"],
            noun="phenotype",
            statistics={"p": "pval_emt"},
            test="a Bonferroni correction (eigenMT) for the choice of the best variant",
            options={"engine": "bh", "null": "theoretical"},
            id="phenotype_id",
        )
    # A sample of a large table of pairs may also show each phenotype once, but has large p-values.
    p = pd.to_numeric(table["pval_gi"], errors="coerce")
    if "phenotype_id" in table and table["phenotype_id"].is_unique and p.quantile(0.9) < 0.5:
        caveat = (
            "Each row is a phenotype's best variant, and pval_gi does not allow for that choice. "
            "Use the table of all pairs, or run eigenMT for pval_emt."
        )
        return relframe.Layout(tool="tensorQTL", caveat=caveat)
    return _pairs("pval_gi", "b_gi")


@relframe.hookimpl
def relframe_layouts() -> list[type]:
    return [BoltLmm, FastGwa, Gemma, GwasSsf, GwasVcf, Metal, Plink, Regenie, Saige, TensorQtl]
