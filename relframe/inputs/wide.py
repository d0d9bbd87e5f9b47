"""Finds the contrasts of a wide table, which has a set of columns for each, side by side.

A contrast is marked by a prefix or a suffix on its columns' names, as in A_pvalue or pvalue.1.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

from relframe.core.contract.errors import collect_warnings
from relframe.core.contract.layout import Layout
from relframe.core.contract.registry import Registry
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers
from relframe.inputs.layouts import recognize
from relframe.inputs.statistics import EFFECTS, ROLES
from relframe.inputs.vocabulary import around_p, means

Affix = tuple[str, str]
"""The prefix and the suffix that mark the columns of one contrast. Either or both may be empty."""

_PARTS_OF_A_STATISTIC = ("z", "t", "df", "p", "se", *EFFECTS)
_SEPARATORS = " _.|:#/()[]-"
_BETWEEN_WORDS = re.compile(r"([\W_])")


def contrasts_in(
    table: Columns, roles: Mapping[str, Any], registry: Registry
) -> dict[str, dict[str, str]]:
    """Return each contrast's columns by its label, or nothing unless there are several contrasts.

    The columns of a contrast map each name in the long table to that in the wide one, and include
    those that all the contrasts share. `roles` has any columns that the user named. Naming one of
    the table's own chooses that contrast alone, and naming it without its affix chooses them all.
    """
    named = [str(roles[role]) for role in ROLES if role != "df" and roles.get(role) is not None]
    bare = {name.strip().lower() for each in table for name in (each, each.rpartition("#")[0])}
    if named:
        is_own = named[0].strip().lower() in bare
        return {} if is_own else _columns(table, _around(table, named[0]), "effect")
    # Recognising the layouts takes time, so the names alone rule out an ordinary table.
    if sum(bool(around_p(name) or _may_be_statistic(name)) for name in table) < 2:
        return {}
    with collect_warnings(repeat=False):
        layouts = recognize(table, registry)[0]
    if layouts:
        is_ratio = any("ratio" in form for form in layouts[0].statistics)
        found = _columns(table, _of_layouts(layouts), "ratio" if is_ratio else "effect")
        is_sound = found and _keeps_layout(table, found, layouts[0], registry)
        return found if is_sound and not _are_levels(table, found) else {}
    for kind in ("se", "z"):
        found = _columns(table, _around(table, kind), "effect")
        names = next(iter(found.values()), ())
        if found and (kind == "z" or any(means(name, k) for name in names for k in EFFECTS)):
            return found
    return {}


def _keeps_layout(
    table: Columns, found: Mapping[str, Mapping[str, str]], layout: Layout, registry: Registry
) -> bool:
    """Return whether a contrast is still recognised as from the same tool without its affix."""
    columns = next(iter(found.values()))
    view = Columns({name: name for name in columns}, lambda name: table.values_of(columns[name]))
    with collect_warnings(repeat=False):
        layouts = recognize(view, registry)[0]
    return len(layouts) == 1 and layout.tool in ("", layouts[0].tool)


def _are_levels(table: Columns, found: Mapping[str, Mapping[str, str]]) -> bool:
    """Return whether some estimate, such as height beside height_se, is never negative.

    It is then a measured level and not a contrast, and a test against 0 would mean nothing.
    """
    names = [each["effect"] for each in found.values() if "effect" in each]
    return any(
        not (as_numbers(table[name]) < 0).any() for name in names if "effect" not in name.lower()
    )


def _may_be_statistic(name: str) -> bool:
    """Return whether a word of a column's name is one that marks a statistic, other than p."""
    words = _BETWEEN_WORDS.split(name)
    return any(means(word, kind) for word in words for kind in ("z", "se", "neglog10p", "events"))


