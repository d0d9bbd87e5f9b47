"""Imports point one way."""

import ast
import re

import pytest

import relframe
import relframe.numerics
from tests.support import ROOT

LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
PUBLIC = {f"relframe.{name}" for name in relframe.__all__}
PUBLIC |= {f"relframe.numerics.{name}" for name in relframe.numerics.__all__} | {"relframe"}


def names_used(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "relframe":
            yield f"relframe.{node.attr}"


def test_the_architecture_page_lists_every_package():
    assert sorted(LAYERS) == sorted(
        path.parent.name for path in ROOT.glob("relframe/*/__init__.py")
    )


def test_no_layer_imports_one_above_it_nor_any_plugin():
    upward = set()
    for position, layer in enumerate(LAYERS):
        above = ("relframe_", *(f"relframe.{each}." for each in LAYERS[:position]))
        for path in (ROOT / "relframe" / layer).glob("*.py"):
            upward |= {(path.name, name) for name in names_used(path) if name.startswith(above)}
    assert upward == {("result.py", "relframe.plots.catalogue.draw")}


@pytest.mark.parametrize(
    "plugin", sorted(ROOT.glob("plugins/relframe_*")), ids=lambda path: path.name
)
def test_a_built_in_uses_only_public_names(plugin):
    used = {name for path in plugin.glob("*.py") for name in names_used(path)}
    assert {
        name
        for name in used
        if name.startswith("relframe") and not name.startswith(f"{plugin.name}.")
    } <= PUBLIC


def test_every_public_name_loads():
    assert all(getattr(relframe, name) for name in relframe.__all__)
