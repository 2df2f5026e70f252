"""The whole feed's silences. They are measured in trading time, so no night or holiday is one."""

import bisect
import math
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
from msgspec import field

from connectors.ticks import iso
from estimators import Signal
from pipeline.config.spans import DAY
from pipeline.monitor.alerts.hours import FeedHours
from pipeline.monitor.rows.blocks import Silence
from pipeline.monitor.rows.calendar.trading_clock import TradingClock
from pipeline.monitor.wording import date_in_words, duration_in_words

SUBJECT = "*"
USUAL_GAPS = 3
"""A feed is out once it has missed this many of its usual gaps between rows."""
LEAST_DAYS = 5
"""Without an exchange's calendar, holidays can take this many daily rows."""
LEAST_ROWS = 30
"""It takes this many rows to know the usual gap."""
COMMON, RECURRING, MEMORY = 0.02, 3.5, 1000
"""A gap is usual if this share of the last `MEMORY` rows or so, and over three, followed one."""


class FeedState(msgspec.Struct, kw_only=True):
    rows: int = 0
    gaps: list[float] = []
    """How often a row followed 0, 1, 2 to 3, 4 to 7, ... missed ones. Old counts fade."""
    hours: FeedHours = field(default_factory=FeedHours)
    silent_since: int | None = None
    """When the outage began that has been reported and has not ended."""


class OutageDetector:
    def __init__(self, state: FeedState, clock: TradingClock, stale_after: int | None) -> None:
        self._state, self._clock, self._stale_after = state, clock, stale_after
        self._zone, self._period = ZoneInfo(clock.zone), clock.span.nominal
        self._learns_hours = clock.calendar is None and self._period <= DAY

    def check(self, silence: Silence) -> tuple[int, Signal] | None:
        """The row at which the feed had been silent for too long, if it has, and the signal."""
        since, until = silence.since, silence.until
        if self._state.silent_since is not None or self._state.rows < LEAST_ROWS:
            return None
        allowed = self._stale_after or self._allowed()
        if until - since < (allowed - 1) * self._period or self._missed(since, until) < allowed:
            return None
        seconds = range(since + 10**9, until + 1, 10**9)
        due = bisect.bisect_left(
            seconds, allowed, key=lambda time: self._missed(since, self._clock.start(time))
        )
        self._state.silent_since = since
        message = f"No series has had a tick since {date_in_words(since, self._clock)}"
        message += f" ({self._clock.zone})." if self._clock.intraday else "."
        signal = Signal("stale", SUBJECT, "alert", message, {"since": iso(since)})
        return self._clock.start(self._clock.start(seconds[due]) - 1), signal

    def note(self, start: int, end: int, pause: int) -> str | None:
        """Take in a final row. If it ends an outage, returns the words for that."""
        state = self._state
        state.rows += 1
        size = self._missed(start - pause, start).bit_length() if pause else 0
        state.gaps += [0.0] * (size + 1 - len(state.gaps))
        state.gaps[size] += 1
        if state.rows % (MEMORY // 10) == 0:
            state.gaps = [0.9 * count for count in state.gaps]
        if self._learns_hours:
            state.hours.note(start, end, self._zone)
        since, state.silent_since = state.silent_since, None
        if since is None:
            return None
        return f"Ticks are arriving again, after a gap of {duration_in_words(start - since)}."

    def _allowed(self) -> int:
        """In missed rows."""
        gaps, usual = self._state.gaps, 1
        for size in range(1, len(gaps)):
            if math.fsum(gaps[size:]) >= max(RECURRING, COMMON * math.fsum(gaps)):
                usual = 2**size
        knows_holidays = self._clock.intraday or (self._clock.has_bell and self._period == DAY)
        return max(USUAL_GAPS * usual, 0 if knows_holidays else LEAST_DAYS)

    def _missed(self, since: int, until: int) -> int:
        """How many rows should have come from the last one's end up to the start `until`."""
        if self._learns_hours and self._state.hours.first is not None:
            return round(self._state.hours.expected_time(since, until, self._zone) / self._period)
        return int(self._clock.rows_between(np.int64(self._clock.start(since - 1)), until))
