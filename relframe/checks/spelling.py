"""Finds the methods of an engine's fit that are misspellings of those that relframe calls."""

import difflib
import inspect
from collections.abc import Iterator

from relframe.checks.evidence import Evidence, Finding
from relframe.core.contract.protocols import offers

_SYNONYMS = {
    "pvalue(z)": ("pval", "pvals"),
    "adjust(p)": ("adjusted", "padjust", "padj", "qvalue", "qvalues", "correct"),
    "lfdr(z)": ("fdr", "localfdr", "locfdr"),
    "select(z, alpha)": ("reject", "rejected", "rejections", "discover", "discoveries"),
    "columns(z)": (),
}


def misspellings(fit: object) -> Iterator[str]:
    """Yield a message for each public method that seems meant as an answer which the fit lacks."""
    for name in (each for each in dir(fit) if not each.startswith("_")):
        if not callable(inspect.getattr_static(fit, name, None)):
            continue
        plain = name.lower().replace("_", "")
        for call, synonyms in _SYNONYMS.items():
            meant = call.partition("(")[0]
            is_near = difflib.get_close_matches(plain, [meant, *synonyms], cutoff=0.85)
            if meant not in offers(fit) and (is_near or sorted(plain) == sorted(meant)):
                yield (
                    f"The fit's {name} is never called. Did you mean {call}? If not, begin its "
                    "name with an underscore."
                )


def misspelt_method(evidence: Evidence) -> Finding | None:
    """Warn of a misspelt method, as the list is then chosen by another rule than the engine's."""
    fits = evidence.tester.fits if evidence.tester else []
    text = next(misspellings(fits[0].bags[0].fit), None) if fits else None
    return Finding("warning", "misspelt_method", text=text) if text else None
