"""Online recalibration of the baselines' intervals, from past errors only.

Quantiles are stretched about the median by exp(λ + θ), which is learnt in two stages.

λ, one for each series, follows the size of its one-step errors relative to the size that the model
expected, as an exponential average. It reacts to volatility and to a growing price level.

θ, one for each series, horizon and interval (50% and 90%), is adaptive conformal inference in its
quantile-tracking form: each outcome moves it by STEP · (missed − α) / √horizon. Summing those moves
shows that over T outcomes the miss rate is α + θ_T √horizon / (STEP · T), whatever the data, unless
θ meets its bound. Since λ takes up the drift, θ stays small and so does that gap.
"""

import numpy as np

from estimators.core.compiled import Array, dense, kernel

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])

STEP = 0.1
"""A miss widens a 90% interval by 9%, and a hit narrows it by 1%."""
SMOOTHING = 0.06
"""The newest error's share in exp(λ)."""
LARGEST_ERROR = 5.0
"""In multiples of the expected size, so that one wild value does little harm."""
SCALE_BOUND, STRETCH_BOUND = 5.0, 2.0
"""Without bounds, a price that stood still for long would take as long to be covered again."""

_MISS_RATES = (0.1, 0.5)


def recalibrated(quantiles: Array, values: Array) -> Array:
    """Stretch quantiles that are by level, row, horizon and series.

    `values` is row by series, and the quantiles of a row are those made after it.
    """
    stretched = dense(quantiles)
    _recalibrate(stretched, dense(values))
    return stretched


@kernel
def _recalibrate(q: Array, values: Array) -> None:
    _, rows, horizon, series = q.shape
    scale, stretch = np.zeros(series), np.zeros((2, horizon, series))
    for t in range(rows):
        for i in range(series):
            y = values[t, i]
            if t:
                # A sixth of the two widths is within 6% of the mean absolute error, from t(3) to
                # normal.
                widths = 0.0
                for k in range(2):
                    widths += (q[4 - k, t - 1, 0, i] - q[k, t - 1, 0, i]) / np.exp(stretch[k, 0, i])
                size = abs(y - q[2, t - 1, 0, i]) * 6 / widths
                if not np.isnan(size):
                    moved = scale[i] + np.log1p(SMOOTHING * (min(size, LARGEST_ERROR) - 1))
                    scale[i] = min(max(moved, -SCALE_BOUND), SCALE_BOUND)
            for h in range(horizon):
                then, median = t - 1 - h, q[2, t, h, i]
                for k in range(2):
                    if then >= 0 and not np.isnan(y + q[0, then, h, i]):
                        missed = y < q[k, then, h, i] or y > q[4 - k, then, h, i]
                        # Forecasts of several rows overlap, so their misses come in runs.
                        moved = stretch[k, h, i] + STEP / np.sqrt(h + 1) * (missed - _MISS_RATES[k])
                        stretch[k, h, i] = min(max(moved, -STRETCH_BOUND), STRETCH_BOUND)
                    growth = np.expm1(scale[i] + stretch[k, h, i])
                    q[k, t, h, i] += growth * (q[k, t, h, i] - median)
                    q[4 - k, t, h, i] += growth * (q[4 - k, t, h, i] - median)
                # Sorting crossed quantiles would give each θ the other's misses, and both would
                # run away.
                q[0, t, h, i] = min(q[0, t, h, i], q[1, t, h, i])
                q[4, t, h, i] = max(q[4, t, h, i], q[3, t, h, i])
