"""What a Python caller reads."""

import inspect

import numpy as np
import pandas as pd
import pytest

import relframe
from relframe.results.as_keywords import as_keywords
from tests.support import cli, study

pytestmark = pytest.mark.in_keywords


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        (
            "Read: --z stat --x a --x 'b c' --df 27.2.",
            """Read: z="stat", x=["a", 'b c'], df=27.2.""",
        ),
        ("Give --t with --df; or --p, perhaps.", "Give t= with df=; or p=, perhaps."),
        ("--guarantee needs (--null theoretical).", 'guarantee=True needs (null="theoretical").'),
        ("--p P.Value --null-engine iqr, so", 'p="P.Value", null_engine="iqr", so'),
        ("a--b and -- and 1e--3", "a--b and -- and 1e--3"),
    ],
)
def test_flags_become_keywords(flags, keywords):
    assert as_keywords(flags) == keywords


def test_errors_warnings_and_summaries_name_keywords_and_the_command_line_flags(tmp_path):
    with pytest.raises(relframe.UsageError, match="t= with df="):
        relframe.discover(pd.DataFrame({"a": [1.0]}))
    genes = relframe.simulate("genes_batch", n=2000)
    with pytest.warns(relframe.RelframeWarning, match='null="bounded"'):
        found = relframe.discover(study("funnel"), z="z", x="x")
    assert "--" not in found.warnings[0]
    assert 'z="stat"' in relframe.discover(genes).summary()
    genes.to_csv(tmp_path / "genes.csv")
    assert "--z stat" in cli("discover", tmp_path / "genes.csv").stdout


def test_help_opens_with_a_short_signature():
    assert len(str(inspect.signature(relframe.discover))) < 900


def test_a_seed_by_another_name_is_told_the_keyword():
    with pytest.raises(
        relframe.UsageError, match=r"^There is no option 'seed'. The seed is given as rng=.$"
    ):
        relframe.discover(z=np.arange(50.0), seed=1)


def test_new_cases_may_be_arrays():
    data = study("noisy", n=1500)
    new = data[["z", "x"]].head(50)
    of_arrays = relframe.discover(z=data.z.to_numpy(), x=data.x.to_numpy())
    of_table = relframe.discover(
        data.set_axis(["depth", "score", "theta"], axis=1), z="score", x="depth"
    )
    for found in (of_arrays, of_table):
        rows = found.apply(z=new.z.to_numpy(), x=new.x.to_numpy())
        np.testing.assert_allclose(rows.lfdr, found.table.lfdr[:50])
    with pytest.raises(relframe.UsageError, match="1 column for x=, not 2"):
        of_arrays.apply(z=new.z, x=new)
