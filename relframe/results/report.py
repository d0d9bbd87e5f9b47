"""Renders a result as one self-contained HTML page."""

import base64
import contextlib
import functools
import hashlib
import inspect
import io
import json
import os
import re
import sys
import warnings
from importlib import resources
from typing import Any

import attrs
import jinja2
import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Bbox

from relframe.core.contract.errors import RelframeError, collect_warnings
from relframe.results.as_keywords import as_keywords
from relframe.results.base import Result
from relframe.results.discoveries import Discoveries
from relframe.results.estimates import Estimates
from relframe.results.formats import Picture, jsonable, printable
from relframe.results.listing import listings_of
from relframe.results.methods import methods_of
from relframe.results.references import cited_in
from relframe.results.sections import Section, sections_of
from relframe.tables.destination import check_is_html, replacing

_SIZE, _DPI = (5.2, 4.1), 200  # small enough that the lettering can be read on a phone
_MARGINS = {"left": 0.155, "right": 0.97, "top": 0.92, "bottom": 0.24}
# Text stays text, so that it can be edited, and the reader's own fonts supply any script.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "relframe"}
_MAX_LINES = 8  # of the summary, before the list


def write_report(
    result: Result, path: str | os.PathLike[str], *, command: str | None = None
) -> None:
    """Write the verdict, warnings, list, figures and methods of a result as HTML.

    Parameters
    ----------
    result
        What `discover`, `estimate`, `case`, `diagnose` or `compare` returned.
    path
        The file to write, whole or not at all.
    command
        Shown as the way to reproduce it, beside the options and versions.

    Examples
    --------
    >>> found = relframe.discover(relframe.simulate("funnel"), z="z", x="x")
    >>> relframe.write_report(found, "found.html")
    """
    write_page(result, path, command, None)


def write_page(
    result: Result, path: str | os.PathLike[str], command: str | None, source: str | None
) -> None:
    """Write a result's HTML report, headed by `source`, the name of the input file, if given."""
    check_is_html(path)
    verdict, *explanation = map(as_keywords, result._verdict(may_refit=True))
    shown = len(explanation) if len(explanation) <= _MAX_LINES else _MAX_LINES // 2
    methods = methods_of(result) if isinstance(result, Discoveries | Estimates) else ""
    script = _resource("report.js")
    page = _template().render(
        title=result._title,
        source=source and printable(source, 200),
        verdict=verdict,
        explanation=explanation[:shown],
        more=explanation[shown:],
        warnings=result.warnings,
        listings=listings_of(result),
        sections=_drawn(sections_of(result)),
        methods=methods,
        references=cited_in(methods),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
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


def _resource(name: str) -> str:
    return resources.files("relframe.results").joinpath(name).read_text(encoding="utf-8")


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(_resource("report.html"))


def _drawn(sections: list[Section]) -> list[dict[str, Any]]:
    """Return the report's sections with their plots drawn. A repeated caption appears once."""
    drawn, said = [], set[str]()
    for section in sections:
        figures = []
        for picture in section.pictures:
            caption = _caption(picture)
            figures.append({"caption": "" if caption in said else caption, **_figure(picture)})
            said.add(caption)
        drawn.append(attrs.asdict(section, recurse=False) | {"figures": figures})
    return drawn


def _caption(picture: Picture) -> str:
    while isinstance(picture, functools.partial):
        picture = picture.func
    return inspect.getdoc(picture) or ""


def _figure(picture: Picture) -> dict[str, str]:
    """Return a plot's title and its SVG image, or a message that says why it was not drawn.

    The points within the SVG are a bitmap, so that its size is bounded.
    """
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
            # The canvas grows to hold any label that would be cut off.
            box = Bbox.union([figure.bbox_inches, figure.get_tightbbox().padded(0.03)])
            with matplotlib.rc_context(_SVG):
                figure.savefig(
                    image, format="svg", dpi=_DPI, bbox_inches=box, metadata={"Date": None}
                )
    except RelframeError as error:
        return {"failure": f"Not drawn: {error}"}
    title = ax.get_title(loc="left")
    name = "-".join(re.findall(r"\w+", title.lower()))
    return {"title": title, "name": name, "svg": base64.b64encode(image.getvalue()).decode()}


def _needs_measuring(ax: Axes) -> bool:
    """Return whether a plot has named ticks or a colour bar, which may not fit fixed margins.

    Only such plots get a measured layout, as measuring doubles the time to draw.
    """
    locators = ax.xaxis.get_major_locator(), ax.yaxis.get_major_locator()
    return len(ax.figure.axes) > 1 or any(isinstance(each, FixedLocator) for each in locators)
