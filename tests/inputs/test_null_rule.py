"""Which null each kind of input gets by default, and why."""

import pytest

from relframe.inputs.options import Options
from relframe.inputs.plan import Request
from relframe.procedures.reading import parse_table
from tests.models.experiments import experiment

TABLE = experiment(0, changed=0.1, effect_sd=0.3, n=200, side=500).assign(
    se=lambda rows: rows.logFC / rows.t, chi2=lambda rows: rows.t**2, score=lambda rows: 2 * rows.t
)
TABLES = {
    "limma": TABLE[["logFC", "AveExpr", "t", "P.Value", "adj.P.Val"]],
    "bare": TABLE[["logFC", "se", "t", "chi2"]],
    "with p": TABLE[["t", "score", "P.Value"]].rename(columns={"t": "z", "P.Value": "p"}),
    "Seurat": TABLE[["P.Value", "adj.P.Val"]].set_axis(["p_val", "p_val_adj"], axis=1),
}


@pytest.mark.parametrize(
    ("table", "roles", "options", "null", "reason"),
    [
        ("limma", {}, {}, "bounded", "p-value"),
        ("limma", {}, {"null": "global"}, "global", "asked"),
        ("limma", {}, {"recipe": "paper"}, None, "method"),
        ("limma", {}, {"null_engine": "iqr"}, None, "null engine"),
        ("with p", {"p": "p"}, {}, "bounded", "p-value"),
        ("with p", {"z": "z"}, {}, "bounded", "agree"),
        ("with p", {"z": "score"}, {}, None, "bare"),
        ("bare", {"chisq": "chi2"}, {}, "bounded", "χ²"),
        ("bare", {"t": "t", "df": 998}, {}, "bounded", "t statistic"),
        ("bare", {"z": "t"}, {}, None, "bare"),
        ("bare", {"effect": "logFC", "se": "se"}, {}, None, "bare"),
        ("Seurat", {}, {}, None, "not valid"),
        ("Seurat", {"p": "p_val"}, {}, None, "not valid"),
    ],
)
def test_the_default_null(table, roles, options, null, reason):
    request = Request(roles=roles, may_bound=True, takes_options=True)
    with parse_table(TABLES[table], request, Options(**options)) as read:
        assert read.options.null == null
        assert reason in read.plan.null_reason
