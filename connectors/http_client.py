"""One bounded request to a service that a config names: a schema registry or a token endpoint."""

import base64
import http.client
import ssl
import urllib.error
import urllib.request

from connectors.errors import InputError

MOST_BYTES = 4 << 20


class Unavailable(Exception):
    """It may answer later. `status` is None if it gave no answer at all."""

    def __init__(self, cause: object, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


class Untrusted(Exception):
    """Its certificate does not verify."""


def trusting(ca: str | None, key: str) -> ssl.SSLContext:
    """`key` is where the config names `ca`. Without one, the system's authorities are trusted."""
    try:
        return ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InputError(f"{key}: {ca}: {error.strerror}") from None


def fetch(
    url: str,
    login: tuple[str, str] | None,
    tls: ssl.SSLContext,
    seconds: float,
    form: str | None = None,
) -> tuple[int, bytes]:
    """The status and the body of a GET, or of a POST of `form`. No redirect gets the login."""
    request = urllib.request.Request(url, None if form is None else form.encode())
    if login:
        pair = base64.b64encode(":".join(login).encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {pair}")
    try:
        try:
            response = urllib.request.urlopen(request, timeout=seconds, context=tls)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            status, body = response.status, response.read(MOST_BYTES)
            if len(body) < min(MOST_BYTES, int(response.headers.get("Content-Length", 0))):
                raise http.client.IncompleteRead(body)
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise Untrusted(cause.verify_message) from None
        raise Unavailable(cause) from None
    if status >= 500 or status in (408, 429):
        raise Unavailable(f"it answers with status {status}", status)
    return status, body
