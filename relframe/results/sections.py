"""The order in which a report shows a result's pictures, and the words that lead into them."""

from collections.abc import Mapping
from functools import partial

import attrs

from relframe.execution.groups import combination
from relframe.inputs.values import names
from relframe.results.base import Result
from relframe.results.counts import RateDiscoveries
from relframe.results.discoveries import Discoveries
from relframe.results.formats import Picture, printable

_MAX_GROUPS, _MAX_COVARIATES = 24, 3
_PLACES = ("slices", "manhattan", "volcano", "ma", "map")
_NULL = "The null is what a score looks like when nothing is going on."
_ESTIMATED = (
    "The list rests on the fitted null, and plain Benjamini–Hochberg (BH) on N(0, 1), the standard "
    "normal curve. Where the two curves differ, so do the lists."
)
_RESTS_ON = {
    "theoretical": "Here it was stated, not estimated. If the central peak is wider than the null "
    "or beside it, either most cases are signals or the list has too many false ones.",
    "bounded": "It may depart from the test's own only as far as hidden factors can move it. A "
    "central peak that is wider still is taken for many real effects.",
    "decoys": "The guarantee rests on the decoys. The fitted null only ranks the cases.",
    "controls": "The guarantee rests on the controls. The fitted null only ranks the cases.",
}
_NOTHING = (
    "No case has enough evidence to be selected. That does not show that there are no effects: "
    "they may be too small, too few or too common to stand out."
)


@attrs.frozen
class Section:
    title: str
    pictures: list[Picture]
    lead: str = ""


def sections_of(result: Result) -> list[Section]:
    if groups := getattr(result, "groups", None):
        return _of_groups(combination(names(result.options["by"])), groups)
    if isinstance(result, Discoveries) and not isinstance(result, RateDiscoveries):
        return [section for section in _of_discoveries(result) if section.pictures]
    return [Section("", list(result._pictures().values()))]


def _of_discoveries(found: Discoveries) -> list[Section]:
    kinds = found._pictures()
    covariates = found._fitted.converter.flattened.covariates.names or found.options["x"]
    of_null = [kinds[name] for name in ("histogram", "qq") if name in kinds]
    of_null += [partial(each, covariate=name) for name in covariates[:1] for each in of_null]
    if "null" in kinds and found.question != "theoretical":
        of_null += [partial(kinds["null"], covariate=x) for x in covariates[:_MAX_COVARIATES]]
    of_list = [kinds[name] for name in _PLACES if name in kinds]
    if covariates or not of_list:
        of_list.append(kinds["cases"])
    of_list.append(kinds["alpha"])
    lead = f"{_NULL} {_RESTS_ON.get(found.question, _ESTIMATED)}"
    return [
        Section("Does the null fit?", of_null, lead),
        Section("The discoveries", [*of_list, kinds["dps"]])
        if found.discoveries
        else Section("Nothing stands out", [kinds["dps"], *of_list], _NOTHING),
    ]


def _of_groups(by: str, groups: Mapping[str, Result]) -> list[Section]:
    """For each group, the fit of its null if it has one, and its main picture."""
    sections = []
    for label, result in list(groups.items())[:_MAX_GROUPS]:
        kinds = result._pictures()
        main = next(name for name in (*_PLACES, *kinds) if name in kinds)
        pictures = [kinds[name] for name in ("histogram", main) if name in kinds]
        sections.append(Section(f"{by} = {printable(label)}", pictures, result._verdict()[0]))
    if (rest := len(groups) - _MAX_GROUPS) > 0:
        sections.append(Section("Other groups", [], f"The last {rest:,} are not drawn."))
    return sections
