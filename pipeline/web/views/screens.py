"""The overview, and a monitor's own screen."""

from pipeline.web.board import Board, History
from pipeline.web.views.alerts import brief
from pipeline.web.views.calendar import Calendar
from pipeline.web.views.charts import Charts, View, Window
from pipeline.web.views.fits import fit_charts, parameters
from pipeline.web.views.nowcasts import nowcasts
from pipeline.web.views.states import RISK, WEAK

SPARK_ROWS, SPARK_POINTS = 600, 240
ENDED, FITS = 8, 8
"""How many of the latest are listed."""
RANGES = (60, 250, 1000, 10_000)
_NAMES = {RISK: "crash risk", "crash_probability.1": "crash probability"}


def card(history: History) -> View:
    """A monitor in the overview."""
    window = Window.of_last(history, SPARK_ROWS)
    charts = Charts(history, SPARK_POINTS, window)
    about, rows, calendar, states = history.about, history.rows, charts.calendar, charts.states
    count, latest = len(rows) + rows.dropped, history.latest
    # Crash risk or the first series' own cycle (an output gap) says more than a factor does.
    own = states.of_series(next(iter(history.series), ""))[-1:]
    lead = [panel for panel in own if not panel.probability] + states.of_model()
    lead.sort(key=lambda panel: panel.states != [RISK])
    drawn = history.finals.times[window.cut(history.finals.times)]
    adopted = [fit for fit in history.fits if fit["adopted"]]
    failure = history.fits[-1]["reason"] if history.fits and not history.fits[-1]["adopted"] else ""
    headline = [(name, p.probability) for p in lead for name in p.states if name != "weight"]
    past = [e for e in history.episodes.values() if e.closed is not None and e.level == "alert"]
    last = max(past, key=lambda episode: episode.opened, default=None)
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
        "caveat": WEAK if states.weak else None,
        "open": [brief(history, calendar, episode) for episode in history.open_episodes],
        "past": last and brief(history, calendar, last),
        "numbers": [
            {"name": _NAMES.get(name, name), "value": states.newest(name), "probability": chance}
            for name, chance in list(dict.fromkeys(headline))[:3]
        ],
        "nowcast": next((view | {"chart": None} for view in nowcasts(history)), None),
        "spark": charts.lines(lead[0]).data if lead else None,
        "caption": f"{lead[0].title} since {calendar.label(drawn[0])}"
        if lead and len(drawn)
        else "",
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
        "ended": [brief(history, Calendar(history), one) for _, history, one in ended[:ENDED]],
        "rejects": list(reversed(board.rejects)),
        "rejected": board.rejected,
    }


def monitor(history: History, charts: Charts, closed: int | None = None) -> View:
    """It lists the open episodes, and the last so many `closed` ones."""
    calendar = charts.calendar
    episodes = sorted(history.episodes.values(), key=lambda e: (e.closed is None, e.opened))[::-1]
    listed = episodes if closed is None else episodes[: len(history.open_episodes) + closed]
    windows = {rows: Window.of_last(history, rows) for rows in RANGES}
    return {
        "charts": charts.of_model(),
        "fit_charts": fit_charts(history),
        "nowcasts": nowcasts(history),
        "ranges": {n: calendar.axis([w.since])[0] for n, w in windows.items() if w != Window()},
        "episodes": [brief(history, calendar, episode) for episode in listed],
        "parameters": parameters(history),
        "fits": [
            {key: fit[key] for key in ("fit", "adopted", "reason", "loglik")}
            | {"through": calendar.label(fit["through"])}
            for fit in list(history.fits)[: -FITS - 1 : -1]
        ],
        "rejects": list(reversed(history.rejects)),
    }
