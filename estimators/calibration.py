"""Online recalibration of forecast intervals, from past errors only.

This is adaptive conformal inference in its quantile-tracking form. The central 50% and 90%
intervals of each series and horizon are stretched about the median by exp(θ), and each outcome
moves θ by STEP · (missed − α) / √horizon. Summing those moves shows that over T outcomes the miss
rate is within (θ_T − θ_0) √horizon / (STEP · T) of α, whatever the data, unless θ meets its bound.
"""

import numpy as np

from estimators.core.compiled import Array

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])

STEP = 0.1
"""A miss widens a 90% interval by 9%. A model that covers is then left within about 12%."""
BOUND = 4.0

_MISS_RATES = np.array([0.1, 0.5])[:, np.newaxis, np.newaxis]


class Calibration:
    """Arrays end in horizon by series."""

    def __init__(self, horizon: int, series: int) -> None:
        self.stretch = np.zeros((2, horizon, series))
        """θ of the 90% and of the 50% interval."""

    def apply(self, levels: Array, quantiles: Array) -> Array:
        """Stretch quantiles (level by horizon by series) whose ascending `levels` include 0.5."""
        median = quantiles[np.argmin(np.abs(levels - 0.5))]
        outer = np.clip((np.abs(levels - 0.5) - 0.25) / 0.2, 0, 1)[:, np.newaxis, np.newaxis]
        factor = np.exp(outer * self.stretch[0] + (1 - outer) * self.stretch[1])
        return np.sort(median + factor * (quantiles - median), axis=0)

    def learn(self, said: Array, outcome: Array) -> None:
        """Take in a row, and the quantiles at `LEVELS` said of it 1, 2, ... rows before."""
        missed = (outcome < said[:2]) | (outcome > said[:2:-1])
        known = ~np.isnan(outcome + said[0])
        # Forecasts of h rows overlap, so their misses come in runs and each says less.
        steps = STEP / np.sqrt(np.arange(1, said.shape[1] + 1))[:, np.newaxis]
        self.stretch = np.clip(self.stretch + known * steps * (missed - _MISS_RATES), -BOUND, BOUND)


def pinball(said: Array, outcome: Array) -> Array:
    """The pinball loss, averaged over the quantiles at `LEVELS` on the first axis.

    >>> float(pinball(np.zeros((5, 1)), np.array([2.0]))[0])
    1.0
    """
    error = outcome - said
    levels = LEVELS.reshape(-1, *[1] * (said.ndim - 1))
    loss: Array = np.maximum(levels * error, (levels - 1) * error).mean(axis=0)
    return loss
