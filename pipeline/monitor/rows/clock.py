"""Cuts event time into periods. A period is known by its start, in nanoseconds UTC."""

import typing
from functools import cache

import numpy as np
import pandas as pd

from connectors.ticks import NEVER, Integers
from pipeline.config.schema import Weekday
from pipeline.config.spans import DAY, Span

_FIRST_DAY, _LAST_DAY = np.datetime64("1678-01-01"), np.datetime64("2261-01-01")


class Clock:
    """
    >>> months = Clock(Span.of("1mo"), "America/New_York")
    >>> start = months.start(pd.Timestamp("2024-04-01T02:00Z").value)
    >>> str(pd.Timestamp(start)), str(pd.Timestamp(months.after(start)))
    ('2024-03-01 05:00:00', '2024-04-01 04:00:00')
    """

    def __init__(self, span: Span, zone: str = "UTC", week_starts: Weekday = "monday") -> None:
        self.span = span
        self.zone = zone
        self._table = _calendar(span, zone, week_starts) if span.nominal >= DAY else None
        self._is_even = self._table is None and zone == "UTC"
        """Whether periods start at the multiples of one length."""

    def starts(self, times: Integers) -> Integers:
        """The period that holds each time."""
        if self._table is not None:
            return self._table[np.maximum(self._table.searchsorted(times, "right") - 1, 0)]
        step = self.span.nanoseconds
        if self._is_even:
            return times - times % step
        # A period starts when the wall clock shows a multiple of the step. If the clocks changed
        # since, that moment had another offset than `times` have.
        offset = _offsets(times, self.zone)
        wall = (times + offset) // step * step
        earlier = wall - _offsets(wall - offset, self.zone)
        # Where that reading was skipped, the period starts with the change of the clocks.
        skipped = earlier + _offsets(earlier, self.zone) != wall
        earlier[skipped] = _last_change(times[skipped], step + DAY // 12, self.zone)
        return earlier

    def start(self, time: int) -> int:
        if self._is_even:
            return int(time - time % self.span.nanoseconds)
        return int(self.starts(np.array([time]))[0])

    def ends(self, starts: Integers) -> Integers:
        """The start of the next period."""
        if self._table is not None:
            following = self._table.searchsorted(starts, "right")
            return self._table[np.minimum(following, len(self._table) - 1)]
        if self._is_even:
            return starts + self.span.nanoseconds
        # A change of the clocks makes a period longer or shorter: go past it, then come back.
        ends = self.starts(starts + self.span.nanoseconds)
        probe = starts + self.span.nanoseconds
        while (ends <= starts).any():
            probe = probe + DAY // 24
            ends = np.where(ends <= starts, self.starts(probe), ends)
        while ((before := self.starts(ends - 1)) > starts).any():
            ends = np.where(before > starts, before, ends)
        return ends

    def after(self, start: int) -> int:
        if self._is_even:
            return int(start + self.span.nanoseconds)
        return int(self.ends(np.array([start]))[0])

    def is_weekend(self, times: Integers) -> np.ndarray:
        wall = times if self.zone == "UTC" else times + _offsets(times, self.zone)
        return ~np.is_busday(wall.view("M8[ns]").astype("M8[D]"))

    def earlier(self, times: Integers, span: Span) -> Integers:
        """`times` less `span`, with months counted on the zone's calendar."""
        if not span.months:
            return times - span.nanoseconds
        wall = pd.DatetimeIndex((times + _offsets(times, self.zone)).view("M8[ns]"))
        return instants(wall - pd.DateOffset(months=span.months), self.zone)


@cache
def _calendar(span: Span, zone: str, week_starts: Weekday) -> Integers:
    """The start of every period of a day or more."""
    if span.months:
        months = np.arange(_FIRST_DAY, _LAST_DAY, dtype="M8[M]")
        days = months[months.astype(np.int64) % span.months == 0].astype("M8[D]")
    else:
        length = span.nanoseconds // DAY
        # Day 4 of the epoch was a Monday.
        first = 4 + typing.get_args(Weekday).index(week_starts) if length % 7 == 0 else 0
        days = np.arange(_FIRST_DAY, _LAST_DAY, dtype="M8[D]")
        days = days[(days.astype(np.int64) - first) % length == 0]
    return np.unique(instants(pd.DatetimeIndex(days.astype("M8[ns]")), zone))


def instants(wall: pd.DatetimeIndex, zone: str) -> Integers:
    """The first moment at which the zone's clocks show each reading, or have passed it."""
    first = np.ones(len(wall), dtype=bool)
    instants: Integers = wall.tz_localize(zone, ambiguous=first, nonexistent="NaT").asi8.copy()
    # pandas would move a skipped reading to the next full hour, which a jump need not end on.
    skipped = instants == NEVER
    if skipped.any():
        readings = wall.asi8[skipped]
        instants[skipped] = _last_change(readings - _offsets(readings - DAY, zone), DAY, zone)
    return instants


def _offsets(times: Integers, zone: str) -> Integers:
    """What the zone's clocks are ahead of UTC. pandas is slow, and needed only when they change."""
    daily = _daily_offsets(zone)
    day = times // DAY - _FIRST_DAY.astype(np.int64)
    offsets: Integers = daily.take(day, mode="clip")
    if (changing := offsets != daily.take(day + 1, mode="clip")).any():
        offsets[changing] = _exact_offsets(times[changing], zone)
    return offsets


@cache
def _daily_offsets(zone: str) -> Integers:
    days = np.arange(_FIRST_DAY, _LAST_DAY, dtype="M8[D]")
    return _exact_offsets(days.astype(np.int64) * DAY, zone)


def _exact_offsets(times: Integers, zone: str) -> Integers:
    utc = pd.DatetimeIndex(times.view("M8[ns]"), tz="UTC")
    offsets: Integers = utc.tz_convert(zone).tz_localize(None).asi8 - times
    return offsets


def _last_change(times: Integers, within: int, zone: str) -> Integers:
    """When the clocks changed, as they did at most `within` before each time. By bisection."""
    if not len(times):
        return times
    early, late, offset = times - within, times, _offsets(times, zone)
    while (late - early > 1).any():
        middle = early + (late - early) // 2
        changed = _offsets(middle, zone) == offset
        early, late = np.where(changed, early, middle), np.where(changed, middle, late)
    return late
