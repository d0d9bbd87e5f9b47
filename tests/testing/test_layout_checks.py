"""The conformance checks of layouts."""

import pytest

import relframe
import relframe.testing
from tests.inputs.test_layouts import DATA, OUTSIDE, TABLES
from tests.support import cli
from tests.tools import written

SAMPLE = written(DATA, "burrow=name,dig=effect,error=se,luck=p,FDR=adjusted,depth=mean,chi=chisq")
SOUND = {"statistics": {"p": "luck"}, "effects": {"effect": "dig", "se": "error"}, "x": "depth"}


class Wombat:
    name = "wombat"

    def __init__(self, claims=lambda table: "burrow" in table, **changes):
        self.claims, self.fields = claims, SOUND | changes

    def recognize(self, table):
        return relframe.Layout(tool="Wombat", **self.fields) if self.claims(table) else None


WRONG = {
    "reads_the_sample": Wombat(statistics={"p": "lack"}),
    "names_raw_p_values": Wombat(statistics={"p": "FDR"}),
    "effects_agree_with_p_values": Wombat(effects={"effect": "dig", "se": "depth"}),
    "covariate_is_not_the_statistic": Wombat(x="chi"),
    "leaves_other_tables_alone": Wombat(lambda table: True, statistics=[{"p": "luck"}, {"p": "p"}]),
    "copes_with_a_missing_column": Wombat(lambda table: "burrow" in table and len(table["depth"])),
}


def outcomes(plugin, sample=SAMPLE):
    return {each.name: each.outcome()[0] for each in relframe.testing.checks(plugin, sample=sample)}


@pytest.mark.parametrize("name", WRONG)
def test_a_check_tells_wrong_from_right(name):
    assert outcomes(Wombat()) == dict.fromkeys(WRONG, "passed")
    assert outcomes(WRONG[name])[name] == "FAILED"


@pytest.mark.parametrize("tool", TABLES)
def test_built_in(tool):
    name = {"MAGeCK": "mageck"}.get(tool, tool.strip("()").split()[0].lower())
    assert set(outcomes(name, written(DATA, TABLES[tool][0])).values()) == {"passed"}


def test_from_the_shell(tmp_path):
    (tmp_path / "wombat.py").write_text(OUTSIDE)
    SAMPLE.to_csv(sample := tmp_path / "sample.csv", index=False)
    done = cli("check", "wombat", sample, "--plugin", tmp_path / "wombat.py")
    assert done.stdout.endswith("0 of 6 checks failed.\n")
    assert cli("check", "deseq2", sample).exit_code == 1
    assert "give a sample" in cli("check", "deseq2").stderr
    assert cli("check", "bh", sample).exit_code == 2
