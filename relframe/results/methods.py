"""Writes the methods paragraph of a report, from what was fitted and not what was requested."""

from collections.abc import Mapping, Sequence

from relframe.core.contract.errors import counted, listing
from relframe.core.selection import MAX_LFDR
from relframe.inputs.statistics import TAILS, Effect, EffectOverError
from relframe.procedures.fit_facts import PluginName
from relframe.results.discoveries import Discoveries
from relframe.results.formats import printable
from relframe.results.table import TableResult

_PLUGINS = {
    "mixture": "a two-groups mixture fitted by maximum likelihood",
    "locfdr": "a spline fit to the density of the scores; Efron 2004",
    "npmle": "a nonparametric maximum likelihood prior; Kiefer and Wolfowitz 1956",
    "ash": "a unimodal prior with a point mass; Stephens 2017",
    "deconv": "a log-spline prior; Efron 2016",
    "dsprior": "a normal prior with a series correction; Mukhopadhyay and Fletcher 2018",
    "qqnull": "a robust line in the normal Q–Q plot",
    "iqr": "the median and the interquartile range",
    "smooth": "an additive Gaussian-process regression on ranks",
    "lm": "least squares with subset selection",
    "lasso": "the cross-validated lasso",
    "knn": "nearest-neighbour regression",
}
_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy"}
_BH = "the Benjamini–Hochberg procedure (Benjamini and Hochberg 1995)"


def methods_of(result: TableResult) -> str:
    """Return a paragraph that describes the analysis, for the methods section of a paper."""
    parts: Mapping[str, TableResult] = dict(result.groups) or dict.fromkeys([""], result)
    steps = (_statistic, _null, _model, _engine, _sample, _answers)
    said = {label: [step(each) for step in steps] for label, each in parts.items()}
    sentences = [_opening(result), *_by_group(said)]
    if result._split:
        sentences += result._split.joint.methods(not isinstance(result, Discoveries))
    if isinstance(result, Discoveries):
        sentences.append(f"This gave {counted(result.discoveries, 'discovery')}.")
    others = [
        f"{_LIBRARIES.get(name, name)} {version}"
        for name, version in result.versions.items()
        if name != "relframe"
    ]
    return " ".join([*sentences, f"The run used {_and(others)}, with random seed {result.seed}."])


def _by_group(said: Mapping[str, list[str]]) -> list[str]:
    """Return the methods sentences that all groups share, and then those of particular groups."""
    first = next(iter(said.values()))
    shared = [text for text in first if all(text in each for each in said.values())]
    labels: dict[str, list[str]] = {}
    for label, texts in said.items():
        if own := " ".join(text for text in texts if text and text not in shared):
            labels.setdefault(own, []).append(printable(label))
    others = [
        f"In group{'s' * (len(names) > 1)} {listing(names, 8)}: {text}"
        for text, names in labels.items()
    ]
    return [*filter(None, shared), *others]


def _opening(result: TableResult) -> str:
    """Return the first methods sentence, on how many cases were analysed and in what groups."""
    parts, layout = result.groups.values() or [result], result._fitted.reader.plan.layout
    tool = f" from {layout.tool}" if layout and layout.tool else ""
    text = f"We analysed {result._count()}{tool} with relframe "
    text += result.versions["relframe"]
    if split := result._split:
        how = "jointly across" if split.joint.borrowing else "separately in each of"
        text += f", {how} {counted(len(parts), 'group')} (column {split.by})"
    rows = sum(split.sizes.values()) if split else result._digest.rows
    if rows > result.n:
        text += f", leaving out {counted(rows - result.n, 'row')} with a missing or unusable value"
    if sizes := [each._reference.n for each in parts if each._reference]:
        text += f". The fit came from a reference table of {counted(sum(sizes), result._noun)}"
    return f"{text}."


def _statistic(result: TableResult) -> str:
    """Return the methods sentence on which statistic was read, and how it was converted."""
    statistic, options = result._fitted.reader.statistic, result.options
    if family := statistic.family:
        columns = (" out of " if family.is_of_trials else " per ").join(statistic.sources)
        return f"The counts ({columns}) were {family.name}."
    if isinstance(statistic, Effect):
        source = statistic.column("se")
        others = [name for name in statistic.sources if name != statistic.column("effect", "ratio")]
        errors = f"({source})" if source else f"derived from {_and(others)}"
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
    return f"The scores were read from the column {statistic.label}."


def _null(result: TableResult) -> str:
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
        return f"{kind} ({_and(names)}) stood for the null distribution."
    if question == "theoretical":
        if given := options.get("given_null"):
            return (
                f"The null distribution was specified in advance ({given['shape']}, with location "
                f"{given['mean']:.3g} and scale {given['sd']:.3g})."
            )
        return "The null was the theoretical one, N(0, 1)."
    distribution = getattr(result, "null_distribution", None) or {}
    scale = ", on the scale of t" * bool(fit.link)
    if question == "bounded":
        text = "The null was that of the test itself."
        if fit.shifts_null:
            text += (
                " To allow for errors of normalisation, each case also had to be significant "
                f"under that null shifted to the centre of the scores{scale} (Efron 2004)."
            )
        return text
    by = f" by {_plugin(fit.null_engine)}" if fit.null_engine else ""
    text = f"An empirical null (Efron 2004) was estimated from the scores{by}{scale}"
    if question == "relevant":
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
    changes = ["moderated for their few degrees of freedom"] * result._fit.moderates_errors
    if result._fit.widens_errors:
        changes.append("allowed to widen under a bounded empirical null (Efron 2004)")
    return f"The standard errors were {_and(changes) or 'taken as known'}."


