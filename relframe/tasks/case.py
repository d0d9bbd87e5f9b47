"""Microinference: all that an engine says of one case, global beside customized."""

import math
from collections.abc import Mapping
from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd

from relframe.contract.errors import UsageError, warn
from relframe.contract.posterior import Posterior
from relframe.converter.capabilities import probe, require
from relframe.converter.local import LocalFit
from relframe.converter.model import Model
from relframe.converter.settings import choice, resolve
from relframe.converter.tailored import EngineFailure
from relframe.numerics import Array
from relframe.tasks.discover import dps
from relframe.tasks.estimate import describe_interval, interval_options, require_signs
from relframe.tasks.reader import Inputs
from relframe.tasks.result import Result, provenance
from relframe.tasks.study import Study, open_study, split
from relframe.tasks.trouble import check_fit


@attrs.frozen(eq=False)
class Side:
    """The global or the customized fit, with the case's posterior if the engine has a prior."""

    fit: LocalFit
    posterior: Posterior | None
    answers: dict[str, Any]


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Case(Result):
    """What `case` returns.

    Attributes
    ----------
    lp
        The LP coefficients of the relevance function at the case's x.
    center
        The centre of the scores at that x.
    customized, global_
        The answers, under the names of the columns of `discover` and `estimate`.
    """

    lp: Array
    center: float
    customized: dict[str, Any]
    global_: dict[str, Any]
    _sides: dict[str, Side]
    _se: float | None

    def _verdict(self) -> list[str]:
        at = describe_point(self.options["at"])
        score = f"{'z' if self._se is None else 'effect'} = {self.options['value']:g}"
        lp = ", ".join(f"{each:.3f}" for each in self.lp.round(3) + 0.0)
        relevance = f"has LP coefficients {lp}" if self.lp.round(3).any() else "is flat"
        return [
            f"The case with {score}{f' at {at}' if at else ''}, among {self.n:,} cases.",
            f"The centre there is {self.center:.4g}, and the relevance function {relevance}.",
            *([describe_interval(self.options)] if "lower" in self.customized else []),
            *self._method(),
        ]

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        names = [name for name, value in self.customized.items() if isinstance(value, float)]
        rows = [(name, self.global_.get(name, math.nan), self.customized[name]) for name in names]
        return "Global beside customized", pd.DataFrame(rows, columns=["", "global", "customized"])

    def _facts(self) -> dict[str, Any]:
        return {
            "lp": self.lp,
            "center": self.center,
            "customized": self.customized,
            "global": self.global_,
        }


def describe_point(point: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} = {each:.6g}" if isinstance(each, float) else f"{name} = {each}"
        for name, each in point.items()
    )


def case(
    data: Any = None,
    *,
    value: float,
    at: Any = None,
    engine: Any = None,
    level: float = 0.8,
    interval: str = "smoothed",
    finite_bayes: int | None = None,
    alternative: str = "two-sided",
    **inputs: Unpack[Inputs],
) -> Case:
    """Judge one case, observed or not, against its relevant peers and against everyone.

    Parameters
    ----------
    value
        The case's z-score; or its effect, where `effect` and `se` go to an engine with a prior.
    at
        Its covariates: a value, one for each in order, or a mapping. A standard error comes last.

    The other parameters are those of `discover` and `estimate`.
    """
    options = interval_options(level, interval, finite_bayes)
    if not math.isfinite(value):
        raise UsageError(f"The case's value must be a finite number, not {value}.")
    alternative = choice("alternative", alternative)
    with open_study(
        data, engine, inputs, task=_task(engine, inputs), alternative=alternative
    ) as study:
        model = study.model
        require(
            model.engine,
            model.offers,
            {"null", "pvalue", "lfdr", "prior"},
            "answer",
            study.registry,
        )
        if not model.offers & {"null", "pvalue", "lfdr"}:
            require_signs(study)
        point, se = _point(study, at)
        sides = {"customized": _side(model, point, se, value, alternative, options)}
        try:
            sides["global"] = _side(model.globally(), None, se, value, alternative, options)
        except EngineFailure as failure:
            warn(f"There is no global answer. {failure}")
        check_fit(model, study.table.reader)
        return Case(
            n=model.size,
            lp=sides["customized"].fit.lp,
            center=sides["customized"].fit.center,
            customized=sides["customized"].answers,
            global_=sides["global"].answers if "global" in sides else {},
            sides=sides,
            se=se,
            **provenance(study, at=point, value=value, alternative=alternative, **options),
        )


