"""Works out which statistic an image holds, from what its header and its file name say.

The NIfTI intent code is the standard place for this, and FSL and AFNI fill it in. SPM and nilearn
write the header's description instead. The file name counts only where the header is silent.
"""

import re
from typing import Any

import attrs

_AFNI_EXTENSION = 4  # the code of the NIfTI extension in which AFNI keeps its own header
_AFNI_LABELS = re.compile(r'atr_name="BRICK_LABS"\s*>([^<]*)<')
_BY_INTENT = {
    "z score": "z", "normal": "z", "t test": "t", "chi2": "chisq", "p value": "p",
    "estimate": "effect",
}  # fmt: skip
_SILENT_INTENTS = ("none", "dimensionless")
_BY_DESCRIPTION = {
    r"SPM\{T_\[(?P<df>\d+\.?\d*)|stat of contrast": "t",
    r"SPM\{F_": "f test",
    r"z_score of contrast": "z",
    r"p_value of contrast": "p",
    r"Contrast \d+:|SPM contrast - |spm_spm:beta|effect_size of contrast": "effect",
    r"effect_variance of contrast|spm_spm:Residual": "variance",
    r"ESS contrast|SPM ESS": "sum of squares",
    r"all of contrast": "any",  # nilearn gives this to each of the five maps of one contrast
}
_BY_AFNI_LABEL = {r".*_(?:Coef|mean)$": "effect", r".*_Tstat$": "t", r".*_Fstat$": "f test"}
# These are FSL's and SPM's own file names, and the entity stat-LABEL of BIDS derivatives.
_BY_FILE_NAME = {
    r".*_(?:corr)?p_[tf]stat\d+\.": "1 − p",
    r"(?:.*_)?(?:zstat\d+\.|stat-z[_.])": "z",
    r"(?:.*_)?(?:tstat\d+\.|stat-t[_.]|spmT_\d{4}\.)": "t",
    r"(?:.*_)?(?:fstat\d+\.|stat-F[_.]|spmF_\d{4}\.)": "f test",
    r"(?:.*_)?stat-p[_.]": "p",
    r"(?:.*_)?(?:cope\d+\.|stat-effect[_.])|(?:con|beta)_\d{4}\.": "effect",
    r"(?:.*_)?(?:varcope\d+\.|stat-variance[_.])": "variance",
}


@attrs.frozen
class Contents:
    """The kind of map that an image is said to be, its degrees of freedom, and where that is said.

    `kind` is None if nothing says, and "any" for one of nilearn's maps that could be of any kind.
    """

    kind: str | None = None
    source: str = "header"
    df: float | None = None


def contents_of(header: Any, file_name: str) -> Contents:
    """Return what the header says that an image holds, or else what its file name says."""
    stated, named = _by_header(header), _first_match(_BY_FILE_NAME, file_name, "name")
    # FSL gives the same intent to effects and to their variances.
    is_refined = (stated.kind, named.kind) == ("effect", "variance")
    return named if named.kind and (stated.kind in (None, "any") or is_refined) else stated


def afni_labels(header: Any) -> list[str]:
    """Return the label of each sub-brick of an AFNI dataset, and no labels for any other image."""
    if hasattr(header, "get_volume_labels"):
        return list(header.get_volume_labels() or ())
    for extension in getattr(header, "extensions", ()):
        is_afni = extension.get_code() == _AFNI_EXTENSION
        if is_afni and (found := _AFNI_LABELS.search(extension.get_content().decode("latin-1"))):
            return re.sub(r'["\s]', "", found[1]).split("~")
    return []


def _by_header(header: Any) -> Contents:
    stated = getattr(header, "get_intent", None)
    intent, parameters, _ = stated() if stated else ("none", [], "")
    has_description = "descrip" in getattr(header, "keys", tuple)()
    description = header["descrip"].item().decode("latin-1") if has_description else ""
    described = _first_match(_BY_DESCRIPTION, description, "header")
    if intent not in _SILENT_INTENTS:
        kind = _BY_INTENT.get(intent, intent)
        has_df = kind in ("t", "chisq") and parameters[0] > 0
        df = float(parameters[0]) if has_df else described.df if kind == "t" else None
        return Contents(kind, df=df)
    if described.kind:
        return described
    return _first_match(_BY_AFNI_LABEL, "".join(afni_labels(header)[:1]), "header")


def _first_match(kinds: dict[str, str], text: str, source: str) -> Contents:
    for pattern, kind in kinds.items():
        if found := re.match(pattern, text):
            return Contents(kind, source, float(found.groupdict().get("df") or 0) or None)
    return Contents()
