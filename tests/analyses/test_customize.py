"""`customize` takes standard errors and counts, and then answers as `case` does."""

import pytest

import relframe
from tests.support import quietly


@pytest.mark.parametrize(
    ("name", "x", "roles", "at", "value"),
    [
        ("schools", "poverty", {"effect": "gain", "se": "se"}, [0.4, 3.0], 8.0),
        ("hospitals", "severity", {"events": "deaths", "trials": "patients"}, [0.5, 40], 0.3),
    ],
)
def test_the_posterior_is_that_of_case(name, x, roles, at, value):
    data = relframe.simulate(name, n=400)
    vectors = {role: data[column].sample(frac=1, random_state=0) for role, column in roles.items()}
    local = quietly(relframe.customize().fit, data[x], **vectors).at(at)
    case = quietly(relframe.case, data, x=x, **roles, at=at, value=value)
    assert local.posterior(value).mean == pytest.approx(case.customized["posterior_mean"], rel=0.01)
    with pytest.raises(relframe.UsageError, match="no test"):
        local.pvalue(value)


def test_an_engine_without_a_prior_tests_the_effect_over_its_error():
    data = relframe.simulate("flat", n=600).assign(se=lambda data: 1 + data.x)
    model = relframe.customize("bh", null="theoretical").fit(None, data.z * data.se, se=data.se)
    assert model.at(1.5).pvalue(1.96) == pytest.approx(0.05, abs=1e-3)
    with pytest.raises(relframe.UsageError, match="cannot estimate"):
        relframe.customize("bh").fit(None, events=[1, 2, 3] * 10, trials=[9] * 30)
