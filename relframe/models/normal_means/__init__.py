"""The normal means model, for effects b with standard errors s.

Model
-----
    b | θ = θ + s·ε,    ε ~ N(0, 1), or Student's t if s has degrees of freedom
    θ | x = 0 with probability π₀(x), and otherwise m(x) + τ(x)·η,    η ~ G at every x

The standard error is among the covariates, so the prior may depend on it (Chen 2022). `noise` first
corrects b and s for few degrees of freedom, and for hidden factors.

Fit
---
The parts are fitted in turn, each by its own likelihood.

1. m and log τ maximise Σ log N(b; m, τ² + s²), by Fisher scoring through the learner. Residuals are
   winsorised at 6, so that no outlier sets τ. Under t noise, s² is scaled to its Fisher
   information.
2. π₀ maximises Σ log[π₀ f(b | 0) + (1 − π₀) ∫ f(b | m + τη) dG(η)] + 9 log π₀, over a smooth G
   (`point_mass`). If that raises the likelihood, or π₀ > ½, step 1 is repeated on the other
   effects, and logit π₀(x) is fitted by Fisher scoring.
3. G is then the nonparametric maximum likelihood estimate on a grid (Kiefer and Wolfowitz 1956),
   from binned cases that are weighted by their probability of an effect.

The theoretical null holds m at 0. So does an engine with its own atom at 0, which also skips
step 2. Under the bounded null m follows neither the abundance nor s, and is 0 if no other covariate
is left.

G only serves to make LASERs. An engine takes scores of equal normal noise, so the LASER at
ν = s/τ(x) reweights the cases to look as they would if all had that noise. The noisiest cases say
little of G, so ν is capped, and they use the LASER of sharper ones.

References
----------
Chen (2022), "Empirical Bayes when estimation precision predicts parameters", arXiv:2212.14444.
Kiefer and Wolfowitz (1956), "Consistency of the maximum likelihood estimator in the presence of
infinitely many incidental parameters", Annals of Mathematical Statistics 27, 887–906.
Stephens (2017), "False discovery rates: a new deal", Biostatistics 18, 275–294.
"""
