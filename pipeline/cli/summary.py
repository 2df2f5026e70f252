"""What a file run found, on one screen."""

import shlex
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from connectors.folder import read_output
from connectors.ticks import NEVER, moment
from pipeline.cli.console import say, warn
from pipeline.config.spans import DAY, Span
from pipeline.monitor import Monitor
from pipeline.scoring import recent_verdict

DETAILED, LISTED, REASONS = 5, 15, 3
"""The most monitors that get a few lines each, or one line each, and the most rejects shown."""


def summarise(folder: Path, monitors: Mapping[str, Monitor]) -> None:
    alerts, fits = read_output(folder, "alerts"), read_output(folder, "fits")
    for name, monitor in list(monitors.items())[:LISTED]:
        status, adopted = monitor.status(), fits.loc[fits["monitor"] == name, "adopted"]
        say(
            f"{name} ({monitor.config.model.kind}, every {monitor.config.every}): "
            f"{status.closed_rows:,} final rows, {status.open_rows:,} open; "
            f"{adopted.sum():,} of {len(adopted):,} fits adopted.",
            "bold",
        )
        if len(monitors) <= DETAILED and monitor.fit:
            own = alerts[alerts["monitor"] == name]
            lines = _alerts(own, monitor), recent_verdict(folder, name), _next(folder, monitor)
            for line in filter(None, lines):
                say(f"  {line}")
    if len(monitors) > LISTED:
        say(f"And {len(monitors) - LISTED:,} more monitors.")
    _rejects(read_output(folder, "rejects"))
    path = shlex.quote(str(folder))
    say(f"Charts and every alert: comove report {path}")
    say(f"Scores of the forecasts: comove score {path}")
    say(f"The tables themselves: pandas.read_parquet({str(folder / 'alerts')!r})")
    for name, monitor in monitors.items():
        if not (own := fits[fits["monitor"] == name])["adopted"].any():
            warn(_why_no_fit(monitor, own), "warning")


def _why_no_fit(monitor: Monitor, fits: pd.DataFrame) -> str:
    status = monitor.status()
    if not status.closed_rows and status.last_row != NEVER:
        why = (
            "Every value was released after its row had closed. Let rows wait longer with `grace`."
        )
    elif fits.empty:
        why = (
            f"The first is made after {monitor.config.refit.after:,} final rows (refit.after), and "
            f"there are {status.closed_rows:,}."
        )
    else:
        why = f"The last of {len(fits):,} failed: {fits['reason'].iloc[-1]}"
    return f"{monitor.name} adopted no fit, so it has no estimates or forecasts. {why}"


def _when(time: pd.Timestamp, monitor: Monitor) -> str:
    span = Span.of(monitor.config.every)
    form = "%Y-%m" if span.months else "%Y-%m-%d" if span.nominal >= DAY else "%Y-%m-%d %H:%M:%S"
    return str(time.tz_convert(monitor.config.timezone).strftime(form))


def _alerts(alerts: pd.DataFrame, monitor: Monitor) -> str:
    if alerts.empty:
        return "No alerts."
    episodes = alerts.drop_duplicates("id")
    kinds = ", ".join(
        f"{count:,} {kind}" for kind, count in episodes["kind"].value_counts().items()
    )
    latest, still_open = episodes["time"].max(), len(monitor.status().open_alerts)
    return (
        f"Alerts: {kinds}. The latest began {_when(latest, monitor)}; {still_open or 'none'} open."
    )


def _next(folder: Path, monitor: Monitor) -> str:
    last = moment(monitor.status().last_row)
    chosen = [("monitor", "==", monitor.name), ("time", "==", last), ("horizon", "==", 1)]
    items = read_output(folder, "forecasts", chosen)
    items = items[items["status"] != "provisional"]
    if items.empty:
        return ""
    item = items[items["series"] == items["series"].iloc[0]].iloc[-1]
    transform = monitor.config.treatment(item["series"]).transform
    how = "FRED code " * isinstance(transform, int) + str(transform)
    # Forecasts have their logs undone, but not their differences.
    what = item["series"] + ("" if transform in ("level", "log", 1, 4) else f" ({how})")
    return (
        f"Latest forecast: {what} at {item['q50']:.5g} for {_when(item['target'], monitor)}, "
        f"90% within {item['q05']:.5g} to {item['q95']:.5g}."
    )


def _rejects(rejects: pd.DataFrame) -> None:
    if rejects.empty:
        return
    say(f"Rejects: {len(rejects):,}", "yellow")
    for _, reject in rejects.drop_duplicates("reason").head(REASONS).iterrows():
        say(f"  {reject['source']}: {reject['reason']}")
