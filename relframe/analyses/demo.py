"""The demonstration, which analyses a simulated study with and without its covariate."""

from typing import Any

import attrs

from relframe.analyses.discover import discover
from relframe.analyses.simulate import simulate
from relframe.core.contract.errors import collect_warnings
from relframe.results.base import Result
from relframe.results.demo import Demo


def demo(*, rng: int = 0, **options: Any) -> Demo:
    """Return the simulated funnel study's discoveries, found with and without its covariate."""
    study = simulate("funnel", rng=rng)[["x", "z", "theta"]]
    with collect_warnings(repeat=False):  # that BH and the global analysis go wrong is the point
        customized = discover(study, z="z", x="x", rng=rng, **options)
        overall = discover(study, z="z", rng=rng, **options)
    shared: dict[str, Any] = {
        field.name.lstrip("_"): getattr(customized, field.name) for field in attrs.fields(Result)
    }
    shared["warnings"] = ()
    return Demo(global_=overall, customized=customized, **shared)
