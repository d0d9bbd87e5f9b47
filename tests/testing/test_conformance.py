"""Every built-in passes every check, and every check catches a plugin that deserves it."""

import itertools
import threading
import types

import attrs
import numpy as np
import pytest
from scipy import special, stats

import relframe
import relframe.testing
from relframe.core.contract.registry import entries
from relframe.numerics import mixing_weights
from tests.support import cli, slow

BUILT_INS = [e.name for e in entries(relframe.Registry(installed=False)) if e.kind != "layout"]
COUNTER = itertools.count()


def case_of(name, check):
    marks = [pytest.mark.slow] * check._simulates
    return pytest.param(check, id=f"{name}-{check.name}", marks=marks)


@pytest.mark.parametrize(
    "check", [case_of(name, each) for name in BUILT_INS for each in relframe.testing.checks(name)]
)
def test_built_in(check):
    check()


@relframe.testing.parametrize_with_checks(["iqr"])
def test_the_checks_can_be_the_cases_of_a_test(check):
    check()


def sound(z, scores=None):
    return 2 * stats.norm.sf(np.abs(z))


@attrs.frozen
class Engine:
    """p-values by a formula of the scores asked about and the sample."""

    formula: object
    method: str = "pvalue"

    def fit(self, sample):
        scores = np.asarray(sample)
        return type("Fit", (), {self.method: lambda _, z: self.formula(z, scores)})()


@attrs.frozen
class Settled:
    """Right on its own, but too eager once the converter has settled the null."""

    def fit(self, sample):
        return Engine(lambda z, _: sound(z) ** (3 if sample.null else 1)).fit(sample)


class Rejecting:
    """Its own rule has a name that relframe does not know."""

    def fit(self, sample):
        return types.SimpleNamespace(
            pvalue=sound, reject=lambda z, alpha: sound(z) < alpha / len(z)
        )


class Positions:
    def fit(self, sample):
        return types.SimpleNamespace(select=lambda z, alpha: np.flatnonzero(np.abs(z) > 4))


class Unweighted:
    def fit(self, sample):
        return relframe.engine("locfdr").fit(relframe.Sample(sample.values, null=sample.null))


class Unimodal:
    """An lfdr from a scale mixture of normals."""

    def fit(self, sample):
        sds = np.hypot(1, np.append(0, np.geomspace(0.5, 12, 10)))
        scores, counts = sample.binned(0.05)
        shares = mixing_weights(stats.norm.pdf(scores[:, None], 0, sds), counts)[0] + 1e-12

        def lfdr(z):
            joint = stats.norm.logpdf(np.asarray(z)[..., None], 0, sds) + np.log(shares)
            return special.softmax(joint, axis=-1)[..., 0]

        return types.SimpleNamespace(lfdr=lfdr)


WRONG_ENGINES = {
    "offers_an_answer": Engine(sound, method="p_value"),
    "spelling": Rejecting(),
    "lists_and_columns": Positions(),
    "ranges": Engine(lambda z, _: 3 * sound(z)),
    "shapes": Engine(lambda z, _: sound(z)[..., None]),
    "scalars": Engine(lambda z, _: sound(np.atleast_1d(z))),
    "row_order": Engine(lambda z, _: np.sort(sound(z))),
    "inputs_untouched": Engine(lambda z, _: sound(np.abs(z, out=z))),
    "repeatable": Engine(lambda z, _: sound(z) / (1 + next(COUNTER))),
    "pickles": Engine(lambda z, _, lock=threading.Lock(): sound(z)),  # noqa: B008
    "ties": Engine(lambda z, scores: sound(z / np.unique(scores).std())),
    "uses_weights": Unweighted(),
    "far_values": Engine(lambda z, scores: sound(z / scores.std())),
    "no_signal": Engine(lambda z, _: sound(z) ** 2),
    "error_rate_global": Engine(lambda z, _: sound(z), method="lfdr"),
    "error_rate_customized": Settled(),
    "error_rate_enriched": Engine(lambda z, _: sound(z) / 2),
}


