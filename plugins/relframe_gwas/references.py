"""The work to cite for each tool, in the methods of a report."""

REFERENCES = {
    "BOLT-LMM": {
        "Loh et al. 2015": "Loh PR et al. (2015). Efficient Bayesian mixed-model analysis "
        "increases association power in large cohorts. Nature Genetics 47, 284–290.",
    },
    "fastGWA": {
        "Jiang et al. 2019": "Jiang L et al. (2019). A resource-efficient tool for mixed model "
        "association analysis of large-scale data. Nature Genetics 51, 1749–1755.",
    },
    "GEMMA": {
        "Zhou and Stephens 2012": "Zhou X, Stephens M (2012). Genome-wide efficient mixed-model "
        "analysis for association studies. Nature Genetics 44, 821–824.",
    },
    "the GWAS Catalog (GWAS-SSF)": {
        "Hayhurst et al. 2022": "Hayhurst J et al. (2022). A community driven GWAS summary "
        "statistics standard. bioRxiv 2022.07.15.500230.",
    },
    "GWAS-VCF": {
        "Lyon et al. 2021": "Lyon MS et al. (2021). The variant call format provides efficient "
        "and robust storage of GWAS summary statistics. Genome Biology 22, 32.",
    },
    "METAL": {
        "Willer et al. 2010": "Willer CJ, Li Y, Abecasis GR (2010). METAL: fast and efficient "
        "meta-analysis of genomewide association scans. Bioinformatics 26, 2190–2191.",
    },
    "PLINK 1": {
        "Purcell et al. 2007": "Purcell S et al. (2007). PLINK: a tool set for whole-genome "
        "association and population-based linkage analyses. American Journal of Human Genetics 81, "
        "559–575.",
    },
    "PLINK 2": {
        "Chang et al. 2015": "Chang CC et al. (2015). Second-generation PLINK: rising to the "
        "challenge of larger and richer datasets. GigaScience 4, 7.",
    },
    "REGENIE": {
        "Mbatchou et al. 2021": "Mbatchou J et al. (2021). Computationally efficient "
        "whole-genome regression for quantitative and binary traits. Nature Genetics 53, "
        "1097–1103.",
    },
    "SAIGE": {
        "Zhou et al. 2018": "Zhou W et al. (2018). Efficiently controlling for case-control "
        "imbalance and sample relatedness in large-scale genetic association studies. Nature "
        "Genetics 50, 1335–1341.",
    },
    "tensorQTL": {
        "Taylor-Weiner et al. 2019": "Taylor-Weiner A et al. (2019). Scaling computational "
        "genomics to millions of individuals with GPUs. Genome Biology 20, 228.",
    },
}
