"""Plugins from outside: loading, isolation and options."""

import json
import sys
import textwrap
from typing import Literal

import attrs
import numpy as np
import pytest

import relframe
from relframe.core.contract.options import configure
from tests.support import cli, cli_json, discover, python, study

KDE = '''
import attrs, numpy, relframe

@attrs.frozen
class Kde:
    """Local fdr from a kernel density."""
    name = "kde"
    bandwidth: float = 0.3

    def fit(self, sample):
        return KdeFit(*sample.binned(0.05), self.bandwidth)

@attrs.frozen
class KdeFit:
    scores: numpy.ndarray
    counts: numpy.ndarray
    bandwidth: float

    def lfdr(self, z):
        z = numpy.asarray(z)
        kernels = numpy.exp(-0.5 * ((z[..., None] - self.scores) / self.bandwidth) ** 2)
        density = kernels @ self.counts / self.counts.sum() / self.bandwidth
        return numpy.minimum(numpy.exp(-0.5 * z**2) / density, 1)

@relframe.hookimpl
def relframe_engines():
    return [Kde]
'''
HOOK = "import relframe\n@relframe.hookimpl\ndef {}:\n    return {}"
BROKEN = {
    "crashes": ("import not_installed", "No module named 'not_installed'"),
    "exits": ("raise SystemExit(3)", "SystemExit"),
    "misspelt": (HOOK.format("relframe_engine()", "[]"), "unknown hook 'relframe_engine'"),
    "arguments": (HOOK.format("relframe_engines(extra)", "[]"), "extra"),
    "unmarked": ("def relframe_engines(): return []", "implements no hook"),
    "junk": (HOOK.format("relframe_engines()", "[42]"), "must return classes"),
    "fitless": (HOOK.format("relframe_engines()", "[dict]"), "no fit method"),
}


def install(site, distribution, source, entry=None):
    """Lay a distribution out as pip would."""
    module = distribution.replace("-", "_")
    info = site / f"{module}-1.2.dist-info"
    info.mkdir(parents=True)
    (site / f"{module}.py").write_text(source)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {distribution}\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text(f"[relframe]\n{entry or module} = {module}\n")


@pytest.fixture
def site(tmp_path, monkeypatch):
    folder = tmp_path / "site"
    install(folder, "relframe-kde", KDE, "kde")
    for name, (source, _) in BROKEN.items():
        install(folder, name, source)
    monkeypatch.syspath_prepend(folder)
    return folder


def test_an_installed_engine_runs_by_name_beside_broken_plugins(site, noisy_csv):
    options = [str(noisy_csv), "--z=z", "--x=x", "--engine=kde", "--set=kde.bandwidth=0.5"]
    commands = [["discover", *options], ["case", *options, "--at=0.05", "--value=4"], ["plugins"]]
    script = f"""
        from relframe.cli import main
        for command in {commands}:
            assert not main([*command, "--json"], standalone_mode=False)
            print("END")
    """
    done = python("-c", textwrap.dedent(script), env={"PYTHONPATH": str(site)})
    assert done.returncode == 0, done.stderr
    found, case, plugins = map(json.loads, done.stdout.split("END\n")[:-1])
    assert found["discoveries"] > 10
    assert found["options"]["engine"] == {"name": "kde", "bandwidth": 0.5}
    assert found["versions"]["relframe-kde"] == "1.2"
    assert case["customized"]["lfdr"] < 0.01
    listed = {row["name"]: row for row in plugins}
    assert [listed["kde"][key] for key in ("kind", "offers", "distribution", "version")] == [
        "engine", ["lfdr"], "relframe-kde", "1.2",
    ]  # fmt: skip
    for name, (_, cause) in BROKEN.items():
        assert cause in listed[name]["error"]


@pytest.mark.parametrize("name", BROKEN)
def test_asking_for_a_broken_plugin_gives_the_cause(site, name):
    with pytest.raises(relframe.UsageError, match=f"(?s)broken.*{BROKEN[name][1]}"):
        relframe.Registry().engine(name)


