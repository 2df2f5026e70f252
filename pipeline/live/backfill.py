"""A file run as the past of monitors on Kafka: their state, and the results for people to see."""

import json
from collections.abc import Iterator
from datetime import datetime
from itertools import compress
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd
import pyarrow.compute as pc
import pyarrow.dataset as ds

from connectors.blocks import to_messages
from connectors.folder import read_checkpoint, read_output
from connectors.messages import Alert, Estimate, FitReport, Forecasts, Message, Row
from connectors.stored import by_monitor, pack
from pipeline.monitor import Monitor

MOST_VALUES, MOST_ROWS, MOST_FITS, MOST_ALERTS = 200_000, 5000, 50, 2000
"""How much of the end of each monitor's past is carried over."""
PAST_ALERTS = "past-alerts"
"""A key of the monitor's state. On the `alerts` topic, old alerts would page whoever reads it."""


class Backfill:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._states = by_monitor(read_checkpoint(folder))

    def state(self, name: str) -> dict[str, bytes] | None:
        if name not in self._states:
            return None
        lines = self._lines("alerts", name).tail(MOST_ALERTS)
        alerts = [_message(Alert, line, "evidence") for line in _dicts(lines)]
        return self._states[name] | {PAST_ALERTS: pack(alerts)}

    def messages(self, monitor: Monitor) -> Iterator[Message]:
        """The last fits, rows, final estimates and forecast. The current fit is always there."""
        name, width = monitor.name, len(monitor.status().series)
        fits = self._lines("fits", name)
        current = fits.index[fits["adopted"]].max()
        for line in _dicts(fits[(fits.index == current) | (fits.index >= len(fits) - MOST_FITS)]):
            yield _message(FitReport, line, "params")
        since = self._since(name, min(MOST_ROWS, MOST_VALUES // max(1, width)))
        if since is None:
            return
        rows = self._lines("rows", name, ("time", ">=", since))
        for time, own in _by_time(rows, ["series", "value", "held", "rescaled", "quote"]):
            series, values, held, rescaled, quotes = own
            yield Row(
                monitor=name,
                time=time,
                values=_known(series, values),
                held=list(compress(series, held)),
                rescaled=_known(series, rescaled),
                quotes=_known(series, quotes),
            )
        finals = self._lines("estimates", name, ("time", ">=", since), ("status", "==", "final"))
        for time, (numbers, names, values) in _by_time(finals, ["fit", "name", "value"]):
            states = dict(zip(names, values, strict=True))
            yield Estimate(monitor=name, time=time, status="final", fit=numbers[-1], values=states)
        yield from (m for m in to_messages(monitor.latest()) if isinstance(m, Forecasts))

    def _since(self, name: str, rows: int) -> datetime | None:
        own = ds.dataset(self._folder / "rows").to_table(["time"], pc.field("monitor") == name)
        times = pc.unique(own["time"]).sort()[-rows:]
        return times[0].as_py() if len(times) else None

    def _lines(self, output: str, name: str, *filters: tuple[str, str, Any]) -> pd.DataFrame:
        return read_output(self._folder, output, [("monitor", "==", name), *filters])


def _by_time(lines: pd.DataFrame, columns: list[str]) -> Iterator[tuple[datetime, list[list[Any]]]]:
    """Each time with its cells of these columns, None where missing."""
    cells = lines[columns].astype(object).where(lines[columns].notna(), None).to_numpy()
    for time, places in sorted(lines.groupby("time").indices.items()):
        yield pd.to_datetime(time, utc=True).to_pydatetime(), cells[places].T.tolist()


def _known(names: list[str], values: list[float | None]) -> dict[str, float]:
    return {name: value for name, value in zip(names, values, strict=True) if value is not None}


def _dicts(lines: pd.DataFrame) -> list[dict[str, Any]]:
    records: list[dict[str, Any]] = (
        lines.astype(object).where(lines.notna(), None).to_dict("records")
    )
    return records


def _message(shape: Any, line: dict[str, Any], nested: str) -> Any:
    times = {k: v.to_pydatetime() for k, v in line.items() if isinstance(v, pd.Timestamp)}
    return msgspec.convert(line | times | {nested: json.loads(line[nested])}, shape)
