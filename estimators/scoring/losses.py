"""What one forecast cost. Quantiles are those at `LEVELS`, on the first axis."""

import numpy as np
from scipy.special import ndtr, ndtri

from estimators.calibration import LEVELS
from estimators.core.compiled import Array

_NORMAL_SCORES = ndtri(LEVELS)


def pinball(quantiles: Array, outcome: Array) -> Array:
    """The pinball loss, averaged over the levels.

    >>> float(pinball(np.zeros((5, 1)), np.array([2.0]))[0])
    1.0
    """
    error = outcome - quantiles
    levels = LEVELS.reshape(-1, *[1] * (quantiles.ndim - 1))
    loss: Array = np.maximum(levels * error, (levels - 1) * error).mean(axis=0)
    return loss


def probability_below(quantiles: Array, value: Array) -> Array:
    """P(outcome ≤ value), joining the quantiles by lines on normal probability paper."""
    piece = (quantiles[1:-1] <= value).sum(axis=0, dtype=np.int8).astype(np.intp)
    places = piece * piece.size + np.arange(piece.size).reshape(piece.shape)
    flat = quantiles.ravel()  # `take_along_axis` is several times slower
    low, high = flat[places], flat[piece.size :][places]
    with np.errstate(divide="ignore", invalid="ignore"):
        along = np.where(value == high, 1.0, (value - low) / (high - low))
    probability: Array = ndtr(_NORMAL_SCORES[piece] + along * np.diff(_NORMAL_SCORES)[piece])
    return probability


def brier(quantiles: Array, outcome: Array, low: Array, high: Array) -> Array:
    """The three-way Brier score, from 0 to 2, of falling below `low`, between, or above `high`."""
    fall = probability_below(quantiles, low) - (outcome < low)
    rise = probability_below(-quantiles[::-1], -high) - (outcome > high)
    score: Array = fall**2 + rise**2 + (fall + rise) ** 2
    return score
