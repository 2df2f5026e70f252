"""The ratios by which splits and changes of unit move a quote."""

import math

import numpy as np

from estimators.core.compiled import kernel

_SPLITS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])


@kernel
def round_ratio(ratio: float, tolerance: float) -> float:
    """The split ratio or power of ten whose log is within `tolerance` of `ratio`'s, or NaN."""
    size = abs(math.log(ratio))
    nearest = max(1, round(size / math.log(10))) * math.log(10)
    for split in _SPLITS:
        if abs(size - split) < abs(size - nearest):
            nearest = split
    if abs(size - nearest) > tolerance:
        return math.nan
    whole = np.rint(2 * math.exp(nearest)) / 2
    return whole if ratio > 1 else 1 / whole
