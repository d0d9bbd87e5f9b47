"""What the summary says of contrasts that were analysed together."""

from typing import Any

import attrs
import numpy as np

from relframe.core.contract.errors import counted, listing
from relframe.procedures.joint.borrowing import PREDICTION, Borrowing
from relframe.results.formats import printable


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

    def methods(self, to_estimate: bool) -> list[str]:
        """Return the sentences for a report's methods paragraph."""
        lines = []
        if self.borrowing and (borrowers := self.borrowing.borrowers):
            noise = "given" if self.borrowing.is_given else "estimated"
            use = (
                "its posteriors, with central intervals, replaced those described above"
                if to_estimate
                else f"the covariate {PREDICTION} was the score that it predicted from the other "
                "contrasts, made independent of this contrast's noise"
            )
            lines.append(
                "A mixture of multivariate normals (Urbut et al. 2019) was fitted to the effects "
                f"across contrasts, in three folds, with the noise's correlation {noise}. In "
                f"{listing(map(printable, borrowers), 8)}, {use}."
            )
        if self.replication:
            lines.append(
                f"Effects of one sign in at least {counted(self.replication.at_least, 'contrast')} "
                "were tested by Bonferroni's partial conjunction p-values (Benjamini and Heller "
                "2008), adjusted for the false discovery rate over the cases."
            )
        return lines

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
    matrix = borrowing.correlation.to_numpy()
    pairs = matrix[np.triu_indices(len(matrix), 1)].round(2) + 0.0  # this turns −0 into 0
    least, median, most = np.quantile(pairs, [0, 0.5, 1])
    size = f"{least:.2f}" + f" to {most:.2f}, with a median of {median:.2f}" * bool(most > least)
    source = "given as" if borrowing.is_given else "estimated at"
    return f"The correlation of the noise between contrasts is {source} {size}."
