"""How a refit's trend takes over from the earlier fit's without a jump.

The speed of a trend behind long cycles is hard to estimate, and two fits that forecast alike can
put it far apart. So the trend that a refit reports is the earlier one at the refit's last row,
and its own from `FADE_ROWS` away. Forecasts and the likelihood never see the difference.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.compiled import Array
from estimators.core.timeline import timeline_of

FADE_ROWS = 48
FARTHEST = 3.0
"""In spreads of the first series' cycle. An earlier trend beyond this is not worth following."""


def handover(start: Any, panel: pd.DataFrame, trend: float, spread: float) -> dict[str, Any] | None:
    """From the fit `start` to one whose own trend ends at `trend`, or None if there is none."""
    if start is None or start.series[0] != panel.columns[0]:  # the first series sets the units
        return None
    earlier = start.apply(panel.reindex(columns=start.series)).states["trend"].iloc[-1]
    if not np.isfinite(earlier):
        return None
    gap = float(np.clip(earlier - trend, -FARTHEST * spread, FARTHEST * spread))
    return {"gap": gap, "timeline": timeline_of(panel.index)}


def shifts(handover: Mapping[str, Any], first: int, count: int) -> Array:
    """What is added to the trend in `count` rows, from row `first` of the fitted ones."""
    distances = np.abs(first + np.arange(count) - (handover["timeline"]["rows"] - 1))
    return handover["gap"] * np.maximum(1 - distances / FADE_ROWS, 0)
