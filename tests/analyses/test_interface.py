"""The Python interface shows what it takes, and its examples run."""

import doctest
import inspect

import pytest

import relframe
from relframe.cli import main
from tests.support import quietly

FUNCTIONS = [name for name in relframe.__all__ if inspect.isfunction(getattr(relframe, name))]
# Files are read by `read_table` and written by the result; the seed is `rng`.
OF_FILES = {"file", "files", "output", "report", "as_json"}
OF_FILES |= set(inspect.signature(relframe.read_table).parameters)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_examples_in_a_docstring_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(relframe, name))
    examples = doctest.DocTestParser().get_doctest(text, {"relframe": relframe}, name, None, 0)
    failed, attempted = quietly(doctest.DocTestRunner().run, examples)
    assert failed == 0 < attempted


@pytest.mark.parametrize("name", ["discover", "estimate", "case", "diagnose", "laser", "compare"])
def test_every_option_is_a_documented_keyword(name):
    function = getattr(relframe, name)
    keywords = inspect.signature(function).parameters
    assert {each.name for each in main.commands[name].params} - OF_FILES <= set(keywords)
    assert not any(each.kind == each.VAR_KEYWORD for each in keywords.values())
    described = inspect.getdoc(relframe.discover if name == "laser" else function)
    headings = {word for line in described.splitlines() for word in line.split(", ")}
    assert set(keywords) - headings <= {"at"}


def test_results_and_fits_have_types_that_can_be_named(noisy):
    options = {"z": "z", "x": "x"}
    assert isinstance(relframe.discover(noisy, **options), relframe.Discoveries)
    assert isinstance(relframe.estimate(noisy, **options), relframe.Estimates)
    assert isinstance(relframe.diagnose(noisy, **options), relframe.Diagnosis)
    assert isinstance(relframe.case(noisy, at=0.5, value=3, **options), relframe.Case)
    fit = relframe.engine("locfdr").fit(noisy.z)
    assert isinstance(fit, relframe.SupportsLfdr)
    assert isinstance(fit, relframe.SupportsNull)
    assert not isinstance(fit, relframe.SupportsPvalue | relframe.SupportsPrior)


def test_a_covariate_may_share_the_name_of_a_role(noisy):
    found = relframe.discover(z=noisy.z, x=noisy[["x"]].rename(columns={"x": "z"}))
    assert found.discoveries == relframe.discover(noisy, z="z", x="x").discoveries
