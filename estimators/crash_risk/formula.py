"""From month-end prices and today's to the chance of a crash.

    logit p = a + b ln σ + c r

σ is the monthly volatility, and r the two-year log return, held between `LEAST_RISE` and
`LARGEST_RISE`. A crash is a fall of 40% from any peak within the next two years, as in Greenwood,
Shleifer and You (2019). `python -m benchmarks.alerts.history` makes the constants.
"""

import math

import numpy as np

from estimators.core.compiled import Array, kernel

Logit = tuple[float, float, float]

LOGIT = (1.91, 1.67, 1.63)
HORIZON = 24  # months
LEAST_RISE, LARGEST_RISE = math.log(1.5), 1.5
MEMORY = 0.5 ** (1 / 12)  # of the volatility, per month
LEAST_MONTHS, LEAST_STEPS = 12, 4
LONGEST_SILENCE = 3  # months, so that a quarterly series stays alive

RISK, RISE, VOLATILITY, LEVEL = range(4)


@kernel
def measure(past: np.ndarray, latest: Array, prices: Array, elapsed: Array, logit: Logit) -> Array:
    """Measure by row by series, for rows of one month. The last series is the panel's index.

    The measures are `RISK`, `RISE`, `VOLATILITY` and the log price, `LEVEL`. `past` and `latest`
    are those of `Closes` before these rows, and `elapsed` is each row's share of the month.
    """
    rows, count = prices.shape
    closes = np.empty((count + 1, past.shape[1]))
    now = np.empty((count + 1, rows))
    for i in range(count):
        for m in range(past.shape[1]):
            closes[i, m] = past[i, m]
        price = latest[i]
        for t in range(rows):
            if math.isfinite(prices[t, i]):
                price = prices[t, i]
            now[i, t] = -math.inf if price <= 0 else math.log(price)
    _index(closes, now)
    measures = np.empty((4, rows, count + 1))
    for i in range(count + 1):
        _measure_series(closes[i], now[i], elapsed, logit, measures[:, :, i])
    return measures


@kernel
def _index(closes: Array, now: Array) -> None:
    """Fill the last lines with a portfolio that goes back to equal weights every month."""
    count, months = len(closes) - 1, closes.shape[1]
    last, held = np.empty(count), np.empty(count)
    for i in range(count):
        last[i], held[i] = math.nan, 0.0
    level = 0.0
    for m in range(months + now.shape[1]):
        total, members, priced = 0.0, 0, False
        for i in range(count):
            value = closes[i, m] if m < months else now[i, m - months]
            priced = priced or math.isfinite(value)
            if math.isfinite(value - last[i]):
                total, members = total + math.exp(value - last[i]), members + 1
            elif held[i]:
                total, members = total + 1.0, members + 1
        value = level + math.log(total / members) if members else level
        if m >= months:
            now[count, m - months] = value if priced else math.nan
            continue
        closes[count, m] = value if priced else math.nan
        level = value
        for i in range(count if priced else 0):
            held[i] = 0.0 if math.isnan(closes[i, m]) else 1.0
            if held[i]:
                last[i] = closes[i, m]


@kernel
def _measure_series(
    closes: Array, now: Array, elapsed: Array, logit: Logit, measures: Array
) -> None:
    """The month in progress counts by its elapsed share, so that no figure jumps at its end."""
    months = len(closes)
    first = last = -1
    squares = span = 0.0
    steps, older, newer = 0, math.nan, math.nan
    for m in range(months):
        if not math.isnan(closes[m]):
            if last < 0:
                first, older, newer = m, closes[m], closes[m]
            else:
                squares += (closes[m] - closes[last]) ** 2
                span, steps = span + m - last, steps + 1
            last = m
            if m < months - HORIZON:
                older = closes[m]
            if m <= months - HORIZON:
                newer = closes[m]
        squares, span = MEMORY * squares, MEMORY * span
    known = steps + 1 >= LEAST_STEPS and months - first >= LEAST_MONTHS
    for t in range(len(now)):
        level, waited = now[t], months - 1 - last + elapsed[t]
        if math.isnan(level) and known and months - last <= LONGEST_SILENCE:
            level, waited = closes[last], 0.0
        risk = rise = volatility = math.nan
        if known and math.isfinite(level):
            volatility = math.sqrt((squares + (level - closes[last]) ** 2) / (span + waited))
            rise = level - (older + elapsed[t] * (newer - older))
            a, b, c = logit
            score = a + b * math.log(volatility) + c * min(max(rise, LEAST_RISE), LARGEST_RISE)
            risk = 1.0 / (1.0 + math.exp(-score))
        measures[RISK, t], measures[RISE, t] = risk, rise
        measures[VOLATILITY, t], measures[LEVEL, t] = volatility, level
