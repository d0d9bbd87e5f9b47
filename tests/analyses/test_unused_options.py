"""An option that can have no effect is refused, or gets a warning."""

import pytest

import relframe
from tests.support import discover, quietly, study

DATA = study("noisy", n=400)
AT = {"x": "x", "at": 0.5, "value": 2}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("learner", "knn"), ("center", "linear"), ("relevance", "lp"), ("recipe", "paper"),
        ("sampling", "random"), ("bags", 2), ("selection", "local"),
    ],
)  # fmt: skip
def test_plain_bh_on_hits_refuses_the_options_of_a_model(name, value):
    with pytest.raises(relframe.UsageError, match=f"--tests cannot go with --{name}"):
        discover(DATA, z="z", tests=10_000, **{name: value})


@pytest.mark.parametrize(
    ("task", "options", "unused"),
    [
        ("discover", {}, {"learner": "knn"}),
        ("estimate", {}, {"center": "linear"}),
        ("discover", {"x": "x", "null": "theoretical"}, {"center": "linear"}),
        ("case", AT | {"engine": "bh"}, {"level": 0.5}),
        ("case", AT | {"engine": "npmle"}, {"alternative": "less"}),
        ("diagnose", {"x": "x"}, {"bags": 2}),
        ("diagnose", {"x": "x"}, {"bootstrap": 5}),
    ],
)
def test_an_option_with_no_effect_gets_a_warning(task, options, unused):
    def warnings(**more):
        return str(quietly(getattr(relframe, task), DATA, z="z", **options, **more).warnings)

    assert "ignored" not in warnings()
    assert f"--{next(iter(unused))} is ignored" in warnings(**unused)
