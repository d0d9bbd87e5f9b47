"""Describes the plugins that are installed."""

import inspect
from collections.abc import Sequence
from typing import Any

from relframe.core.capabilities import probe, trial_error
from relframe.core.contract.options import options_of
from relframe.core.contract.protocols import OFFERS
from relframe.core.contract.registry import Entry, entries, with_plugins
from relframe.results.formats import jsonable


def inventory(name: str | None, files: Sequence[str]) -> list[dict[str, Any]]:
    """Return a description of each plugin, or of each with this name, with any load error."""
    return [jsonable(_describe(entry)) for entry in entries(with_plugins(None, list(files)), name)]


def _describe(entry: Entry) -> dict[str, Any]:
    row = {
        name: getattr(entry, name) for name in ("name", "kind", "distribution", "version", "error")
    }
    if entry.plugin is None:
        return row | {"offers": [], "summary": None, "options": []}
    offers = ["recognize" if entry.kind == "layout" else "predict"]
    if entry.kind == "engine":
        offered = probe(entry.plugin)
        offers = [each for each in OFFERS if each in offered]
        if not offered and (error := trial_error(entry.plugin)):
            row["trial_error"] = error
    return row | {
        "offers": offers,
        "summary": inspect.cleandoc(entry.plugin.__doc__ or "").partition("\n")[0],
        "options": [
            {"name": each.name, "type": each.type, "default": each.default, "help": each.help}
            for each in options_of(entry.plugin).values()
        ],
    }
