"""A monitor's charts over time, as plain data. `static/charts.js` says how each kind looks."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import msgspec
import numpy as np

from connectors.ticks import NEVER, Integers
from estimators.core.compiled import Array
from estimators.core.plot import COLORS, Panel, literal, thin
from pipeline.web.board import Episode, History
from pipeline.web.views.calendar import Calendar
from pipeline.web.views.states import RISK, States

MOST_BANDS, MOST_REFITS = 150, 60
FAN_ROWS = 36
NEAR_ALERT, SHARP_ALERTS = 20, 40
"""So many rows either side of a series' last so many alerts escape thinning."""
OTHER_UNIT = 8
"""Drawn as quoted, a larger rescaling would flatten the chart. A smaller one may be a real fall."""
_QUANTILES = ("q05", "q25", "q50", "q75", "q95")

View = dict[str, Any]


class Chart(msgspec.Struct, frozen=True):
    """`title` and `note` are plain text. Names inside `data` are escaped for Plotly."""

    id: str
    kind: str
    title: str
    note: str
    data: View


class Window(NamedTuple):
    since: int = NEVER
    until: int = 2**63 - 1

    @classmethod
    def of_last(cls, history: History, rows: int) -> "Window":
        times = history.rows.times if len(history.rows) else history.finals.times
        return cls(int(times[-rows])) if 0 < rows < len(times) else cls()

    def cut(self, times: Integers) -> slice:
        return slice(int(times.searchsorted(self.since)), times.searchsorted(self.until, "right"))


