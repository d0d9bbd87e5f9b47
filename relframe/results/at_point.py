"""The pictures of one x, which `case` and `diagnose` share."""

from typing import Any

import attrs
import pandas as pd
from matplotlib.axes import Axes

from relframe.plots import local
from relframe.procedures.conditional import Conditional
from relframe.results.formats import at_point

_LP_RESAMPLES = 20  # each is one regression; the other models are too slow to refit unasked


@attrs.frozen(eq=False)
class PointPictures:
    """Draws the relevance function and the LASER at one value of the covariates.

    That value is `point`, unless a picture is given another. `curve` is the relevance function at
    `point`, if it has been computed already.
    """

    fitted: Conditional
    point: dict[str, Any]
    level: float
    curve: pd.DataFrame | None = None

    def relevance(self, ax: Axes, at: Any = None, bootstrap: int | None = None) -> None:
        """The relevance function: how much more or less common each rank is here than overall."""
        point, curve = self._point(at), self.curve
        if bootstrap is None:
            bootstrap = _LP_RESAMPLES if self.fitted.is_quick_to_refit else 0
        if curve is None or at is not None:
            curve = self.fitted.relevance(point, bootstrap, self.level)
        local.relevance(curve, self.level, at_point(point), ax)

    def laser(self, ax: Axes, at: Any = None) -> None:
        """The density of all the scores, and that at this x over the histogram of its LASER."""
        point, label = self._point(at), self.fitted.reader.statistic.label
        local.laser(self.fitted.laser(point), self.fitted.scores, label, at_point(point), ax)

    def _point(self, at: Any) -> dict[str, Any]:
        return self.point if at is None else self.fitted.reader.kinds.by_names(at)
