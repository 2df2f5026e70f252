"""When a market is open. Times are nanoseconds UTC, and days are counted from 1970-01-01."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from connectors.ticks import NEVER, Integers

WEEKDAYS, ALWAYS = "weekdays", "always"

_DAYS = np.arange("1699-12-01", "2201-01-01", dtype="M8[D]")
"""Every day on which a tick can fall, and some to spare."""
_LISTED = pd.Timestamp("1970-01-01"), pd.Timestamp("2099-12-31")
"""Left to itself, exchange_calendars would choose a range by today's date."""
_DAY = np.timedelta64(1, "D").astype("m8[ns]").astype(np.int64)


@dataclass(frozen=True, eq=False)
class Calendar:
    """A market's sessions. One that has a lunch break consists of two spells."""

    name: str
    days: Integers
    opens: Integers
    closes: Integers
    """These three are by session."""
    spell_starts: Integers
    spell_ends: Integers

    def session(self, times: Integers) -> Integers:
        """The session that opened last, at each time."""
        return np.maximum(self.opens.searchsorted(times, "right") - 1, 0)

    def spell(self, times: Integers) -> Integers:
        """The spell that began last, at each time."""
        return np.maximum(self.spell_starts.searchsorted(times, "right") - 1, 0)

    def is_open(self, times: Integers) -> np.ndarray:
        is_open: np.ndarray = times < self.spell_ends[self.spell(times)]
        return is_open

    def next_open(self, times: Integers) -> Integers:
        """The first moment of trading from each time on."""
        spell = self.spell_ends[:-1].searchsorted(times, "right")
        return np.maximum(times, self.spell_starts[spell])

    def trading_time(self, since: Integers, until: Integers) -> Integers:
        return self._traded(until) - self._traded(since)

    def _traded(self, times: Integers) -> Integers:
        # It overflows over the centuries, but differences of up to 292 years stay exact.
        spell = self.spell(times)
        with np.errstate(over="ignore"):
            return self._totals[spell] - np.maximum(self.spell_ends[spell] - times, 0)

    @cached_property
    def _totals(self) -> Integers:
        return np.cumsum(self.spell_ends - self.spell_starts)

    @cached_property
    def session_length(self) -> int:
        """The usual trading time of a day."""
        recent = slice(-250, None)
        return int(np.median(self.trading_time(self.opens[recent], self.closes[recent])))


def calendar_names() -> list[str]:
    import exchange_calendars  # only those who name an exchange wait for it

    return [WEEKDAYS, ALWAYS, *exchange_calendars.get_calendar_names()]


@cache
def load_calendar(name: str, zone: str = "UTC") -> Calendar:
    """`zone` says where the days of `weekdays` and `always` begin.

    >>> nyse = load_calendar("XNYS")
    >>> str(pd.Timestamp(nyse.next_open(pd.Timestamp("2024-03-28T20:00Z").value)))
    '2024-04-01 13:30:00'
    """
    if name not in (WEEKDAYS, ALWAYS):
        return _exchange(name)
    midnights = _instants(_DAYS, 0, zone)
    wanted = np.is_busday(_DAYS[:-1]) | (name == ALWAYS)
    opens, closes = midnights[:-1][wanted], midnights[1:][wanted]
    return Calendar(name, _DAYS[:-1][wanted].astype(np.int64), opens, closes, opens, closes)


def _exchange(name: str) -> Calendar:
    exchange = _listed(name)
    days = exchange.sessions.to_numpy().astype("M8[D]")
    bells = [exchange.schedule[key] for key in ("open", "break_start", "break_end", "close")]
    table = np.array([pd.DatetimeIndex(times).as_unit("ns").asi8 for times in bells])
    zone = str(exchange.tz)
    earlier, before = _usual(_DAYS[days[0] > _DAYS], days[:100], table[:, :100], zone)
    later, after = _usual(_DAYS[days[-1] < _DAYS], days[-100:], table[:, -100:], zone)
    opens, pauses, resumes, closes = np.concatenate([before, table, after], axis=1)
    lunch = (opens < pauses) & (pauses < resumes) & (resumes < closes)
    starts, ends = np.append(opens, resumes[lunch]), np.append(closes, pauses[lunch])
    days = np.concatenate([earlier, days, later]).astype(np.int64)
    return Calendar(name, days, opens, closes, np.sort(starts), np.sort(ends))


def _listed(name: str) -> Any:
    """The package's calendar, over as many years as it knows the holidays of."""
    import exchange_calendars

    # The bounds belong to the class, which the package gives only by way of an instance.
    kind = type(exchange_calendars.get_calendar(name, start="2024-01-01", end="2024-02-01"))
    first, last = _LISTED
    start, end = max(first, kind.bound_min() or first), min(last, kind.bound_max() or last)
    return kind(start=start, end=end)


def _usual(
    wanted: np.ndarray, days: np.ndarray, table: Integers, zone: str
) -> tuple[np.ndarray, Integers]:
    """Sessions on the `wanted` days, by the commonest weekdays and hours of those on `days`."""
    counts = np.bincount(days.astype(np.int64) % 7, minlength=7)
    wanted = wanted[counts[wanted.astype(np.int64) % 7] > counts.max() / 2]
    usual = np.full((len(table), len(wanted)), NEVER)
    for bell, times in enumerate(table):
        if (rung := times != NEVER).mean() > 0.5:
            wall = pd.DatetimeIndex(times[rung], tz="UTC").tz_convert(zone).tz_localize(None)
            hours = np.sort(wall.asi8 - days[rung].astype(np.int64) * _DAY)
            usual[bell] = _instants(wanted, hours[len(hours) // 2], zone)
    return wanted, usual


def _instants(days: np.ndarray, since_midnight: int, zone: str) -> Integers:
    wall = pd.DatetimeIndex(days.astype("M8[ns]") + np.timedelta64(since_midnight, "ns"))
    first = np.ones(len(wall), dtype=bool)
    instants: Integers = wall.tz_localize(zone, ambiguous=first, nonexistent="shift_forward").asi8
    return instants
