"""What a calendar means for ticks: which are out of hours, and when a day's row is over."""

import numpy as np

from connectors.messages import Reject
from connectors.ticks import NEVER, iso
from pipeline.monitor.rows.assembler import LocatedTicks
from pipeline.monitor.rows.calendar.trading_clock import (
    AFTER_CLOSE,
    AUCTION,
    IN_HOURS,
    TradingClock,
)
from pipeline.monitor.rows.table import RELEASED, TIME, RowTable

REMEMBERED_CLOSURES = 8


def sift(located: LocatedTicks, table: RowTable) -> tuple[LocatedTicks, LocatedTicks]:
    """The ticks that count, and those that are out of hours.

    Two kinds count although the market was closed. One revises a stored value, whose day a later
    version of the calendar may have made a holiday. The other is a series' first tick of a day
    that has a daily row, because many vendors stamp a close with the hour at which they send it.
    """
    starts, hours = located.start, located.hours
    times, empty = np.full(len(located), NEVER), np.ones(len(located), dtype=bool)
    if table.count:
        row = table.starts[:-1].searchsorted(starts)
        stored = table.starts[row] == starts
        times[stored] = table.cells[TIME, row, located.column][stored]
        empty = ~stored | np.isnan(table.values[row, located.column])
    if (evening := empty & (hours == AFTER_CLOSE)).any():
        cells = np.stack([located.start, located.column])
        _, first, cell = np.unique(cells, axis=1, return_index=True, return_inverse=True)
        times[evening] = located.ticks.time[first[cell.ravel()]][evening]
    dropped = (hours != IN_HOURS) & (located.column >= 0) & (located.ticks.time != times)
    return located[~dropped], located[dropped]


def report(
    dropped: LocatedTicks, clock: TradingClock, reported: list[int], monitor: str
) -> list[Reject]:
    """One reject for each closure that is not yet among the `reported`, which it then joins."""
    assert clock.calendar
    reopens = clock.calendar.next_open(dropped.ticks.time)
    rejects = []
    for k in np.flatnonzero(np.diff(reopens, prepend=0)):
        if (reopen := int(reopens[k])) not in reported:
            reported[:] = [*reported, reopen][-REMEMBERED_CLOSURES:]
            reason = (
                f"the market ({clock.calendar.name}) is closed until {iso(reopen)}: this tick and "
                "all others of that closure are left out. To take them in, change `calendar`"
            )
            rejects.append(dropped.ticks.reject(k, reason, monitor))
    return rejects


def finished_day(table: RowTable, open_from: int, clock: TradingClock, time: int) -> int | None:
    """The first open row's start, if it is a daily one that need not wait for midnight at `time`.

    A feed that ticked during the session is done at the close. One that sends only closes is done
    when each series of the day before has its value.
    """
    row = int(table.starts.searchsorted(open_from))
    if row == table.count or not (bells := clock.bells(start := int(table.starts[row]))):
        return None
    opens, closes = bells
    times, releases = table.cells[[TIME, RELEASED], row]
    if time <= max(closes + AUCTION, int(times.max()), int(releases.max())):
        return None
    live = (max(opens, start) < times) & (times <= closes + AUCTION) & (times != closes)
    complete = row and not (np.isnan(table.values[row]) & ~np.isnan(table.values[row - 1])).any()
    return start if live.any() or complete else None
