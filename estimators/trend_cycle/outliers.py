"""Wild values, as far as they can be told before there is a model to filter them with."""

import math
from typing import Any

import numpy as np

from estimators.core.compiled import Array
from estimators.core.robust import QUORUM, huber

BOUND = 3.0
"""In standard deviations: where a robust fit starts to discount a change or a one-step error."""
SPIKE = 6.0
"""A value this many usual changes from the median of its neighbours is a spike."""
NEIGHBOURS = 7
CRISIS_SHARE = 0.25
"""A row with this share of spikes goes as a whole."""


def bound_of(model: Any) -> float:
    return BOUND if model.robust else math.inf


def clipped(changes: Array, gaps: np.ndarray, bound: float) -> Array:
    """One series' `changes` over `gaps` rows, each kept within `bound` spreads of its drift."""
    drift, roots = gaps * np.median(changes / gaps), np.sqrt(gaps)
    steps = (changes - drift) / roots
    (centre,), (spread,) = huber(steps[:, np.newaxis], bound)
    if not spread > 0:
        return changes
    kept = np.clip(steps, centre - bound * spread, centre + bound * spread)
    return np.where(kept == steps, changes, drift + kept * roots)


def without_spikes(values: Array, bound: float) -> Array:
    """`values` with NaN for each jump that is undone within three values, or may yet be."""
    from scipy.ndimage import median_filter

    kept = values.copy()
    for column in kept.T if bound < math.inf else ():
        rows = np.flatnonzero(~np.isnan(column))
        changes = clipped(np.diff(column[rows]), np.diff(rows), bound)
        path = column[rows] - rows * changes.sum() / (rows[-1] - rows[0])
        off = np.abs(path - median_filter(path, NEIGHBOURS, mode="mirror"))
        if (spread := changes.std()) > 1e-9 * np.abs(changes).max():
            column[rows[off > SPIKE * spread]] = np.nan
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    spikes = counts - np.count_nonzero(~np.isnan(kept), axis=1)
    # What is left of a collapse would be its mildest series only.
    crises = spikes >= np.maximum(CRISIS_SHARE * counts, QUORUM)
    kept[crises] = np.nan
    return kept


def without_jumps(standard: Array, bound: float) -> Array:
    """Each series rebuilt from its clipped changes, around the mean that it had."""
    tamed = standard.copy()
    for column in tamed.T if bound < math.inf else ():
        rows = np.flatnonzero(~np.isnan(column))
        changes = np.diff(column[rows])
        excess = np.append(0, np.cumsum(changes - clipped(changes, np.diff(rows), bound)))
        column[rows] -= excess - excess.mean()
    return tamed
