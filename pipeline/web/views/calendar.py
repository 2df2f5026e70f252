"""Times as a monitor's own clocks show them."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from connectors.ticks import Integers
from pipeline.config.spans import DAY, Span
from pipeline.web.board import History

NIGHT, LUNCH = 240, 60
"""In minutes: the shortest pauses that are left out of a chart, at first and after two days."""
MOST_HOLIDAYS = 200
_EPOCH, _MINUTES = datetime(1970, 1, 1, tzinfo=UTC), 24 * 60


class Calendar:
    """Plotly knows no time zones, so charts get the readings of the wall clock."""

    def __init__(self, history: History) -> None:
        self._history, self._zone = history, history.about.timezone
        self._span = span = Span.of(history.about.every) if history.about.every else None
        if span:
            self._unit = "M" if span.months else "D" if span.nominal >= DAY else "s"
        else:
            recent = self._wall(history.rows.times[-50:])
            self._unit = next((u for u in "MD" if (recent.astype(f"M8[{u}]") == recent).all()), "s")

    @property
    def hover(self) -> str:
        return {"M": "%b %Y", "D": "%a %Y-%m-%d", "s": "%Y-%m-%d %H:%M:%S"}[self._unit]

    def axis(self, times: Integers | Sequence[int]) -> list[str]:
        """They sort as text."""
        wall = self._wall(times).astype("M8[s]" if self._unit == "s" else "M8[D]")
        return list(pa.array(wall).cast(pa.string()).to_numpy(zero_copy_only=False))

    def label(self, time: int, span: Span | None = None) -> str:
        """To the grain of the monitor's rows, or of a slower series' `span`."""
        wall, span = self._local(time), span or self._span
        if span and span.months == 3:
            return f"{wall.year} Q{(wall.month + 2) // 3}"
        if span and span.months:
            return f"{wall:%Y-%m}"
        seconds = ":%S" if wall.second or not span or span.seconds % 60 else ""
        return wall.strftime(
            {"M": "%Y-%m", "D": "%Y-%m-%d"}.get(self._unit, f"%Y-%m-%d %H:%M{seconds}")
        )

    def day(self, time: int) -> str:
        return self.label(time) if self._unit == "s" else f"{self._local(time):%Y-%m-%d}"

    @cached_property
    def breaks(self) -> list[dict[str, Any]]:
        """Plotly's `rangebreaks`: the hours, and the whole days, in which no row has ever come.

        They follow from the rows, since a report knows no calendar. An outage stays in view.
        """
        history, times = self._history, self._history.rows.times
        if self._unit != "s" or len(times) < 2 or history.about.calendar == "always":
            return []
        items = next(iter(history.forecasts.latest.values()), {}).values()
        ahead = [*history.recent, *(item["target"] for item in items)]
        wall = self._wall(np.append(times, np.array(ahead, np.int64))).astype("M8[m]")
        days, minutes = (np.unique(part) for part in np.divmod(wall.astype(np.int64), _MINUTES))
        step = max(1, int(self._span.seconds if self._span else np.diff(times).min() / 1e6) // 60)
        starts, ends = minutes + step, np.append(minutes[1:], minutes[0] + _MINUTES)
        shortest = LUNCH if len(days) > 2 else NIGHT
        pauses = np.column_stack([starts, ends])[ends - starts >= shortest] % _MINUTES / 60
        found: list[dict[str, Any]] = [{"pattern": "hour", "bounds": p} for p in pauses.tolist()]
        idle = np.setdiff1d(np.arange(days[0], days[-1]), days).astype("M8[D]")
        if np.is_busday(days.astype("M8[D]")).all():
            found.append({"pattern": "day of week", "bounds": [6, 1]})
            idle = idle[np.is_busday(idle)]
        if len(idle):
            found.append({"values": idle[-MOST_HOLIDAYS:].astype(str).tolist()})
        return found

    def moment(self, reading: str) -> int:
        """The inverse of `axis`. Raises ValueError."""
        wall = pd.Timestamp(np.datetime64(reading.replace(" ", "T"), "us"))
        if wall is pd.NaT:
            raise ValueError(f"{reading!r} is not a time")
        local = wall.tz_localize(self._zone, ambiguous=True, nonexistent="shift_forward")
        return int(local.as_unit("us").asm8.astype(np.int64))

    def _local(self, time: int) -> datetime:
        return (_EPOCH + timedelta(microseconds=int(time))).astimezone(ZoneInfo(self._zone))

    def _wall(self, times: Integers | Sequence[int]) -> np.ndarray:
        utc = np.asarray(times, np.int64).view("M8[us]")
        if self._zone == "UTC":
            return utc
        local = pd.DatetimeIndex(utc, tz="UTC").tz_convert(self._zone)
        return np.asarray(local.tz_localize(None))
