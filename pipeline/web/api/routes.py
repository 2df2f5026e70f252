"""Read-only JSON, in the shapes of the topics. `openapi.py` describes it."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection, Iterable
from datetime import datetime
from typing import Any, get_args

import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import BaseRoute, Route

from connectors.messages import Status
from pipeline.config import Config
from pipeline.latest.results import KEPT
from pipeline.web.api.events import events
from pipeline.web.api.sources import LatestSource

LOAD_SECONDS = 20
"""How long a request waits for the results to be found, after a start."""
LEVELS = ("watch", "alert")


class MonitorSummary(msgspec.Struct, frozen=True, kw_only=True):
    """A monitor's config in brief, and the `time` and `fit` of its latest estimate."""

    name: str
    model: str
    series: list[str]
    every: str
    timezone: str
    time: datetime | None
    fit: int | None
    open_alerts: int


class Problem(msgspec.Struct, frozen=True):
    """Why a request was refused."""

    error: str


class Api:
    def __init__(self, config: Config, source: LatestSource) -> None:
        self._config, self._source, self._latest = config, source, source.latest

    def routes(self) -> list[BaseRoute]:
        handlers = {
            "/v1/monitors": self._monitors,
            "/v1/monitors/{name}/estimates": self._result,
            "/v1/monitors/{name}/forecasts": self._result,
            "/v1/alerts": self._alerts,
            "/v1/events": self._events,
        }
        return [Route(path, _with_json_errors(handler)) for path, handler in handlers.items()]

    async def _monitors(self, request: Request) -> Response:
        _choices(request)
        await self._loaded()
        alerts, summaries = [e.heading.monitor for e in self._latest.open_alerts()], []
        for name, config in self._config.monitors.items():
            newest = self._latest.newest("estimates", name)
            summary = MonitorSummary(
                name=name,
                model=config.model.kind,
                series=config.series,
                every=config.every,
                timezone=config.timezone,
                time=newest.heading.time if newest else None,
                fit=newest.heading.fit if newest else None,
                open_alerts=alerts.count(name),
            )
            summaries.append(summary)
        return _json(summaries)

    async def _result(self, request: Request) -> Response:
        name, output = request.path_params["name"], request.url.path.rpartition("/")[2]
        if name not in self._config.monitors:
            raise HTTPException(404, f"there is no monitor {name!r}: see /v1/monitors")
        (statuses,) = _choices(request, status=get_args(Status))
        await self._loaded()
        if (entry := self._latest.newest(output, name, statuses)) is None:
            raise HTTPException(404, f"{name} has no such {output} yet")
        return _json(msgspec.Raw(entry.json()))

    async def _alerts(self, request: Request) -> Response:
        known = {kind for m in self._config.monitors.values() for kind in m.alert_kinds}
        monitors, kinds, levels = _choices(
            request, monitor=self._config.monitors, kind=sorted(known), level=LEVELS
        )
        await self._loaded()
        every_kind = "kind" not in request.query_params  # also those of a model that it once had
        return _json(
            [
                msgspec.Raw(entry.json())
                for entry in self._latest.open_alerts()
                if entry.heading.monitor in monitors
                and entry.heading.level in levels
                and (every_kind or entry.heading.kind in kinds)
            ]
        )

    async def _events(self, request: Request) -> Response:
        outputs, monitors = _choices(request, output=KEPT, monitor=self._config.monitors)
        await self._loaded()
        return StreamingResponse(
            events(self._source, outputs, monitors),
            headers={"X-Accel-Buffering": "no"},  # or nginx would hold events back
            media_type="text/event-stream",
        )

    async def _loaded(self) -> None:
        source, deadline = self._source, time.monotonic() + LOAD_SECONDS
        source.look()
        while source.loading:
            if time.monotonic() > deadline:
                why = source.trouble or "the latest results are still being read"
                raise HTTPException(503, why, {"Retry-After": "2"})
            await asyncio.sleep(0.02)


def _choices(request: Request, **allowed: Iterable[str]) -> list[Collection[str]]:
    """For each parameter, the values that it was given, or else all that it can have."""
    query = request.query_params
    for key, value in query.multi_items():
        if key not in allowed:
            raise HTTPException(400, f"{key!r} is not one of this route's parameters")
        if value not in allowed[key]:
            raise HTTPException(400, f"{key}: {value!r} is not one of {', '.join(allowed[key])}")
    return [set(query.getlist(key) or values) for key, values in allowed.items()]


def _with_json_errors(
    handler: Callable[[Request], Awaitable[Response]],
) -> Callable[[Request], Awaitable[Response]]:
    async def handle(request: Request) -> Response:
        try:
            return await handler(request)
        except HTTPException as error:
            return _json(Problem(error.detail), error.status_code, error.headers)

    return handle


def _json(content: Any, status: int = 200, headers: Any = None) -> Response:
    return Response(msgspec.json.encode(content), status, headers, "application/json")
