"""What a refit keeps from the fit before it, so that the published factors do not jump."""

from typing import Any

import numpy as np
import pandas as pd

from estimators.common_bubble.component import Parts
from estimators.core.compiled import Array, dense


def unit(scales: Array, series: list[str], start: Any) -> float:
    """The multiple of the new `scales` that keeps the units of `start`.

    The spread of a growing price's differences grows too, and would shrink every factor.
    """
    if start is None:
        return 1.0
    earlier = pd.Series(start.constants["scales"], start.series).reindex(series).to_numpy()
    logs = np.log(earlier / scales)[~np.isnan(earlier)]
    return float(np.exp(logs.mean())) if len(logs) else 1.0


def offsets(levels: Array, panel: pd.DataFrame, start: Any) -> Array:
    """What to add to the factors' last `levels` to meet those of `start` on the same rows."""
    found = np.zeros(len(levels))
    if start is None or panel.columns.intersection(start.series).empty:
        return found
    parts = Parts(start)
    earlier, ages = parts.projection.start()
    parts.projection.run(dense(panel.reindex(columns=start.series)), earlier, ages)
    shared = min(len(levels), parts.count)
    found[:shared] = earlier[:shared] + parts.offsets[:shared] - levels[:shared]
    return found
