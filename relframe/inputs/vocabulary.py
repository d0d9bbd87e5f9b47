"""Recognises the kind of a column, such as p-value or effect, from the usual names for it."""

import re

_P = r"p[\W_]?val(?:ue)?s?"
_NEGLOG10P = r"(?:neg|minus|m|n)?log10p(?:val(?:ue)?)?"  # a bare log could be to any base
_FOLD = r"(?:avg)?(?:log2?(?:fc|foldchanges?|ratio)|l2?fc)"
_EFFECT = rf"b|yi|betas?|betahat|effect(?:size)?|estimate|coef(?:ficient)?|slope|logor|{_FOLD}"
_WITH_CI = r"(?:\d\d(?:ci|confidenceinterval))?"  # as in OR (95% CI)
_CASE = "gene|protein|probe|feature|transcript|variant|marker|snp"
_NUMBER_OF = r"(?:n|num|numberof|total|observed)?"
_EVENTS = (
    "events?|success(?:es)?|deaths?|cases|infections|readmissions|clicks?|conversions?|converted"
    "|hits|wins|observed|numerator"
)
_TRIALS = (
    "trials|attempts|patients|admissions|discharges|operations|impressions|views|visits|visitors"
    "|users|sessions|atbats|games|denominator"
)
_PATTERNS = {
    "z": r"z(?:score|stat|statistic|val|value)?s?",
    "t": r"t(?:stat|statistic|val|value)?",
    "df": r"df|dof",
    "p": r"(?:raw|nominal|unadj(?:usted)?)?p(?:val(?:ue)?s?)?(?:raw|nominal)?|pr[tz]",
    "neglog10p": _NEGLOG10P,
    "chisq": r"chi(?:sq|2|squared?)",
    "fold": _FOLD,
    "effect": rf"(?:{_EFFECT}){_WITH_CI}",
    "signed": r"rg?|rho|corr?|correlation|(?:mean|avg|meth)?diff(?:erence)?|delta(?:beta|psi)?"
    r"|dpsi|fold|log2?(?:fc|fold).+",
    # A normalised enrichment score is near ±1 under the null, so it gives only a sign.
    "sign": r"nes",
    "ratio": rf"(?:or|hr|rr|(?:odds|hazard|risk|rate)ratio|fc|foldchange){_WITH_CI}",
    "se": r"sei?|stderr(?:or)?|standarderror|sebeta(?:hat)?|betase|slopese|lfcse",
    "variance": r"vi|(?:sampling)?var(?:iances?)?|var(?:beta|cope|b)\d*"
    r"|(?:beta|effect)var(?:iance)?",
    "spread": r"var(?:iances?)?",
    "lower": r"(?:ci|conf)?(?:lower|low|lo|l)(?:95)?(?:ci)?",
    "upper": r"(?:ci|conf)?(?:upper|high|hi|u)(?:95)?(?:ci)?",
    "events": rf"{_NUMBER_OF}(?:{_EVENTS})(?:count)?",
    "trials": rf"n|total|{_NUMBER_OF}(?:{_TRIALS})(?:count)?",
    "exposure": rf"exposure|pop(?:ulation)?|(?:person|patient)(?:years|time|days)|pyears|pyrs?"
    rf"|expected(?:{_EVENTS}|counts?)?",
    "extent": r".*(?:years|months|weeks|days|hours|time|miles|km)",
    "rate": r".*(?:rate|ratio|pct|percent(?:age)?|proportion|share|per\d+k?).*|ctr|cvr|s[mi]r|avg"
    r"|mortality|incidence|prevalence",
    "id": rf"(?:{_CASE}|rs|case)?(?:id|name|symbol)s?|{_CASE}",
    "contrast": r"contrasts?|comparisons?|(?:measure|indicator)(?:id|name)?|strat(?:um|a)",
    "serial": r"(?:arm|rep|replicate|rank|index|row)(?:id|no|num|number)?",
}
_P_WITHIN = re.compile(
    rf"(?:(?:neg|minus)_?log10_?)?{_P}(?![a-z])|(?<![a-z0-9])(?:-?log10_?p|p)(?![a-z0-9])",
    re.IGNORECASE,
)
_ADJUSTED = re.compile(
    r"(?<!un)(?<!non)(?:adj|correct)(?![a-z]*[\W_]*(?:rate|mean|odds|incidence|mortality))"
    r"|fdr|fwer|bonf|holm|sidak|hochberg|q[\W_]?val"
    r"|(?<![a-z0-9])(?:q|p?bh)(?![a-z0-9])",
    re.IGNORECASE,
)


def folded(name: str) -> str:
    """Return a name in lower case and without punctuation, which other programs often change."""
    return re.sub(r"[\W_]", "", name.lower())


def means(name: str, kind: str) -> bool:
    """Return whether a column's name is a usual one for this kind of quantity, such as "se"."""
    return bool(re.fullmatch(_PATTERNS[kind], folded(name)))


def is_adjusted(name: str) -> bool:
    """Return whether a column's name suggests p-values that are adjusted for multiple testing."""
    return bool(_ADJUSTED.search(name))


def around_p(name: str) -> tuple[str, str] | None:
    """Return the prefix and suffix around the word for a raw p-value in a name, or else None.

    For "A_vs_B.pvalue", they are "A_vs_B." and "".
    """
    found = list(_P_WITHIN.finditer(name))
    if not found or is_adjusted(name):
        return None
    word = max(found, key=lambda each: len(each[0]))
    return name[: word.start()], name[word.end() :]
