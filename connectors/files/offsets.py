"""The offsets from UTC that a file's times are written with, and the zones that have them."""

import zoneinfo
from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import pyarrow as pa

from connectors.files.cells.dates import DAY, offset_of
from connectors.files.table import Mask, as_text
from connectors.ticks import SECOND, Integers, moment

_QUARTER_HOUR = 900 * SECOND
_LIKELIEST = """UTC America/New_York America/Chicago Europe/London Europe/Berlin Asia/Tokyo
Asia/Hong_Kong Asia/Shanghai Asia/Kolkata Australia/Sydney America/Sao_Paulo America/Los_Angeles
America/Denver America/Mexico_City Europe/Helsinki Europe/Istanbul Europe/Moscow Asia/Dubai
Africa/Johannesburg Asia/Jerusalem Asia/Riyadh Asia/Bangkok Asia/Singapore Pacific/Auckland"""


class Offsets:
    """Holds a time from each day and from each hour of the day, with the offset written there."""

    def __init__(self) -> None:
        self._written: dict[int, int] = {}
        self.midnights = True
        """Every time that has a zone is at the start of its day there, and so stands for a date."""

    def __bool__(self) -> bool:
        return bool(self._written)

    def add(self, column: pa.Array, times: Integers, zoned: Mask) -> None:
        if not zoned.any():
            return
        rows = np.flatnonzero(zoned)
        first = as_text(column.take(rows[:1]))[0].as_py()
        # A feed in UTC says so from its first line, and need not be gone through.
        if offset_of(first) is not None and (
            pa.types.is_timestamp(column.type) or first[-1] != "Z"
        ):
            rows = rows[np.diff(times[rows] // _QUARTER_HOUR, prepend=-(1 << 40)) != 0]
            kinds = (times[rows] // DAY, times[rows] % DAY // _QUARTER_HOUR)
            rows = rows[np.union1d(*(np.unique(kind, return_index=True)[1] for kind in kinds))]
            offsets = [offset_of(text) or 0 for text in as_text(column.take(rows)).to_pylist()]
        else:
            rows = rows[[0, len(rows) // 2, -1]]
            offsets = [0] * len(rows)
        self.midnights &= not ((times[rows] + offsets) % DAY).any()
        self._written.update(zip(times[rows].tolist(), offsets, strict=True))

    @property
    def only_utc(self) -> bool:
        return not any(self._written.values())

    def fits(self, zone: str) -> bool:
        """Whether the zone's clocks show every time as it is written."""
        return next(self._differences(zone), None) is None

    def moved(self, zone: str) -> tuple[int, int] | None:
        """The first wall-clock time that has another date in the zone, as written and as there."""
        dated = (pair for pair in self._differences(zone) if pair[0] // DAY != pair[1] // DAY)
        return next(dated, None)

    def zone(self) -> str | None:
        """One that fits. For dates in several zones, one in which each keeps its date."""
        likeliest = _LIKELIEST.split()
        if found := next(filter(self.fits, likeliest), None):
            return found
        # Names such as EST5EDT and Etc/GMT+5 come last.
        others = sorted(zoneinfo.available_timezones(), key=lambda z: ("/" not in z, "Etc" in z, z))
        keeping = (z for z in likeliest + others if not self.moved(z))
        return next(filter(self.fits, others), None) or next(keeping, None)

    def _differences(self, zone: str) -> Iterator[tuple[int, int]]:
        own = zoneinfo.ZoneInfo(zone)
        for time, written in self._written.items():
            there = moment(time).astimezone(own).utcoffset() or timedelta()
            # Before standard time, offsets had seconds, which files leave out.
            if abs(there.total_seconds() * SECOND - written) >= 60 * SECOND:
                yield time + written, time + int(there.total_seconds()) * SECOND