@attrs.frozen
class Learner:
    """Least squares, spoiled before or after."""

    before: object = lambda *arguments: arguments
    after: object = lambda predictions: predictions
    regularized = True

    def fit(self, design, responses, weights=None):
        weights = np.ones(len(design)) if weights is None else weights
        fit = relframe.learner("lm").fit(*self.before(design, responses, weights))
        return type("Fit", (), {"predict": lambda _, rows: self.after(fit.predict(rows))})()


class Nearest:
    def fit(self, design, responses, weights=None):
        return relframe.learner("knn", k=1).fit(design, responses, weights)


def first_of_each(design, responses, weights):
    rows = np.unique(design, axis=0, return_index=True)[1][:3]
    return design[rows], responses[rows], weights[rows]


WRONG_LEARNERS = {
    "shapes": Learner(after=np.squeeze),
    "ranges": Learner(after=lambda predictions: predictions * np.nan),
    "row_order": Learner(before=lambda *arguments: [each[:500] for each in arguments]),
    "inputs_untouched": Learner(before=lambda x, y, w: (x, np.negative(y, out=y), w)),
    "repeatable": Learner(after=lambda predictions: predictions + next(COUNTER)),
    "pickles": Learner(after=lambda predictions, lock=threading.Lock(): predictions),  # noqa: B008
    "ties": Learner(before=first_of_each),
    "uses_weights": Learner(before=lambda x, y, w: (x, y, None)),
    "no_signal": Nearest(),
    "recovers_a_curve": Learner(before=lambda x, y, w: (x, y - y.mean(axis=0), w)),
    "error_rate_customized": Learner(
        after=lambda predictions: 0 * predictions + predictions.mean()
    ),
}


def named(plugin, **options):
    return {check.name: check for check in relframe.testing.checks(plugin, **options)}


def test_every_check_has_a_wrong_plugin():
    assert list(named("bh")) == list(WRONG_ENGINES)
    assert list(named("lm")) == list(WRONG_LEARNERS)


@pytest.mark.parametrize(
    ("name", "wrong", "right"),
    [
        (slow if name == "error_rate_enriched" else pytest.param)(name, each, Engine(sound))
        for name, each in WRONG_ENGINES.items()
    ]
    + [(name, each, Learner()) for name, each in WRONG_LEARNERS.items()],
)
def test_a_check_tells_wrong_from_right(name, wrong, right):
    named(right)[name]()
    with pytest.raises(AssertionError) as failure:
        named(wrong)[name]()
    assert "To pass:" not in str(failure.value)  # the check's own advice, and no mere crash


@pytest.mark.slow
def test_a_unimodal_prior_keeps_its_error_rate_when_customized():
    assert named(Unimodal())["error_rate_enriched"].outcome() == ("passed", "")


@pytest.mark.slow
def test_a_sound_engine_with_heavy_tails_passes():
    heavy = Engine(lambda z, _: 2 * stats.t(4).sf(np.abs(z)))
    assert {check.outcome() for check in named(heavy).values()} == {("passed", "")}


def test_an_expected_failure_needs_a_reason_and_must_fail():
    wrong = WRONG_ENGINES["ranges"]
    with pytest.raises(relframe.UsageError, match="reason"):
        named(wrong, expected_failures={"ranges": ""})
    checks = named(wrong, expected_failures={"ranges": "by design", "shapes": "so I thought"})
    assert checks["ranges"].outcome() == ("expected failure", "by design")
    assert checks["shapes"].outcome()[0] == "FAILED"


def test_check_from_the_shell():
    assert cli("check", "iqr").stdout.endswith("0 of 17 checks failed.\n")
    assert cli("check", "bh", "--quick", "--expect-failure", "ties=no reason to").exit_code == 1
