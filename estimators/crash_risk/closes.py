"""Month-end prices: all that the risk remembers of the past, whatever the clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from estimators.core.compiled import Array

MONTHS = 36
HOUR = 3600 * 10**9


def calendar(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, Array]:
    """Each row's last day and month, counted from 1970, and the share of that month gone by.

    Local midnight comes up to 10 hours after midnight in UTC. Looking back by that much gives a
    daily or slower row its own date, from Hawaii to New Zealand.
    """
    days = (ends - 10 * HOUR - 1) // (24 * HOUR)
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    return days, months.astype(np.int64), (days - first + 1) / (following - first)


def by_month(months: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Each month, and its rows."""
    cuts = [0, *(np.flatnonzero(months[1:] != months[:-1]) + 1).tolist(), len(months)]
    for start, stop in pairwise(cuts if len(months) else []):
        yield int(months[start]), slice(start, stop)


@dataclass
class Closes:
    month: int | None
    """The month of the last row."""
    past: np.ndarray
    """Series by month: the log closes of the `MONTHS` before it, and NaN where there was none.
    Single precision halves what a monitor stores."""
    latest: Array
    """The last price in `month`, or NaN."""

    def turn_to(self, month: int) -> None:
        passed = 0 if self.month is None else month - self.month
        self.month = month
        if not passed:
            return
        past = np.full_like(self.past, np.nan)
        if passed <= MONTHS:
            past[:, : MONTHS - passed] = self.past[:, passed:]
            past[:, MONTHS - passed] = _logs(self.latest)
            # What closes a month at or below zero is a spread or a rate: it has no returns.
            past[self.latest <= 0] = np.nan
        self.past, self.latest = past, np.full_like(self.latest, np.nan)

    def turn_back(self, month: int) -> None:
        """Forget all after `month`."""
        passed = 0 if self.month is None else self.month - month
        if passed <= 0:
            return
        past, latest = np.full_like(self.past, np.nan), np.full_like(self.latest, np.nan)
        if passed <= MONTHS:
            past[:, passed:] = self.past[:, : MONTHS - passed]
            latest = np.exp(self.past[:, MONTHS - passed].astype(np.float64))
        self.month, self.past, self.latest = month, past, latest

    def take(self, prices: Array) -> None:
        """Keep each series' last price among rows of the current month."""
        last = len(prices) - 1 - np.isfinite(prices)[::-1].argmax(axis=0)
        found = prices[last, np.arange(prices.shape[1])]
        self.latest = np.where(np.isfinite(found), found, self.latest)

    def rescale(self, factors: Array) -> None:
        self.past = (self.past + np.log(factors)[:, np.newaxis]).astype(np.float32)
        self.latest = self.latest * factors


def _logs(prices: Array) -> Array:
    return np.log(np.where(prices > 0, prices, np.nan))
