"""`diagnose`, which tests whether and how the scores depend on the covariates."""

from typing import Any, Unpack

import attrs
import numpy as np

from relframe.analyses import keywords as kw
from relframe.checks.homogeneity import findings, homogeneity_pvalue
from relframe.core.cases import Cases
from relframe.core.contract.errors import DataError, UsageError
from relframe.core.converter import Converter
from relframe.core.ranks import SCORE_DEGREE
from relframe.execution.scorer import Answers
from relframe.inputs.values import probability, whole_number
from relframe.numerics import Array
from relframe.procedures.counts.scores import with_counts_as_scores
from relframe.procedures.reading import parse_table
from relframe.procedures.study import open_study
from relframe.procedures.unused_options import warn_if_given
from relframe.results.diagnosis import Diagnosis

_BOOTSTRAP, _LEVEL = 100, 0.8


@kw.analysis
def diagnose(
    data: Any = None,
    *,
    id: kw.Column = None,
    alpha: float = 0.05,
    at: Any = None,
    bootstrap: int = _BOOTSTRAP,
    level: float = _LEVEL,
    **keywords: Unpack[kw.AnalysisKeywords],
) -> Diagnosis:
    """Find out whether the cases are comparable, and if not, which covariate moves what.

    Parameters
    ----------
    {table}
    {id}
    alpha
        The level of the test of homogeneity.
    at, bootstrap, level
        An x at which to report the relevance function, with a band from this many resamples.
    {model}

    Returns
    -------
    Diagnosis
        Its `table` gains the paper's measures, whatever the recipe: `lp1` … `lp6` of the centred
        scores, `cust` = Σ lp², and `n_rel` = N/(1 + cust).

    References
    ----------
    Mukhopadhyay and Wang, "On the Problem of Relevance in Statistical Inference",
    arXiv:2004.09588, section 2.4 and Supplements C, D and H.

    Examples
    --------
    >>> diagnosis = relframe.diagnose(relframe.simulate("funnel"), z="z", x="x")
    >>> diagnosis.homogeneous
    False
    """
    alpha, level = probability("alpha", alpha), probability("level", level)
    bootstrap = whole_number("bootstrap", bootstrap, default=0, least=0)
    if keywords.get("relevance") not in (None, "lp"):
        raise UsageError("diagnose reports the LP relevance function; leave out relevance.")
    request = kw.request_of(keywords, id=id, at_one_x=True)
    options = kw.options_from(keywords, relevance="lp")
    with (
        parse_table(data, request, options) as table,
        open_study(with_counts_as_scores(table), table.settings()) as study,
    ):
        converter, kinds = study.converter, study.table.reader.kinds
        if not kinds.by_name:
            raise UsageError("diagnose needs at least one covariate: --x COLUMN.")
        if converter.is_global:
            raise DataError("No covariate varies, so there is nothing to diagnose.")
        of_engines = {f"--{name}": keywords.get(name) for name in ("sampling", "bags", "indirect")}
        warn_if_given("diagnose gives no LASER to an engine", of_engines)
        if at is None:
            band = {"--bootstrap": bootstrap not in (0, _BOOTSTRAP), "--level": level != _LEVEL}
            warn_if_given("There is no band without --at", band)
        answered = study.table.answer(RelevanceQuestion(converter))
        study.check(answered.digest, only_describes=True)
        design = converter.flattened.covariates.design(converter.cases.covariates)
        p_value = homogeneity_pvalue(converter.cases, design)
        point = None if at is None else kinds.by_names(at)
        return Diagnosis(
            p_value=p_value,
            homogeneous=p_value > alpha,
            findings=findings(converter.cases, design, converter.settings.learner),
            relevance_at=point and study.fitted.relevance(point, bootstrap, level),
            **study.table_record(answered, alpha=alpha, at=point, bootstrap=bootstrap, level=level),
        )


@attrs.frozen
class RelevanceQuestion:
    """Computes the output columns of `diagnose` for each case: lp1 … lp6, cust and n_rel."""

    converter: Converter
    rule = None
    columns = tuple(f"lp{j + 1}" for j in range(SCORE_DEGREE))

    def score(self, cases: Cases) -> Answers:
        lp = self.converter.flattened.locate(cases).coefficients.T if len(cases) else ()
        return Answers(len(cases), dict(zip(self.columns, lp, strict=False)))

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        cust = np.sum([np.square(each) for each in columns.values()], axis=0)
        return {"cust": cust, "n_rel": self.converter.size / (1 + cust), **columns}

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        return columns["cust"]
