"""A clock that knows when its market is open.

A calendar never moves the edges of rows. It only says which rows will come, so rows that were
stored without it, or before a holiday was added to it, stay valid.
"""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from connectors.ticks import SECOND, Integers
from pipeline.calendars import ALWAYS, WEEKDAYS, Calendar, load_calendar
from pipeline.config.schema import Weekday
from pipeline.config.spans import DAY, Span
from pipeline.monitor.rows.clock import Clock, instants

AUCTION = 10 * 60 * SECOND
"""A closing auction may print this long after the bell, and belongs to a daily row."""

OPEN, AFTER_LUNCH, SLOTS = 0, 13, 14
_PARTS = np.array([0, 0.015, 0.04, 0.08, 0.16, 0.3, 0.45, 0.6, 0.75, 0.88, 0.96, 0.99])
"""Where slots 1 to 12 begin, as shares of a session. Volatility changes fastest at its ends."""
_EVEN_PARTS = np.arange(len(_PARTS)) / len(_PARTS)

IN_HOURS, AFTER_CLOSE, CLOSED = range(3)
"""`AFTER_CLOSE` is the evening of a day that has a daily row."""


class TradingClock(Clock):
    """Without a calendar the market is always open. Rows longer than a day all come.

    >>> days = TradingClock(Span.of("1d"), calendar="XNYS")
    >>> thursday = np.array([pd.Timestamp("2024-03-28").value])
    >>> str(pd.Timestamp(days.following(thursday)[0]))
    '2024-04-01 00:00:00'
    """

    def __init__(
        self,
        span: Span,
        zone: str = "UTC",
        week_starts: Weekday = "monday",
        calendar: str | None = None,
    ) -> None:
        super().__init__(span, zone, week_starts)
        self.calendar = load_calendar(calendar, zone) if calendar else None
        self.intraday = span.nominal < DAY
        self.has_bell = calendar not in (None, WEEKDAYS, ALWAYS)
        self._skips_rows = calendar not in (None, ALWAYS) and span.nominal <= DAY

    def is_open(self, times: Any) -> Any:
        return self.calendar.is_open(times) if self.calendar else np.full(np.shape(times), True)

    def trading_time(self, since: Any, until: Any) -> Any:
        """In nanoseconds, for single times or arrays."""
        return self.calendar.trading_time(since, until) if self.calendar else until - since

    @property
    def rows_per_session(self) -> float:
        """1 unless rows are shorter than a day."""
        length = self.calendar.session_length if self.calendar else 6.5 * 3600 * SECOND
        return max(1.0, length / self.span.nominal)

    def following(self, starts: Integers) -> Integers:
        """The next row that will really come."""
        return self._first_row(self.ends(starts))

    def last_before(self, ends: Integers) -> Integers:
        """The last row that comes before each of these times."""
        if not (self.calendar and self._skips_rows):
            return self.starts(ends - 1)
        if self.intraday:
            closes = self.calendar.spell_ends[self.calendar.spell(ends - 1)]
            return self.starts(np.minimum(ends, closes) - 1)
        return self._days[self._days.searchsorted(ends) - 1]

    def rows_between(self, earlier: Any, later: Any) -> Any:
        """How many rows should come between two. A short row at a bell counts for its share."""
        if self._skips_rows and not self.intraday:
            count = self._days.searchsorted(later) - self._days.searchsorted(earlier, "right")
        else:
            ends = self.ends(np.atleast_1d(earlier)).reshape(np.shape(earlier))
            passed = self.trading_time(ends, later) if self._skips_rows else later - ends
            count = np.rint(passed / self.span.nominal).astype(np.int64)
        return np.maximum(count, 0)

    def slots(self, starts: Integers) -> Integers:
        """The part of the trading day that each row is in, below `SLOTS`. Otherwise 1."""
        calendar = self.calendar
        if not (calendar and self.intraday):
            return np.ones(np.shape(starts), dtype=np.int64)
        first = calendar.next_open(starts)
        session = calendar.session(first)
        opens, closes = calendar.opens[session], calendar.closes[session]
        parts = _PARTS if calendar.session_length < DAY // 2 else _EVEN_PARTS
        slots = parts.searchsorted((first - opens) / (closes - opens), "right")
        reopening = np.where(first == opens, OPEN, AFTER_LUNCH)
        return np.where(calendar.is_open(first - 1), slots, reopening)

    def place(self, times: Integers) -> tuple[Integers, Integers]:
        """The period that each tick belongs to, and whether the market was open for it."""
        calendar = self.calendar
        if not (calendar and self._skips_rows):
            return self.starts(times), np.zeros(len(times), dtype=np.int64)
        if self.intraday:
            # The closing print is stamped with the bell itself.
            times = times - (self.has_bell & ~calendar.is_open(times) & calendar.is_open(times - 1))
            return self.starts(times), np.where(calendar.is_open(times), IN_HOURS, CLOSED)
        # A session may open on the evening before its date.
        session = calendar.session(times)
        starts = np.where(times < calendar.closes[session], self._days[session], self.starts(times))
        session = self._days[:-1].searchsorted(starts)
        late = np.where(times > calendar.closes[session] + AUCTION, AFTER_CLOSE, IN_HOURS)
        return starts, np.where(self._days[session] == starts, late, CLOSED)

    def first_unfinished(self, times: Integers) -> Integers:
        """The first row that a tick at each time, or later, can belong to."""
        if not self._skips_rows:
            return self.starts(times)
        starts, hours = self.place(times)
        if (closed := hours == CLOSED).any():
            starts[closed] = self._first_row(times[closed])
        return starts

    def bells(self, start: int) -> tuple[int, int] | None:
        """The open and the close of a daily row's session, if it has one at an exchange."""
        if self.calendar and self.has_bell and self._skips_rows and not self.intraday:
            session = self._days[:-1].searchsorted(start)
            if self._days[session] == start:
                return int(self.calendar.opens[session]), int(self.calendar.closes[session])
        return None

    def _first_row(self, times: Integers) -> Integers:
        if not (self.calendar and self._skips_rows):
            return times
        if self.intraday:
            return self.starts(self.calendar.next_open(times))
        return self._days[self._days[:-1].searchsorted(times)]

    @property
    def _days(self) -> Integers:
        """The start of each session's daily row."""
        assert self.calendar
        return _midnights(self.calendar, self.zone)


@cache
def _midnights(calendar: Calendar, zone: str) -> Integers:
    return instants(pd.DatetimeIndex((calendar.days * DAY).view("M8[ns]")), zone)