def test_a_shared_name_is_never_settled_silently(site, noisy):
    install(site, "other-kde", KDE.replace("0.3", "0.7"))
    install(site, "usurper", KDE.replace('"kde"', '"mixture"'))
    registry = relframe.Registry()
    with pytest.raises(relframe.UsageError, match="other-kde:kde, relframe-kde:kde"):
        registry.engine("kde")
    assert registry.engine("Other_KDE:kde").bandwidth == 0.7
    assert "gap" in discover(noisy, z="z", registry=registry).options["engine"]


def test_the_environment_limits_what_loads(site, monkeypatch):
    for allowed in ("relframe_kde", "kde, more"):
        monkeypatch.setenv("RELFRAME_PLUGINS", allowed)
        assert relframe.Registry().engine("kde").name == "kde"
    monkeypatch.setenv("RELFRAME_PLUGINS", "")
    assert relframe.Registry().engine("bh").name == "bh"
    with pytest.raises(
        relframe.UsageError, match=r"There is no engine 'kde'.*qqnull\. RELFRAME_PLUGINS limits"
    ):
        relframe.Registry().engine("kde")


def test_nothing_in_the_working_directory_is_imported(tmp_path):
    install(tmp_path, "lurker", "open('imported', 'w')")
    assert "locfdr" in python("-m", "relframe", "plugins", cwd=tmp_path).stdout
    assert python("-c", "import relframe; relframe.engine('bh')", cwd=tmp_path).returncode == 0
    assert not (tmp_path / "imported").exists()


def test_a_file_needs_no_packaging_and_reaches_other_processes(tmp_path, noisy_csv):
    path = tmp_path / "mine.py"
    path.write_text("from __future__ import annotations\n" + KDE)
    options = ["discover", noisy_csv, "--z=z", "--x=x", "--plugin", path, "--engine=kde"]
    assert cli_json(*options)["top"] == cli_json(*options, "--jobs=2")["top"]
    registry = relframe.Registry(installed=False)
    registry.add(path)
    assert registry.engine("kde", bandwidth="1").bandwidth == 1.0
    with pytest.raises(relframe.UsageError, match="no engine 'kde'"):
        relframe.engine("kde")
    path.write_text("1 / 0")
    assert "ZeroDivisionError" in cli(*options).stderr


def test_a_plugin_s_options_are_listed():
    described = cli_json("plugins", "locfdr")
    assert described["options"][2] == {
        "name": "df", "type": "integer", "default": 7, "help": "Degrees of freedom of the spline.",
    }  # fmt: skip
    assert "bin edges" in cli("plugins", "locfdr").stdout


@attrs.frozen
class Fields:
    count: int = attrs.field(default=1, validator=attrs.validators.gt(0))
    rate: float | None = None
    flag: bool = False
    mode: Literal["fast", "slow"] = "fast"


def test_options_are_converted_and_validated():
    given = {"count": "1e3", "rate": "0.5", "flag": "False", "mode": "SLOW"}
    assert configure(Fields, given) == Fields(1000, 0.5, False, "slow")
    assert configure(Fields(rate=1.0), {"rate": "none"}).rate is None
    for name, value in [
        ("count", "1.5"),
        ("count", "0"),
        ("rate", "nan"),
        ("flag", "2"),
        ("mode", "x"),
    ]:
        with pytest.raises(relframe.UsageError, match=name):
            configure(Fields, {name: value})


class Holm:
    name = "holm"

    def fit(self, sample):
        return self

    def pvalue(self, z):
        return relframe.Null().pvalue(z)

    def adjust(self, p):
        order = np.argsort(p)
        adjusted = np.empty(len(p))
        adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
        return np.minimum(adjusted, 1)


