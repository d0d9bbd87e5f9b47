"""The full references that a methods paragraph may cite, keyed by author and year."""

from collections.abc import Mapping

REFERENCES = {
    "Barber and Candès 2015": "Barber RF, Candès EJ (2015). Controlling the false discovery rate "
    "via knockoffs. Annals of Statistics 43, 2055–2085.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289–300.",
    "Benjamini and Heller 2008": "Benjamini Y, Heller R (2008). Screening for partial conjunction "
    "hypotheses. Biometrics 64, 1215–1222.",
    "Krieger and Yekutieli 2006": "Benjamini Y, Krieger AM, Yekutieli D (2006). Adaptive "
    "linear step-up procedures that control the false discovery rate. Biometrika 93, 491–507.",
    "Efron 2004": "Efron B (2004). Large-scale simultaneous hypothesis testing: the choice of a "
    "null hypothesis. Journal of the American Statistical Association 99, 96–104.",
    "Efron 2016": "Efron B (2016). Empirical Bayes deconvolution estimates. Biometrika 103, 1–20.",
    "Roeder and Wasserman 2006": "Genovese CR, Roeder K, Wasserman L (2006). False discovery "
    "control with p-value weighting. Biometrika 93, 509–524.",
    "Ignatiadis and Huber 2021": "Ignatiadis N, Huber W (2021). Covariate powered cross-weighted "
    "multiple testing. Journal of the Royal Statistical Society B 83, 720–751.",
    "Kiefer and Wolfowitz 1956": "Kiefer J, Wolfowitz J (1956). Consistency of the maximum "
    "likelihood estimator in the presence of infinitely many incidental parameters. Annals of "
    "Mathematical Statistics 27, 887–906.",
    "Laird and Louis 1989": "Laird NM, Louis TA (1989). Empirical Bayes ranking methods. Journal "
    "of Educational Statistics 14, 29–46.",
    "McCarthy and Smyth 2009": "McCarthy DJ, Smyth GK (2009). Testing significance relative to a "
    "fold-change threshold is a TREAT. Bioinformatics 25, 765–771.",
    "Mukhopadhyay and Fletcher 2018": "Mukhopadhyay S, Fletcher D (2018). Generalized empirical "
    "Bayes modeling via frequentist goodness of fit. Scientific Reports 8, 9983.",
    "Mukhopadhyay and Wang 2023": "Mukhopadhyay S, Wang K (2023). On the problem of relevance in "
    "statistical inference. Econometrics and Statistics 25, 93–109.",
    "Spiegelhalter 2005": "Spiegelhalter DJ (2005). Handling over-dispersion of performance "
    "indicators. Quality and Safety in Health Care 14, 347–351.",
    "Stephens 2017": "Stephens M (2017). False discovery rates: a new deal. Biostatistics 18, "
    "275–294.",
    "Sun and Cai 2007": "Sun W, Cai TT (2007). Oracle and adaptive compound decision rules for "
    "false discovery rate control. Journal of the American Statistical Association 102, 901–912.",
    "Urbut et al. 2019": "Urbut SM, Wang G, Carbonetto P, Stephens M (2019). Flexible statistical "
    "methods for estimating and testing effects in genomic studies with multiple conditions. "
    "Nature Genetics 51, 187–195.",
}


def cited_in(text: str, others: Mapping[str, str] | None = None) -> list[str]:
    """Return the full reference of each work that the text cites, of these or of the `others`."""
    known = {**REFERENCES, **(others or {})}
    return sorted({reference for words, reference in known.items() if words in text})


def of_relframe(version: str) -> str:
    """Return the reference to this software, as CITATION.cff gives it."""
    return (
        "The relframe developers. relframe: large-scale testing and estimation with covariates. "
        f"Version {version}."
    )
