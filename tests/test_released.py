"""What a release offered keeps working."""

import pytest

from tests.released.interface import missing_names, offered_names
from tests.support import ROOT, cli, discover, slow, study

RELEASED = ROOT / "tests/released"
PLUGINS = pytest.mark.parametrize(
    "plugin", sorted(RELEASED.glob("storey_*.py")), ids=lambda path: path.stem
)


@pytest.fixture(scope="module")
def offered():
    return offered_names()


@pytest.mark.parametrize("names", sorted(RELEASED.glob("*.json")), ids=lambda path: path.stem)
def test_every_released_name_is_still_there(names, offered):
    assert missing_names(names, offered) == []


@PLUGINS
@pytest.mark.parametrize("flags", [["--quick"], slow([])], ids=["quick", "all"])
def test_a_released_plugin_passes_the_checks(plugin, flags):
    for name in ("storey", "ridge"):
        assert cli("check", f"{plugin.stem}:{name}", "--plugin", plugin, *flags).exit_code == 0


@PLUGINS
def test_a_released_plugin_runs_unchanged(plugin):
    options = {"z": "z", "plugin": plugin, "engine": f"{plugin.stem}:storey"}
    overall = discover(study("flat"), **options)
    assert overall.question == "theoretical"
    assert overall.discoveries > overall.plain_bh
    customized = discover(study("noisy"), x="x", learner=f"{plugin.stem}:ridge", **options)
    assert customized.question == "relevant"
    assert 80 < customized.discoveries < 150
