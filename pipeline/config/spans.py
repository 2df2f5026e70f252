"""Lengths of time as the config spells them."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from connectors.ticks import SECOND

DAY = 86_400 * SECOND
_FIXED = {
    "ms": SECOND // 1000,
    "s": SECOND,
    "m": 60 * SECOND,
    "h": 3600 * SECOND,
    "d": DAY,
    "w": 7 * DAY,
}
_MONTHS = {"mo": 1, "q": 3, "y": 12}


@dataclass(frozen=True)
class Span:
    """Calendar months, or else a fixed time."""

    months: int = 0
    nanoseconds: int = 0

    @classmethod
    @lru_cache(maxsize=256, typed=True)
    def of(cls, given: str | float) -> "Span":
        """
        >>> Span.of("1q").months, Span.of("1.5m").seconds, Span.of(2).seconds
        (3, 90.0, 2.0)
        """
        text = given if isinstance(given, str) else f"{given:f}s"
        match = re.fullmatch(r"\s*(\d{1,12}(?:\.\d+)?)\s*(ms|s|m|h|d|w|mo|q|y|)\s*", text)
        if not match or not (match[2] or float(match[1]) == 0):
            raise ValueError(
                f"{given!r} is not a length of time such as 30s, 5m, 1h, 1d, 1w, 1mo, 1q or 1y"
            )
        count, unit = float(match[1]), match[2] or "s"
        if unit in _FIXED:
            span = cls(nanoseconds=round(count * _FIXED[unit]))
        elif count == math.floor(count):
            span = cls(months=int(count) * _MONTHS[unit])
        else:
            raise ValueError(f"{given!r} is not a whole number of months")
        if span.nominal > 3653 * DAY:
            raise ValueError(f"{given!r} is longer than ten years")
        return span

    @classmethod
    def period(cls, given: str) -> "Span":
        """A span that can cut the calendar into periods."""
        span = cls.of(given)
        step = span.nanoseconds
        if span.nominal < SECOND or step % SECOND or (step % DAY and DAY % step):
            raise ValueError(
                f"{given!r} does not fit the calendar: use whole seconds that divide a day, "
                "or whole days, weeks or months"
            )
        return span

    @property
    def nominal(self) -> int:
        """In nanoseconds, with months of average length."""
        return self.nanoseconds + self.months * 2_629_746 * SECOND

    @property
    def seconds(self) -> float:
        return self.nominal / SECOND
