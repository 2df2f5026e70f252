"""A file run as the past of monitors on Kafka: their state, and the results for people to see."""

import json
from collections.abc import Iterator
from datetime import datetime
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
        name, series = monitor.name, len(monitor.status().series)
        fits = self._lines("fits", name)
        current = fits.index[fits["adopted"]].max()
        for line in _dicts(fits[(fits.index == current) | (fits.index >= len(fits) - MOST_FITS)]):
            yield _message(FitReport, line, "params")
        since = self._since(name, min(MOST_ROWS, MOST_VALUES // max(1, series)))
        if since is None:
            return
        for time, lines in self._lines("rows", name, ("time", ">=", since)).groupby("time"):
            yield Row(
                monitor=name,
                time=time.to_pydatetime(),
                values=_values(lines.dropna(subset="value"), "series"),
                held=lines.loc[lines["held"].eq(True), "series"].tolist(),
                rescaled=lines.set_index("series")["rescaled"].dropna().to_dict(),
                quotes=lines.set_index("series")["quote"].dropna().to_dict(),
            )
        finals = self._lines("estimates", name, ("time", ">=", since), ("status", "==", "final"))
        for (time, fit), lines in finals.groupby(["time", "fit"]):
            yield Estimate(
                monitor=name,
                time=time.to_pydatetime(),
                status="final",
                fit=int(fit),
                values=_values(lines, "name"),
            )
        yield from (m for m in to_messages(monitor.latest()) if isinstance(m, Forecasts))

    def _since(self, name: str, rows: int) -> datetime | None:
        own = ds.dataset(self._folder / "rows").to_table(["time"], pc.field("monitor") == name)
        times = pc.unique(own["time"]).sort()[-rows:]
        return times[0].as_py() if len(times) else None

    def _lines(self, output: str, name: str, *filters: tuple[str, str, Any]) -> pd.DataFrame:
        return read_output(self._folder, output, [("monitor", "==", name), *filters])


def _values(lines: pd.DataFrame, key: str) -> dict[str, Any]:
    values = lines["value"].astype(object).where(lines["value"].notna(), None)
    return dict(zip(lines[key], values, strict=True))


def _dicts(lines: pd.DataFrame) -> list[dict[str, Any]]:
    records: list[dict[str, Any]] = (
        lines.astype(object).where(lines.notna(), None).to_dict("records")
    )
    return records


def _message(shape: Any, line: dict[str, Any], nested: str) -> Any:
    times = {k: v.to_pydatetime() for k, v in line.items() if isinstance(v, pd.Timestamp)}
    return msgspec.convert(line | times | {nested: json.loads(line[nested])}, shape)
