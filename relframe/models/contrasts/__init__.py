"""The model of several contrasts, in which each case has a vector z of K scores.

Model
-----
    z = μ + ε,    ε ~ N(0, V),    μ ~ Σ w_pc N(0, a·ω_c·U_p)

V is the covariance of the noise, which a shared control or a hidden factor correlates (`noise`).
The patterns U_p say how effects are shared, and ω_c is a grid of scales that includes 0. The factor
a is 1, or follows the case's precision if the standard errors are known.

The other contrasts as a covariate
----------------------------------
For contrast k, the residuals r = z₋ₖ − V₋ₖ,ₖ·zₖ/Vₖₖ are independent of εₖ, whatever the effects
are. So any function of r is a valid covariate of zₖ, even if the prior is wrong. The one in use is
E[μₖ | r]. For a component under which z has covariance T, let v be column k of V, h = v'T⁻¹z and
g = v'T⁻¹v. Then

    μₖ | z ~ N(zₖ − h, Vₖₖ − g)
    E[μₖ | r] = zₖ − Vₖₖ·h/g,    p(r) ∝ p(z)·exp(h²/2g)/√g

U and V are diagonalised together, so that each of these costs O(K²) for all the contrasts at once.
Missing scores are integrated out exactly (`components`).

Fit
---
The patterns are independent effects, equal effects, one contrast alone, and up to six that EM
learns from the strongest cases. EM then fits the weights (`prior`). The cases are split into three
folds, and each is predicted by the fit to the other two, so no score shapes its own prior. A
contrast borrows only if r predicts its held-out scores better than a prior of its own does
(`borrowing`).

References
----------
Bovy, Hogg and Roweis (2011), "Extreme deconvolution", Annals of Applied Statistics 5, 1657–1677.
Urbut, Wang, Carbonetto and Stephens (2019), "Flexible statistical methods for estimating and
testing effects in genomic studies with multiple conditions", Nature Genetics 51, 187–195.
"""