@pytest.mark.parametrize("selection", ["pooled", "local"])
def test_an_engine_can_bring_its_own_selection_rule(noisy, selection):
    holm, bh = (
        discover(noisy, z="z", x="x", engine=each, selection=selection) for each in (Holm(), "bh")
    )
    assert 0 < holm.discoveries < bh.discoveries
    if selection == "pooled":
        np.testing.assert_allclose(
            holm.table.q_value, Holm().adjust(holm.table.p_relevant.to_numpy())
        )


def test_an_engine_with_only_a_null_serves_any_other(noisy):
    class Wide:
        name = "wide"
        null = relframe.Null(0, 7)

        def fit(self, sample):
            return self

    for engine in ("bh", "locfdr"):
        found = discover(noisy, z="z", x="x", engine=engine, null_engine=Wide(), recipe="paper")
        assert (found.table.null_sd == 7).all()


@pytest.mark.parametrize("flag", ["--help", "--version", "discover --help"])
def test_help_imports_nothing_heavy(flag):
    script = f"""
        import sys
        from relframe.cli import main
        main({flag.split()}, standalone_mode=False)
        heavy = ("numpy", "scipy", "pandas", "relframe_")
        print("loaded:", [name for name in sys.modules if name.startswith(heavy)])
    """
    assert python("-c", textwrap.dedent(script)).stdout.endswith("loaded: []\n")


def test_an_engine_that_returns_itself_is_not_overwritten_by_later_fits():
    class Stateful:
        name = "stateful"

        def fit(self, sample):
            self.lfdr = relframe.engine("mixture").fit(sample).lfdr
            return self

    data = study("enriched", n=2000)
    ours, expected = (
        discover(data, z="z", x="x", engine=each).table for each in (Stateful(), "mixture")
    )
    assert ours.lfdr.equals(expected.lfdr)


def holm_with(**methods):
    return type("Flawed", (Holm,), {name: staticmethod(each) for name, each in methods.items()})()


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"adjust": lambda p: p < 0.001}, "not True and False"),
        ({"adjust": lambda p: p * np.nan}, r"into \[0, 1\]"),
        ({"pvalue": lambda z: z * np.nan}, "No row has an answer"),
        ({"pvalue": lambda z: np.array([0.5])}, "gave shape"),
        ({"fit": lambda sample: sys.exit(0)}, r"SystemExit.*test_plugins.py, line \d+"),
    ],
)
def test_an_engine_that_breaks_the_contract_gives_no_list(noisy, methods, message):
    with pytest.raises(relframe.DataError, match=message):
        discover(noisy, z="z", x="x", engine=holm_with(**methods))


def test_one_impossible_value_costs_one_row(noisy):
    engine = holm_with(pvalue=lambda z: np.where(z == noisy.z[0], 1.5, relframe.Null().pvalue(z)))
    rows = discover(noisy, z="z", engine=engine).table
    assert rows.note.notna().tolist() == rows.q_value.isna().tolist() == [True] + [False] * 1999


def test_a_plugin_that_prints_does_not_spoil_the_json(tmp_path, noisy_csv):
    path = tmp_path / "loud.py"
    path.write_text(
        "print('hello')\n" + KDE.replace("return KdeFit(", "return print('fit') or KdeFit(")
    )
    assert cli_json("discover", noisy_csv, "--z=z", "--plugin", path, "--engine=kde")["n"] == 2000


def test_a_file_takes_the_place_of_its_installed_copy(site):
    registry = relframe.Registry()
    (site / "relframe_kde.py").write_text(KDE.replace("0.3", "0.9"))
    for _ in range(2):
        registry.add(site / "relframe_kde.py")
    assert registry.engine("kde").bandwidth == 0.9


def test_a_misspelt_rule_is_not_silently_replaced_by_bh(noisy):
    class Typo:
        name = "typo"

        def fit(self, sample):
            return self

        def pvalue(self, z):
            return relframe.Null().pvalue(z)

        def adjsut(self, p):
            return p * len(p)

    with pytest.warns(relframe.RelframeWarning, match=r"adjsut .* Did you mean adjust\(p\)"):
        relframe.discover(noisy, z="z", engine=Typo(), null="relevant")
