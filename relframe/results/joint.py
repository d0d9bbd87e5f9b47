"""What the summary says of contrasts that were analysed together."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from relframe.core.contract.errors import counted, listing
from relframe.procedures.joint.borrowing import PREDICTION, Borrowing
from relframe.results.formats import joined, printable


@attrs.frozen
class Replication:
    """How many cases were `found` to have an effect in `at_least` so many contrasts."""

    at_least: int
    alpha: float
    found: int
    tested: int


@attrs.frozen(eq=False)
class JointFacts:
    """How the contrasts borrowed and replicated, or else whether they `could_borrow`."""

    borrowing: Borrowing | None = None
    replication: Replication | None = None
    could_borrow: bool = False

    def sentences(self, noun: str, to_estimate: bool) -> list[str]:
        lines = []
        if self.could_borrow:
            lines.append(
                f"The groups share their {noun}s. If they are contrasts of one experiment, "
                "--joint lets each borrow from the others."
            )
        if self.borrowing:
            lines += [
                _describe_borrowing(self.borrowing, to_estimate),
                _describe_noise(self.borrowing),
            ]
        if each := self.replication:
            lines.append(
                f"Replication: {each.found:,} of {counted(each.tested, noun)} have an effect of "
                f"one sign in at least {counted(each.at_least, 'contrast')} "
                f"(q_at_least ≤ {each.alpha:g})."
            )
        return lines

    @property
    def borrowers(self) -> Sequence[str]:
        return self.borrowing.borrowers if self.borrowing else ()

    def methods_of_prediction(self, noun: str) -> list[str]:
        """Return the methods sentences on how the tests of each contrast used the others."""
        use = (
            f"For each contrast, this model predicted each {noun}'s score from its scores in the "
            "other contrasts, after the part of their noise that is shared with this contrast was "
            "removed. The predicted score is thus independent of a null case's own score, and it "
            "served as a covariate."
        )
        return self._methods_of_borrowing(noun, "z-scores", use)

    def methods_of_effects(self, noun: str) -> list[str]:
        """Return the methods sentences on how the estimates of each contrast used the others."""
        use = (
            "The fits to the single contrasts supplied the standard errors, and the centre and "
            f"scale of the prior. Each {noun}'s posterior was then computed under the mixture, "
            "given its estimates in all the contrasts."
        )
        return self._methods_of_borrowing(noun, "standardised estimates", use)

    def _methods_of_borrowing(self, noun: str, data: str, use: str) -> list[str]:
        if not (borrowing := self.borrowing):
            return []
        source = "given" if borrowing.is_given else f"estimated from the {data}"
        model = (
            f"To share information between the contrasts, each {noun}'s {data} were modelled "
            "jointly, as true effects plus correlated normal noise. The correlation of the noise "
            f"between contrasts was {source} ({_correlations(borrowing)}). The true effects "
            "followed a mixture of multivariate normal distributions (Urbut et al. 2019), with "
            "both fixed and learned patterns of sharing. The mixture was cross-fitted, so that no "
            f"{noun} shaped its own prior."
        )
        rule = "A contrast borrowed only if the others improved the fit to its held-out scores"
        if not self.borrowers:
            return [model, f"{rule}. None did, so each was analysed by itself."]
        if not (apart := [printable(k) for k in borrowing.correlation if k not in self.borrowers]):
            return [model, use, f"{rule}, and all did."]
        alone = "was analysed by itself" if len(apart) == 1 else "were analysed separately"
        return [model, use, f"{rule}; {joined(apart)} did not borrow, and {alone}."]

    def methods_of_replication(self, noun: str) -> list[str]:
        """Return the methods sentences on the test of an effect in several contrasts."""
        if not (each := self.replication):
            return []
        return [
            f"Effects of one sign in at least {counted(each.at_least, 'contrast')} were tested by "
            "Bonferroni's partial conjunction p-values (Benjamini and Heller 2008). At a false "
            f"discovery rate of {each.alpha:g} over the {noun}s, {each.found:,} had such an effect."
        ]

    def facts(self) -> dict[str, Any]:
        """Return the facts for JSON."""
        facts: dict[str, Any] = {}
        if self.borrowing:
            facts["borrowing"] = list(self.borrowing.borrowers)
            facts["noise_correlation"] = self.borrowing.correlation.to_dict()
        if self.replication:
            facts["replicated"] = self.replication.found
        return facts


def _describe_borrowing(borrowing: Borrowing, to_estimate: bool) -> str:
    apart = [printable(k) for k in borrowing.correlation if k not in borrowing.borrowers]
    if not borrowing.borrowers:
        return "Nothing is borrowed, as no contrast shows evidence of sharing effects with others."
    how = (
        "through a multivariate prior of the effects, in place of the engine's"
        if to_estimate
        else f"through the covariate {PREDICTION}"
    )
    if not apart:
        return f"Each contrast borrows from the others, {how}."
    return (
        f"Borrowing is {how}. There is no clear evidence of sharing for {listing(apart, 8)}, which "
        f"{'is' if len(apart) == 1 else 'are'} analysed apart."
    )


def _describe_noise(borrowing: Borrowing) -> str:
    source = "given as" if borrowing.is_given else "estimated at"
    return f"The correlation of the noise between contrasts is {source} {_correlations(borrowing)}."


def _correlations(borrowing: Borrowing) -> str:
    """Return the range of the noise's correlations between pairs of contrasts, as a phrase."""
    matrix = borrowing.correlation.to_numpy()
    pairs = matrix[np.triu_indices(len(matrix), 1)].round(2) + 0.0  # this turns −0 into 0
    least, median, most = np.quantile(pairs, [0, 0.5, 1])
    return f"{least:.2f}" + f" to {most:.2f}, with a median of {median:.2f}" * bool(most > least)
