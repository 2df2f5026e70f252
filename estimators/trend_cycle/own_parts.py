"""Stationary own parts: white noise to the filter, as in the paper, and an AR(1) to forecasts."""

import math

import numpy as np

from estimators.core.compiled import Array, kernel

LIMIT = 0.99
LEAST_PAIRS = 10


def persistence(residuals: Array, walks: np.ndarray) -> Array:
    """Each series' AR(1) coefficient per row, from pairs of values at its usual gap."""
    found = np.zeros(len(walks))
    for i in np.flatnonzero(~walks):
        rows = np.flatnonzero(~np.isnan(residuals[:, i]))
        if len(rows) <= LEAST_PAIRS:
            continue
        gaps, known = np.diff(rows), residuals[rows, i]
        gap = np.bincount(gaps).argmax()
        before, after = known[:-1][gaps == gap], known[1:][gaps == gap]
        if len(before) >= LEAST_PAIRS and before.any():
            slope = before @ after / (before @ before)
            found[i] = slope if gap == 1 else max(slope, 0) ** (1 / gap)
    return np.clip(found, -LIMIT, LIMIT)


@kernel
def remember(residuals: Array, own: Array, ages: np.ndarray) -> None:
    """Keep each series' last residual in `own`, and the rows since it in `ages`."""
    for t in range(len(residuals)):
        for i in range(len(own)):
            ages[i] += 1
            if not math.isnan(residuals[t, i]):
                own[i], ages[i] = residuals[t, i], 0
