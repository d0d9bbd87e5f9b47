"""`laser`, which returns the sample of scores relevant to one x, for use in any other tool."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from relframe.analyses import keywords as kw
from relframe.procedures.counts.scores import with_counts_as_scores
from relframe.procedures.reading import parse_table
from relframe.procedures.study import open_study


@kw.analysis
def laser(
    data: Any = None,
    *,
    at: Any = None,
    **keywords: Unpack[kw.LaserKeywords],
) -> pd.DataFrame:
    """Make LASER(x): the sample that a study would have if all its cases were at this x.

    Parameters
    ----------
    at
        The covariates: a value, one for each in order, or a mapping. A standard error comes last.
    {table}

    The other parameters are those of `discover`.

    Returns
    -------
    pandas.DataFrame
        The one column `z`, with as many rows as there are cases, up to a million.

    References
    ----------
    Mukhopadhyay and Wang, "On the Problem of Relevance in Statistical Inference",
    arXiv:2004.09588, Algorithm 1.

    Examples
    --------
    >>> loud = relframe.laser(relframe.simulate("funnel"), z="z", x="x", at=100)
    >>> round(loud["z"].std())
    4
    """
    with (
        parse_table(
            data, kw.request_of(keywords, at_one_x=True), kw.options_from(keywords)
        ) as table,
        open_study(with_counts_as_scores(table), table.settings()) as study,
    ):
        study.check()
        return pd.DataFrame({"z": np.asarray(study.fitted.laser(at, drawn=True))})