def _around(table: Columns, stem: str) -> list[Affix]:
    """Return the affixes of the columns whose names start or end with this word, or its like."""
    found = []
    for name in table:
        words = _BETWEEN_WORDS.split(name)
        for cut in range(1, len(words), 2):
            before, between, after = "".join(words[:cut]), words[cut], "".join(words[cut + 1 :])
            for word, affix in (after, (before + between, "")), (before, ("", between + after)):
                if word.lower() == stem.lower() or (stem in ("z", "se") and means(word, stem)):
                    found.append(affix)
    return list(dict.fromkeys(found))


def _of_layouts(layouts: Sequence[Layout]) -> list[Affix]:
    """Return the affix of each layout, or none unless all have the same columns but for that.

    Layouts with other columns are different statistics, and those that test one side each are
    halves of one contrast.
    """
    if len({each.options.get("alternative") for each in layouts}) > 1:
        return []
    affixes, stems = [], set()
    for layout in layouts:
        forms = (*layout.statistics, *layout.effects)
        names = sorted({name for form in forms for name in form.values() if isinstance(name, str)})
        affix = _common(names) if len(names) > 1 else names and around_p(names[0])
        if not affix:
            return []
        affixes.append(affix)
        stems.add(frozenset(_stem(name, affix) for name in names))
    return affixes if len(stems) == 1 and len({*affixes}) == len(affixes) else []


def _common(names: Sequence[str]) -> Affix:
    """Return the whole words with which all these names start, and those with which all end."""
    words = [_BETWEEN_WORDS.split(name) for name in names]
    first = _common_start(words)
    last = _common_start([each[len(first) :][::-1] for each in words])
    return "".join(first), "".join(last[::-1])


def _common_start(lists: Sequence[list[str]]) -> list[str]:
    places = zip(*lists, strict=False)
    return [words[0] for words in takewhile(lambda words: len({*words}) == 1, places)]


def _stem(name: str, affix: Affix) -> str | None:
    """Return a column's name without the affix, or None if it does not have that affix."""
    prefix, suffix = affix
    if not (name.startswith(prefix) and name[len(prefix) :].endswith(suffix)):
        return None
    stem = name.removeprefix(prefix).removesuffix(suffix)
    # An affix such as "height" in height_se has no separator of its own.
    if prefix[-1:].isalnum():
        return None if stem[:1].isalnum() else stem[1:]
    if suffix[:1].isalnum():
        return None if stem[-1:].isalnum() else stem[:-1]
    return stem


def _columns(table: Columns, affixes: Sequence[Affix], unnamed: str) -> dict[str, dict[str, str]]:
    """Return the columns of the contrasts that have these affixes, as `contrasts_in` does.

    A column that is named by its affix alone, as height is beside height_se, is called `unnamed`.
    """
    labels = [" ".join(filter(None, (x.strip(_SEPARATORS) for x in each))) for each in affixes]
    # R and pandas leave the first of several like names as it is, and number the rest from 1.
    first = "0" if all(each.isdigit() for each in labels if each) else "unlabelled"
    labels = [each or first for each in labels]
    if len({*labels}) < max(len(labels), 2):
        return {}
    owners: dict[str, tuple[Affix, str]] = {}
    for affix in sorted(affixes, key=lambda each: len("".join(each))):  # the longest match stands
        stems = {name: _stem(name, affix) for name in table}
        owners |= {name: (affix, s or unnamed) for name, s in stems.items() if s is not None}
    counts = Counter(stem for _, stem in owners.values())
    # A column that one contrast alone has is shared, unless it is a part of its statistic.
    owners = {
        name: (affix, stem)
        for name, (affix, stem) in owners.items()
        if counts[stem] > 1 or any(means(stem, kind) for kind in _PARTS_OF_A_STATISTIC)
    }
    if len({*owners.values()}) < len(owners):
        return {}
    taken = {stem for _, stem in owners.values()}
    found: dict[Affix, dict[str, str]] = {affix: {} for affix in affixes}
    for name in table:
        if name in owners:
            found[owners[name][0]][owners[name][1]] = name
        else:
            for columns in found.values():
                columns[f"{name} (shared)" if name in taken else name] = name
    return dict(zip(labels, found.values(), strict=True))
