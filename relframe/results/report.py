"""Renders a result as one page that needs no other file."""

import base64
import contextlib
import functools
import inspect
import io
import json
import os
import sys
import warnings
from importlib import resources
from typing import Any

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from relframe.core.contract.errors import RelframeError, collect_warnings
from relframe.results.base import Result
from relframe.results.formats import Picture, as_text, jsonable
from relframe.results.sections import Section, sections_of
from relframe.tables.destination import check_is_html, replacing

_SIZE, _DPI = (5.2, 4.1), 140  # small enough that the lettering can be read on a phone
_MARGINS = {"left": 0.155, "right": 0.97, "top": 0.92, "bottom": 0.24}
_MEANINGS = {
    "p_relevant": "the p-value under this case's own null",
    "q_value": "the share of false discoveries expected in a list that ends at this case",
    "lfdr": "local false discovery rate: the chance that this one case is null",
    "dps": "−log₁₀ lfdr, so larger is stronger",
    "posterior_mean": "the best estimate of the true effect",
    "posterior_sd": "the uncertainty of that estimate",
    "lower": "with upper, the ends of an interval for the true effect",
    "lfsr": "local false sign rate: the chance of being wrong about the effect's direction",
    "s_value": "the share of wrong directions expected in a list that ends at this case",
}


def write_report(
    result: Result, path: str | os.PathLike[str], *, command: str | None = None
) -> None:
    """Write the verdict, warnings, pictures, top cases and settings of a result as HTML.

    Parameters
    ----------
    result
        What `discover`, `estimate`, `case` or `diagnose` returned.
    path
        The file to write, whole or not at all.
    command
        Shown as the way to reproduce it, beside the options and versions.

    Examples
    --------
    >>> found = relframe.discover(relframe.simulate("funnel"), z="z", x="x")
    >>> relframe.write_report(found, "found.html")
    """
    check_is_html(path)
    caption, table = result._highlights()
    verdict, *explanation = result._verdict(may_refit=True)
    page = _template().render(
        title=result._title,
        verdict=verdict,
        explanation=explanation,
        warnings=result.warnings,
        sections=_drawn(sections_of(result)),
        caption=caption,
        columns=list(table.columns),
        meanings={name: _MEANINGS[name] for name in table.columns if name in _MEANINGS},
        rows=as_text(table).to_numpy().tolist(),
        command=command,
        options={
            name: json.dumps(value, ensure_ascii=False)
            for name, value in jsonable(result.options).items()
        },
        seed=result.seed,
        versions=result.versions,
    )
    with replacing(path) as stream:
        stream.write(page.encode(errors="replace"))


@functools.cache
def _template() -> jinja2.Template:
    text = resources.files("relframe.results").joinpath("report.html").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(
        text
    )


def _drawn(sections: list[Section]) -> list[dict[str, Any]]:
    """The sections with their figures. A caption is given once, under its first picture."""
    drawn, said = [], set[str]()
    for section in sections:
        figures = []
        for picture in section.pictures:
            caption = _caption(picture)
            figures.append({"caption": "" if caption in said else caption, **_figure(picture)})
            said.add(caption)
        drawn.append({"title": section.title, "lead": section.lead, "figures": figures})
    return drawn


def _caption(picture: Picture) -> str:
    while isinstance(picture, functools.partial):
        picture = picture.func
    return inspect.getdoc(picture) or ""


def _figure(picture: Picture) -> dict[str, str]:
    """A picture as PNG, whose size does not grow with the data; or why there is none."""
    figure, image = Figure(figsize=_SIZE), io.BytesIO()
    ax = figure.subplots(gridspec_kw=_MARGINS)
    try:
        # The result has given its warnings, and a glyph that the font lacks is no new one.
        with (
            collect_warnings(repeat=False),
            warnings.catch_warnings(action="ignore", category=UserWarning),
            contextlib.redirect_stdout(sys.stderr),  # a plugin may print as it is fitted
        ):
            picture(ax)
            if not ax.axison:  # nothing needs the margins
                ax.set_position((0.02, 0.01, 0.82, 0.91))
            elif _needs_measuring(ax):
                figure.tight_layout(pad=0.5)
            figure.savefig(image, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
    except RelframeError as error:
        return {"failure": f"Not drawn: {error}"}
    return {"title": ax.get_title(loc="left"), "png": base64.b64encode(image.getvalue()).decode()}


def _needs_measuring(ax: Axes) -> bool:
    """Names as ticks, or a colour bar, may not fit the margins. Measuring doubles the time."""
    locators = ax.xaxis.get_major_locator(), ax.yaxis.get_major_locator()
    return len(ax.figure.axes) > 1 or any(isinstance(each, FixedLocator) for each in locators)
