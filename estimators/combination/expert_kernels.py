"""The experts' recursion. A series moves by its own values, so one step of it may span many rows.

An expert's size is the mean absolute error that it expects: its scale, which follows its one-step
errors, times the growth of its errors with the steps ahead, times the pattern of the trading day.
"""

from typing import Any

import numpy as np

from estimators.combination import autoregression, components
from estimators.combination.autoregression import REGRESSORS
from estimators.core.compiled import Array, kernel

WALK, MEAN, AR = 0, 1, 2
EXPERTS = 3
SIZE, WIDENING = EXPERTS, 2 * EXPERTS
"""A forecast holds the centres, then the sizes, then the part of the pattern in the sizes."""

RATES, SHARES = (0.2, 0.05, 0.01), (0.2, 0.4, 0.4)
"""The scale is a mix of three exponential averages."""
PANEL_RATE = 0.3
"""Of the panel's errors over their usual size. Every scale is multiplied by its square root."""
MEAN_RATE, GROWTH_RATE, PATTERN_RATE, GAP_RATE = 0.002, 0.003, 0.01, 0.05
LARGEST_ERROR, LARGEST_SCORE = 8.0, 4.0
"""In usual sizes, so that one wild value does little harm."""
WARM_UP = 6
"""A series has forecasts once it has more values than this."""

SERIES = np.dtype(
    [
        ("count", "i8"),
        ("not_positive", "i8"),
        ("age", "i8"),  # rows since the last value
        ("gap", "f8"),  # the usual number of rows between values
        ("last", "f8"),
        ("mean", "f8"),
        ("drift", "f8"),
        ("errors", "f8", (EXPERTS, len(RATES))),
        ("scale", "f8", EXPERTS),
    ]
)
SLOT = np.dtype([("factor", "f8"), ("rows", "f8"), ("follows_pause", "?")], align=True)


@kernel
def run(
    values: Array,
    slots: np.ndarray,
    series: Any,
    regressions: Any,
    growth: Array,
    issued: Array,
    loadings: Array,
    factors: Any,
    pattern: Any,
    volatility: Array,
    forecasts: Array,
    overdue: Array,
    floors: Array,
) -> None:
    """Move over `values`. The last three arrays are filled, unless they have no rows."""
    rows, width = values.shape
    steps = growth.shape[1]
    scores, work = np.zeros(width), np.zeros((REGRESSORS, REGRESSORS))
    moves, ahead = np.zeros(steps), np.ones((2, steps))
    for t in range(rows):
        slot, total = pattern[slots[t, 0]], 0
        usual = slow = 0.0
        for i in range(width):
            own, scores[i] = series[i], 0.0
            own.age += 1
            if np.isnan(values[t, i]):
                continue
            middle, long = own.errors[AR, 1], own.errors[AR, 2]
            if own.count > WARM_UP:
                scores[i] = _score(own, values[t, i], slot.factor)
            error = _learn(own, regressions[i], growth[i], issued[i], values[t, i], slot, work)
            if error >= 0 and own.count > 2 * WARM_UP and middle > 0:
                usual += min(error / middle, LARGEST_ERROR)
                slow += min(error / long, LARGEST_ERROR)
                total += 1
        if total and not slot.follows_pause:
            volatility[0] += PANEL_RATE * total / (total + 3) * (usual / total - volatility[0])
        if total and len(pattern) > 1:
            slot.rows += 1
            slot.factor *= 1 + max(1 / (slot.rows + 1), PATTERN_RATE) * (slow / total - 1)
            slot.factor = max(slot.factor, 0.05)
        components.track(factors, loadings, scores)
        if len(pattern) > 1:
            _look_ahead(pattern, slots[t, 1:], ahead)
        for i in range(width):
            own = series[i]
            if own.count and own.age == 0:
                autoregression.project(regressions[i], factors, work[0], moves)
                _issue(own, growth[i], issued[i, own.count % steps], moves, ahead, volatility[0])
            if len(forecasts) and own.count:
                overdue[t, i] = own.age / _rows_per_step(own)
            if len(forecasts) and own.count > WARM_UP:
                _advise(own, growth[i], issued[i, own.count % steps], ahead, forecasts[t, i])
                if own.last > 0 and 200 * own.not_positive <= own.count:
                    floors[t, i] = own.last / 10


@kernel
def _rows_per_step(own: Any) -> float:
    return float(own.gap) if own.gap >= 1.5 else 1.0


@kernel
def _keeps_near_mean(own: Any) -> bool:
    return bool(own.errors[MEAN, 2] < 2 * own.errors[WALK, 2])


@kernel
def _score(own: Any, value: float, factor: float) -> float:
    """The value made stationary: from its mean if it keeps near that, or else its change."""
    if _keeps_near_mean(own):
        distance, size = value - own.mean, own.errors[MEAN, 2]
    else:
        distance, size = value - own.last - own.drift, own.errors[WALK, 2]
    return min(max(distance / (size * factor), -LARGEST_SCORE), LARGEST_SCORE) if size > 0 else 0.0


