"""Arrays and lists are positional, and only pandas objects align."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import relframe
from tests.support import quietly, study

N = 400
DATA = study("noisy", n=N).assign(
    se=np.linspace(0.5, 2, N),
    group=np.arange(N) % 2,
    decoy=np.random.default_rng(0).standard_normal(N),
)
QUESTIONS = {
    "discover": (relframe.discover, {"z": "z", "x": "x", "by": "group"}, "lfdr"),
    "decoys": (relframe.discover, {"z": "z", "x": "x", "decoy": "decoy"}, "q_value"),
    "estimate": (relframe.estimate, {"effect": "z", "se": "se", "x": "x"}, "posterior_mean"),
    "diagnose": (relframe.diagnose, {"z": "z", "x": "x"}, "n_rel"),
}
INDEXES = {
    "as sorted": lambda order: order,
    "fresh": lambda order: range(N),
    "text": lambda order: [f"case{each}" for each in order],
    "repeating": lambda order: order % 200,
}
FORMS = {
    "name": lambda column: column.name,
    "series": lambda column: column,
    "array": lambda column: column.to_numpy(),
    "list": lambda column: column.tolist(),
}


@functools.cache
def in_the_first_order(question):
    task, roles, answer = QUESTIONS[question]
    return quietly(task, DATA, **roles).table[answer]


@pytest.mark.parametrize("question", QUESTIONS)
@settings(max_examples=6)
@given(draw=st.data())
def test_no_answer_depends_on_the_index_the_order_or_the_form(question, draw):
    task, roles, answer = QUESTIONS[question]
    order = np.random.default_rng(draw.draw(st.integers(0, 9))).permutation(N)
    index = draw.draw(st.sampled_from(list(INDEXES)))
    data = DATA.iloc[order].set_axis(INDEXES[index](order))
    forms = {role: draw.draw(st.sampled_from(list(FORMS)[::-1])) for role in roles}
    keywords = {role: FORMS[forms[role]](data[name]) for role, name in roles.items()}
    has_table = "name" in forms.values() or draw.draw(st.booleans())
    found = quietly(task, data if has_table else None, **keywords).table[answer]
    assert_allclose(found, in_the_first_order(question).iloc[order], atol=1e-9)


def test_an_array_beside_a_sorted_table(funnel):
    data = funnel.sort_values("z")
    found = relframe.discover(data, z="z", x=data.x.to_numpy()).table
    assert found.theta[found.discovery].gt(0).sum() == 15 > found.discovery.sum() - 3


@pytest.fixture(scope="module")
def by_name():
    return relframe.discover(DATA.sort_values("z"), z="z", x="x").table.null_sd


@pytest.mark.parametrize(
    "inputs",
    [
        lambda d: {"data": d, "z": "z", "x": d.x.sort_index()},
        lambda d: {"data": d, "z": "z", "x": d[["x"]].sort_index()},
        lambda d: {"data": d, "z": "z", "x": d[["x"]].to_numpy()},
        lambda d: {"data": d, "z": "z", "x": {"x": d.x.to_numpy()}},
        lambda d: {"data": d.to_dict("list"), "z": "z", "x": d.x},
        lambda d: {"z": d.z.to_numpy(), "x": d.x},
        lambda d: {"z": d.z, "x": d.x.sort_index()},
        lambda d: {"data": d.set_axis(np.arange(N) % 9), "z": "z", "x": pd.Series(d.x.array)},
    ],
)
def test_pandas_objects_align_only_with_each_other(inputs, by_name):
    assert_allclose(relframe.discover(**inputs(DATA.sort_values("z"))).table.null_sd, by_name)


def test_a_converter_aligns_in_the_same_way():
    data, converter = DATA.sort_values("z"), relframe.customize()
    expected = converter.fit(DATA.x, DATA.z).at(0.1).null
    for x, z in [(data.x, DATA.z), (data.x.to_numpy(), data.z), (data[["x"]], data.z.tolist())]:
        assert converter.fit(x, z).at(0.1).null == expected


def test_repeated_labels_in_another_order_are_refused():
    data = DATA.set_axis(np.arange(N) % 200)
    with pytest.raises(relframe.UsageError, match="cannot be aligned"):
        relframe.discover(data, z="z", x=data.x.sort_index())
