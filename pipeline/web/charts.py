"""A monitor's charts as plain data. `static/charts.js` says how each kind looks."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from connectors.ticks import NEVER
from estimators.core.compiled import Array
from estimators.core.plot import COLORS, Panel, literal, panels, series_panels, thin
from pipeline.web.board import History
from pipeline.web.calendar import Calendar
from pipeline.web.parameters import loadings, numbers

MOST_BANDS, MOST_REFITS = 150, 60
FAN_ROWS = 36
MOST_BARS = 60
_QUANTILES = ("q05", "q25", "q50", "q75", "q95")


class Chart(msgspec.Struct, frozen=True):
    """`title` and `note` are plain text. Names inside `data` are escaped for Plotly."""

    id: str
    kind: str
    title: str
    note: str
    data: dict[str, Any]


class Charts:
    def __init__(self, history: History, points: int, rows: slice = slice(None)) -> None:
        """Lines show the final `rows`, each thinned to about `points`."""
        self._history, self._points, self._rows = history, points, rows
        self.calendar = Calendar(history)
        self.panels = panels(history.states, history.rows.columns)

    def of_model(self) -> list[Chart]:
        return [self.lines(panel) for panel in self.panels]

    def of_series(self, series: str) -> list[Chart]:
        own = series_panels(self._history.states, series)
        return [self._fan(series), *map(self.lines, own)]

    def of_fit(self) -> list[Chart]:
        params = self._history.params
        return [*_connectedness(params.get("connectedness")), *_loadings(params)]

    def lines(self, panel: Panel) -> Chart:
        finals, axis = self._history.finals, self.calendar.axis
        times = finals.times[self._rows]
        at_end = not len(finals) or (len(times) and times[-1] == finals.times[-1])
        recent = sorted(self._history.recent.items()) if at_end else []
        lines = []
        for name, color in zip(panel.states, COLORS, strict=False):
            values = finals.values(name)[self._rows]
            kept = thin(values, self._points)
            tail = [(time, said[name]) for time, said in recent if said.get(name) is not None]
            line = {
                "name": literal(name),
                "color": color,
                "x": axis(times[kept]),
                "y": _short(values[kept]),
                "tail": {"x": axis([time for time, _ in tail]), "y": [y for _, y in tail]},
            }
            lines.append(line)
        span = [*times[:1].tolist(), *times[-1:].tolist(), *(time for time, _ in recent)]
        data = {
            "lines": lines,
            "bands": self._bands(panel, min(span), max(span)) if span else [],
            "refits": self._refits(min(span), max(span)) if span else [],
            "probability": panel.probability,
            "hover": self.calendar.hover,
        }
        first, *others = panel.states
        name = "" if others or first == panel.title.lower() else first  # one line has no legend
        return Chart(first, "lines", panel.title, panel.note or name, data)

    def _refits(self, first: int, last: int) -> list[str]:
        """A line may step where a new fit came in. Too many marks would say nothing."""
        times = [fit["effective"] for fit in self._history.fits if fit["adopted"]]
        times = [time for time in times if first < time <= last]
        return self.calendar.axis(times) if len(times) <= MOST_REFITS else []

    def _bands(self, panel: Panel, first: int, last: int) -> list[dict[str, str]]:
        """Each row in the level that it had at the time, not from an estimated start onward."""
        has_bubbles = any(other.subject for other in self.panels)
        bands = []
        for episode in self._history.episodes.values():
            if episode.kind == "bubble":
                belongs = panel.subject in (None, episode.subject)
            elif episode.kind == "threshold":
                belongs = episode.subject in panel.states
            elif episode.kind == "dislocation":
                belongs = f"cycle.{episode.subject}" in panel.states
            else:
                belongs = episode.kind == "outlier" and not has_bubbles
            end = last if episode.closed is None else min(last, episode.closed)
            stages = [(episode.opened, end, episode.level)]
            if (turn := episode.escalated) is not None:
                stages = [(episode.opened, min(turn, end), "watch"), (turn, end, "alert")]
            bands += [
                (max(first, since), until, level)
                for since, until, level in stages
                if belongs and since <= last and until >= first
            ]
        bands = bands[-MOST_BANDS:]
        edges = self.calendar.axis([time for band in bands for time in band[:2]])
        return [
            {"from": edges[2 * k], "to": edges[2 * k + 1], "level": band[2]}
            for k, band in enumerate(bands)
        ]

    def _fan(self, series: str) -> Chart:
        rows, axis = self._history.rows, self.calendar.axis
        items = [item for _, item in sorted(self._history.forecast.get(series, {}).items())]
        values = rows.values(series)
        kept = np.flatnonzero(~np.isnan(values))[-max(FAN_ROWS, 3 * len(items)) :]
        # Rows and forecasts travel apart, so a row may be here before the forecast that follows it.
        last = int(rows.times[kept[-1]]) if len(kept) else NEVER
        items = [item for item in items if item["target"] > last]
        data = {
            "color": COLORS[0],
            "observed": {"x": axis(rows.times[kept]), "y": _short(values[kept])},
            "targets": axis([item["target"] for item in items]),
            "hover": self.calendar.hover,
            **{name: [item[name] for item in items] for name in _QUANTILES},
        }
        if not items:
            return Chart(f"fan {series}", "fan", series, "no forecast", data)
        note = "50% and 90% bands"
        if (coverage := items[0]["coverage"]) is not None:
            note += f"; the wider has held {coverage:.0%}"
        return Chart(f"fan {series}", "fan", f"Forecast of {series}", note, data)


def _loadings(params: dict[str, Any]) -> list[Chart]:
    if not (by_factor := loadings(params)):
        return []
    series = params["series"]
    data = {
        "columns": _labels(series),
        "rows": _labels(list(by_factor)),
        "values": [_short(values) for values in by_factor.values()],
        "colors": COLORS,
    }
    few = len(by_factor) <= 3 and len(series) * len(by_factor) <= MOST_BARS
    return [Chart("loadings", "bars" if few else "map", "Loadings", "of the current fit", data)]


def _connectedness(published: dict[str, Any] | None) -> list[Chart]:
    if not published or len(published["groups"]) < 2:
        return []
    groups, charts = _labels(published["groups"]), []
    for place in (0, -1):
        horizon, table = published["horizons"][place], numbers(published["table"][place])
        np.fill_diagonal(table, np.nan)  # a group's answer to its own shock would drown the rest
        title = f"Connectedness {f'over {horizon} rows' if horizon else 'on impact'}"
        data = {"columns": groups, "rows": groups, "values": [_short(line) for line in table]}
        note = "to line from column"
        charts.append(Chart(f"connectedness {horizon}", "map", title, note, data))
    return charts


def _labels(names: Sequence[str]) -> list[dict[str, str]]:
    return [
        {"full": literal(name), "short": literal(name if len(name) <= 16 else f"{name[:15]}…")}
        for name in names
    ]


def _short(values: Array) -> list[float]:
    """Eight digits are more than a screen can show, and halve what is sent."""
    return [float(f"{value:.8g}") for value in values.tolist()]