def laser(data: Any, *, at: Any, **inputs: Unpack[Inputs]) -> pd.DataFrame:
    """LASER(x) as a table with the one column z."""
    with open_study(data, None, inputs, task="test") as study:
        point, _ = _point(study, at)
        check_fit(study.model, study.table.reader)
        return pd.DataFrame({"z": study.model.laser(point)})


def _task(engine: Any, inputs: Inputs) -> str:
    """An engine that only estimates, or effects with no engine named, call for estimation."""
    roles, options = split(inputs)
    if engine is None:
        return "estimate" if "effect" in roles else "test"
    offered = probe(resolve(engine, options)[0].engine)
    return "estimate" if "prior" in offered and not offered & {"lfdr", "pvalue"} else "test"


def _point(study: Study, at: Any) -> tuple[Mapping[str, Any], float | None]:
    """The covariates by name, and the standard error among them if the fit needs it."""
    kinds, statistic = study.model.kinds, study.table.reader.statistic
    point = kinds.by_names(at)
    if not statistic.has_noise:
        return point, None
    return point, float(kinds.point(point)[statistic.columns["se"]].iloc[0])


def _side(
    model: Model,
    point: Any,
    se: float | None,
    value: float,
    alternative: str,
    options: dict[str, Any],
) -> Side:
    fit = model.at(point, se=se)
    tailored, y = fit._tailored, np.array([(value - fit.center) / fit._scale])
    answers: dict[str, Any] = {
        "null_mean": fit.null.mean,
        "null_sd": fit.null.sd if se is None else se,
    }
    if fit.null.pi0 is not None:
        answers["pi0"] = fit.null.pi0
    curves = {}
    if tailored.offers & {"null", "pvalue", "lfdr"} and se is None:
        curves["p_relevant"] = tailored.pvalue(y, alternative)
    if "lfdr" in tailored.offers and se is None:
        curves["lfdr"] = tailored.lfdr(y, alternative)
    answers |= {name: float(bags.mean()) for name, bags in curves.items()}
    if np.isnan([answers[name] for name in curves]).any():
        warn("The engine gave no valid number at this score.")
    if "lfdr" in answers:
        answers["dps"] = float(dps(answers["lfdr"]))
    posterior = None
    if "prior" in tailored.offers and not model.cases.unsigned:
        effects = fit._effects(options["interval"], options["finite_bayes"])
        noise = None if se is None else se / fit._scale
        posterior = effects.posterior(y[0], noise).rescaled(fit.center, fit._scale)
        summary = effects.summarize(
            y, None if noise is None else np.array([noise]), y, options["level"]
        )
        pieces, prior = posterior.hpd(options["level"]), fit.prior
        answers |= {
            "posterior_mean": float(fit.center + fit._scale * summary["posterior_mean"][0]),
            "posterior_mode": float(posterior.mode),
            "posterior_sd": float(posterior.sd),
            "lower": pieces[0][0],
            "upper": pieces[-1][1],
            "lfsr": float(posterior.lfsr()),
            "hpd": pieces,
            "prior": {"effects": prior.effects, "weights": prior.weights},
        }
        if "posterior_mean_bag_sd" in summary:
            answers["posterior_mean_bag_sd"] = float(
                fit._scale * summary["posterior_mean_bag_sd"][0]
            )
    if len(tailored.bags) > 1:
        answers |= {f"{name}_bag_sd": float(bags.std(ddof=1)) for name, bags in curves.items()}
    if details := tailored.bags[0].details:
        answers["details"] = details
    return Side(fit, posterior, answers)
