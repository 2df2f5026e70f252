"""Dates and lengths of time in the words of an alert."""

from zoneinfo import ZoneInfo

from connectors.ticks import SECOND, moment
from estimators.months import MONTH_NAMES
from pipeline.config.spans import DAY, Span
from pipeline.monitor.rows.clock import Clock

_UNITS = {
    "year": Span(months=12).nominal,
    "month": Span(months=1).nominal,
    "day": DAY,
    "hour": 3600 * SECOND,
    "minute": 60 * SECOND,
    "second": SECOND,
}


def date_in_words(time: int, clock: Clock) -> str:
    """To the grain of the clock, and in its zone.

    >>> [date_in_words(10**18, Clock(Span.of(every))) for every in ("1mo", "1d", "5m")]
    ['September 2001', '9 September 2001', '01:46 on 9 September 2001']
    """
    local = moment(time).astimezone(ZoneInfo(clock.zone))
    words = f"{MONTH_NAMES[local.month - 1]} {local.year}"
    if not clock.span.months:
        words = f"{local.day} {words}"
    if clock.span.nominal < DAY:
        reading = f"{local:%H:%M:%S}" if clock.span.seconds % 60 else f"{local:%H:%M}"
        words = f"{reading} on {words}"
    return words


def duration_in_words(nanoseconds: int) -> str:
    """In the largest unit of which there are about two or more.

    >>> [duration_in_words(n * SECOND) for n in (1, 90, 540, 30 * 3600, 59 * 86400)]
    ['1 second', '90 seconds', '9 minutes', '30 hours', '2 months']
    """
    unit = next((unit for unit, size in _UNITS.items() if nanoseconds >= 1.9 * size), "second")
    count = round(nanoseconds / _UNITS[unit])
    return f"{count} {unit}{'' if count == 1 else 's'}"
