"""Online recalibration of forecast intervals, from past errors only.

Quantiles are stretched about the median by exp(λ + θ), which is learnt in two stages.

λ, one for each series, follows the size of its one-step errors relative to the size that the model
expected, as an exponential average. It reacts to volatility and to a growing price level.

θ, one for each series, horizon and interval (50% and 90%), is adaptive conformal inference in its
quantile-tracking form: each outcome moves it by STEP · (missed − α) / √horizon. Summing those moves
shows that over T outcomes the miss rate is α + θ_T √horizon / (STEP · T), whatever the data, unless
θ meets its bound. Since λ takes up the drift, θ stays small and so does that gap.
"""

import numpy as np

from estimators.core.compiled import Array

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])

STEP = 0.1
"""A miss widens a 90% interval by 9%, and a hit narrows it by 1%."""
SMOOTHING = 0.06
"""The newest error's share in exp(λ)."""
LARGEST_ERROR = 5.0
"""In multiples of the expected size, so that one wild value does little harm."""
SCALE_BOUND, STRETCH_BOUND = 5.0, 2.0
"""Without bounds, a price that stood still for long would take as long to be covered again."""

_MISS_RATES = np.array([0.1, 0.5])[:, np.newaxis, np.newaxis]


class Calibration:
    """Arrays end in horizon by series."""

    def __init__(self, horizon: int, series: int) -> None:
        self.scale = np.zeros(series)
        """λ."""
        self.stretch = np.zeros((2, horizon, series))
        """θ of the 90% and of the 50% interval."""

    def apply(self, levels: Array, quantiles: Array) -> Array:
        """Stretch quantiles (level by horizon by series) whose `levels` are symmetric about 0.5."""
        middle = len(levels) // 2
        outer = np.clip((np.abs(levels - 0.5) - 0.25) / 0.2, 0, 1)[:, np.newaxis, np.newaxis]
        growth = np.expm1(self.scale + outer * self.stretch[0] + (1 - outer) * self.stretch[1])
        stretched: Array = quantiles + growth * (quantiles - quantiles[middle])
        # Sorting crossed quantiles would give each θ the other's misses, and both would run away.
        stretched[middle:] = np.maximum.accumulate(stretched[middle:])
        stretched[middle::-1] = np.minimum.accumulate(stretched[middle::-1])
        return stretched

    def learn(self, said: Array, outcome: Array) -> None:
        """Take in a row, and what `apply` gave for it at `LEVELS` 1, 2, ... rows before."""
        # A sixth of the two widths is within 6% of the mean absolute error, from t(3) to normal.
        widths = (said[:2:-1, 0] - said[:2, 0]) / np.exp(self.stretch[:, 0])
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.minimum(np.abs(outcome - said[2, 0]) * 6 / widths.sum(axis=0), LARGEST_ERROR)
        change = np.where(np.isnan(size), 0, np.log1p(SMOOTHING * (size - 1)))
        self.scale = np.clip(self.scale + change, -SCALE_BOUND, SCALE_BOUND)

        missed = (outcome < said[:2]) | (outcome > said[:2:-1])
        known = ~np.isnan(outcome + said[0])
        # Forecasts of h rows overlap, so their misses come in runs and each says less.
        steps = STEP / np.sqrt(np.arange(1, said.shape[1] + 1))[:, np.newaxis]
        moved = self.stretch + known * steps * (missed - _MISS_RATES)
        self.stretch = np.clip(moved, -STRETCH_BOUND, STRETCH_BOUND)


def recalibrated(quantiles: Array, values: Array) -> Array:
    """What a monitor would publish, from quantiles by level, row, horizon and series.

    `values` is row by series, and the quantiles of a row are those made after it.
    """
    _, rows, horizon, series = quantiles.shape
    calibration, ages = Calibration(horizon, series), np.arange(horizon)
    said = np.full((len(LEVELS), horizon + rows, horizon, series), np.nan)
    for row in range(rows):
        calibration.learn(said[:, horizon + row - 1 - ages, ages], values[row])
        said[:, horizon + row] = calibration.apply(LEVELS, quantiles[:, row])
    return said[:, horizon:]
