"""The hours in which a feed without a calendar is expected to tick, learnt from its recent days.

A time of day is a pause if the feed was silent then on each of its last few days, or on that
weekday in each of the last two weeks. So nights and weekends are learnt, and an outage is not.
"""

from zoneinfo import ZoneInfo

import msgspec

from connectors.ticks import SECOND, moment
from pipeline.config.spans import DAY

SLOT = 5 * 60 * SECOND
SLOTS = DAY // SLOT
KEPT_DAYS, LIKE_DAYS = 15, 3
LONGEST_WALK = 60
"""Days. A silence beyond this counts in full."""
NIGHT = 4 * 12
"""Slots. So long a pause is believed after one day, and its feed is taken to rest at weekends."""

_ALL = (1 << SLOTS) - 1
_HALF_HOUR = 6


class FeedHours(msgspec.Struct, kw_only=True):
    """Slots of five minutes are numbered through all days on the monitor's wall clock."""

    days: dict[int, bytes] = {}
    """By the day's ordinal, a bit for each of its slots that had a row."""
    first: int | None = None
    last: int = 0
    """The first and the last slot that had a row."""

    def note(self, start: int, end: int, zone: ZoneInfo) -> None:
        first, last = _slot(start, zone), _slot(end - 1, zone)
        if last == self.last:
            return
        self.first, self.last = self.first or first, last
        for day in range(first // SLOTS, last // SLOTS + 1):
            active = self._active(day) | _between(day, first, last + 1)
            self.days[day] = active.to_bytes(SLOTS // 8, "little")
        for day in [day for day in self.days if day < last // SLOTS - KEPT_DAYS]:
            del self.days[day]

    def expected_time(self, since: int, until: int, zone: ZoneInfo) -> int:
        """How much of the time after the last row's end, `since`, should have had rows."""
        first, last = _slot(since, zone), _slot(until, zone)
        days = range(first // SLOTS, min(last // SLOTS, first // SLOTS + LONGEST_WALK) + 1)
        pauses = {day: self._pauses(day) for day in days}
        paused = SLOT * sum((pauses[day] & _between(day, first, last)).bit_count() for day in days)
        for slot, part in ((first, -(since % SLOT)), (last, until % SLOT)):
            paused += part * (pauses.get(slot // SLOTS, 0) >> slot % SLOTS & 1)
        # The pauses are measured on the wall clock, which may have been changed during them.
        wall = (last - first) * SLOT + until % SLOT - since % SLOT
        return wall - paused if paused else until - since

    def _pauses(self, day: int) -> int:
        """The slots of a day, the last row's or a later one, in which no row is expected."""
        assert self.first is not None
        today, began = self.last // SLOTS, self.first // SLOTS
        if self._first_session():
            return _ALL if _is_weekend(day) != _is_weekend(began) else _ALL & ~self._active(began)
        known = [d for d in range(max(began, today - KEPT_DAYS), today + 1) if d < day]
        weekdays = [d for d in known if not _is_weekend(d) and d in self.days]  # no holidays
        weekends = [d for d in known if _is_weekend(d)]
        if _is_weekend(day) and not weekends:
            return _ALL if _has_night(self._silent(weekdays, 1)) else 0
        # The last row's day is not over, so it comes on top of the others.
        alike = (weekends if _is_weekend(day) else weekdays)[-LIKE_DAYS - (day > today) :]
        once = self._silent(alike, 1)
        pauses = once if _has_night(once) else self._silent(alike, 2)
        return pauses | self._silent([d for d in known if (day - d) % 7 == 0], 2)

    def _silent(self, days: list[int], times: int) -> int:
        """The slots that had a row on none of these days, and were watched once or twice."""
        assert self.first is not None
        # A feed that began on the half hour began at its open, and not in mid-session.
        since = self.first - (0 if self.first % _HALF_HOUR else self.first % SLOTS)
        active = once = twice = 0
        for day in days:
            watched = _between(day, since, self.last + 1)
            active, once, twice = active | self._active(day), once | watched, twice | once & watched
        return (once if times == 1 else twice) & ~active

    def _first_session(self) -> bool:
        """Whether the first day so far looks like a whole session, such as 09:30 to 16:00."""
        assert self.first is not None
        opens, closes = self.first % SLOTS, self.last + 1 - self.first // SLOTS * SLOTS
        on_half_hours = opens % _HALF_HOUR == closes % _HALF_HOUR == 0
        return on_half_hours and opens > 0 and opens + NIGHT <= closes < SLOTS

    def _active(self, day: int) -> int:
        return int.from_bytes(self.days.get(day, b""), "little")


def _slot(time: int, zone: ZoneInfo) -> int:
    local = moment(time).astimezone(zone)
    return local.toordinal() * SLOTS + (local.hour * 60 + local.minute) // 5


def _between(day: int, first: int, stop: int) -> int:
    """The bits of that day's slots from `first` up to but without `stop`."""
    low, high = (min(max(slot - day * SLOTS, 0), SLOTS) for slot in (first, stop))
    return (1 << high) - (1 << low) if high > low else 0


def _has_night(pauses: int) -> bool:
    return "1" * NIGHT in f"{pauses:0{SLOTS}b}" * 2


def _is_weekend(day: int) -> bool:
    return day % 7 in (6, 0)
