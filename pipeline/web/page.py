"""The routes for people: the page, and the data that it polls for. They only read."""

import gzip
import time
import uuid
import zlib
from functools import cache
from typing import Any

import msgspec
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import BaseRoute, Route

from pipeline.config import Config
from pipeline.web.assets import SCRIPTS, STYLE, asset, document
from pipeline.web.board import History
from pipeline.web.source import Source
from pipeline.web.views import alerts, screens
from pipeline.web.views.calendar import Calendar
from pipeline.web.views.charts import Charts, View, Window
from pipeline.web.views.feed import Feed, FeedJudge
from pipeline.web.views.series import series_lines
from pipeline.web.vitals import Vitals

POINTS = 1200
EPISODES = 200
"""How many of a monitor's closed ones are listed."""


class Page:
    def __init__(self, config: Config, source: Source, vitals: Vitals) -> None:
        self._source, self._board, self._vitals = source, source.board, vitals
        self._judge = cache(lambda name: FeedJudge(config.monitors[name]))
        self._cards: dict[str, View] = {}
        self._series: dict[str, tuple[int, list[View]]] = {}
        self._run = uuid.uuid4().hex
        """Versions count afresh after a restart, and differ between processes."""

    def routes(self) -> list[BaseRoute]:
        return [
            Route("/", self._index),
            Route("/static/{name}", self._static),
            Route("/api/overview", self._overview),
            Route("/api/series", self._table),
            Route("/api/monitor", self._monitor),
            Route("/api/alert", self._alert),
        ]

    def _index(self, request: Request) -> Response:
        scripts = "".join(f'<script src="static/{name}"></script>' for name in SCRIPTS)
        before, after = document(f'<link rel="stylesheet" href="static/{STYLE}">')
        return HTMLResponse(before + scripts + after)

    def _static(self, request: Request) -> Response:
        name = request.path_params["name"]
        if name not in (*SCRIPTS, STYLE):
            raise HTTPException(404)
        packed, kind = _packed(name), "text/css" if name == STYLE else "text/javascript"
        headers = {"ETag": f'W/"{zlib.crc32(packed):x}"', "Vary": "Accept-Encoding"}
        if request.headers.get("if-none-match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        if "gzip" in request.headers.get("accept-encoding", ""):
            return Response(packed, headers=headers | {"Content-Encoding": "gzip"}, media_type=kind)
        return Response(asset(name), headers=headers, media_type=kind)

    def _overview(self, request: Request) -> Response:
        source, vitals = self._source, self._vitals
        source.look()
        with self._board.lock:
            for name, history in self._board.monitors.items():
                if self._cards.get(name, {}).get("version") != history.version:
                    self._cards[name] = screens.card(history)
            view = screens.overview(self._board, list(self._cards.values()))
            news = {
                name: (h.latest, h.updated or 0, any(e.is_outage for e in h.open_episodes))
                for name, h in self._board.monitors.items()
            }
        now, feeds = time.time(), {}
        if vitals.replayed is None:
            feeds = {name: self._judge(name).judge(now, *own) for name, own in news.items()}
        for name, stall in vitals.health.stalls.items():
            feeds[name] = Feed("stalled", f"Rows cannot close: {stall.detail}")
        view["live"] = {
            "run": self._run,
            "now": now,
            "feeds": {name: feed._asdict() for name, feed in feeds.items()},
            "loading": source.loading,
            "troubles": [*vitals.unhealthy(), *filter(None, [source.trouble])],
            "lags": source.lags,
            "unrouted": source.unrouted,
            "replayed": vitals.replayed,
        }
        return _json(view)

    def _table(self, request: Request) -> Response:
        self._source.look()
        with self._board.lock:
            for name, history in self._board.monitors.items():
                if name not in self._series or self._series[name][0] != history.version:
                    self._series[name] = history.version, series_lines(history)
            return _json([line for _, lines in self._series.values() for line in lines])

    def _monitor(self, request: Request) -> Response:
        self._source.look()
        query = request.query_params
        history = self._board.monitors.get(query.get("name", ""))
        if history is None:
            raise HTTPException(404, "There is no such monitor.")
        with self._board.lock:
            charts, known = Charts(history, POINTS, _window(history, query)), history.rows.columns
            chosen = [name for name in query.getlist("series") if name in known]
            view = screens.monitor(history, charts, EPISODES)
            view["columns"] = [
                {"series": name, "charts": charts.of_series(name)}
                for name in chosen[: alerts.MOST_SERIES] or history.series[:1]
            ]
        return _json(view)

    def _alert(self, request: Request) -> Response:
        """Null for one that is unknown, since it may yet be read."""
        self._source.look()
        with self._board.lock:
            for history in self._board.monitors.values():
                if episode := history.episodes.get(request.query_params.get("id", "")):
                    return _json(alerts.detail(history, Calendar(history), episode))
        return _json(None)


def _window(history: History, query: QueryParams) -> Window:
    """The `last` so many rows, or those `from` one reading of the wall clock `to` another."""
    try:
        if "from" not in query:
            return Window.of_last(history, int(query.get("last", 0)))
        since, until = (Calendar(history).moment(query.get(key, "")) for key in ("from", "to"))
    except (ValueError, OverflowError, NotImplementedError):
        raise HTTPException(400, "Give `last` a number, or `from` and `to` two times.") from None
    # With the row beyond each edge, lines run to the edges.
    times = history.rows.times if len(history.rows) else history.finals.times
    before, after = times[times <= since][-1:], times[times >= until][:1]
    return Window(int(before.min(initial=since)), int(after.max(initial=until)))


@cache
def _packed(name: str) -> bytes:
    return gzip.compress(asset(name).encode(), 3, mtime=0)


def _json(view: Any) -> Response:
    return Response(msgspec.json.encode(view), media_type="application/json")
