"""Online recalibration of the baselines' intervals, from past errors only.

Intervals are stretched about the mean by exp(λ + θ), which is learnt in two stages.

λ, one for each series, follows the size of its one-step errors relative to the size that the model
expected, as an exponential average. It reacts to volatility and to a growing price level.

θ, one for each series, horizon and interval (90% and 50%), is adaptive conformal inference in its
quantile-tracking form: each outcome moves it by STEP · (missed − α) / √horizon. Summing those moves
shows that over T outcomes the miss rate is α + θ_T √horizon / (STEP · T), whatever the data, unless
θ meets its bound. Since λ takes up the drift, θ stays small and so does that gap.

All series take each step together, in numpy. Loading numba would cost more than a kernel saves.
"""

import math
from typing import Any

import numpy as np

from estimators.core.compiled import Array
from estimators.scoring.predictions import Intervals, Pending

STEP = 0.1
"""A miss widens a 90% interval by 9%, and a hit narrows it by 1%."""
SMOOTHING = 0.06
"""The newest error's share in exp(λ)."""
LARGEST_ERROR = 5.0
"""In multiples of the expected size, so that one wild value does little harm."""
LARGEST_SCALE, LARGEST_STRETCH = math.exp(5), math.exp(2)
"""Without bounds, a price that stood still for long would take as long to be covered again."""

_MISS_RATES = np.array([0.1, 0.5]).reshape(2, 1, 1)


def recalibrated(said: Intervals, values: Array) -> Intervals:
    """`values` is row by series, and the intervals of a row are those made after it."""
    return Recalibration(*said.mean.shape[1:]).advance(said, values)


class Recalibration:
    """As `recalibrated`, a block of rows at a time."""

    def __init__(self, horizon: int, series: int) -> None:
        self._scale, self._stretch = np.ones(series), np.ones((2, horizon, series))
        """exp(λ) and exp(θ)."""
        self._means, self._half_widths = Pending(), Pending()
        # Forecasts of several rows overlap, so their misses come in runs.
        steps = np.ones(series) * STEP / np.sqrt(np.arange(1, horizon + 1))[:, np.newaxis]
        self._hit = np.exp(-steps * _MISS_RATES)
        self._miss = np.exp(steps * (1 - _MISS_RATES))

    def advance(self, said: Intervals, values: Array) -> Intervals:
        errors = np.abs(values[:, np.newaxis] - self._means.due(said.mean))
        due: Any = self._half_widths.due(said.half_widths).swapaxes(0, 1)
        made: Any = self._half_widths.made.swapaxes(0, 1)
        hits = np.where(np.isnan(errors)[:, np.newaxis], 1.0, self._hit)
        scale, stretch = self._scale, self._stretch
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for error, claimed, hit, new in zip(errors, due, hits, made, strict=True):
                # A third of the two half-widths is within 6% of the mean absolute error, from t(3)
                # to normal.
                unstretched = claimed[:, 0] / stretch[:, 0]
                size = np.minimum(3 * error[0] / (unstretched[0] + unstretched[1]), LARGEST_ERROR)
                size[np.isnan(size)] = 1
                scale *= (1 - SMOOTHING) + SMOOTHING * size
                stretch *= np.where(error > claimed, self._miss, hit)
                _bound(scale, LARGEST_SCALE)
                _bound(stretch, LARGEST_STRETCH)
                new *= scale * stretch
                # Sorting crossed intervals would give each θ the other's misses, and both would
                # run away.
                np.maximum(new[0], new[1], out=new[0])
        return Intervals(said.mean, self._half_widths.made)


def _bound(factors: Array, largest: float) -> None:
    """In place. On so few numbers `np.clip` takes three times as long."""
    np.minimum(factors, largest, out=factors)
    np.maximum(factors, 1 / largest, out=factors)
