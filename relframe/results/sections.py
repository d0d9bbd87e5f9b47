"""The order in which a report shows its tables and pictures, and the words that lead into them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs

from relframe.core.contract.errors import counted, listing
from relframe.core.contract.layout import as_names
from relframe.execution.groups import combination
from relframe.procedures.comparison.runs import ORACLE
from relframe.results.base import Result
from relframe.results.case_list import case_listing
from relframe.results.comparison import Comparison
from relframe.results.counts import RateDiscoveries
from relframe.results.discoveries import Discoveries
from relframe.results.estimates import Estimates
from relframe.results.formats import Picture, printable
from relframe.results.listing import Listing
from relframe.results.null_verdict import Verdict, null_verdict
from relframe.results.table import TableResult

_MAX_GROUPS, _MAX_COVARIATES = 24, 3
_PLACES = ("manhattan", "volcano", "ma", "map")
_FIT = "Does the null fit?"
_NULL = "The null is how the scores would be spread if no case had an effect."
_ESTIMATED = (
    "This one is an empirical null, fitted to the central peak, so agreement there does not vouch "
    "for its tails. Plain Benjamini–Hochberg (BH) takes N(0, 1) as the null."
)
_RESTS_ON = {
    "theoretical": "This one was stated, not estimated.",
    "bounded": "This one is the test's own. In a normalised table it also follows a common shift.",
    "decoys": "Here the fitted null only ranks the cases.",
    "controls": "Here the fitted null only ranks the cases.",
}
_SLICES = (
    "These axial slices are seen from above, with the left of the brain on the left. The voxels of "
    "the clusters are in colour. A numbered ring marks a cluster's peak, and the slices pass "
    "through the peaks of the largest clusters."
)
_SIDES = "Global is without the covariates, and customized is with them."
_ORACLE = " The oracle knows how the study was simulated, so it is the standard to judge by."
_NOTHING = (
    "No case has enough evidence to be selected. That does not show that there are no effects: "
    "they may be too small, too few or too common to stand out."
)


@attrs.frozen
class Section:
    """One section of the report: its title, its plots, an introduction and any verdict."""

    title: str
    pictures: list[Picture]
    lead: str = ""
    verdict: str = ""
    group: str = ""  # named in each figure, which may be saved by itself
    is_tall: bool = False


def contents_of(result: Result) -> list[Listing | Section]:
    """Return the tables and the sections of plots in a result's report, in order."""
    *summaries, cases = listings_of(result)
    image = result._map if isinstance(result, TableResult) else None
    if not (image and image.has_clusters):
        return [*summaries, cases, *sections_of(result)]
    slices = Section("Slices", image.enlarged_slices(), _SLICES, is_tall=True)
    return [*summaries, slices, cases, *sections_of(result)]


def listings_of(result: Result) -> list[Listing]:
    """Return the tables of a result's report: its groups or clusters, and then its cases."""
    if isinstance(result, Comparison):
        caption, table = result._highlights()
        sides = _SIDES + _ORACLE * (ORACLE in {*table["engine"]})
        names = ("study", "engine", "learner", "error_rate")
        return [Listing.of("The results", table, names, lead=f"{caption}. {sides}")]
    if not isinstance(result, Discoveries | Estimates):
        return [Listing.of(*result._highlights())]
    listings = []
    if groups := result._overview(may_refit=True):
        words = {"lead": groups.key, "footnotes": groups.footnotes}
        listings.append(Listing.of("The groups", groups.rows, file="groups", **words))
    if result._map and result._map.has_clusters and len(clusters := result._map.clusters()):
        lead = f"{len(clusters):,} in all, the largest first. Each row describes the peak voxel."
        listings.append(Listing.of(result._map.title, clusters, lead=lead, file="clusters"))
    return [*listings, case_listing(result)]


def sections_of(result: Result) -> list[Section]:
    """Return the sections of plots in a result's report, in order."""
    if groups := getattr(result, "groups", None):
        by = combination(as_names(result.options["by"]))
        return [*_across_groups(result), *_of_groups(by, groups)]
    if isinstance(result, Comparison):
        return _of_comparison(result)
    if isinstance(result, RateDiscoveries):
        return _of_rates(result)
    if isinstance(result, Discoveries):
        return [
            section for section in _of_discoveries(result) if section.pictures or section.verdict
        ]
    return [Section("Figures", [v for k, v in result._pictures().items() if k != "slices"])]


