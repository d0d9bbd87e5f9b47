"""The partial conjunction test: whether a case has an effect of one sign in at least K contrasts.

A case that was tested in n contrasts has a one-sided p-value in each. If fewer than K of them have
an effect on that side, then at least n − K + 1 are null, and so by Bonferroni's inequality

    p = (n − K + 1)·p₍K₎

is a p-value, however the contrasts' noise is correlated. The smaller of the two sides' is doubled,
and BH over the cases gives the q-values.

References
----------
Benjamini and Heller (2008), "Screening for partial conjunction hypotheses", Biometrics 64,
1215–1222.
"""

import numpy as np
from scipy import stats

from relframe.numerics import Array


def partial_conjunction(sides: list[Array], at_least: int) -> Array:
    """Return each case's q-value, or NaN if it was tested in too few contrasts.

    Each of the `sides` has one-sided p-values, in a row for each case, with NaN where it has none.
    """
    tested = (~np.isnan(sides[0])).sum(axis=1)
    ordered = np.min([np.sort(p, axis=1)[:, at_least - 1] for p in sides], axis=0)
    p, q = len(sides) * (tested - at_least + 1) * ordered, np.full(len(tested), np.nan)
    if (is_tested := tested >= at_least).any():
        q[is_tested] = stats.false_discovery_control(p[is_tested].clip(max=1))
    return q
