"""Imports point one way, and the core holds the idea alone."""

import ast
import graphlib
import re

import pytest

import relframe
import relframe.numerics
from tests.support import ROOT

LAYERS = re.findall(r"^\| `([\w/]+)` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
LAYERS = [f"relframe.{layer.replace('/', '.')}" for layer in LAYERS]
PUBLIC = {f"relframe.{name}" for name in relframe.__all__}
PUBLIC |= {f"relframe.numerics.{name}" for name in relframe.numerics.__all__} | {"relframe"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("relframe/**/*.py")
}


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def names_used(path):
    """Every import, those inside functions too, and every use of ``relframe.name``."""
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "relframe":
            yield f"relframe.{node.attr}"


def home(name):
    """The module that holds a name, which for a public name is not the package itself."""
    if name in PUBLIC and name.count(".") == 1:
        name = getattr(relframe, name.partition(".")[2]).__module__
    while name and name not in MODULES:
        name = name.rpartition(".")[0]
    return name


IMPORTS = {
    module: {home(name) for name in names_used(path)} - {"", module}
    for module, path in MODULES.items()
}


def layer(module):
    return next((i for i, each in enumerate(LAYERS) if f"{module}.".startswith(f"{each}.")), None)


def test_the_architecture_page_places_every_module():
    unplaced = {module for module in MODULES if layer(module) is None}
    assert unplaced == {"relframe", "relframe.__main__"}
    assert set(LAYERS) <= set(MODULES)


def test_no_layer_imports_one_above_it():
    upward = {
        (module, imported)
        for module, imports in IMPORTS.items()
        for imported in imports
        if None not in (layer(module), layer(imported)) and layer(imported) < layer(module)
    }
    assert upward == set()


def lines_of_code(path):
    """Leaving out docstrings, comments and blank lines, so that explaining the code is free."""
    source = path.read_text(encoding="utf-8")
    lines = source.splitlines()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            lines[node.lineno - 1 : node.end_lineno] = [""] * (node.end_lineno - node.lineno + 1)
    return sum(line.strip()[:1] not in ("", "#") for line in lines)


def test_the_core_is_small():
    paths = [path for name, path in MODULES.items() if name.startswith("relframe.core")]
    assert sum(map(lines_of_code, paths)) < 1980


def test_there_is_no_import_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_no_plugin_is_imported_by_name():
    used = {name for path in MODULES.values() for name in names_used(path)}
    assert not any(name.startswith("relframe_") for name in used)


@pytest.mark.parametrize("module", [name for name in MODULES if name.startswith("relframe.core")])
def test_the_core_knows_no_file_picture_flag_or_cluster(module):
    libraries = {name.partition(".")[0] for name in names_used(MODULES[module])}
    assert not libraries & {"pyarrow", "openpyxl", "matplotlib", "click", "dask", "joblib"}
    texts = [node.value for node in nodes(MODULES[module]) if isinstance(node, ast.Constant)]
    assert not re.findall(r"--[a-z]+|`relframe [a-z]+", " ".join(map(str, texts)))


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
