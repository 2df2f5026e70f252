"""Which components are in a bubble, and at what level. The false-alarm budget is shared out here.

The run-up score alone raises alerts. The sup ADF statistic can only add a watch: its false alarms
multiply when volatility or growth changes, so no budget could be promised for it. Either detector
opens a watch when it is clear, and both together when they are weak. A weak one keeps it open.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.common_bubble.run_up import run_up, threshold
from estimators.core.compiled import Array, dense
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
    loadings: Array
    explained: Array
    watched: np.ndarray
    """Which series can have a bubble of their own."""
    tails: list[float]
    """Of each factor's sup ADF statistic in its bootstrap."""

    def findings(self, budget: float) -> list[Finding]:
        for_series = SERIES_SHARE * budget * self.watched.any()
        return [*self._factors(budget, budget - for_series), *self._series(for_series)]

    def _factors(self, budget: float, allowed: float) -> Iterator[Finding]:
        """Each side of each factor gets a share in proportion to the variance it explains."""
        weights = np.maximum(self.loadings.T[:, np.newaxis] * [[1.0], [-1.0]], 0.0)
        shares = (weights**2).sum(axis=2) * self.explained[:, np.newaxis]
        for k, tail in enumerate(self.tails):
            found = []
            for side in np.flatnonzero(shares[k]):
                # Sup ADF tests the leading factor row by row at the budget, and others lower.
                size = min(budget, LARGEST_SIZE) * shares[k, side] / shares.max()
                sign = 1.0 - 2.0 * side
                score = _score(sign * self.recent[k])
                if score < RISING and not tail <= ADF_HOLD * size:
                    continue
                basket = self._basket(weights[k, side])
                score = min(score, _score(basket))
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
            score = self._own_scores[i]
            level = _level(score, allowed / count)
            if level is not None and _score(self._prices[i]) >= RISING:
                yield Finding(self.loadings.shape[1] + int(i), 1.0, level, float(score))

    def _basket(self, weights: Array) -> Array:
        """The weighted prices of the series that are not running up on their own."""
        prices = self._prices
        rows = np.arange(prices.shape[1])
        known = np.maximum.accumulate(np.where(np.isnan(prices), 0, rows), axis=1)
        steps = np.diff(np.take_along_axis(prices, known, axis=1), axis=1)
        moves = (weights * (self._own_scores < APART)) @ np.where(np.isnan(steps), 0.0, steps)
        return np.concatenate([[0.0], moves.cumsum()])

    @cached_property
    def _prices(self) -> Array:
        count = self.loadings.shape[1]
        return self.loadings @ self.recent[:count] + self.recent[count:]

    @cached_property
    def _own_scores(self) -> Array:
        return np.array([_score(path) for path in self.recent[self.loadings.shape[1] :]])


def _score(path: Array) -> float:
    return float(run_up(dense(path), np.array([len(path) - 1]))[0])


def _level(score: float, chance: float) -> Level | None:
    if score < RISING:
        return None
    if score > threshold(chance):
        return "alert"
    return "watch" if score > threshold(WATCH_ALLOWANCE * chance) else "hold"
