"""The model for counts: y events among n trials, or in an exposure n.

Model
-----
    y | θ ~ binomial(n, expit θ), or Poisson(n·exp θ)
    θ | x = m(x) + t(x)·η,    η ~ G at every x

n is among the covariates, so the prior may depend on it.

Fit
---
1. m and t are the mean and the sd of θ under a beta or gamma prior, whose mean rate μ and
   dispersion φ are fitted by Fisher scoring through the learner (`conjugate`). The log posterior
   of √φ has the term log √φ − √φ, so that a small study cannot put it at 0 (Chung et al. 2013).
   The variance of the fitted link(μ) is then added to φ (as in Morris 1983). Cases of high
   leverage join the fit only if the others predict them (Hadi and Simonoff 1993).
2. G is a mixture of narrow normal kernels. Its shares maximise the exact likelihood of each case,
   held out of step 1, with some pseudo-cases of the conjugate shape (`relevance`).
3. An engine takes scores of equal normal noise. G is just such a sample, with the kernels' width as
   the noise, and so it is the LASER. The engine's prior, convolved with that noise again, meets
   each case's exact likelihood (`posterior`).

To test, G gives way to a null that leaves the outliers out (`spread`, `null`).

References
----------
Chung, Rabe-Hesketh, Dorie, Gelman and Liu (2013), "A nondegenerate penalized likelihood estimator
for variance parameters in multilevel models", Psychometrika 78, 685–709.
Hadi and Simonoff (1993), "Procedures for the identification of multiple outliers in linear models",
Journal of the American Statistical Association 88, 1264–1272.
Morris (1983), "Parametric empirical Bayes inference: theory and applications", Journal of the
American Statistical Association 78, 47–55.
"""
