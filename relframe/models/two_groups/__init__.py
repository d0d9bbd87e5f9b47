"""The two-groups model, whose null and whose signals both move with x. It is the default.

Model
-----
With y = (z − m(x))/s(x) and φ the normal density, a score has the density

    f(z | x) = [(1 − π(x)) f₀(y) + π(x) Σ_k g_k(x) φ(y − θ_k)] / s(x)

    logit π(x) = a₀ + a(x)                                  the probability of a signal
    g_k(x) ∝ g_k exp(b(x) sign θ_k + c(x) log |θ_k|)        the direction and size of its effect

The effects θ_k lie on a grid from 2 to 10 on both sides of 0; under a known null, from 1. The null
f₀ is φ, or a member of the family in `numerics.shaped_groups`. The learner fits the five curves
m, log s, a, b and c.

Objective
---------
For N cases, the penalised log-likelihood is

    Σ_i log[(1 − π_i) f₀(y_i) + e^(−λ) π_i Σ_k g_ik φ(y_i − θ_k)] − log s_i,    λ = 2/√N + 0.02

A narrower null with effects in its shoulders fits noise as well as the true null does, and λ
settles that tie in favour of the wider one. The three parameters of f₀ pay a lasso penalty of
N·(0.5/√N + 0.4 q) each, in units of their root information, where q is the share of effects from 3
to 4.5. Each learner adds its own penalty on the curves.

Algorithm
---------
`em` is a generalised EM algorithm. The E-step gives each case's responsibility r_i, its posterior
probability of being a signal. Three conditional M-steps follow. None maximises the objective
exactly:

1. a, b and c each take a step of Fisher scoring on the log-likelihood without λ.
2. m and log s each take a step on the estimating equations Σ (1 − r_i) u_i = 0 and
   Σ (1 − r_i)(u_i² − 1) = 0, where u is y mapped to N(0, 1). These are the null cases' part of the
   score. The signals' part is left out, as it would make s follow the size of the effects.
3. The overall level of m and s, and the shape f₀, maximise the objective for all y pooled. The g_k
   and a₀ are then refitted without λ, and matched so that the priors average to that pooled fit.

`starts` runs it from several starts, and chooses among them. `relevance` widens s by the
uncertainty of m and s, and gives d_x(y) = f(y | x)/f(y). `constants` has every tuning constant.

References
----------
Efron (2004), "Large-scale simultaneous hypothesis testing: the choice of a null hypothesis", JASA
99, 96–104.
Meng and Rubin (1993), "Maximum likelihood estimation via the ECM algorithm: a general framework",
Biometrika 80, 267–278.
Scott, Kelly, Smith, Zhou and Kass (2015), "False discovery rate regression: an application to
neural synchrony detection in primary visual cortex", JASA 110, 459–471.
"""
