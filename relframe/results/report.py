"""Renders a result as one self-contained HTML page."""

import base64
import contextlib
import functools
import hashlib
import html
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
from relframe.plots.style import name_group
from relframe.results.as_keywords import as_keywords
from relframe.results.base import Result
from relframe.results.discoveries import Discoveries
from relframe.results.estimates import Estimates
from relframe.results.formats import Picture, jsonable, printable
from relframe.results.listing import Listing
from relframe.results.methods import methods_of, references_of
from relframe.results.sections import Section, contents_of
from relframe.tables.destination import check_is_html, replacing

_SIZE, _DPI = (5.2, 4.1), 200  # small enough that the lettering can be read on a phone
_MARGINS = {"left": 0.155, "right": 0.97, "top": 0.92, "bottom": 0.24}
# Text stays text, so that it can be edited, and the reader's own fonts supply any script.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "relframe"}
_TALL = (5.2, 5.4)
_SCRIPTS = ("names.js", "lookup.js", "csv.js", "report.js")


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
    methods, references = "", list[str]()
    if isinstance(result, Discoveries | Estimates):
        methods, references = methods_of(result), references_of(result)
    script = "\n".join(['"use strict";', *map(_resource, _SCRIPTS)])
    stem = _file_name(source.partition(".")[0]) if source else ""
    page = _template().render(
        title=result._title,
        source=source and printable(source, 200),
        verdict=verdict,
        explanation=explanation,
        warnings=result.warnings,
        stem=f"{stem}-" * bool(stem),
        contents=_drawn(contents_of(result)),
        style=_resource("report.css"),
        methods=methods,
        references=references,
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
    environment.filters["wrapped"] = _wrapped
    return environment.from_string(_resource("report.html"), {"zip": zip})


def _wrapped(text: str) -> str:
    """Return text as HTML in which a long name may wrap at an underscore, and a flag may not."""
    safe = re.sub(r"\w{20,}", lambda name: name[0].replace("_", "_<wbr>"), html.escape(text))
    return re.sub(r"--[a-z][a-z0-9-]{0,20}", r'<span class="flag">\g<0></span>', safe)


def _drawn(contents: list[Listing | Section]) -> list[Listing | dict[str, Any]]:
    """Return the report's contents with their plots drawn. A repeated caption appears once."""
    drawn, said = list[Listing | dict[str, Any]](), set[str]()
    for part in contents:
        if isinstance(part, Listing):
            drawn.append(part)
            continue
        figures = []
        for picture in part.pictures:
            caption = _caption(picture)
            figures.append({"caption": "" if caption in said else caption} | _figure(picture, part))
            said.add(caption)
        drawn.append(attrs.asdict(part, recurse=False) | {"figures": figures})
    return drawn


def _caption(picture: Picture) -> str:
    while isinstance(picture, functools.partial):
        picture = picture.func
    return inspect.getdoc(picture) or ""


def _figure(picture: Picture, section: Section) -> dict[str, str]:
    """Return a plot's title and its SVG image, or a message that says why it was not drawn.

    The points within the SVG are a bitmap, so that its size is bounded.
    """
    figure, image = Figure(figsize=_TALL if section.is_tall else _SIZE), io.BytesIO()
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
            if section.group:
                name_group(ax, section.group)
            # The canvas grows to hold any label that would be cut off.
            box = Bbox.union([figure.bbox_inches, figure.get_tightbbox().padded(0.03)])
            with matplotlib.rc_context(_SVG):
                figure.savefig(
                    image, format="svg", dpi=_DPI, bbox_inches=box, metadata={"Date": None}
                )
    except RelframeError as error:
        return {"failure": f"Not drawn: {error}"}
    title = ax.get_title(loc="left")
    name = _file_name(f"{section.group} {title.lower()}")
    return {"title": title, "name": name, "svg": base64.b64encode(image.getvalue()).decode()}


def _file_name(text: str) -> str:
    return "-".join(re.findall(r"\w+", text))


def _needs_measuring(ax: Axes) -> bool:
    """Return whether a plot has named ticks or a colour bar, which may not fit fixed margins.

    Only such plots get a measured layout, as measuring doubles the time to draw.
    """
    locators = ax.xaxis.get_major_locator(), ax.yaxis.get_major_locator()
    return len(ax.figure.axes) > 1 or any(isinstance(each, FixedLocator) for each in locators)