def _model(result: TableResult) -> str:
    """Return the methods sentences on how the covariates were modelled."""
    fit, names = result._fit, result._fit.covariates
    if weighted_by := getattr(result, "_weighted_by", ()):
        return (
            f"The p-values were cross-weighted (Ignatiadis and Huber 2021) by {_and(weighted_by)}, "
            f"with the learner {_plugin(fit.learner)}."
        )
    if not names:
        return "No covariates were used."
    what = "The distribution of the scores"
    if "events" in result.options:
        what = "The distribution of the true rates"
    elif fit.has_known_noise:
        what = "The distribution of the true effects"
    model = "a series in rank polynomials" if result.options["relevance"] == "lp" else None
    if result.options["relevance"] == "mixture":
        model = "a two-groups model"
    text = (
        f"{what} was modelled as a function of {_and(names)}{f', in {model}' * bool(model)}, "
        f"with the learner {_plugin(fit.learner)}."
    )
    if fit.uses_local_means:
        text += " To allow for correlated noise, the learner was fitted to local means."
    if fit.uses_neighbours:
        text += " The prior probability of a signal also depended on the neighbours' scores."
    return text


def _engine(result: TableResult) -> str:
    """Return the methods sentence on the engine and what it was fitted to."""
    fit, engine, bags = result._fit, _plugin(result._fit.engine), int(result.options["bags"])
    is_test = isinstance(result, Discoveries)
    if fit.is_plain or (getattr(result, "rule", None) == "bh" and "events" in result.options):
        return ""
    if is_test and "events" in result.options and result.options.get("threshold") is None:
        return f"The engine {engine} was fitted to randomised quantile residuals."
    if not fit.covariates or (isinstance(result, Discoveries) and result._weighted_by):
        return f"The engine was {engine}."
    text = (
        f"The engine {engine} was fitted to the data as reweighted for each case's covariates "
        "(LASER; Mukhopadhyay and Wang 2023)"
    )
    if result.options["indirect"]:
        text = (
            f"The engine {engine} was fitted to all the cases, and its local false discovery rate "
            "was rescaled by the relevance function (Mukhopadhyay and Wang 2023)"
        )
    return text + f", and averaged over {bags} random samples" * (bags > 1) + "."


def _sample(result: TableResult) -> str:
    """Return the methods sentences on any subsampling, and on tied rows left out of the fit."""
    fit, text = result._fit, []
    if fit.is_sampled and not result.options.get("guarantee"):
        text.append("Large tables are fitted on a weighted sample, as this one was.")
    if fit.tied_rows:
        text.append(f"{counted(fit.tied_rows, 'row')} with tied scores did not enter the fit.")
    return "" if fit.is_plain else " ".join(text)


def _answers(result: TableResult) -> str:
    return _selection(result) if isinstance(result, Discoveries) else _posterior(result)


def _selection(found: Discoveries) -> str:
    """Return the methods sentences on the rule that selected the discoveries."""
    options, alpha = found.options, found.options["alpha"]
    side = options["alternative"]
    text = "" if side == "two-sided" else f"Tests were one-sided ({side}). "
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
        + f", and with p-values weighted by the {lfdr} (Genovese, Roeder and Wasserman 2006)"
        * bool(found._fit.covariates),
        "lfdr": f"the mean {lfdr} of the list (Sun and Cai 2007), excluding any with an lfdr "
        f"above {highest:g}",
    }.get(found.rule, "the engine's own rule")
    text += f"{cases} were selected {level} by {how}."
    if found.rule == "weighted_bh":
        text += f" Each also had an unadjusted p-value of at most {alpha:g}."
    if is_local and not found._fit.is_global and found.rule != "select":
        text += " The cut-off was set at each covariate value, and not for the list as a whole."
    if found.question == "threshold":
        test = "an exact test" if "events" in options else "a test (McCarthy and Smyth 2009)"
        text += f" Each also had to pass {test} of the threshold, at an adaptive step-up cut-off."
    if tests := options.get("tests"):
        text += f" The table held the hits among {tests:,} tests; the rest counted as p = 1."
    return text


def _posterior(result: TableResult) -> str:
    """Return the methods sentences on the posterior summaries that are reported."""
    options = result.options
    level = f"{options['level'] * 100:g}%"
    interval = f"{level} highest posterior density intervals"
    if "events" in options:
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
    return text


def _plugin(plugin: PluginName) -> str:
    """Return a plugin's name in quotes, with a short description if it is a built-in one."""
    name = plugin.name
    return (
        f"“{name}” ({_PLUGINS[name]})" if plugin.is_built_in and name in _PLUGINS else f"“{name}”"
    )


def _and(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
