"""DataFrames as ticks. A frame is wide, time by series, or long, with one tick on each line."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from connectors.messages import Reject
from connectors.ticks import EARLIEST, LATEST, NEVER, SECOND, Integers, Ticks, hash_id, moment
from estimators import DataError
from estimators.core.checks import as_panel

LONG, OPTIONAL = ("series", "time", "value"), ("released", "id")
_CALENDAR = {"1y": (365, 366), "1q": (88, 94), "1mo": (27, 33), "1w": (6, 8), "1d": (0.95, 4)}
"""The usual days between rows. Stamps on business days make them vary."""


class FrameTicks:
    """It has the part of `Recording` that a replay uses."""

    zoneless = True
    """Times without a zone are read in the monitor's, and the others do not depend on it."""

    def __init__(self, frame: pd.DataFrame) -> None:
        is_long = isinstance(frame, pd.DataFrame) and {"series", "value"} <= set(frame.columns)
        self.series, self._columns = _long(frame) if is_long else _wide(frame)
        self.count = len(self._columns["value"])

    def timezone(self) -> str | None:
        zone = self._columns["time"].tz
        return None if zone is None else str(zone)

    def every(self) -> str:
        """The usual step between the frame's times."""
        times = np.unique(self._columns["time"].asi8)
        if len(times) < 2:
            raise DataError("the frame needs two rows or more")
        seconds = float(np.median(np.diff(times))) / SECOND
        for every, (least, most) in _CALENDAR.items():
            if least <= seconds / 86_400 <= most:
                return every
        if seconds.is_integer() and 86_400 % seconds == 0:
            return f"{seconds:.0f}s"
        raise DataError('the index has no usual step: name the length of a row, as in every="1h"')

    def rejects(self) -> Iterator[Reject]:
        return iter(())

    def batches(self, timezone: str) -> Iterator[Ticks]:
        """In the order in which the ticks became known."""
        columns, zeros = self._columns, np.zeros(self.count, np.int64)
        released = columns.get("released")
        ticks = Ticks(
            names=self.series,
            series=columns["series"],
            time=_instants(columns["time"], timezone),
            value=columns["value"],
            released=zeros + NEVER if released is None else _instants(released, timezone),
            ids=columns.get("id", zeros),
            sources=["frame row"],
            source=zeros,
            position=columns["position"],
        )
        yield ticks[np.argsort(ticks.progress, kind="stable")]


def _wide(frame: pd.DataFrame) -> tuple[list[str], dict[str, Any]]:
    panel = as_panel(frame)
    if not isinstance(panel.index, pd.DatetimeIndex | pd.PeriodIndex):
        raise DataError(
            "the frame's index must hold times: use set_index and pandas.to_datetime, or give a "
            f"long frame with the columns {', '.join(LONG)}"
        )
    values = panel.to_numpy()
    rows, series = np.nonzero(~np.isnan(values))
    time = _times(panel.index, "the index")[rows]
    return list(panel.columns), {
        "series": series,
        "time": time,
        "value": values[rows, series],
        "position": rows,
    }


def _long(frame: pd.DataFrame) -> tuple[list[str], dict[str, Any]]:
    if "time" not in frame and isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.assign(time=frame.index)
    if "time" not in frame:
        raise DataError("a long frame needs a column `time`")
    if others := [name for name in frame.columns if name not in (*LONG, *OPTIONAL)]:
        # Passed over, a misspelt `released` would let a backtest look ahead.
        known = ", ".join(LONG + OPTIONAL)
        raise DataError(f"a long frame has the columns {known}: rename or drop {others[0]!r}")
    values = as_panel(frame[["value"]].reset_index(drop=True))["value"].to_numpy()
    lines = np.flatnonzero(~np.isnan(values))
    frame = frame.iloc[lines]
    for name in ("series", "time"):
        if (blank := frame[name].isna().to_numpy()).any():
            raise DataError(f"row {lines[blank][0]} of the frame has no {name}")
    series, names = pd.factorize(frame["series"].astype(str))
    columns = {"series": series.astype(np.int64), "value": values[lines], "position": lines}
    columns |= {name: _times(frame[name], name) for name in ("time", "released") if name in frame}
    if "id" in frame:
        ids = [0 if pd.isna(id_) or id_ == "" else hash_id(str(id_)) for id_ in frame["id"]]
        columns["id"] = np.array(ids, dtype=np.int64)
    return list(names), columns


def _times(given: Any, what: str) -> pd.DatetimeIndex:
    index = pd.Index(given)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind in "iufb" and index.notna().any():
        raise DataError(f"{what} holds numbers: turn them into times with pandas.to_datetime")
    try:
        times = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    except (ValueError, TypeError) as error:
        raise DataError(f"{what} must hold times, or ISO 8601 text: {error}") from None
    first, last = moment(EARLIEST).year, moment(LATEST).year
    if ((times.year <= first) | (times.year >= last)).any():
        raise DataError(f"{what} must lie between the years {first} and {last}")
    return times.as_unit("ns")


def _instants(times: pd.DatetimeIndex, timezone: str) -> Integers:
    if times.tz is None:
        first = np.ones(len(times), dtype=bool)
        times = times.tz_localize(timezone, ambiguous=first, nonexistent="shift_forward")
    instants: Integers = times.asi8
    return instants
