"""The test of equal accuracy of Diebold and Mariano (1995)."""

import math

import numpy as np
from scipy.special import stdtr

from estimators.core.compiled import Array


def diebold_mariano(differences: Array, horizon: int = 1) -> tuple[float, float]:
    """The statistic and its two-sided p-value, from differences of losses in time order.

    The long-run variance has Bartlett weights 1 − i/k, with k = max(⌈√T⌉, 2 · horizon). It is noisy
    in short samples, so the p-value is from a Student t with its equivalent degrees of freedom,
    1.5 T / k. Both are NaN with fewer than 3k differences, or if they do not vary.
    """
    count = len(differences)
    width = max(math.ceil(math.sqrt(count)), 2 * horizon)
    if count < 3 * width:
        return math.nan, math.nan
    least, most = differences.min(), differences.max()
    if not 0 < most - least < math.inf:
        return math.nan, math.nan
    scaled = differences / max(-least, most)
    mean, margin = scaled.mean(), np.zeros(width)
    # The mean square of moving sums is the Bartlett estimate, in one pass.
    totals = np.concatenate([margin, scaled - mean, margin]).cumsum()
    variance = np.square(totals[width:] - totals[:-width]).sum() / (width * count)
    # Those weights would lose this share of the variance of sums of `horizon` independent errors.
    variance /= 1 - (horizon**2 - 1) / (3 * horizon * width)
    statistic = float(mean / math.sqrt(variance / count))
    return statistic, float(2 * stdtr(1.5 * count / width, -abs(statistic)))
