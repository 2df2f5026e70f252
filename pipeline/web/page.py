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

from pipeline.web import views
from pipeline.web.assets import SCRIPTS, STYLE, asset, document
from pipeline.web.board import History
from pipeline.web.calendar import Calendar
from pipeline.web.charts import Charts
from pipeline.web.source import Source
from pipeline.web.vitals import Vitals

POINTS = 1200
COLUMNS = 3
"""How many series have their charts side by side."""


class Page:
    def __init__(self, source: Source, vitals: Vitals) -> None:
        self._source, self._board, self._vitals = source, source.board, vitals
        self._cards: dict[str, views.View] = {}
        self._run = uuid.uuid4().hex
        """Versions count afresh after a restart, and differ between processes."""

    def routes(self) -> list[BaseRoute]:
        return [
            Route("/", self._index),
            Route("/static/{name}", self._static),
            Route("/api/overview", self._overview),
            Route("/api/monitor", self._monitor),
        ]

    def _index(self, request: Request) -> Response:
        scripts = "".join(f'<script src="static/{name}"></script>' for name in SCRIPTS)
        return HTMLResponse(document(f'<link rel="stylesheet" href="static/{STYLE}">', scripts))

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
                    self._cards[name] = views.card(history)
            view = views.overview(self._board, list(self._cards.values()))
        view["live"] = {
            "run": self._run,
            "now": time.time(),
            "loading": source.loading,
            "troubles": [*vitals.unhealthy(), *filter(None, [source.trouble])],
            "lags": source.lags,
            "unrouted": source.unrouted,
            "replayed": vitals.replayed,
        }
        return _json(view)

    def _monitor(self, request: Request) -> Response:
        self._source.look()
        query = request.query_params
        history = self._board.monitors.get(query.get("name", ""))
        if history is None:
            raise HTTPException(404, "There is no such monitor.")
        with self._board.lock:
            rows = _rows(history, query)
            charts, known = Charts(history, POINTS, rows), history.rows.columns
            chosen = [name for name in query.getlist("series") if name in known]
            chosen = list(dict.fromkeys([*chosen, *known]))[:COLUMNS]
            view = views.monitor(history, POINTS, rows)
            view["columns"] = [{"series": s, "charts": charts.of_series(s)} for s in chosen]
        return _json(view)


def _rows(history: History, query: QueryParams) -> slice:
    """The `last` so many, or those `from` one reading of the wall clock `to` another."""
    try:
        if "from" not in query:
            return slice(-max(0, int(query.get("last", 0))), None)
        edges = [Calendar(history).moment(query.get(key, "")) for key in ("from", "to")]
    except (ValueError, OverflowError, NotImplementedError):
        raise HTTPException(400, "Give `last` a number, or `from` and `to` two times.") from None
    first, last = history.finals.times.searchsorted(edges).tolist()
    return slice(max(0, first - 1), last + 1)


@cache
def _packed(name: str) -> bytes:
    return gzip.compress(asset(name).encode(), 3, mtime=0)


def _json(view: Any) -> Response:
    return Response(msgspec.json.encode(view), media_type="application/json")