@kernel
def _learn(
    own: Any, regression: Any, growth: Array, issued: Array, value: float, slot: Any, work: Array
) -> float:
    """Take in a value. Returns the AR's error in an ordinary row's terms, or -1 after a gap."""
    count, steps, error = own.count, len(growth), -1.0
    change = value - own.last if count else 0.0
    reverts = _keeps_near_mean(own)
    usual = own.errors[MEAN, 2] if reverts else max(own.errors[WALK, 2], own.scale[WALK])
    limit = LARGEST_ERROR * slot.factor * usual if count > 2 * WARM_UP else 0.0
    if count:
        gap = own.age if count < 3 else min(own.age, 2 * own.gap + 1)
        own.gap += max(GAP_RATE, 1 / count) * (gap - own.gap)
        own.drift += (change - own.drift) / count
    if count and own.age < 1.5 * _rows_per_step(own):
        for step in range(min(steps, count - WARM_UP)):
            earlier = issued[(count - step) % steps, step]
            rate = max(GROWTH_RATE, 1 / (count - step + 10))
            for e in range(EXPERTS):
                if earlier[SIZE + e] > 0:
                    ratio = abs(value - earlier[e]) / earlier[SIZE + e]
                    ratio = min(ratio, LARGEST_ERROR * np.sqrt(step + 1))
                    growth[step, e] += rate * (ratio - growth[step, e])
        latest = issued[count % steps, 0]
        error = abs(value - latest[AR]) / slot.factor
        if count >= WARM_UP and own.scale[AR] > 0:
            size = slot.factor * max(own.scale[AR], error / 2)
            autoregression.learn(regression, change, size, work)
        for e in range(0 if slot.follows_pause else EXPERTS):
            size = abs(value - latest[e]) / slot.factor
            if count >= WARM_UP and own.scale[e] > 0:
                size = min(size, LARGEST_ERROR * own.scale[e])
            for k in range(len(RATES)):
                own.errors[e, k] += max(RATES[k], 1 / count) * (size - own.errors[e, k])
    if reverts:
        autoregression.take_spike(regression, change, value - own.mean, limit)
    else:
        autoregression.take_step(regression, change, limit)
    own.count, own.age, own.last = count + 1, 0, value
    own.not_positive += value <= 0
    own.mean += max(MEAN_RATE, 1 / own.count) * (value - own.mean)
    return error


@kernel
def _look_ahead(pattern: Any, slots: np.ndarray, ahead: Array) -> None:
    """By step, the pattern's variance in that row, and its mean over the rows before it."""
    total = 0.0
    for step in range(ahead.shape[1]):
        slot = pattern[slots[min(step, len(slots) - 1)]]
        # A factor that rests on few rows is itself in doubt.
        ahead[0, step] = (slot.factor * (1 + 1 / (slot.rows + 2))) ** 2
        ahead[1, step] = total / max(step, 1)
        total += ahead[0, step]


@kernel
def _widening(first: float, later: float, own_row: float, earlier_rows: float) -> float:
    """Only as far as errors grow with the steps do they carry the shocks of earlier rows."""
    if own_row == 1 and earlier_rows == 1:
        return 1.0
    share = (first / later) ** 2 if later > first else 1.0
    return float(np.sqrt(share * own_row + (1 - share) * earlier_rows))


@kernel
def _issue(
    own: Any, growth: Array, issued: Array, moves: Array, ahead: Array, volatility: float
) -> None:
    """By step, each expert's centre, and its size before growth."""
    for e in range(EXPERTS):
        own.scale[e] = 0.0
        for k in range(len(RATES)):
            own.scale[e] += SHARES[k] * own.errors[e, k]
        own.scale[e] *= np.sqrt(max(volatility, 0.1))
    for step in range(len(moves)):
        if own.count <= WARM_UP:
            growth[step, WALK] = growth[step, AR] = np.sqrt(step + 1)
        # An explosive root must not run away.
        reach = LARGEST_ERROR * own.scale[WALK] * (step + 1)
        low, high = min(own.last, own.mean) - reach, max(own.last, own.mean) + reach
        issued[step, WALK], issued[step, MEAN] = own.last, own.mean
        issued[step, AR] = min(max(own.last + moves[step], low), high)
        for e in range(EXPERTS):
            widening = _widening(growth[0, e], growth[step, e], ahead[0, step], ahead[1, step])
            issued[step, SIZE + e] = own.scale[e] * widening


@kernel
def _advise(own: Any, growth: Array, issued: Array, ahead: Array, forecast: Array) -> None:
    """By rows ahead, from the steps that were issued at the series' last value."""
    last = len(growth) - 1
    for h in range(len(forecast)):
        wanted = max(int((own.age + h + 1) / _rows_per_step(own) + 0.5) - 1, 0)
        step = min(wanted, last)
        for e in range(EXPERTS):
            grown = growth[step, e]
            if wanted > last:
                added = max(grown**2 - growth[0, e] ** 2, 0.0) / last
                grown = np.sqrt(grown**2 + (wanted - last) * added)
            widening = _widening(growth[0, e], grown, ahead[0, h], ahead[1, h])
            forecast[h, e] = issued[step, e]
            forecast[h, SIZE + e] = own.scale[e] * grown * widening * (1 + 1 / own.count)
            if e == AR:
                forecast[h, WIDENING] = widening
