"""The table of series: each one's last price, its move, its crash risk and its forecast."""

import math

import numpy as np

from estimators.core.compiled import Array
from pipeline.web.board import History
from pipeline.web.views.calendar import Calendar
from pipeline.web.views.charts import View, is_other_unit
from pipeline.web.views.states import RISK, States

USUAL_MOVES, LEAST_MOVES = 60, 10
"""A move is held against the root mean square of the last so many, if there are enough."""
MOST_SPARKS = 200
"""A wider panel's lines would swell every update."""


def series_lines(history: History) -> list[View]:
    calendar, states, known = Calendar(history), States(history), history.rows.columns
    levels: dict[str, str] = {}
    for episode in sorted(history.open_episodes, key=lambda episode: episode.level == "alert"):
        levels |= dict.fromkeys(episode.series(known), episode.level)
    return [
        {"monitor": history.name, "series": name, "level": levels.get(name)}
        | _latest(history, calendar, name)
        | {"risk": states.newest(f"{RISK}.{name}"), "forecast": _forecast(history, calendar, name)}
        for name in history.series
    ]


def _latest(history: History, calendar: Calendar, series: str) -> View:
    prices, units = history.prices, history.about.units(series)
    times, values = prices.of(series)
    kept = np.flatnonzero(~np.isnan(values))[-USUAL_MOVES - 2 :]
    if not len(kept):
        return {"flag": "held out"}
    times, values = times[kept], values[kept]
    priced = not units.differenced or series in prices.quotes.columns
    line: View = {"time": calendar.label(times[-1], units.span), "flag": None}
    if priced:
        for time, ratio in prices.rescaled.get(series, ()):
            values = np.where(times < time, values * ratio, values)
            line["flag"] = "rescaled" if time == times[-1] else None
        in_percent = not units.is_rate and bool((values > 0).all())
        moves = np.diff(np.log(values) if in_percent else values)
        line["last"] = float(values[-1])
        if len(moves) and not line["flag"]:
            line["change"] = float(values[-1] - values[-2])
            line["percent"] = math.expm1(moves[-1]) if in_percent else None
        line["spark"] = _spark(values) if len(history.rows.columns) <= MOST_SPARKS else None
    else:
        moves = values
        line["percent" if units.is_return else "change"] = _shown(values[-1], units.is_return)
    if (held := prices.held.get(series)) and held[-1][0] > times[-1]:
        line["flag"] = "held out"
    if len(moves) > LEAST_MOVES and not line["flag"] and (usual := np.mean(moves[:-1] ** 2)):
        line["size"] = abs(float(moves[-1])) / math.sqrt(usual)
    # The alert closes within a few rows, but a feed in the wrong unit stays wrong.
    if line["flag"] != "held out" and is_other_unit(ratio := prices.undeclared.get(series, 1)):
        line["flag"] = f"unit × {ratio:,.3g}?" if ratio < 999.5 else f"unit × {ratio:,.0f}?"
    return line


def _spark(values: Array) -> list[int]:
    return list(np.rint(99 * (values - values.min()) / (np.ptp(values) or 1)).astype(int).tolist())


def _forecast(history: History, calendar: Calendar, series: str) -> View | None:
    """The nearest that still lies ahead: of the price if there is one, and else of its change."""
    units, rows = history.about.units(series), history.rows
    known = rows.times[~np.isnan(rows.values(series))][-1:]
    items = history.forecasts.latest.get(series, {}).values()
    if not (ahead := [item for item in items if (item["target"] > known).all()]):
        return None
    item = min(ahead, key=lambda item: item["horizon"])
    if item["level_q50"] is not None:
        prefix, form = "level_", "level"
    elif units.differenced or series in history.prices.quotes.columns:
        prefix, form = "", "percent" if units.is_return else "change"
    else:
        prefix, form = "", "level"
    quantiles = [_shown(item[prefix + q], form == "percent") for q in ("q05", "q50", "q95")]
    target = calendar.label(item["target"], units.span)
    return {"form": form, "quantiles": quantiles, "target": target}


def _shown(value: float | None, is_return: bool) -> float | None:
    if value is None:
        return None
    return math.expm1(min(value, 700)) if is_return else float(value)
