"""A monitor's `refit` table."""

import re
from typing import Annotated, Any

import numpy as np
import pandas as pd
from msgspec import Meta, field

from pipeline.config.spans import Span
from pipeline.config.table import Count, Duration, Table

MAX_WINDOW = 100_000


class Refit(Table, frozen=True, kw_only=True):
    after: Annotated[int, Meta(ge=2, le=MAX_WINDOW)] = 120
    every: Count = 12
    window: Annotated[int, Meta(ge=2, le=MAX_WINDOW)] = MAX_WINDOW
    delay: Annotated[int, Meta(ge=0, le=10_000)] | None = None
    max_wait: Duration = "60s"
    timeout: Duration = "10m"
    exclude: list[tuple[Any, Any]] = field(default_factory=list)
    """The first and last date of each span, as text or as TOML's own dates."""

    def __post_init__(self) -> None:
        self._check(Span.of, "max_wait", "timeout")
        self._check(_wall_times, "exclude")

    def excluded(self, starts: pd.DatetimeIndex, zone: str) -> np.ndarray:
        """Which of the rows with these starts are kept out of fits."""
        wall, inside = starts.tz_convert(zone).tz_localize(None), np.zeros(len(starts), bool)
        for first, last in _wall_times(self.exclude):
            inside |= (wall >= first) & (wall <= last)
        return inside


def _wall_times(spans: list[tuple[Any, Any]]) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """Each end stands for all of its period, so that 2020Q4 lasts through December."""
    times = []
    for span in spans:
        for end in span:
            if not re.fullmatch(r"\d{4}(-?Q[1-4]|-\d\d(-\d\d([T ][\d:]+)?)?)?", str(end)):
                raise ValueError(
                    f"{end!r} is not a date such as 2020, 2020Q2, 2020-03 or 2020-03-16"
                )
        first, last = (pd.Period(str(end)) for end in span)
        if last.end_time < first.start_time:
            raise ValueError(f"the span from {span[0]} to {span[1]} ends before it begins")
        times.append((first.start_time, last.end_time))
    return times
