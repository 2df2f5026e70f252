"""Checks the keys that describe a market: its calendar, the guard, limits and splits."""

import math
from collections.abc import Mapping
from datetime import datetime

import pandas as pd

from connectors.ticks import EARLIEST, LATEST, moment
from estimators.guard import DEFAULT_THRESHOLD
from pipeline.calendars import ALWAYS, WEEKDAYS, calendar_names, load_calendar
from pipeline.config.spans import DAY, Span
from pipeline.config.spelling import nearest

LEAST_THRESHOLD = 5


def check_calendar(name: str, every: str, zone: str) -> None:
    if name in (WEEKDAYS, ALWAYS):
        return
    if name not in (names := calendar_names()):
        raise ValueError(
            f"{name!r} is not {WEEKDAYS}, {ALWAYS} or an exchange's code such as XNYS or XLON"
            + nearest(name, names)
        )
    if Span.of(every).nanoseconds == DAY:
        calendar, year = load_calendar(name), slice(-250, None)
        closes = pd.to_datetime(calendar.closes[year] - 1, utc=True).tz_convert(zone)
        if (closes.tz_localize(None).asi8 // DAY != calendar.days[year]).any():
            raise ValueError(
                f"in {zone}, a session of {name} closes on another date than its own, so daily "
                "rows would cut it in two: set `timezone` to the exchange's"
            )


def guard_threshold(guard: bool | float) -> float:
    """In standard deviations."""
    if isinstance(guard, bool):
        return DEFAULT_THRESHOLD if guard else math.inf
    if not guard >= LEAST_THRESHOLD:
        raise ValueError(
            f"write true, false, or a threshold of at least {LEAST_THRESHOLD} standard deviations"
        )
    return guard


def dated_ratios(table: Mapping[str, float], zone: str = "UTC") -> list[tuple[int, float]]:
    """The entries of `splits` or `units`. A date without an offset is one of `zone`."""
    entries = []
    for date, ratio in table.items():
        try:
            time = pd.Timestamp(datetime.fromisoformat(date))
        except ValueError:
            raise ValueError(f'{date!r} is not a date: write {{ "2020-08-31" = 4 }}') from None
        if not moment(EARLIEST).year <= time.year < moment(LATEST).year:
            raise ValueError(f"{date} is outside the years that ticks can have")
        if not 1e-15 <= ratio <= 1e15:
            raise ValueError(f"the ratio of {date} must be a positive number, not {ratio:g}")
        if time.tz is None:
            time = time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        entries.append((time.value, ratio))
    return entries
