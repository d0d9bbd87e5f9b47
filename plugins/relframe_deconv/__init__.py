"""The `deconv` engine (Efron 2016, "Empirical Bayes deconvolution estimates")."""

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

import relframe
from relframe.numerics import Array, natural_spline, normal_logpdf

# The penalty is on a basis of unit length over this many points, so c0 means the same on any grid.
_PENALTY_POINTS = 41
_POINTS = 201


@attrs.frozen
class Deconv:
    """Efron's g-modelling: a prior whose logarithm is a penalised spline."""

    name = "deconv"

    df: int = attrs.field(
        default=5,
        validator=[attrs.validators.ge(2), attrs.validators.le(50)],
        metadata={"help": "Degrees of freedom of the spline."},
    )
    c0: float = attrs.field(
        default=1.0,
        validator=attrs.validators.ge(0),
        metadata={"help": "The penalty on the norm of the spline's coefficients."},
    )
    atom: bool = attrs.field(
        default=False, metadata={"help": "Add a point mass at the null's mean to the prior."}
    )

    def fit(self, sample: relframe.Sample | ArrayLike) -> "DeconvFit":
        sample = relframe.Sample.of(sample).without_outliers()
        null = sample.null or sample.robust_null()
        low, high = null.standardize(sample.quantile([0, 1]))
        grid = np.linspace(low - 1, high + 1, _POINTS)
        # Orthogonal columns make the penalty independent of how the spline is written.
        spline = natural_spline(grid, self.df)[:, 1:]
        basis = np.linalg.qr(spline - spline.mean(axis=0))[0] * np.sqrt(_POINTS / _PENALTY_POINTS)
        if self.atom:
            grid -= grid[np.abs(grid).argmin()]
            basis = np.column_stack([basis, grid == 0])
        scores, counts = sample.binned(null.sd * max(0.05, (grid[1] - grid[0]) / 2))
        log_likelihood = normal_logpdf(null.standardize(scores)[:, None] - grid)
        likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))

        def loss(a: Array) -> tuple[float, Array]:
            prior = special.softmax(basis @ a)
            density = likelihood @ prior + 1e-300
            surplus = prior * ((counts / density) @ likelihood - sample.size)
            norm = np.sqrt(a @ a + 1e-12)
            value = self.c0 * norm - counts @ np.log(density)
            return value / sample.size, (self.c0 * a / norm - surplus @ basis) / sample.size

        start = np.full(basis.shape[1], 0.1)
        fit = optimize.minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-8})
        prior = relframe.Prior(grid, special.softmax(basis @ fit.x))
        return DeconvFit(prior.rescaled(null.mean, null.sd))


@attrs.frozen(eq=False)
class DeconvFit:
    prior: relframe.Prior


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [Deconv]
