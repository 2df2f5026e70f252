"""Which components are in a bubble, and at what level. The false-alarm budget is shared out here.

The run-up score alone raises alerts. The sup ADF statistic can only add a watch: its false alarms
multiply when volatility or growth changes, so no budget could be promised for it. Either detector
opens a watch when it is clear, and both together when they are weak. A weak one keeps it open.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.common_bubble.component import Parts
from estimators.common_bubble.run_up import last_scores, threshold
from estimators.core.compiled import Array, kernel
from estimators.core.signals import Level

SERIES_SHARE = 0.3  # of the budget: a common bubble is the greater danger
WATCH_ALLOWANCE = 10  # times the false alarms of an alert
RISING = 1.0  # the score that keeps an episode open
APART = 2.0  # a series whose remainder scores more is no evidence of a common bubble
LARGEST_SIZE = 0.1  # of the sup ADF test, whatever the budget
ADF_HOLD = 2  # times the tail probability of a watch
RISING_ROWS = 12  # a rising price is above its mean over these


@dataclass(frozen=True)
class Finding:
    component: int
    sign: float
    """−1 where a factor falls because the series with negative loadings rise."""
    level: Level
    score: float


@dataclass(frozen=True)
class Detector:
    """Judges the last row of `recent`: the factors, then one remainder per series, by time."""

    recent: Array
    parts: Parts
    watched: np.ndarray
    """Which series can have a bubble of their own."""
    tails: list[float]
    """Of each factor's sup ADF statistic in its bootstrap."""

    def findings(self, budget: float) -> list[Finding]:
        for_series = SERIES_SHARE * budget * self.watched.any()
        return [*self._factors(budget, budget - for_series), *self._series(for_series)]

    def _factors(self, budget: float, allowed: float) -> Iterator[Finding]:
        """Each side of each factor gets a share in proportion to the variance it explains."""
        weights, shares = self.parts.sides, self.parts.shares
        for k, tail in enumerate(self.tails):
            found = []
            for side in np.flatnonzero(shares[k]):
                # Sup ADF tests the leading factor row by row at the budget, and others lower.
                size = min(budget, LARGEST_SIZE) * shares[k, side] / shares.max()
                sign = 1.0 - 2.0 * side
                score = self._score(sign * self.recent[k], k)
                if score < RISING and not tail <= ADF_HOLD * size:
                    continue
                basket = self._basket(weights[k, side])
                score = min(score, self._score(basket, k))
                level = _level(score, allowed * shares[k, side] / shares.sum())
                rising = basket[-1] > basket[-RISING_ROWS:].mean()
                if rising and tail <= ADF_HOLD * size and level != "alert":
                    level = "watch" if level or tail <= size else "hold"
                if level is not None:
                    found.append(Finding(k, float(sign), level, score))
            if found:
                yield max(found, key=lambda finding: finding.score)

    def _series(self, allowed: float) -> Iterator[Finding]:
        """A remainder also rises when a series merely sits out a crash, so the price must too."""
        count = int(self.watched.sum())
        for i in np.flatnonzero(self.watched & (self._own_scores >= RISING)) if count else []:
            score, k = self._own_scores[i], self.parts.count + int(i)
            level = _level(score, allowed / count)
            if level is not None and self._score(self._prices[i], k) >= RISING:
                yield Finding(k, 1.0, level, float(score))

    def _basket(self, weights: Array) -> Array:
        """The weighted prices of the series that are not running up on their own."""
        return _chained(self._prices, weights * (self._own_scores < APART))

    @cached_property
    def _prices(self) -> Array:
        count = self.parts.count
        return self.parts.projection.loadings @ self.recent[:count] + self.recent[count:]

    @cached_property
    def _own_scores(self) -> Array:
        count = self.parts.count
        return last_scores(self.recent[count:], self.parts.autocorrelations[count:])

    def _score(self, path: Array, component: int) -> float:
        return float(last_scores(path[np.newaxis], self.parts.autocorrelations[component:])[0])


@kernel
def _chained(prices: Array, weights: Array) -> Array:
    """The weighted sum of each series' change since its first price. A gap changes nothing."""
    basket = np.zeros(prices.shape[1])
    for i in range(len(prices)):
        first, change = math.nan, 0.0
        for t in range(prices.shape[1]):
            if not math.isnan(prices[i, t]):
                first = prices[i, t] if math.isnan(first) else first
                change = prices[i, t] - first
            basket[t] += weights[i] * change
    return basket


def _level(score: float, chance: float) -> Level | None:
    if score < RISING:
        return None
    if score > threshold(chance):
        return "alert"
    return "watch" if score > threshold(WATCH_ALLOWANCE * chance) else "hold"
