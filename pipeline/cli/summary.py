"""What a file run found, for the terminal."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from connectors.folder import read_output
from connectors.messages import OUTPUTS
from connectors.ticks import moment
from pipeline.cli.console import say, show_table
from pipeline.config.spans import DAY, Span
from pipeline.monitor import Monitor

EPISODES, SERIES, REASONS = 8, 4, 3
"""How many of each are shown. The folder has them all."""


def summarise(folder: Path, monitors: Mapping[str, Monitor]) -> None:
    alerts, fits = read_output(folder, "alerts"), read_output(folder, "fits")
    for name, monitor in monitors.items():
        status, own = monitor.status(), fits[fits["monitor"] == name]
        say()
        say(f"{name} ({monitor.config.model.kind}, every {monitor.config.every})", "bold")
        say(
            f"{status.closed_rows:,} final rows, {status.open_rows:,} open; "
            f"{own['adopted'].sum():,} of {len(own):,} fits adopted."
        )
        if not own["adopted"].all():
            say(f"Last fit not adopted: {own.loc[~own['adopted'], 'reason'].iloc[-1]}", "yellow")
        if monitor.fit is None and own.empty:
            after = monitor.config.refit.after
            say(f"No results yet: they start after {after} final rows (refit.after).", "yellow")
        _episodes(alerts[alerts["monitor"] == name], monitor)
        if status.closed_rows:
            _forecast(folder, monitor, status.last_row)
    say()
    _rejects(read_output(folder, "rejects"))
    say(f"Results are in {folder}: {', '.join(OUTPUTS)}.")
    say(f"Read one with pandas.read_parquet({str(folder / 'alerts')!r}).")


def _when(time: pd.Timestamp, monitor: Monitor) -> str:
    span = Span.of(monitor.config.every)
    form = "%Y-%m" if span.months else "%Y-%m-%d" if span.nominal >= DAY else "%Y-%m-%d %H:%M:%S"
    return str(time.tz_convert(monitor.config.timezone).strftime(form))


def _episodes(alerts: pd.DataFrame, monitor: Monitor) -> None:
    if alerts.empty:
        if monitor.fit:
            say("No alerts.")
        return
    count, lines = alerts["id"].nunique(), []
    latest = alerts[alerts["id"].isin(alerts["id"].unique()[-EPISODES:])]
    for _, events in latest.groupby("id", sort=False):
        first, last = events.iloc[0], events.iloc[-1]
        closed = _when(last["time"], monitor) if last["state"] == "closed" else "still open"
        opened = _when(first["time"], monitor)
        worst = events[events["state"] != "closed"].iloc[-1]
        lines.append([opened, closed, worst["level"], worst["kind"], worst["message"]])
    say(f"Alert episodes: {count:,}" + (f", the last {EPISODES} shown" if count > EPISODES else ""))
    show_table(["opened", "closed", "level", "kind", "message"], lines)


def _forecast(folder: Path, monitor: Monitor, start: int) -> None:
    items = read_output(
        folder, "forecasts", [("monitor", "==", monitor.name), ("time", "==", moment(start))]
    )
    items = items[items["status"] != "provisional"].drop_duplicates(
        ["series", "horizon"], keep="last"
    )
    if items.empty:
        return
    horizons = items.groupby("series")["horizon"]
    ends = (items["horizon"] == horizons.transform("min")) | (
        items["horizon"] == horizons.transform("max")
    )
    series = items["series"].unique()
    shown = items[ends & items["series"].isin(series[:SERIES])]
    more = f" ({SERIES} of {len(series)} series)" if len(series) > SERIES else ""
    say(f"Latest forecast, made after {_when(items['time'].iloc[0], monitor)}{more}:")
    numbers = ["mean", "q05", "q50", "q95"]
    lines = (
        [item["series"], _when(item["target"], monitor), *(f"{item[n]:.5g}" for n in numbers)]
        for _, item in shown.iterrows()
    )
    show_table(["series", "for", *numbers], lines, numbers=len(numbers))


def _rejects(rejects: pd.DataFrame) -> None:
    if rejects.empty:
        return
    say(f"Rejects: {len(rejects):,}", "yellow")
    for _, reject in rejects.drop_duplicates("reason").head(REASONS).iterrows():
        say(f"  {reject['source']}: {reject['reason']}")
