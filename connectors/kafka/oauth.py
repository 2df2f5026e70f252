"""Tokens for SASL OAUTHBEARER. kafka-python asks for one at each login and each renewal of one."""

import logging
import re
import threading
import time
from pathlib import Path
from urllib.parse import quote_plus, urlencode, urlsplit

import msgspec
from kafka.net.sasl.oauth import AbstractTokenProvider

from connectors import http_client
from connectors.kafka.credentials import CredentialsError, CredentialsRefused
from connectors.kafka.settings import Sasl

log = logging.getLogger(__name__)

_SECONDS = 3
"""The request holds up a client's heartbeats, so it must end well within a group's session."""
_RETRY_SECONDS = 10
_TOKEN = re.compile(r"[!-~]+")


class _Grant(msgspec.Struct, frozen=True):
    access_token: str = ""
    expires_in: float = 120
    error: str = ""


class _Provider(AbstractTokenProvider):
    def __init__(self, sasl: Sasl) -> None:
        self._sasl = sasl

    def extensions(self) -> dict[str, str]:
        return self._sasl.extensions


class TokenFile(_Provider):
    def token(self) -> str:
        path = self._sasl.token_file or ""
        try:
            token = Path(path).read_text(errors="replace").strip()
        except OSError as error:
            raise CredentialsError(f"kafka.sasl.token_file: {path}: {error.strerror}") from None
        if not _TOKEN.fullmatch(token):
            raise CredentialsError(f"kafka.sasl.token_file: {path} must hold a token and no more")
        return token


class TokenEndpoint(_Provider):
    """The client credentials grant of RFC 6749. A token is renewed when half its life is over."""

    def __init__(self, sasl: Sasl) -> None:
        super().__init__(sasl)
        self._url = sasl.token_url or ""
        self._name = f"the token endpoint at {urlsplit(self._url).netloc}"
        self._tls = http_client.trusting(sasl.token_ca, "kafka.sasl.token_ca")
        self._lock = threading.Lock()
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0
        if urlsplit(self._url).scheme == "http":
            log.warning("kafka.sasl.token_url is not https, so client_secret travels unencrypted")

    def token(self) -> str:
        with self._lock:
            # Brokers judge a token by the wall clock, which also runs while a machine sleeps.
            now = time.time()
            if now >= self._renew_at:
                try:
                    grant = self._request()
                except CredentialsError as error:
                    if time.time() >= self._expires_at:
                        raise
                    self._renew_at = min(now + _RETRY_SECONDS, self._expires_at)
                    log.warning("The token is kept until it expires: %s", error)
                else:
                    self._token = grant.access_token
                    self._renew_at = now + grant.expires_in / 2
                    self._expires_at = now + grant.expires_in
            return self._token

    def _request(self) -> _Grant:
        sasl, name = self._sasl, self._name
        form = {"grant_type": "client_credentials"} | ({"scope": sasl.scope} if sasl.scope else {})
        login = quote_plus(sasl.client_id or ""), quote_plus(sasl.client_secret or "")
        try:
            status, body = http_client.fetch(self._url, login, self._tls, _SECONDS, urlencode(form))
        except http_client.Untrusted as error:
            raise CredentialsRefused(
                f"{name} is not trusted ({error}): check kafka.sasl.token_ca"
            ) from None
        except http_client.Unavailable as error:
            raise CredentialsError(f"cannot get a token from {name}: {error}") from None
        try:
            grant = msgspec.json.decode(body, type=_Grant, strict=False)  # some quote `expires_in`
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            grant = _Grant()
        if status in (400, 401, 403):
            code = grant.error if re.fullmatch("[a-z_]{1,40}", grant.error) else status
            raise CredentialsRefused(
                f"{name} refuses us ({code}): check kafka.sasl.client_id, client_secret and scope"
            )
        if status != 200 or not _TOKEN.fullmatch(grant.access_token):
            raise CredentialsRefused(
                f"{name} gives no token ({status}): check kafka.sasl.token_url"
            )
        return grant
