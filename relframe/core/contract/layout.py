"""The description that a layout plugin gives of one tool's table."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs


def as_names(given: str | Sequence[str] | None) -> tuple[str, ...]:
    """Return an argument that holds one name, several or None as a tuple of names."""
    return () if given is None else (given,) if isinstance(given, str) else tuple(given)


def _forms(
    given: Mapping[str, str | float] | Sequence[Mapping[str, str | float]],
) -> tuple[dict[str, str | float], ...]:
    return tuple(map(dict, [given] if isinstance(given, Mapping) else given))


@attrs.frozen(kw_only=True)
class Layout:
    """A description of what the columns of one contrast mean, which a layout's `recognize` returns.

    Wherever several columns or forms are listed, the first that the table has is taken.

    Parameters
    ----------
    tool
        What wrote the table, as the summary should name it.
    noun
        What a row is, in the singular: "gene".
    statistics
        Forms of the statistic, as keywords of `discover`: ``[{"z": "stat"}, {"p": "pvalue"}]``.
        The first `p` or `neglog10p` among them is the table's own p-value, and a form that
        disagrees with it is passed over.
    effects
        Likewise, the forms with which `estimate` can answer in the effect's own units.
    x, id, by
        The covariate; the column that names the cases; and that which tells contrasts apart.
    derived
        Covariates that the table lacks, which `x` may name. Each is a function that can be
        pickled, and then the columns that it takes as arrays: ``{"total": (np.add, "a", "b")}``.
    abundance
        The column of mean expression or intensity, for an MA plot.
    normalized
        Whether the tool normalises its samples, so that a shift of all the effects is an artefact.
        The bounded null then follows such a shift, along the `abundance`.
    rows
        For a column, the values that mark the rows to analyse ("" if blank). Others get a note.
    test
        What the p-values come from, if not a test that the effect is 0: "a test of equivalence".
        `effects` are then not held to agree with them.
    options
        Defaults for the keywords `alternative`, `null` and `engine`. A `null` of "relevant" says
        that the tool's p-values are not valid.
    untested
        What a missing p-value marks. Such a row gets no answer.
    caveat
        A warning for the user; or why the table cannot be analysed, if it has no statistic.
    references
        The works to cite for the tool in a report's methods, each under its author and year:
        ``{"Love et al. 2014": "Love MI, Huber W, Anders S (2014). …"}``.
    """

    tool: str
    noun: str = "case"
    statistics: tuple[dict[str, str | float], ...] = attrs.field(default=(), converter=_forms)
    effects: tuple[dict[str, str | float], ...] = attrs.field(default=(), converter=_forms)
    x: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    id: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    by: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    derived: Mapping[str, Sequence[Any]] = attrs.Factory(dict)
    abundance: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    normalized: bool = False
    rows: Mapping[str, Sequence[str]] = attrs.Factory(dict)
    test: str | None = None
    options: Mapping[str, str] = attrs.field(
        factory=dict,
        validator=attrs.validators.deep_iterable(
            attrs.validators.in_(("alternative", "null", "engine"))
        ),
    )
    untested: str = "a case that was not tested"
    caveat: str | None = None
    references: Mapping[str, str] = attrs.Factory(dict)
