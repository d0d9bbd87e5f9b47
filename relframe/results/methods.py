"""Writes the methods paragraph of a report, from what was fitted and not what was requested."""

import functools
from collections.abc import Callable, Mapping

from relframe.core.contract.errors import counted
from relframe.results.discoveries import Discoveries
from relframe.results.formats import joined, printable
from relframe.results.joint import JointFacts
from relframe.results.method_steps import (
    covariates_in_use,
    of_engine,
    of_model,
    of_null,
    of_posterior,
    of_sample,
    of_selection,
    of_statistic,
    of_test,
    of_unused,
)
from relframe.results.references import cited_in, of_relframe
from relframe.results.table import TableResult

_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy"}
_MAX_NAMED = 8


def methods_of(result: TableResult) -> str:
    """Return a paragraph that describes the analysis, for the methods section of a paper.

    It is in a reader's words, so it names methods, and not relframe's options or plugins.
    """
    parts: Mapping[str, TableResult] = dict(result.groups) or dict.fromkeys([""], result)

    joint = result._split.joint if result._split else JointFacts()
    borrowers = [parts.get(label) for label in joint.borrowers]

    def answers(part: TableResult) -> str:
        is_joint = any(part is each for each in borrowers)
        return of_selection(part) if isinstance(part, Discoveries) else of_posterior(part, is_joint)

    def said(*steps: Callable[[TableResult], str]) -> list[str]:
        of_groups = ({label: step(each) for label, each in parts.items()} for step in steps)
        return [sentence for texts in of_groups for sentence in _by_group(texts)]

    is_test = isinstance(result, Discoveries)
    of_covariates = functools.partial(of_model, covariates_in_use(parts.values()))
    sentences = [
        _opening(result),
        *said(of_test, of_statistic, of_null),
        *(joint.methods_of_prediction(result._noun) if is_test else ()),
        *said(of_covariates, of_unused, of_engine, of_sample),
        *(() if is_test else joint.methods_of_effects(result._noun)),
        *said(answers),
    ]
    if isinstance(result, Discoveries):
        within = "The error rate was controlled within each group, and not across them."
        sentences += [within] * (len(parts) > 1 and not result.options["lfdr_cutoff"])
        sentences.append(f"This gave {counted(result.discoveries, 'discovery')}.")
    sentences += joint.methods_of_replication(result._noun)
    if result._map and result._map.has_clusters:
        sentences.append(result._map.methods())
    others = [
        f"{_LIBRARIES.get(name, name)} {version}"
        for name, version in result.versions.items()
        if name != "relframe"
    ]
    return " ".join(
        [*sentences, f"The analysis used {joined(others)}, with random seed {result.seed}."]
    )


def references_of(result: TableResult) -> list[str]:
    """Return the references of the methods paragraph, with relframe's own first."""
    layout = result._fitted.reader.plan.layout
    cited = cited_in(methods_of(result), layout.references if layout else None)
    return [of_relframe(result.versions["relframe"]), *cited]


def _by_group(texts: Mapping[str, str]) -> list[str]:
    """Return one step's sentences, each with the groups that it holds for unless that is all."""
    labels: dict[str, list[str]] = {}
    for label, text in texts.items():
        labels.setdefault(text, []).append(printable(label))
    if len(labels) == 1:
        return [*filter(None, labels)]
    sentences = []
    for text in sorted(filter(None, labels), key=lambda text: len(labels[text])):
        names = labels.pop(text)
        where = f"group{'s' * (len(names) > 1)} {joined(names)}"
        if len(names) > _MAX_NAMED:
            where = f"{len(names):,} of the groups"
        if not labels and len(names) > 1:
            where = "the other groups"
        sentences.append(f"In {where}, {text[0].lower()}{text[1:]}")
    return sentences


def _opening(result: TableResult) -> str:
    """Return the first methods sentence, on how many cases were analysed and in what groups."""
    parts, layout = result.groups.values() or [result], result._fitted.reader.plan.layout
    text = f"We analysed {result._count()}"
    if layout and layout.tool:
        cited = f" ({'; '.join(layout.references)})" * bool(layout.references)
        text = f"We analysed the results from {layout.tool}{cited} for {result._count()}"
    text += f" with relframe {result.versions['relframe']} (based on Mukhopadhyay and Wang 2023)"
    if split := result._split:
        how = "jointly across" if split.joint.borrowing else "separately in each of"
        text += f", {how} {counted(len(parts), 'group')} defined by {joined(split.columns)}"
    rows = sum(split.sizes.values()) if split else result._digest.rows
    if rows > result.n:
        text += f", leaving out {counted(rows - result.n, 'entry')} that could not be analysed"
    if sizes := [each._reference.n for each in parts if each._reference]:
        text += f". The model was fitted to a reference set of {counted(sum(sizes), result._noun)}"
    return f"{text}."
