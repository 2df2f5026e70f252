"""Joining a fit's states to those of the fit before, so that a refit is not taken for news.

A common trend has no natural origin, so it is linked at the last fitted row, as an index is. A
cycle has one, and its revision is real, so that is phased in over the rows around the last one.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators.core.compiled import Array, dense
from estimators.core.fit import Fit

PHASE_IN_ROWS = 8
FARTHEST = 2.0
"""In spreads of a cycle. A start that is further off than that is no guide."""


def anchors(fit: Fit, start: Fit) -> dict[str, Any]:
    """By state, what `fit` needs to go on from `start`: lasting `links` and fading `wedges`."""
    new, count = fit.states, len(fit.series)
    old = start.apply(fit.frame.reindex(columns=start.series)).states.reindex(columns=new.columns)
    revisions = np.nan_to_num(dense(old.iloc[-1] - new.iloc[-1]), posinf=0, neginf=0)
    links = np.where(np.arange(len(revisions)) < fit.params["trend_weights"].shape[1], revisions, 0)
    most = FARTHEST * dense(new.std()) * new.columns.str.startswith("cycle.")
    wedges = np.clip(revisions, -most, most)
    wedges[-2 * count : -count] = -wedges[-count:]  # each series' trend takes up its cycle's
    return {"links": links, "wedges": wedges, "row": len(new) - 1, "reach": PHASE_IN_ROWS}


def wedges_at(anchored: Mapping[str, Any], first: int, count: int) -> Array:
    """Row by state: what is left of the wedges in those rows."""
    distances = np.abs(np.arange(first, first + count) - anchored["row"])
    return np.outer(np.maximum(1 - distances / anchored["reach"], 0), anchored["wedges"])
