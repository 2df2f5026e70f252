"""The page's content as plain data. Call these while holding the board's lock."""

from collections.abc import Iterable
from typing import Any

from estimators.core.plot import Panel, series_panels
from pipeline.web.board import Board, Episode, History
from pipeline.web.calendar import Calendar
from pipeline.web.charts import Charts

SPARK_ROWS, SPARK_POINTS = 600, 240
EPISODES, FITS = 40, 8
"""How many of the latest are listed. Open episodes all are."""
RANGES = (60, 250, 1000, 10_000)

View = dict[str, Any]


def card(history: History) -> View:
    """A monitor in the overview."""
    charts = Charts(history, SPARK_POINTS, slice(-SPARK_ROWS, None))
    about, rows, calendar = history.about, history.rows, charts.calendar
    count = len(rows) + rows.dropped
    latest = max([*rows.times[-1:].tolist(), *history.recent], default=None)
    # Where series have cycles of their own, the first one's (an output gap) says the most.
    lead = series_panels(history.states, next(iter(rows.columns), ""))[-1:] + charts.panels
    drawn = history.finals.times[-SPARK_ROWS:]
    adopted = [fit for fit in history.fits if fit["adopted"]]
    failure = history.fits[-1]["reason"] if history.fits and not history.fits[-1]["adopted"] else ""
    return {
        "name": history.name,
        "version": history.version,
        "model": about.model,
        "every": about.every,
        "timezone": about.timezone,
        "phase": "running" if history.states else "warming" if count else "empty",
        "rows": count,
        "after": about.after,
        "series": len(rows.columns),
        "latest": None if latest is None else calendar.label(latest),
        "updated": history.updated,
        "fit": adopted[-1]["fit"] if adopted else None,
        "failure": failure,
        "open": _episodes(history, (e for e in history.episodes.values() if e.closed is None)),
        "numbers": _headline(history, lead),
        "spark": charts.lines(lead[0]).data if lead else None,
        "caption": f"{lead[0].title} since {calendar.label(drawn[0])}" if len(drawn) else "",
    }


def overview(board: Board, cards: list[View]) -> View:
    ended = [
        (episode.closed, history, episode)
        for history in board.monitors.values()
        for episode in history.episodes.values()
        if episode.closed is not None
    ]
    ended.sort(key=lambda entry: entry[0], reverse=True)
    return {
        "name": board.name,
        "monitors": cards,
        "ended": [view for _, history, one in ended[:8] for view in _episodes(history, [one])],
        "rejects": list(reversed(board.rejects)),
        "rejected": board.rejected,
    }


def monitor(history: History, points: int, rows: slice = slice(None)) -> View:
    charts = Charts(history, points, rows)
    calendar, times = charts.calendar, history.finals.times
    episodes = sorted(history.episodes.values(), key=lambda e: (e.closed is None, e.opened))
    still_open = sum(episode.closed is None for episode in episodes)
    return {
        "charts": charts.of_model(),
        "fit_charts": charts.of_fit(),
        "series": list(history.rows.columns),
        "ranges": {n: calendar.axis([times[-n]])[0] for n in RANGES if n < len(times)},
        "episodes": _episodes(history, reversed(episodes[-(EPISODES + still_open) :])),
        "parameters": _parameters(history),
        "fits": [
            {key: fit[key] for key in ("fit", "adopted", "reason", "loglik")}
            | {"through": calendar.label(fit["through"])}
            for fit in list(history.fits)[: -FITS - 1 : -1]
        ],
        "rejects": list(reversed(history.rejects)),
    }


def _episodes(history: History, episodes: Iterable[Episode]) -> list[View]:
    label = Calendar(history).label
    return [
        {
            "monitor": history.name,
            "kind": episode.kind,
            "subject": episode.subject,
            "level": episode.level,
            "message": episode.message,
            "opened": label(episode.opened),
            "escalated": None if episode.escalated is None else label(episode.escalated),
            "closed": None if episode.closed is None else label(episode.closed),
        }
        for episode in episodes
    ]


def _headline(history: History, panels: list[Panel]) -> list[View]:
    """The newest values of the first few states, provisional if there are such."""
    newest = history.recent[max(history.recent)] if history.recent else None
    states = [(name, panel) for panel in panels for name in panel.states][:3]
    return [
        {
            "name": name,
            "value": float(history.finals.values(name)[-1]) if newest is None else newest.get(name),
            "probability": panel.probability,
        }
        for name, panel in states
    ]


def _parameters(history: History) -> list[View]:
    """Each parameter of the current fit, with its value in the adopted fits before it."""
    fits = [fit["scalars"] for fit in history.fits if fit["adopted"]]
    paths = {name: [fit.get(name) for fit in fits] for name in (fits[-1] if fits else ())}
    return [{"name": name, "values": values} for name, values in paths.items() if any(values)]
