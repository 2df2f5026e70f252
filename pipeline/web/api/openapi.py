"""The OpenAPI description of the routes, with schemas made from the messages' own classes."""

from collections.abc import Iterable
from typing import Any, get_args

import msgspec
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from connectors.messages import Alert, Estimate, Forecasts, Status
from pipeline.latest.results import KEPT
from pipeline.web.api.routes import LEVELS, MonitorSummary, Problem


def openapi_route() -> Route:
    def serve(request: Request) -> Response:
        return JSONResponse(description())

    return Route("/v1/openapi.json", serve)


def description() -> dict[str, Any]:
    shapes = [list[MonitorSummary], Estimate, Forecasts, list[Alert], Problem]
    (monitors, estimate, forecasts, alerts, problem), schemas = msgspec.json.schema_components(
        shapes, ref_template="#/components/schemas/{name}"
    )

    def get(name: str, summary: str, content: Any, *parameters: Any) -> dict[str, Any]:
        refusals = {"400": "A parameter is wrong.", "503": "The results cannot be read just now."}
        if any(parameter["in"] == "path" for parameter in parameters):
            refusals["404"] = "There is no such monitor, or it has no such result yet."
        responses = {
            "200": {"description": summary, "content": content},
            "401": {"description": "The token is missing or wrong."},
            **{
                code: {"description": why, "content": _json(problem)}
                for code, why in refusals.items()
            },
        }
        operation = {"operationId": name, "summary": summary, "responses": responses}
        return {"get": operation | {"parameters": list(parameters)}}

    name = {"name": "name", "in": "path", "required": True, "schema": {"type": "string"}}
    status, monitor = _filter("status", get_args(Status)), _filter("monitor")
    return {
        "openapi": "3.1.0",
        "info": {"title": "comove", "version": "1"},
        "security": [{"token": []}, {}],
        "paths": {
            "/v1/monitors": get("listMonitors", "The monitors.", _json(monitors)),
            "/v1/monitors/{name}/estimates": get(
                "getEstimate", "A monitor's latest estimate.", _json(estimate), name, status
            ),
            "/v1/monitors/{name}/forecasts": get(
                "getForecasts", "A monitor's latest forecasts.", _json(forecasts), name, status
            ),
            "/v1/alerts": get(
                "listOpenAlerts",
                "The last event of each open episode.",
                _json(alerts),
                *(monitor, _filter("kind"), _filter("level", LEVELS)),
            ),
            "/v1/events": get(
                "streamEvents",
                "New messages as server-sent events, each named after its output.",
                {"text/event-stream": {"schema": {"type": "string"}}},
                *(_filter("output", KEPT), monitor),
            ),
        },
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _json(schema: dict[str, Any]) -> dict[str, Any]:
    return {"application/json": {"schema": schema}}


def _filter(name: str, values: Iterable[str] = ()) -> dict[str, Any]:
    items = {"type": "string"} | ({"enum": list(values)} if values else {})
    return {
        "name": name,
        "in": "query",
        "description": "Only these. Repeat it to give several.",
        "schema": {"type": "array", "items": items},
    }
