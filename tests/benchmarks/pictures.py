"""Draws the images of the docs.

python -m tests.benchmarks.pictures
"""

from pathlib import Path

from matplotlib.figure import Figure

import relframe
from relframe.analyses.demo import demo

DOCS = Path(__file__).parents[2] / "docs"


def draw(name, result, *panels):
    """Each panel is a kind of plot and its options."""
    rows = len(panels) // 2
    figure = Figure(figsize=(10, 4 * rows), layout="constrained")
    for ax, (kind, options) in zip(figure.subplots(rows, 2).flat, panels, strict=True):
        result.plot(kind, ax=ax, **options)
    figure.savefig(DOCS / name, dpi=110)


def main():
    draw("demo.png", demo(), ("global", {}), ("customized", {}))
    example = DOCS.parent / "examples/relframe-storey/relframe_storey.py"
    engines = relframe.compare(simulate="wave", studies=4, learner="smooth", plugin=example)
    draw("comparison.png", engines, ("fdr", {}), ("power", {}))
    genes = relframe.discover(relframe.simulate("genes").dropna())
    by_expression = ("histogram", {"covariate": "baseMean"})
    draw("genes.png", genes, by_expression, ("qq", {}), ("ma", {}), ("alpha", {}))
    schools = relframe.estimate(relframe.simulate("schools"), effect="gain", se="se", x="poverty")
    draw("schools.png", schools, ("shrinkage", {}), ("intervals", {}))
    hospitals = relframe.simulate("hospitals")
    rates = relframe.estimate(hospitals, x="severity", threshold=0.15)
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    relframe.discover(hospitals, x="severity").plot("funnel", ax=left)
    rates.plot("ranked", ax=right)
    figure.savefig(DOCS / "rates.png", dpi=110)


if __name__ == "__main__":
    main()
