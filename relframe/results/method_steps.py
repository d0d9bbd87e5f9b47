"""The sentences of a methods paragraph that describe each step of one group's analysis."""

from collections.abc import Iterable, Sequence

from relframe.core.contract.errors import counted
from relframe.core.selection import MAX_LFDR
from relframe.inputs.rates import RateErrors
from relframe.inputs.statistics import TAILS, Effect, EffectOverError
from relframe.inputs.voxels import INDICES
from relframe.procedures.fit_facts import PluginName
from relframe.procedures.joint.borrowing import PREDICTION
from relframe.results.discoveries import Discoveries
from relframe.results.formats import in_common_order, joined
from relframe.results.table import TableResult

_PLUGINS = {
    "mixture": "a two-groups mixture model, fitted by maximum likelihood",
    "locfdr": "a spline fit to the density of the scores (Efron 2004)",
    "npmle": "nonparametric maximum likelihood (Kiefer and Wolfowitz 1956)",
    "ash": "adaptive shrinkage, with a unimodal prior and a point mass (Stephens 2017)",
    "deconv": "log-spline deconvolution (Efron 2016)",
    "dsprior": "a conjugate prior with a series correction (Mukhopadhyay and Fletcher 2018)",
    "qqnull": "a robust line in the normal Q–Q plot",
    "iqr": "the median and the interquartile range",
    "smooth": "additive Gaussian-process regression on ranks",
    "lm": "least squares with subset selection",
    "lasso": "the cross-validated lasso",
    "knn": "nearest-neighbour regression",
}
_SIDES = {"greater": "an increase", "less": "a decrease"}
_BH = "the Benjamini–Hochberg procedure (Benjamini and Hochberg 1995)"


def of_statistic(result: TableResult) -> str:
    """Return the methods sentence on which statistic was read, and how it was converted."""
    statistic, options = result._fitted.reader.statistic, result.options
    if family := statistic.family:
        columns = (" out of " if family.is_of_trials else " per ").join(statistic.sources)
        return f"The counts ({columns}) were modelled as {family.name}."
    if isinstance(statistic, Effect):
        source = statistic.column("se")
        others = [name for name in statistic.sources if name != statistic.column("effect", "ratio")]
        errors = f"({source})" if source else f"derived from {joined(others)}"
        errors = "derived from their confidence intervals" if statistic.column("lower") else errors
        return f"The data were estimates ({statistic.label}) with standard errors {errors}."
    if isinstance(statistic, EffectOverError):
        quotient = f"{statistic.effect_label} / {statistic.error_label}"
        return f"The scores were {quotient}{', converted from t to z' * ('df' in options)}."
    if "t" in statistic.columns:
        return f"The t statistics ({statistic.columns['t']}) were converted to z-scores."
    if tail := statistic.column(*TAILS):
        kind = "χ² statistics" if "chisq" in statistic.columns else "p-values"
        sign = statistic.column("sign", "effect", "ratio")
        scores = "absolute z-scores" if statistic.unsigned else "z-scores"
        signed = f", with their direction from {sign}" if sign else ""
        return f"The {kind} ({tail}) were converted to {scores}{signed}."
    if result._map:
        return "The scores were those of a z map."
    return f"The test statistics ({statistic.label}) served as the scores."


def of_test(result: TableResult) -> str:
    """Return the methods sentence on the tool's test, if that was not simply of a zero effect."""
    layout = result._fitted.reader.plan.own_layout
    test = layout.test if layout and isinstance(result, Discoveries) else None
    return f"The p-values came from {test}." if test else ""


def of_null(result: TableResult) -> str:
    """Return the methods sentence on the null distribution."""
    fit, options = result._fit, result.options
    question = result.question if isinstance(result, Discoveries) else fit.question
    if "events" in options:
        return _null_of_counts(result, question)
    if fit.has_known_noise:
        return _errors(result)
    if question in ("decoys", "controls"):
        names = options["decoy"] if question == "decoys" else [options["control"]]
        kind = "Decoy scores" if question == "decoys" else "Negative controls"
        return f"{kind} ({joined(names)}) stood for the null distribution."
    if question == "theoretical":
        if given := options.get("given_null"):
            return (
                f"The null distribution was specified in advance ({given['shape']}, with location "
                f"{given['mean']:.3g} and scale {given['sd']:.3g})."
            )
        return "The null distribution was the theoretical one, N(0, 1)."
    distribution = getattr(result, "null_distribution", None) or {}
    scale = ", on the scale of t" * bool(fit.link)
    if question == "bounded":
        text = "The null distribution was that of the test itself."
        if fit.shifts_null:
            text += (
                f" To allow for errors of normalisation, each {result._noun} also had to be "
                f"significant with that null shifted to the centre of the scores{scale} "
                "(Efron 2004)."
            )
        return text
    by = f" by {_plugin(fit.null_engine)}" if fit.null_engine else ""
    text = f"An empirical null (Efron 2004) was estimated from the scores{by}{scale}"
    if question == "relevant" and _used(result):
        text += ", and was free to vary with the covariates"
    if options["tails"] == "heavy":
        return f"{text}. It could have heavy tails."
    return f"{text}." + " Its shape was fitted too." * bool(distribution.get("shape"))


