"""One wall-clock time in a zone."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from connectors.ticks import SECOND


def readings(wall: int, zone: str) -> tuple[int, int]:
    """The moment by the offset before a change of the clocks, and by the one after.

    They are equal on most days. The first is earlier where a time is repeated, and later where it
    is skipped.
    """
    time = datetime(1970, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(seconds=wall // SECOND)
    before, after = (time.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return wall - int(before.total_seconds()) * SECOND, wall - int(after.total_seconds()) * SECOND
