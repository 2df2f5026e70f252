"""The zone and the calendar that a recording's times show."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from connectors.files.offsets import Offsets
from connectors.ticks import NEVER, SECOND, Integers
from pipeline.calendars import ALWAYS, WEEKDAYS, load_calendar
from pipeline.config.spans import DAY, Span

_HOUR = 3600 * SECOND
_EXCHANGES = {
    "XNYS": "America/New_York",
    "XLON": "Europe/London",
    "XETR": "Europe/Berlin",
    "XPAR": "Europe/Paris",
    "XTKS": "Asia/Tokyo",
    "XTSE": "America/Toronto",
    "XSWX": "Europe/Zurich",
    "XASX": "Australia/Sydney",
    "XSHG": "Asia/Shanghai",
    "XHKG": "Asia/Hong_Kong",
    "XBOM": "Asia/Kolkata",
    "BVMF": "America/Sao_Paulo",
    "XWAR": "Europe/Warsaw",
    "XSTO": "Europe/Stockholm",
    "XKRX": "Asia/Seoul",
}
"""Each takes a moment to load, so only the largest are tried."""
_TELLING_HOLIDAYS = 5


@dataclass(frozen=True)
class Market:
    zone: str | None
    calendar: str | None = None


def find_market(times: Integers, every: str, offsets: Offsets, zone: str | None) -> Market:
    """A calendar drops what is out of hours, so it is chosen only if it keeps all of `times`.

    `zone` is that of the `offsets`. Without any, `times` are on the wall clock.
    """
    step = Span.of(every).nominal
    if step > DAY:
        return Market(zone)
    wall = _wall(times, zone or "UTC")
    days = np.unique(wall // DAY)
    span = np.arange(days[0], days[-1] + 1)
    weekends, all_weekends = _weekends(days), _weekends(span)
    all_hours = step == DAY or len(np.unique(wall % DAY // _HOUR)) * max(step, _HOUR) >= 0.9 * DAY
    if all_hours and weekends >= 0.8 * all_weekends and (all_weekends or step < DAY):
        return Market(zone, ALWAYS)
    holidays = len(span) - all_weekends - len(days) + weekends
    zoned = zone is not None and not offsets.only_utc
    if (zoned or holidays >= _TELLING_HOLIDAYS) if step == DAY else not all_hours and len(days) > 1:
        for code, own in _EXCHANGES.items():
            if zoned and not offsets.fits(own):
                continue
            if step == DAY and _has_days(code, days, holidays):
                # Midnight in UTC would be the day before in New York.
                return Market("UTC" if offsets and offsets.moved(own) else own, code)
            if step < DAY and _has_hours(code, times if offsets else _instants(times, own), step):
                return Market(own, code)
    return Market(zone, WEEKDAYS if all_hours and not weekends else None)


def _has_days(code: str, days: Integers, holidays: int) -> bool:
    """The exchange was open on all of them, and its holidays are most of the weekdays missed."""
    sessions = load_calendar(code).days
    sessions = sessions[(days[0] <= sessions) & (sessions <= days[-1])]
    return bool(np.isin(days, sessions).all() and len(sessions) - len(days) <= holidays / 4)


def _has_hours(code: str, times: Integers, step: int) -> bool:
    """All are in its hours, and they reach from its open to its close."""
    calendar = load_calendar(code)
    if times.min() == NEVER or not (calendar.is_open(times) | calendar.is_open(times - 1)).all():
        return False
    session = calendar.session(times)
    slack = max(step, _HOUR // 4)
    early, late = times - calendar.opens[session], calendar.closes[session] - times
    return bool(early.min() <= slack and late.min() <= slack)


def _weekends(days: Integers) -> int:
    return int(np.count_nonzero(~np.is_busday(days.astype("M8[D]"))))


def _wall(times: Integers, zone: str) -> Integers:
    utc = pd.DatetimeIndex(times.view("M8[ns]"), tz="UTC")
    wall: Integers = utc.tz_convert(zone).tz_localize(None).asi8
    return wall


def _instants(wall: Integers, zone: str) -> Integers:
    local = pd.DatetimeIndex(wall.view("M8[ns]"))
    instants: Integers = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").asi8
    return instants
