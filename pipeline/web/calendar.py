"""Times as a monitor's own clocks show them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from connectors.ticks import Integers
from pipeline.config.spans import DAY, Span
from pipeline.web.board import History


class Calendar:
    """Plotly knows no time zones, so charts get the readings of the wall clock."""

    def __init__(self, history: History) -> None:
        self._zone, every = history.about.timezone, history.about.every
        if every:
            span = Span.of(every)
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
        return [text.replace("T", " ") for text in wall.astype(str).tolist()]

    def label(self, time: int) -> str:
        return str(self._wall([time]).astype(f"M8[{self._unit}]")[0]).replace("T", " ")

    def moment(self, reading: str) -> int:
        """The inverse of `axis`. Raises ValueError."""
        wall = pd.Timestamp(np.datetime64(reading.replace(" ", "T"), "us"))
        if wall is pd.NaT:
            raise ValueError(f"{reading!r} is not a time")
        local = wall.tz_localize(self._zone, ambiguous=True, nonexistent="shift_forward")
        return int(local.as_unit("us").asm8.astype(np.int64))

    def _wall(self, times: Integers | Sequence[int]) -> np.ndarray:
        utc = np.asarray(times, np.int64).view("M8[us]")
        if self._zone == "UTC":
            return utc
        local = pd.DatetimeIndex(utc, tz="UTC").tz_convert(self._zone)
        return np.asarray(local.tz_localize(None))
