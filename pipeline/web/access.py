"""Who may look: anyone on this machine, and others only with the token."""

import base64
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

TOKEN_VARIABLE = "COMOVE_TOKEN"
OPEN_PATHS = ("/healthz", "/livez", "/readyz")
"""An orchestrator's probes carry no token."""

_HEADERS = {
    # Plotly sets styles inline, and saves a picture through a blob.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data: blob:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "private, no-cache",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = None if scope["path"] in OPEN_PATHS else self._refusal(Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send_with_headers)

    def _refusal(self, headers: Headers) -> Response | None:
        if self._token is None:
            # Else a web site could point its own name at 127.0.0.1 and read the page.
            if is_loopback(_host_of(headers.get("host", ""))):
                return None
            advice = f"Open this page as localhost, or set {TOKEN_VARIABLE} to use another name.\n"
            return PlainTextResponse(advice, 403)
        if hmac.compare_digest(_offered(headers.get("authorization", "")), self._token.encode()):
            return None
        return PlainTextResponse(
            f"Give the value of {TOKEN_VARIABLE} as the password, or as a bearer token.\n",
            401,
            {"WWW-Authenticate": 'Basic realm="comove", charset="UTF-8"'},
        )


def _host_of(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _offered(header: str) -> bytes:
    """A bearer token, or the password of any user."""
    scheme, _, value = header.partition(" ")
    try:
        if scheme.lower() == "basic":
            return base64.b64decode(value).partition(b":")[2]
    except ValueError:
        return b""
    return value.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
