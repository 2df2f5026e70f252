"""The times of a batch of ticks, read as a column."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from connectors.feeds.feed import Feed
from connectors.feeds.mapping import Milliseconds
from connectors.files.cells.dates import epoch_unit
from connectors.files.cells.times import TimeStyle, parse_times
from connectors.files.cells.wall_clock import readings
from connectors.ticks import Integers

_LONGEST = 101


def read_stamps(
    written: Sequence[Any], feed: Feed, sent: Callable[[int], int]
) -> tuple[Integers, dict[int, str]]:
    """NEVER for a time that is missing or bad, and what is wrong with each that is bad.

    `sent` gives a tick's record timestamp, which tells apart the hour that autumn repeats.
    """
    kinds, unit = set(map(type, written)), feed.time_unit
    if kinds == {str}:
        column = pa.array(written, pa.string())
    elif kinds == {Milliseconds}:
        column, unit = pa.array(written, pa.int64()), "ms"
    elif kinds == {int} and (usual := _recent(min(written), max(written))):
        column, unit = pa.array(written, pa.int64()), unit or usual
    else:
        column = pa.array([_as_text(time) for time in written], pa.string())
    times = parse_times(column, TimeStyle(unit, feed.date_order, guessed=False))
    values = times.values
    if feed.timezone != "UTC" and times.local.any():
        values, known = values.copy(), {}
        for index in np.flatnonzero(times.local).tolist():
            wall = int(values[index])
            if wall not in known:
                known[wall] = readings(wall, feed.timezone)
            early, late = known[wall]
            values[index] = late if early < late and 2 * sent(index) > early + late else early
    return values, times.problems


def _recent(least: int, most: int) -> Any:
    """The unit of numbers that all count from 1970 to a time since 2001, if they do."""
    digits = len(str(least)) if 0 < least <= most < 2**63 else 0
    return epoch_unit(least) if digits in (10, 13, 16, 19) and most < 10**digits else None


def _as_text(time: Any) -> str:
    if isinstance(time, Milliseconds):
        return f"{np.datetime64(int(time), 'ms')}Z"
    return "" if time is None else str(time)[:_LONGEST]
