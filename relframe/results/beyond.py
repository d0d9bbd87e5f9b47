"""What `discover` returns when it is given a threshold."""

import math

import attrs

from relframe.inputs.statistics import Statistic
from relframe.results.base import Picture
from relframe.results.discoveries import Discoveries

_OF_A_NULL = ("null", "lfdr")  # pictures that show a null, which this question does not have


@attrs.frozen(eq=False, repr=False, kw_only=True)
class LargeEffects(Discoveries):
    def _verdict(self, may_refit: bool = False) -> list[str]:
        bh = f"BH on threshold p-values selects {self.plain_bh:,}."
        return [super()._verdict()[0], *self._terms(), bh, *self._method()]

    def _terms(self) -> list[str]:
        threshold, alternative = self.options["threshold"], self.options["alternative"]
        claim = describe_threshold(self._fitted.reader.statistic, threshold, alternative)
        return [
            f"Question: in which cases does it hold that {claim}?",
            "The list rests on the standard errors being right.",
        ]

    def _pictures(self) -> dict[str, Picture]:
        pictures = super()._pictures()
        return {kind: each for kind, each in pictures.items() if kind not in _OF_A_NULL}


def describe_threshold(statistic: Statistic, threshold: float, alternative: str) -> str:
    """Such as 'the true |beta| is above 0.5'."""
    label = statistic.label
    claim = {
        "two-sided": f"the true |{label}| is above {threshold:g}",
        "greater": f"the true {label} is above {threshold:g}",
        "less": f"the true {label} is below {-threshold:g}",
    }[alternative]
    if label.startswith("log(") and "ratio" in statistic.columns:
        claim += f" (a factor of {math.exp(min(threshold, 700)):.3g})"
    return claim
