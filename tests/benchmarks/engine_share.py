"""How much of the default's list comes from the working model, and how much from the engine.

python -m tests.benchmarks.engine_share

Each list is made again with the working model's own lfdr, and so with no LASER and no engine. The
overlap is the share of the cases in either list that are in both.
"""

import types
from unittest import mock

import attrs
import pandas as pd

import relframe
from relframe.core.converter import Converter
from tests.support import SHARED, discover, study

GENE_TABLES = "deseq2_airway_writecsv.csv", "deseq2_lfcshrink.csv", "limma_voom_toptable.csv"
FIT_ENGINE = Converter.fit_engine


def with_the_models_lfdr(converter, coefficients):
    tilt = converter.relevance.tilt
    share, shape = tilt.at(coefficients)

    def lfdr(null, y):
        return (1 - share) / (1 - share + share * shape @ tilt.likelihood_ratios(y))

    return attrs.evolve(
        FIT_ENGINE(converter, coefficients), indirect=types.SimpleNamespace(lfdr=lfdr)
    )


def overlap(one, other):
    return (one & other).sum() / (one | other).sum()


def main():
    tables = {name: relframe.read_table(SHARED / "data/tables" / name) for name in GENE_TABLES}
    tables |= {name: study(name) for name in ("enriched", "noisy", "wave")}
    rows = {}
    for name, table in tables.items():
        given = {} if name in GENE_TABLES else {"z": "z", "x": list(table.filter(regex="^x"))}
        default = discover(table, **given).table.discovery
        with mock.patch.object(Converter, "fit_engine", with_the_models_lfdr):
            by_model = discover(table, **given).table.discovery
        by_locfdr = discover(table, **given, engine="locfdr").table.discovery
        rows[name] = default.sum(), overlap(default, by_model), overlap(default, by_locfdr)
    print(pd.DataFrame(rows, ["discoveries", "no engine", "locfdr"]).T.round(3))


if __name__ == "__main__":
    main()
