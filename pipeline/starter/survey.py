"""How often each series of a recording ticks, and what its rows would look like."""

import time
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from connectors.files import Recording
from connectors.ticks import NEVER, SECOND, Integers, Ticks
from pipeline.config.spans import Span
from pipeline.monitor import Clock
from pipeline.routing import refuse_future

CLOCKS = ("1s", "5s", "15s", "1m", "5m", "15m", "30m", "1h", "4h", "1d", "1w", "1mo", "1q", "1y")
MOST_ROWS = 12_000
"""Far beyond this a slower clock is chosen, so that the first backtest is soon over."""
_SAMPLE = 2000


class Survey:
    def __init__(self, recording: Recording, series: list[str], zone: str) -> None:
        self._zone = zone
        self._recording, self._series, self._now = recording, series, time.time_ns()
        times: dict[str, Integers] = {name: np.empty(0, dtype=np.int64) for name in series}
        minutes, self._released = [], False
        for ticks in self._batches():
            self._released |= bool((ticks.released != NEVER).any())
            minutes.append(np.unique(ticks.time - ticks.time % (60 * SECOND)))
            for code, own in pd.Series(ticks.time).groupby(ticks.series):
                if len(times[name := ticks.names[code]]) < _SAMPLE:
                    times[name] = np.union1d(times[name], own)[:_SAMPLE]
        self.minutes: Integers = np.unique(np.concatenate(minutes or [np.empty(0, np.int64)]))
        """Each minute that has a tick."""
        self.every = {name: _clock_for(own) for name, own in times.items() if len(own) > 1}
        """The clock of each series that has two ticks or more."""
        self.regular = {
            name for name, every in self.every.items() if self._keeps(times[name], every)
        }
        """Those that are published on their clock, and are not merely traded thinly."""

    def clock(self) -> str:
        """The fastest that a third of the series keep up with, unless that makes too many rows."""
        ranks = sorted(CLOCKS.index(every) for every in self.every.values())
        usable = CLOCKS[ranks[(len(ranks) - 1) // 3] :]
        # Markets close, so a stretch of time holds fewer rows than periods.
        length = int(self.minutes[-1] - self.minutes[0])
        return next(c for c in usable if length / Span.of(c).nominal <= 1.5 * MOST_ROWS)

    def rows(self, every: str) -> pd.DataFrame:
        """Each series' last value in each period."""
        clock, parts = Clock(Span.of(every), self._zone), []
        for ticks in self._batches():
            last = pd.Series(ticks.value).groupby([clock.starts(ticks.time), ticks.series]).last()
            parts.append(last.unstack().rename(columns=ticks.names.__getitem__))
        rows = pd.concat(parts).groupby(level=0).last()[list(self.every)]
        return rows.set_axis(pd.to_datetime(rows.index, utc=True).tz_convert(self._zone))

    def release_lag(self, every: str, series: Collection[str]) -> int:
        """How long after its row's end nearly every value is first out, or 0 without releases."""
        parts = []
        for ticks in self._batches() if self._released else ():
            wanted = np.array([name in series for name in ticks.names])[ticks.series]
            ticks = ticks[wanted & (ticks.released != NEVER)]
            parts.append(pd.Series(ticks.time).groupby([ticks.series, ticks.released]).max())
        if not any(map(len, parts)):
            return 0
        newest = pd.concat(parts).groupby(level=[0, 1]).max().groupby(level=0).cummax()
        firsts = newest[newest.groupby(level=0).diff() != 0]
        clock = Clock(Span.of(every), self._zone)
        lags = firsts.index.get_level_values(1) - clock.ends(clock.starts(firsts.to_numpy()))
        return max(0, int(np.quantile(lags, 0.95, method="higher")))

    def _keeps(self, times: Integers, every: str) -> bool:
        periods = Clock(Span.of(every), self._zone).starts(times)
        return len(np.unique(periods)) >= 0.98 * len(times)

    def _batches(self) -> Iterator[Ticks]:
        wanted = set(self._series)
        for batch in self._recording.batches(self._zone):
            ticks, _ = refuse_future(batch, self._now)
            ticks = ticks[np.array([name in wanted for name in ticks.names])[ticks.series]]
            if len(ticks):
                yield ticks


def _clock_for(times: Integers) -> str:
    """The fastest clock on which the series has a tick in most rows."""
    gap = np.median(np.diff(times))
    return next((every for every in CLOCKS if Span.of(every).nominal >= 0.9 * gap), CLOCKS[-1])