def _null_of_counts(result: TableResult, question: str) -> str:
    if not isinstance(result, Discoveries) or question == "threshold":
        return ""
    return (
        "Each count was tested against an empirical null that allows for over-dispersion, the "
        "ordinary spread of true rates between cases (Spiegelhalter 2005)."
    )


def _errors(result: TableResult) -> str:
    """Return the methods sentence on whether the standard errors were adjusted."""
    changes = []
    if isinstance(result._fitted.reader.errors, RateErrors):
        changes.append("recomputed at the overall rate, as they depended on the observed rates")
    if result._fit.moderates_errors:
        changes.append("moderated for their few degrees of freedom")
    sentence = f"The standard errors were {joined(changes) or 'taken as known'}."
    if result._fit.allows_hidden_factor:
        sentence += (
            " To allow for hidden factors, the posteriors were averaged over the theoretical null "
            "and a wider empirical null (Efron 2004)."
        )
    return sentence


def _used(result: TableResult) -> list[str]:
    """Return the covariates that the answers depend on."""
    return [name for name in result._fit.covariates if name not in result._unused]


def covariates_in_use(groups: Iterable[TableResult]) -> list[str]:
    """Return the covariates that the answers of any of these groups depend on."""
    return in_common_order(map(_used, groups))


def _predictions(result: TableResult) -> list[str]:
    """Return the name of the covariate that other contrasts predict, if they were asked to."""
    name = result._fitted.reader.plan.prediction or PREDICTION
    return [name] if result.options.get("joint") else []


def _covariates(result: TableResult, names: Sequence[str]) -> str:
    """Return these covariates as a phrase, with those that relframe computed put in words."""
    plan = result._fitted.reader.plan
    words = dict.fromkeys(_predictions(result), "the predicted score")
    if plan.statistic.error_name and not plan.statistic.family:
        words[plan.statistic.error_name] = "the standard error"
    if result._map and {*INDICES} <= {*names}:
        words |= dict.fromkeys(INDICES, "the voxel's position")
    return joined(list(dict.fromkeys(words.get(name, name) for name in names)))


def of_model(in_use: Sequence[str], result: TableResult) -> str:
    """Return the methods sentences on how the covariates were modelled.

    They name each covariate that is `in_use` in any group, as other sentences give the exceptions.
    """
    fit = result._fit
    names = [name for name in in_use if name in (*fit.covariates, *_predictions(result))]
    if weighted_by := getattr(result, "_weighted_by", ()):
        return (
            "The p-values were cross-weighted (Ignatiadis and Huber 2021), with weights learned "
            f"from {_covariates(result, weighted_by)} by {_plugin(fit.learner)}."
        )
    if not names:
        return "" if fit.covariates else "No covariates were used."
    what = "scores"
    if fit.has_known_noise:
        what = "true rates" if "events" in result.options else "true effects"
    text = (
        f"The distribution of the {what} was modelled as a function of "
        f"{_covariates(result, names)}"
        + ", as a series in rank polynomials," * bool(result.options["relevance"] == "lp")
        + f" by {_plugin(fit.learner)}."
    )
    if fit.uses_local_means:
        text += " To allow for correlated noise, that regression was fitted to local means."
    if fit.uses_neighbours:
        text += " The prior probability of a signal also depended on the neighbours' scores."
    return text


def of_unused(result: TableResult) -> str:
    """Return the methods sentence on any covariates that were tried, and had no effect."""
    if not (names := result._unused):
        return ""
    which = "this covariate was" if len(names) == 1 else "these covariates were"
    how = f" by {_plugin(result._fit.learner)}" * (not _used(result))
    return f"No dependence on {_covariates(result, names)} was found{how}, so {which} not used."


def of_engine(result: TableResult) -> str:
    """Return the methods sentence on the engine's method, and what it was fitted to."""
    fit, options, bags = result._fit, result.options, int(result.options["bags"])
    is_test, is_of_counts = isinstance(result, Discoveries), "events" in options
    is_customized = _used(result) and not getattr(result, "_weighted_by", ())
    if fit.engine == ("bh", True):  # the sentence on the selection names it
        return ""
    if not is_test or options.get("threshold") is not None:
        text = f"The prior distribution of the {'rates' if is_of_counts else 'effects'} was"
        text += f" estimated by {_plugin(fit.engine)}"
    elif "lfdr" in result._digest.shown["y"]:
        text = f"Local false discovery rates were estimated by {_plugin(fit.engine)}"
    else:
        text = f"The {result._noun}s were tested by {_plugin(fit.engine)}"
    if is_test and is_of_counts and options.get("threshold") is None:
        return f"{text}, from randomised quantile residuals."
    if is_customized and options["indirect"]:
        text += ", and rescaled by the relevance function (Mukhopadhyay and Wang 2023)"
    elif is_customized:
        text += (
            f", after the data were reweighted to represent each {result._noun}'s covariates "
            "(LASER; Mukhopadhyay and Wang 2023)"
        )
    return text + f", and averaged over {bags} random samples" * (bags > 1) + "."


