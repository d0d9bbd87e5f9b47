"""The two-groups model, whose null and whose signals both move with x. It is the default.

Model
-----
With y = (z − m(x))/s(x) and φ the normal density, a score has the density

    f(z | x) = [(1 − π(x)) f₀(y) + π(x) Σ_k g_k(x) φ(y − θ_k)] / s(x)

    logit π(x) = a₀ + a(x)                                  the probability of a signal
    g_k(x) ∝ γ_k exp(b(x) sign θ_k + c(x) log |θ_k|)        the direction and size of its effect

The effects θ_k lie on a grid from 2 to 10 on both sides of 0; under a known null, from 1. The null
f₀ is φ, or a member of the family in `numerics.shaped_groups`. The learner fits the five curves
m, log s, a, b and c. The recipes call this model of relevance "mixture".

Estimating equations
--------------------
No single function is maximised. The fit is a fixed point of an EM-like iteration (`em`), which need
not raise the likelihood at each step. The E-step gives each case's responsibility r_i, its
posterior probability of being a signal. Three conditional steps follow, each through the learner's
own penalty:

1. a, b and c each take a step of Fisher scoring on Σ log f(z_i | x_i), with the information scaled
   to the variance of the score. They stay 0 while there are too few signals to show a pattern.
2. m and log s each take a step on Σ (1 − r_i) u_i = 0 and Σ (1 − r_i)(u_i² − 1) = 0, where u is y
   mapped to N(0, 1), and the terms of the second are winsorised. These are the null cases' part of
   the score. The signals' part is left out, as it would make s follow the size of the effects.
3. With all y pooled, the overall level of m and s, and the shape of f₀, maximise

       mean log[p₀ f₀(y) + e^(−λ) Σ p_k φ(y − θ_k)] − log s − (4/(N·D̂ + 1) + 0.4 q) D

   Here λ = 2/√N + 0.02 for N independent cases. A narrower null with weak effects beside it fits
   noise as well as the true null does, and λ settles that tie in favour of the wider one. The last
   term is an adaptive lasso (Zou 2006) on D = Σ √I_j |ψ_j|, where the shape's parameters ψ_j have
   Fisher information I_j. D̂ and q, the share of effects from 3 to 4.5, are from the unpenalised
   fit; N counts up to 20,000 there. The p_k are then refitted without λ, and a₀ and γ are set so
   that the priors average to them. Under a known null only that refit is made.

The iteration stops when the log-likelihood settles or cycles.
`starts` runs it from two starts, and keeps that with the larger mean log-likelihood −
λ·mean(π²).

Answers
-------
`relevance` widens s by the uncertainty of m and s, and gives d_x(y) = f(y | x)/f(y); under a known
null, the middle of f(y) is the observed one. The lfdr that is reported is not 1 − r_i, but the
engine's, fitted to the LASER (`core.converter`). `constants` has the tuning constants.

References
----------
Efron (2004), "Large-scale simultaneous hypothesis testing: the choice of a null hypothesis", JASA
99, 96–104.
Elashoff and Ryan (2004), "An EM algorithm for estimating equations", Journal of Computational and
Graphical Statistics 13, 48–65.
Scott, Kelly, Smith, Zhou and Kass (2015), "False discovery rate regression: an application to
neural synchrony detection in primary visual cortex", JASA 110, 459–471.
Zou (2006), "The adaptive lasso and its oracle properties", JASA 101, 1418–1429.
"""
