"""Two guards for short samples, in which a slow trend looks like a constant under long cycles.

The likelihood then peaks at α = 0, where the trend stands for ever at whatever it started from.
"""

import numpy as np

from estimators.common_trend.recursion import FIRST_VALUE
from estimators.core.compiled import Array

LEAST_GAIN = 0.1
GAIN_ROWS = 200
"""Beyond this many rows, the least gain falls in proportion: long samples can show slow trends."""
INITIAL_ROWS = 120
"""A fixed number, so that refits on a growing window start alike."""


def least_alpha(values: Array, loadings: Array) -> float:
    """The α at which the trend takes up the least gain's share of a move in all series."""
    variances = [np.mean(np.diff(column[~np.isnan(column)]) ** 2) for column in values.T]
    gain = LEAST_GAIN * min(1, GAIN_ROWS / len(values))
    return float(gain / (np.abs(loadings) / variances).sum())


def mean_start(values: Array, loadings: Array, intercepts: Array) -> tuple[float, float]:
    """The mean and the range of the trend that the first rows imply: a `Recursion.initial`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = (values[:INITIAL_ROWS] - intercepts) / loadings
    # Each row counts by the first series that it holds, as the filter's first row does.
    implied = implied[np.arange(len(implied)), np.isfinite(implied).argmax(axis=1)]
    implied = implied[np.isfinite(implied)]
    return (float(implied.mean()), float(np.ptp(implied))) if len(implied) else FIRST_VALUE
