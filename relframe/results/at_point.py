"""The pictures of one x, which `case` and `diagnose` share."""

from typing import Any

import attrs
import pandas as pd
from matplotlib.axes import Axes

from relframe.core.contract.sample import Sample
from relframe.models.fitting import model_name
from relframe.plots import local
from relframe.procedures.conditional import Conditional
from relframe.results.formats import at_point

_LP_RESAMPLES = 20  # each is one regression; the other models are too slow to refit unasked


@attrs.frozen(eq=False)
class PointPictures:
    """They show `point` unless asked for another. `curve` is its relevance, if that is at hand."""

    fitted: Conditional
    point: dict[str, Any]
    level: float
    curve: pd.DataFrame | None = None

    @property
    def scores(self) -> Sample:
        cases = self.fitted.converter.cases
        return Sample(*cases.pooled(cases.z), size=self.fitted.converter.size)

    def relevance(self, ax: Axes, at: Any = None, bootstrap: int | None = None) -> None:
        """How much more or less common each rank is at this x than overall."""
        point, curve, converter = self._point(at), self.curve, self.fitted.converter
        if bootstrap is None:
            is_lp = model_name(converter.cases, converter.settings) == "lp"
            bootstrap = _LP_RESAMPLES if is_lp else 0
        if curve is None or at is not None:
            curve = self.fitted.relevance(point, bootstrap, self.level)
        local.relevance(curve, self.level, at_point(point), ax)

    def laser(self, ax: Axes, at: Any = None) -> None:
        """From the density of all scores to the density at this x, over the LASER's histogram."""
        point, label = self._point(at), self.fitted.reader.statistic.label
        local.laser(self.fitted.laser(point), self.scores, label, at_point(point), ax)

    def _point(self, at: Any) -> dict[str, Any]:
        return self.point if at is None else self.fitted.reader.kinds.by_names(at)
