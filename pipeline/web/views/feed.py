"""Whether a live monitor's data is arriving. Nothing here relies on the monitor's own word."""

from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from connectors.ticks import SECOND
from pipeline.config import MonitorConfig
from pipeline.config.spans import DAY, Span
from pipeline.monitor import TradingClock

QUIET_ROWS, SILENT_ROWS = 3, 10
"""Missed rows that are worth a look, and that no thin market explains."""
HOLIDAY_ROWS = 5
"""Without an exchange's calendar, a weekend and its holidays can take this many daily rows."""
BUSY_SECONDS = 10


class Feed(NamedTuple):
    state: str
    text: str


class FeedJudge:
    def __init__(self, config: MonitorConfig) -> None:
        self._config, self._span = config, Span.of(config.every)
        self._clock = TradingClock(self._span, config.timezone, config.week_starts, config.calendar)
        self._wait = Span.of(config.grace).nominal + Span.of(config.idle).nominal

    def judge(self, now: float, latest: int | None, updated: float, outage: bool) -> Feed:
        """`latest` is the newest row's start in microseconds, published at `updated` seconds."""
        if latest is None:
            return Feed("waiting", "No rows yet")
        clock, moment = self._clock, int(now * SECOND)
        due = clock.start(moment - self._wait)
        missed = int(clock.rows_between(np.int64(1000 * latest), np.int64(due)))
        daily = self._span.nominal == DAY and not clock.has_bell
        behind = missed >= (HOLIDAY_ROWS if daily else QUIET_ROWS)
        count = f"{missed:,} row{'s' * (missed != 1)} missed"
        if behind and now - updated < BUSY_SECONDS and not outage and missed >= SILENT_ROWS:
            return Feed("behind", f"Working through old ticks, {missed:,} rows behind")
        if outage or (clock.calendar and missed >= SILENT_ROWS):
            return Feed("silent", count if missed else "No series has had a tick")
        if behind:
            hint = "" if clock.calendar else ". With no calendar, this may be a closed market"
            return Feed("quiet", count + hint)
        if clock.calendar and self._span.nominal <= DAY and not clock.is_open(np.int64(moment)):
            opens = int(clock.calendar.next_open(np.array([moment]))[0]) // SECOND
            local = datetime.fromtimestamp(opens, ZoneInfo(self._config.timezone))
            return Feed("closed", f"Opens {local:%a %H:%M %Z}")
        return Feed("live", "Rows arrive on time")
