"""What the fits say: loadings, connectedness, and parameters across refits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.core.plot import COLORS, literal
from pipeline.web.board import History
from pipeline.web.board.parameters import loadings, numbers
from pipeline.web.views.charts import Chart, View, short

MOST_BARS = 60


def fit_charts(history: History) -> list[Chart]:
    return [*_connectedness(history.params.get("connectedness")), *_loadings(history.params)]


def parameters(history: History) -> list[View]:
    """Each parameter of the current fit, with its value in the adopted fits before it."""
    fits = [fit["scalars"] for fit in history.fits if fit["adopted"]]
    paths = {name: [fit.get(name) for fit in fits] for name in (fits[-1] if fits else ())}
    return [{"name": name, "values": values} for name, values in paths.items() if any(values)]


def _loadings(params: dict[str, Any]) -> list[Chart]:
    if not (by_factor := loadings(params)):
        return []
    series = params["series"]
    data = {
        "columns": _labels(series),
        "rows": _labels(list(by_factor)),
        "values": [short(values) for values in by_factor.values()],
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
        data = {"columns": groups, "rows": groups, "values": [short(line) for line in table]}
        note = "to line from column"
        charts.append(Chart(f"connectedness {horizon}", "map", title, note, data))
    return charts


def _labels(names: Sequence[str]) -> list[dict[str, str]]:
    return [
        {"full": literal(name), "short": literal(name if len(name) <= 16 else f"{name[:15]}…")}
        for name in names
    ]
