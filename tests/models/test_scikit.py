"""A scikit-learn pipeline can pick the covariates by their names."""

import numpy as np
import pytest

import relframe
from tests.support import discover

pytest.importorskip("sklearn")


def test_a_column_transformer_gets_the_covariates_by_name():
    from sklearn.compose import make_column_transformer
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import OneHotEncoder, SplineTransformer

    data = relframe.simulate("batches", n=2000).rename(columns={"x": "batch", "null_mean": "shift"})
    data = data.assign(depth=np.random.default_rng(1).uniform(10, 20, 2000), constant=3)
    data["z"] += data.depth / 5
    columns = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), ["batch"]),
        (SplineTransformer(), ["depth"]),
        ("passthrough", ["constant"]),
    )
    learner = make_pipeline(columns, Ridge())
    found = discover(data, z="z", x=["batch", "depth", "constant"], learner=learner).table
    error = found.null_mean - data["shift"] - data.depth / 5
    assert error.std() < 0.6 * data["shift"].std()  # depth moves the null as much as batch does