def of_sample(result: TableResult) -> str:
    """Return the methods sentences on any subsampling, and on tied cases left out of the fit."""
    fit, text = result._fit, []
    if fit.is_sampled and not result.options.get("guarantee"):
        text.append(f"The model was fitted to a weighted sample of the {result._noun}s.")
    if fit.tied_rows:
        text.append(f"The fit left out {counted(fit.tied_rows, result._noun)} with tied scores.")
    return "" if fit.is_plain else " ".join(text)


def of_selection(found: Discoveries) -> str:
    """Return the methods sentences on the rule that selected the discoveries."""
    options, alpha = found.options, found.options["alpha"]
    side = options["alternative"]
    text = "" if side == "two-sided" else f"Tests were one-sided, for {_SIDES[side]}. "
    level = f"at a {found._error_rate_name} of {alpha:g}"
    lfdr, cases = "local false discovery rate (lfdr)", f"{found._noun[0].upper()}{found._noun[1:]}s"
    if found.rule == "cross_weighted_bh" and found.guarantee:
        return (
            f"{text}{cases} were selected {level} by cross-weighted BH (Ignatiadis and Huber "
            "2021), with weights learned from the covariates, which controls that rate in finite "
            f"samples if {found.guarantee['condition']}."
        )
    if found.guarantee:
        return (
            f"{text}The model only ranked the cases. They were selected {level} by Selective "
            "SeqStep+ (Barber and Candès 2015), which controls that rate in finite samples if "
            f"{found.guarantee['condition']}."
        )
    if found.question == "threshold":
        text += (
            f"The {lfdr} was the posterior probability of not lying beyond the threshold of "
            f"{options['threshold']:g}. "
        )
        lfdr = "lfdr"
    if found.rule == "lfdr_cutoff":
        return f"{text}{cases} with a {lfdr} of at most {options['lfdr_cutoff']:g} were selected."
    is_local = options["selection"] == "local"
    highest = min(2 * alpha, MAX_LFDR) if is_local else MAX_LFDR
    how = {
        "bh": _BH,
        "weighted_bh": f"{_BH}, with an estimated share of null cases (Benjamini, Krieger "
        "and Yekutieli 2006)"
        + ", and with p-values weighted by the local false discovery rate (Genovese, Roeder and "
        "Wasserman 2006)" * bool(_used(found)),
        "lfdr": f"the mean {lfdr} of the list (Sun and Cai 2007), excluding any with an lfdr "
        f"above {highest:g}",
    }.get(found.rule, f"the selection rule of {_plugin(found._fit.engine)}")
    text += f"{cases} were selected {level} by {how}."
    if found.rule == "weighted_bh":
        text += f" Each also had an unadjusted p-value of at most {alpha:g}."
    if is_local and not found._fit.is_global and found.rule != "select":
        text += " The cut-off was set at each covariate value, and not for the list as a whole."
    if found.question == "threshold":
        test = "an exact test" if "events" in options else "a test (McCarthy and Smyth 2009)"
        text += f" Each also had to pass {test} of the threshold, at an adaptive step-up cut-off."
    if tests := options.get("tests"):
        text += f" Only the hits among {tests:,} tests were available; the rest counted as p = 1."
    return text


def of_posterior(result: TableResult, is_joint: bool) -> str:
    """Return the methods sentences on the posterior summaries that are reported."""
    options = result.options
    level = f"{options['level'] * 100:g}%"
    interval = f"{level} highest posterior density intervals"
    if "events" in options or is_joint:
        interval = f"central {level} posterior intervals"
    elif options["finite_bayes"]:
        interval += f" (averaged over {options['finite_bayes']} bootstrap refits of the prior)"
    elif options["interval"] == "plain":
        interval += " (which ignore the error in the prior)"
    else:
        interval += " (allowing for the error in the prior)"
    text = (
        f"We report empirical Bayes posterior means, {interval} and local false sign rates "
        "(Stephens 2017)."
    )
    if (threshold := options.get("threshold")) is not None:
        text += f" We also report the posterior probability of lying beyond {threshold:g}."
    if options.get("ranks"):
        text += (
            f" {result._noun.capitalize()}s were ranked by posterior mean, and {level} intervals "
            "for their true ranks were computed from posterior draws (Laird and Louis 1989)."
        )
    if top := options.get("top"):
        text += f" The posterior probability of being among the top {top:,} is also given."
    return text


def _plugin(plugin: PluginName) -> str:
    """Return the method of a built-in engine or learner in words, and any other by its name."""
    is_known = plugin.is_built_in and plugin.name in _PLUGINS
    return _PLUGINS[plugin.name] if is_known else f"the method “{plugin.name}”"
