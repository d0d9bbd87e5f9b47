"""The base class of the models of relevance, which by itself treats all the cases as alike.

A model flattens the scores, y = (z − center)/scale, and describes how y at x differs from the
whole by the relevance function d_x(y) = f(y | x)/f(y). LASER(x), the artificial relevant sample
at x, is all the y, weighted by d_x.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.contract.null import Null
from relframe.core.covariates import Covariates, Design
from relframe.core.null_choice import NullChoice
from relframe.core.ranks import SCORE_DEGREE, RankPolynomials
from relframe.likelihoods.counts import CountLikelihood
from relframe.numerics import Array
from relframe.numerics.shapes import Shape


@attrs.frozen
class FitOptions:
    """The options for fitting a model of relevance. A learner of None leaves its curve constant.

    A fit that `is_rough` need only tell central scores from extreme ones. `engine_has_atom` says
    that the engine's prior has its own point mass at 0. `moderates` says that the standard errors
    may still need empirical Bayes moderation.
    """

    learner: Any
    center_learner: Any
    null: NullChoice
    is_rough: bool = False
    engine_has_atom: bool = False
    moderates: bool = False


@attrs.frozen(eq=False)
class Location:
    """The fitted model's centre, scale and coefficients at the covariates of some cases.

    A row of `coefficients` sets the relevance function d_x. Known `noise` is in units of y.

    With known noise, `zero_share` is the prior probability of an effect of exactly 0, if there is
    any, and `bias` is the mean of the noise. The noise is Student's t if it has `df`.
    `real_share` is the probability that an apparent effect is no artefact of a hidden factor.
    With a `link`, `center` and `scale` are on the scale of t, and y is mapped back to that of z.
    Counts come with their `counts`, and with the conjugate prior of their `peers`. Their `center`
    and `scale` are the mean and the sd of link(rate) under that prior.
    """

    center: Array
    scale: Array
    coefficients: Array
    noise: Array | None = None
    zero_share: Array | None = None
    df: Array | None = None
    link: Shape | None = None
    bias: Array | float = 0.0
    real_share: Array | float = 1.0
    counts: CountLikelihood | None = None
    peers: CountLikelihood | None = None

    @property
    def likelihood(self) -> CountLikelihood:
        """The likelihood of the cases' counts. It may be asked for only if they have counts."""
        assert self.counts is not None
        return self.counts

    def take(self, rows: Array | slice) -> "Location":
        def part(values: Any) -> Any:
            return values[rows] if isinstance(values, np.ndarray | CountLikelihood) else values

        return Location(*map(part, attrs.astuple(self, recurse=False)))

    def flatten(self, z: Array | float) -> Array:
        """Return the scores z centred and scaled for their covariates: y = (z − center)/scale."""
        t = self.link.from_normal(np.asarray(z)) if self.link else z
        y: Array = (t - self.center) / self.scale
        return self.link.to_normal(y) if self.link else y

    def unflatten(self, y: Array) -> Array:
        """Return centred and scaled scores y on the original scale of z."""
        t: Array = self.center + self.scale * (self.link.from_normal(y) if self.link else y)
        return self.link.to_normal(t) if self.link else t


@attrs.frozen(eq=False)
class Relevance:
    """A model of relevance, which reweights the scores of all cases to represent any one x.

    `y` holds the centred and scaled scores in ascending order, with their `weights`. With
    `centers_null`, the null of y is known to have mean 0.
    """

    y: Array
    weights: Array
    centers_null: bool = attrs.field(default=False, kw_only=True)

    resolution: ClassVar[tuple[float, ...]] = (1.0,)
    """For each coefficient, a change too small to matter to an engine."""
    null_is_given: ClassVar[bool] = False
    """Whether the cases bring their own noise, so that no engine may estimate a null."""

    def locate(self, design: Design, cases: Cases) -> Location:
        """Return the model's centre, scale and coefficients at the covariates of these cases."""
        return Location(np.zeros(len(design)), np.ones(len(design)), np.zeros((len(design), 1)))

    def residuals(self, where: Location, cases: Cases) -> Array:
        """Return the scores of these cases, centred and scaled for their covariates."""
        return where.flatten(cases.z)

    def density(self, coefficients: Array, y: Array) -> Array:
        """Return the relevance function d_x at the scores y, up to a constant factor."""
        return np.ones(len(y))

    def laser(self, coefficients: Array) -> tuple[Array, Array]:
        """Return LASER(x): all the scores, and their weights at the x with these coefficients.

        This is the paper's Algorithm 1, with weights in place of random draws.
        """
        return self.y, self.weights * self.density(coefficients, self.y)

    def null(self, coefficients: Array) -> Null | None:
        """Return the null distribution of y, or None if this model does not estimate one."""
        return None

    def null_share(self, coefficients: Array) -> float:
        """Return the share of null cases at one x, or 1 if the model does not estimate it."""
        return 1.0

    def log_likelihood(self, where: Location, cases: Cases) -> Array | None:
        """Return the log density of each case's score under the model, if the model has one.

        The cases need not be those that were fitted, so this can measure the fit to held-out ones.
        """
        return None

    def with_heavy_tails(self, coefficients: Array, weights: Array) -> "Relevance | None":
        """Return the model refitted with a heavy-tailed null, or None if it estimates no null."""
        return None

    def coarse(self) -> "Relevance":
        """Return the model with nearly equal scores merged, so that engines fit it faster."""
        return self

    def lp(self, coefficients: Array) -> Array:
        """Return the LP coefficients at one x: the LASER's means of six rank polynomials."""
        basis = RankPolynomials.fit(self.y, self.weights, SCORE_DEGREE)(self.y)
        lp = np.average(basis, axis=0, weights=self.laser(coefficients)[1])
        return np.append(lp.round(12) + 0.0, np.zeros(SCORE_DEGREE - len(lp)))


def fit_flat(cases: Cases, design: Design, options: FitOptions) -> Relevance:
    """Return the trivial model of relevance, in which the scores do not depend on covariates."""
    return Relevance(*cases.pooled(cases.z), centers_null=cases.unsigned)


@attrs.frozen(eq=False)
class Flattened:
    """A fitted model of relevance, together with its covariates and its choice of null.

    Under a bounded null, `shift` gives the centre of the scores in place of the model's own.
    """

    covariates: Covariates
    relevance: Relevance
    null: NullChoice
    shift: Callable[[Design], Array] | None = None

    def locate(self, cases: Cases, design: Design | None = None) -> Location:
        design = self.covariates.design(cases.covariates) if design is None else design
        where = self.relevance.locate(design, cases)
        center = self.shift(design) if self.shift else where.center
        return attrs.evolve(where, center=center, link=self.null.link)

    def residuals(self, cases: Cases) -> Array:
        return self.relevance.residuals(self.locate(cases), cases)
