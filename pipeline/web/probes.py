"""The routes for machines: Prometheus, and an orchestrator's probes."""

from prometheus_client.exposition import choose_encoder
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from pipeline.web.vitals import Vitals


def probe_routes(vitals: Vitals) -> list[BaseRoute]:
    """They run on the event loop, so that requests for charts cannot keep them waiting."""

    async def livez(request: Request) -> Response:
        return _verdict(vitals.hung())

    async def healthz(request: Request) -> Response:
        return _verdict(vitals.unhealthy())

    async def readyz(request: Request) -> Response:
        return _verdict(vitals.unready())

    async def metrics(request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(vitals.registry), headers={"Content-Type": content_type})

    return [Route(f"/{page.__name__}", page) for page in (livez, healthz, readyz, metrics)]


def _verdict(troubles: list[str]) -> Response:
    return PlainTextResponse("\n".join(troubles or ["ok"]) + "\n", 503 if troubles else 200)
