"""Each slower series' next value, and the releases that moved the view of it."""

from typing import Any

import numpy as np

from pipeline.web.board import History
from pipeline.web.board.lines import Line
from pipeline.web.views.calendar import Calendar
from pipeline.web.views.charts import Chart, View

MOST_NOWCASTS, MOST_NEWS = 4, 40
LEAST_SHARE = 0.01
"""A part of the news is listed if it is more than this share of the largest."""
_CAUSES = {"new": "new value", "revision": "revision", "refit": "refit", "time": "time"}


def nowcasts(history: History) -> list[View]:
    found = (_nowcast(history, name) for name in history.forecasts.updates)
    return [view for view in found if view][:MOST_NOWCASTS]


def _nowcast(history: History, series: str) -> View | None:
    """Of the earliest period whose value is not yet out."""
    items = history.forecasts.latest.get(series, {})
    if not items or (item := items[min(items)])["mean"] is None:
        return None
    calendar, units = Calendar(history), history.about.units(series)
    scale, unit = 1.0, units.name if units.differenced else ""
    if units.is_return:
        months = units.span.months if units.span and units.transform != "log-yoy" else 0
        scale, unit = (1200 / months, "% a year") if months else (100, "%")

    def scaled(lines: list[Line], key: str) -> list[Any]:
        return list((scale * np.array([line[key] for line in lines], np.float64)).tolist())

    updates = list(history.forecasts.updates[series].get(item["target"], ()))
    news = [
        {
            "time": calendar.day(update["as_of"]),
            "series": part["series"]
            or ("the regression" if part["cause"] == "refit" else "others"),
            "cause": _CAUSES.get(part["cause"], part["cause"]),
            "change": scale * part["change"],
        }
        for update in reversed(updates)
        for part in sorted(update["news"], key=lambda part: -abs(part["change"]))
    ]
    least = LEAST_SHARE * max((abs(part["change"]) for part in news), default=0)
    period = calendar.label(item["target"], units.span)
    path = {key: scaled(updates, key) for key in ("mean", "q05", "q95")}
    path["x"] = [calendar.day(update["as_of"]) for update in updates]
    chart = Chart(f"nowcast {series}", "nowcast", f"{period} as the releases came", unit, path)
    return {
        "series": series,
        "period": period,
        "unit": unit,
        "as_of": None if item["as_of"] is None else calendar.day(item["as_of"]),
        **{key: scaled([item], key)[0] for key in ("mean", "q05", "q95")},
        "news": [part for part in news if abs(part["change"]) > least][:MOST_NEWS],
        "chart": chart if len(updates) > 1 else None,
    }