def _of_comparison(result: Comparison) -> list[Section]:
    """Return a section for each study. The family-wise rate is drawn if an engine aims at it."""
    pictures = [v for k, v in result._pictures().items() if k != "fwer" or result._has_fwer]
    return [
        Section(
            f"Figures for the study {study.name}" if study.name else "Figures",
            [partial(each, study=study.name) for each in pictures],
        )
        for study in result._studies
    ]


def _of_discoveries(found: Discoveries) -> list[Section]:
    kinds = found._pictures()
    covariates = found._fit.covariates or found.options["x"]
    of_null = [kinds[name] for name in ("histogram", "qq") if name in kinds]
    of_null += [partial(each, covariate=name) for name in covariates[:1] for each in of_null]
    if "null" in kinds and not found._has_stated_null:
        of_null += [partial(kinds["null"], covariate=x) for x in covariates[:_MAX_COVARIATES]]
    of_list = [kinds[name] for name in _PLACES if name in kinds]
    if covariates or not of_list:
        of_list.append(kinds["cases"])
    of_list.append(kinds["alpha"])
    lead = f"{_NULL} {_RESTS_ON.get(found.question, _ESTIMATED)}"
    return [
        Section(_FIT, of_null, lead, _text(null_verdict(found))),
        Section("Where the discoveries lie", [*of_list, kinds["dps"]])
        if found.discoveries
        else Section("Nothing stands out", [kinds["dps"], *of_list], _NOTHING),
    ]


def _of_rates(found: RateDiscoveries) -> list[Section]:
    funnel, *others = found._pictures().values()
    if not (verdict := null_verdict(found)):
        return [Section("Figures", [funnel, *others])]
    lead = "The null is how rates vary among ordinary cases: by chance, and by their true spread."
    return [Section(_FIT, [funnel], lead, verdict.text), Section("Other figures", others)]


def _across_groups(result: Any) -> list[Section]:
    """Return the section that compares the groups' answers, if the groups share their cases."""
    shared = result._split.shared
    return [Section("Across the groups", list(shared.pictures().values()))] if shared else []


def _of_groups(by: str, groups: Mapping[str, Result]) -> list[Section]:
    """Return a report section on how the groups' nulls fit, and one of plots for each group."""
    verdicts = {k: null_verdict(v) for k, v in groups.items() if isinstance(v, Discoveries)}
    sections = _fit_of_groups(by, {label: each for label, each in verdicts.items() if each})
    for label, result in list(groups.items())[:_MAX_GROUPS]:
        kinds = result._pictures()
        main = next(name for name in (*_PLACES, *kinds) if name in kinds and name != "slices")
        pictures = [kinds[name] for name in ("histogram", main) if name in kinds]
        lead = result._verdict()[0]
        if (verdict := verdicts.get(label)) and len({*verdicts.values()}) > 1:
            lead += f" {_FIT} {verdict.text}"
        group = f"{by} = {printable(label)}"
        sections.append(Section(group, pictures, lead, group=group))
    if (rest := len(groups) - _MAX_GROUPS) > 0:
        sections.append(Section("Other groups", [], f"The last {rest:,} are not drawn."))
    return sections


def _fit_of_groups(by: str, verdicts: Mapping[str, Verdict]) -> list[Section]:
    """Return the report section that says in which groups the null fits the scores."""
    if not verdicts:
        return []
    if len({*verdicts.values()}) == 1:
        return [Section(_FIT, [], verdict=next(iter(verdicts.values())).text)]
    labels = {
        fits: [printable(label) for label, each in verdicts.items() if each.fits is fits]
        for fits in (True, False, None)
    }
    fitting, groups = len(labels[True]), counted(len(verdicts), "group")
    text = f"It fits in {f'{fitting:,}' if fitting else 'none'} of the {groups}"
    for fits, words in (False, "the scores depart from it"), (None, "it cannot be judged"):
        if 0 < len(labels[fits]) < len(verdicts):
            text += f"; {words} where {by} is {listing(labels[fits], 8)}"
    if len(labels[None]) == len(verdicts):
        text = "That cannot be judged in any group"
    lead = "Common effects, as well as a wrong null, make scores depart from it. See each group."
    return [Section(_FIT, [], lead if labels[False] else "", f"{text}.")]


def _text(verdict: Verdict | None) -> str:
    return verdict.text if verdict else ""
