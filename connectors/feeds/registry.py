"""A client for the two reads that decoding needs of a Confluent-compatible schema registry."""

import base64
import http.client
import ssl
import urllib.error
import urllib.parse
import urllib.request

import msgspec
from kafka.errors import KafkaError

from connectors.errors import InputError, OperationError
from connectors.feeds.feed import Avro
from connectors.feeds.limits import MOST_BYTES, Unusable

_SECONDS = 5
_MOST_REFERENCES = 100
_NOT_FOUND = (40401, 40402, 40403)


class RegistryDown(KafkaError):
    """A Kafka error, so that the route loop tries again from its last commit and loses nothing."""

    retriable = True


class _Reference(msgspec.Struct, frozen=True):
    subject: str
    version: int


class _Answer(msgspec.Struct, frozen=True, rename={"kind": "schemaType"}):
    schema: str = ""
    kind: str | None = None
    references: list[_Reference] | None = None
    error_code: int = 0


class Registry:
    def __init__(self, settings: Avro) -> None:
        self._url, self._login = (settings.registry or "").rstrip("/"), ""
        if settings.username is not None:
            pair = f"{settings.username}:{settings.password}"
            self._login = "Basic " + base64.b64encode(pair.encode()).decode()
        try:
            self._tls = ssl.create_default_context(cafile=settings.ca)
        except OSError as error:
            raise InputError(f"avro.ca: {settings.ca}: {error.strerror}") from None

    def texts(self, number: int) -> list[str]:
        """The schema of this id, after all that it refers to."""
        texts: list[str] = []
        seen: set[_Reference] = set()

        def add(path: str, what: str) -> None:
            answer = self._get(path, what)
            if answer.kind not in (None, "AVRO"):
                raise Unusable(f"{what} is {answer.kind[:20]}, not Avro")
            for reference in answer.references or ():
                if reference not in seen and len(seen) < _MOST_REFERENCES:
                    seen.add(reference)
                    subject = urllib.parse.quote(reference.subject, safe="")
                    add(f"subjects/{subject}/versions/{reference.version}", f"a part of {what}")
            texts.append(answer.schema)

        add(f"schemas/ids/{number}", f"schema {number}")
        return texts

    def _get(self, path: str, what: str) -> _Answer:
        status, body = self._fetch(path)
        name = f"the schema registry at {self._url}"
        if status in (401, 403):
            raise OperationError(f"{name} refuses us ({status}): check avro.username and password")
        if status >= 500 or status in (408, 429):
            raise RegistryDown(f"{name} answers with status {status}")
        try:
            answer = msgspec.json.decode(body, type=_Answer)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            answer = _Answer()
        if answer.error_code in _NOT_FOUND:
            raise Unusable(f"{what} is not in the registry")
        if status != 200 or not answer.schema:
            raise OperationError(f"{name} does not answer as one ({status}): check avro.registry")
        return answer

    def _fetch(self, path: str) -> tuple[int, bytes]:
        request = urllib.request.Request(f"{self._url}/{path}")
        if self._login:
            request.add_unredirected_header("Authorization", self._login)
        try:
            try:
                response = urllib.request.urlopen(request, timeout=_SECONDS, context=self._tls)
            except urllib.error.HTTPError as error:
                response = error
            with response:
                body = response.read(MOST_BYTES)
                if len(body) < min(MOST_BYTES, int(response.headers.get("Content-Length", 0))):
                    raise http.client.IncompleteRead(body)
                return response.status, body
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise OperationError(
                    f"the schema registry at {self._url} is not trusted ({cause.verify_message}): "
                    "check avro.ca"
                ) from None
            raise RegistryDown(
                f"cannot reach the schema registry at {self._url}: {cause}"
            ) from None
