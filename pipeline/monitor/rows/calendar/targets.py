"""The rows that forecasts are for."""

import numpy as np

from connectors.ticks import Integers
from pipeline.config.spans import DAY
from pipeline.monitor.rows.columns import Columns

RECENT_ROWS = 30
"""Without a calendar, a daily monitor expects no weekend rows if it had none among so many."""
LEAST_ROWS = 6
"""Fewer may all be of one week."""


def upcoming_rows(columns: Columns, timeline: Integers, starts: Integers, horizon: int) -> Integers:
    """Row by 1 + horizon: each of `starts`, and then the rows that will come after it.

    `timeline` has the starts of all rows. Only those up to a forecast's own row count for it.
    """
    clock, times = columns.clock, [starts]
    # A slower series has its value on the last day of its period, whatever day that is.
    learns = not clock.calendar and clock.span.nanoseconds == DAY and not columns.slower
    skips = _skips_weekends(columns, timeline, starts) if learns and len(starts) else np.False_
    for _ in range(horizon):
        following = clock.following(times[-1])
        while skips.any() and (weekend := skips & clock.is_weekend(following)).any():
            following = np.where(weekend, clock.ends(following), following)
        times.append(following)
    return np.array(times).T


def _skips_weekends(columns: Columns, timeline: Integers, starts: Integers) -> np.ndarray:
    last = timeline.searchsorted(starts, "right")
    first = np.maximum(last - RECENT_ROWS, 0)
    weekends = columns.clock.is_weekend(timeline[first.min() : last.max()])
    seen = np.append(0, weekends.cumsum())
    skips: np.ndarray = (seen[last - first.min()] == seen[first - first.min()]) & (
        last >= LEAST_ROWS
    )
    return skips
