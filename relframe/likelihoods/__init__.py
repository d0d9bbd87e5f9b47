"""The likelihoods: how what was observed of each case depends on its true effect.

Each has the interface of `base.Likelihood`. Estimates with standard errors are `normal.Normal`.
"""

from relframe.likelihoods.binomial import Binomial
from relframe.likelihoods.counts import CountLikelihood
from relframe.likelihoods.poisson import Poisson

FAMILIES: dict[str, type[CountLikelihood]] = {"trials": Binomial, "exposure": Poisson}
"""The likelihoods for counts, each under the name of the option that gives the cases' sizes."""
