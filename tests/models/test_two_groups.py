"""The two-groups model by itself: its likelihood."""

import attrs
import numpy as np
import pytest
from scipy import stats

from relframe.core.cases import Cases
from relframe.inputs.options import Options
from relframe.models.fitting import fit_converter
from tests.support import study


def cases_of(rows, df=None):
    degrees = df and np.full(len(rows), df)
    return Cases(rows[["x"]], rows.z.to_numpy(), np.ones(len(rows)), df=degrees)


def log_likelihood(converter, cases):
    return converter.relevance.log_likelihood(converter.locate(cases), cases)


@pytest.mark.parametrize("df", [None, 8.0])
def test_the_likelihood_is_a_density_at_each_x(df):
    rows, z = study("noisy"), np.linspace(-12, 12, 2001)
    converter = fit_converter(cases_of(rows, df), Options().resolve())
    for x in rows.x.quantile([0.1, 0.5]):
        grid = cases_of(rows.head(len(z)).assign(x=x, z=z), df)
        assert np.trapezoid(np.exp(log_likelihood(converter, grid)), z) == pytest.approx(
            1, abs=0.01
        )


def test_held_out_cases_are_likelier_under_the_model_with_the_covariate():
    fitted, new = cases_of(study("enriched")), cases_of(study("enriched", rng=1))
    settings = Options(null="theoretical").resolve()
    blind = attrs.evolve(fitted, covariates=fitted.covariates.sample(frac=1, random_state=0))
    with_x, without = (
        log_likelihood(fit_converter(each, settings), new) for each in (fitted, blind)
    )
    assert with_x.mean() > without.mean() + 0.02 > stats.norm.logpdf(new.z).mean() + 0.1


def test_the_model_is_the_same_whatever_the_engine():
    cases = cases_of(study("noisy", n=1500))
    fits = (fit_converter(cases, Options(engine=name).resolve()) for name in ("mixture", "bh"))
    np.testing.assert_array_equal(*(log_likelihood(each, cases) for each in fits))