class Charts:
    def __init__(self, history: History, points: int, window: Window | None = None) -> None:
        """Each line is thinned to about `points`."""
        self._history, self._points, self._window = history, points, window or Window()
        self.calendar, self.states = Calendar(history), States(history)
        self._outages = [episode for episode in history.episodes.values() if episode.is_outage]
        self._about: dict[str, list[Episode]] = {}
        for episode in history.episodes.values():
            for series in episode.series(history.rows.columns):
                self._about.setdefault(series, []).append(episode)

    def of_model(self) -> list[Chart]:
        return [self.lines(panel) for panel in self.states.of_model()]

    def of_series(self, series: str) -> list[Chart]:
        """Its price comes first."""
        own = [self.lines(panel, "own") for panel in self.states.of_series(series)]
        return [self._price(series), *self._fan(series), *own]

    def lines(self, panel: Panel, group: str = "model") -> Chart:
        finals, axis = self._history.finals, self.calendar.axis
        rows = self._window.cut(finals.times)
        times = finals.times[rows]
        recent = sorted(self._history.recent.items()) if rows.stop == len(finals) else []
        lines = []
        for name, color in zip(panel.states, COLORS, strict=False):
            values = finals.values(name)[rows]
            kept = thin(values, self._points)
            tail = [(time, said[name]) for time, said in recent if said.get(name) is not None]
            line = {
                "name": literal(name),
                "color": color,
                "x": axis(times[kept]),
                "y": short(values[kept]),
                "tail": {"x": axis([time for time, _ in tail]), "y": [y for _, y in tail]},
            }
            lines.append(line)
        span = [*times[:1].tolist(), *times[-1:].tolist(), *(time for time, _ in recent)]
        data = self._frame(self._episodes(panel), span) | {
            "lines": lines,
            "states": panel.states,
            "refits": self._refits(min(span), max(span)) if span else [],
            "probability": panel.probability,
        }
        first, *others = panel.states
        name = "" if others or first == panel.title.lower() else first  # one line has no legend
        return Chart(f"{group} {first}", "lines", panel.title, panel.note or name, data)

    def _price(self, series: str) -> Chart:
        history, axis = self._history, self.calendar.axis
        times, values = history.prices.of(series)
        units, note = history.about.units(series), ""
        quoted = series in history.prices.quotes.columns and times[0] <= self._window.until
        if units.differenced and not quoted:
            times, values = history.rows.times, history.rows.values(series)
            note = f"as {units.name}: these rows hold no price"
        elif (adjusted := self._in_latest_unit(series, times, values)) is not values:
            values, note = adjusted, "earlier values are converted to the latest unit"
        rows = self._window.cut(times)
        times, values, episodes = times[rows], values[rows], self._about.get(series, [])
        alerts = times.searchsorted([episode.opened for episode in episodes[-SHARP_ALERTS:]])
        near = np.add.outer(alerts, np.arange(-NEAR_ALERT, NEAR_ALERT + 1))
        known = np.flatnonzero(~np.isnan(values))
        kept = np.union1d(thin(values, self._points), np.intersect1d(near, known))
        x, y = self._broken_at_outages(times[kept], values[kept])
        line: View = {"name": literal(series), "color": COLORS[0], "x": axis(x), "y": short(y)}
        line["tail"] = {"x": [], "y": []}
        shaded = [episode for episode in episodes if episode.kind not in ("bad-tick", "listing")]
        shaded += self._outages
        span = [*times[:1].tolist(), *times[-1:].tolist()]
        data = self._frame(shaded, span) | {"lines": [line], "marks": self._marks(series)}
        return Chart(f"price {series}", "lines", series, note, data)

    def _broken_at_outages(self, times: Integers, values: Array) -> tuple[Integers, Array]:
        starts = np.sort(np.array([outage.opened for outage in self._outages], np.int64))
        places = times.searchsorted(starts)
        inside = (places > 0) & (places < len(times))
        places = places[inside]
        return np.insert(times, places, starts[inside]), np.insert(values, places, np.nan)

    def _in_latest_unit(self, series: str, times: Integers, values: Array) -> Array:
        for time, ratio in self._history.prices.rescaled.get(series, ()):
            if is_other_unit(ratio):
                values = np.where(times < time, values * ratio, values)
        return values

    def _marks(self, series: str) -> list[View]:
        prices, (since, until) = self._history.prices, self._window
        marks = [
            *((time, "held", f"held out: {v:.8g}") for time, v in prices.held.get(series, ())),
            *((t, "rescaled", f"rescaled by {r:.4g}") for t, r in prices.rescaled.get(series, ())),
        ]
        marks = [mark for mark in marks if since <= mark[0] <= until]
        places = self.calendar.axis([time for time, _, _ in marks])
        return [{"x": x, "kind": m[1], "text": m[2]} for x, m in zip(places, marks, strict=True)]

    def _refits(self, first: int, last: int) -> list[str]:
        """A line may step where a new fit came in. Too many marks would say nothing."""
        times = [fit["effective"] for fit in self._history.fits if fit["adopted"]]
        times = [time for time in times if first < time <= last]
        return self.calendar.axis(times) if len(times) <= MOST_REFITS else []

    def _episodes(self, panel: Panel) -> Iterable[Episode]:
        quantity, _, series = panel.states[0].partition(".")
        has_bubbles = any(name.startswith("fundamental.") for name in self._history.states)
        own = self._about.get(series, ())
        for episode in self._history.episodes.values():
            if episode.kind == "threshold":
                belongs = episode.subject in panel.states
            elif episode.kind in ("crash-risk", "burst"):
                belongs = quantity == RISK and (
                    episode in own or episode.subject == (series or "*")
                )
            elif episode.kind == "bubble":
                belongs = quantity != RISK and panel.subject in (None, episode.subject)
            elif episode.kind == "dislocation":
                belongs = f"cycle.{episode.subject}" in panel.states
            else:
                belongs = episode.kind == "outlier" and not has_bubbles
            if belongs:
                yield episode

    def _frame(self, episodes: Iterable[Episode], span: list[int]) -> View:
        """Shades each row in the level that it had at the time, not from an estimated start."""
        first, last = min(span, default=0), max(span, default=-1)
        bands = [
            (max(first, since), min(last, until), "outage" if episode.is_outage else level)
            for episode in (episodes if span else ())
            for since, until, level in episode.stages(last)
            if since <= last and until >= first
        ]
        calendar = self.calendar
        shading = bands_of(calendar, sorted(bands)[-MOST_BANDS:])
        return {"bands": shading, "hover": calendar.hover, "breaks": calendar.breaks}

    def _fan(self, series: str) -> list[Chart]:
        history, axis = self._history, self.calendar.axis
        items = [item for _, item in sorted(history.forecasts.latest.get(series, {}).items())]
        units, keys = history.about.units(series), list(_QUANTILES)
        times, values = history.rows.times, history.rows.values(series)
        in_levels = not units.differenced and series not in history.prices.quotes.columns
        if series in history.prices.quotes.columns and all(i["level_q50"] for i in items):
            (times, values), in_levels = history.prices.of(series), True
            keys = [f"level_{name}" for name in _QUANTILES]
        if in_levels:
            values = self._in_latest_unit(series, times, values)
        kept = np.flatnonzero(~np.isnan(values))[-max(FAN_ROWS, 3 * len(items)) :]
        # Rows and forecasts travel apart, so a row may be here before the forecast that follows it.
        last = int(times[kept[-1]]) if len(kept) else NEVER
        if not (items := [item for item in items if item["target"] > last]):
            return []
        data = {
            "color": COLORS[0],
            "observed": {"x": axis(times[kept]), "y": short(values[kept])},
            "targets": axis([item["target"] for item in items]),
            "hover": self.calendar.hover,
            "breaks": self.calendar.breaks,
            "percent": units.is_return and not in_levels,
            **{q: [item[key] for item in items] for q, key in zip(_QUANTILES, keys, strict=True)},
        }
        note = "50% and 90% bands" if in_levels else f"{units.name or 'changes'}, 50% and 90% bands"
        if (coverage := items[0]["coverage"]) is not None:
            note += f"; the wider held {coverage:.0%}"
        return [Chart(f"fan {series}", "fan", f"Forecast of {series}", note, data)]


def is_other_unit(ratio: float) -> bool:
    return ratio > 0 and not 1 / OTHER_UNIT < ratio < OTHER_UNIT


def bands_of(calendar: Calendar, stages: list[tuple[int, int, str]]) -> list[View]:
    edges = calendar.axis([time for stage in stages for time in stage[:2]])
    return [
        {"from": edges[2 * k], "to": edges[2 * k + 1], "level": stage[2]}
        for k, stage in enumerate(stages)
    ]


def short(values: Array) -> list[float]:
    """Eight digits are more than a screen can show, and halve what is sent."""
    return [float(f"{value:.8g}") for value in values.tolist()]
