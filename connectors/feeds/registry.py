"""A client for the reads that decoding needs of a Confluent-compatible schema registry."""

import time
from contextlib import suppress
from urllib.parse import quote
from uuid import UUID

import msgspec
from kafka.errors import KafkaError

from connectors import http_client
from connectors.errors import OperationError
from connectors.feeds.feed import Avro
from connectors.feeds.limits import Unusable
from connectors.feeds.wire import SchemaId

FAILING_SECONDS = 60
"""For how long a sound registry may fail on one schema, before its records are rejected."""
_SECONDS = 5
_MOST_REFERENCES = 100
_LARGEST_ID = 2**31 - 1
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
        self._url = (settings.registry or "").rstrip("/")
        self._name = f"the schema registry at {self._url}"
        user = settings.username
        self._login = None if user is None else (user, settings.password or "")
        self._tls = http_client.trusting(settings.ca, "avro.ca")
        self._failing_since: dict[str, float] = {}

    def texts(self, schema_id: SchemaId) -> list[str]:
        """The schema of this id, after all that it refers to."""
        what = f"schema {schema_id}"
        if isinstance(schema_id, int) and schema_id > _LARGEST_ID:
            raise Unusable(f"{what} is not in the registry, whose ids end at {_LARGEST_ID}")
        texts: list[str] = []
        seen: set[_Reference] = set()

        def add(answer: _Answer, what: str) -> None:
            if answer.kind not in (None, "AVRO"):
                raise Unusable(f"{what} is {answer.kind[:20]}, not Avro")
            for reference in answer.references or ():
                if reference not in seen and len(seen) < _MOST_REFERENCES:
                    seen.add(reference)
                    add(self._referred(reference, part), part)
            texts.append(answer.schema)

        part, by = f"a part of {what}", "guids" if isinstance(schema_id, UUID) else "ids"
        add(self._get(f"schemas/{by}/{schema_id}", what), what)
        return texts

    def _referred(self, reference: _Reference, what: str) -> _Answer:
        path = f"subjects/{quote(reference.subject, safe='')}/versions/{reference.version}"
        with suppress(Unusable):
            return self._get(path, what)
        return self._get(f"{path}?deleted=true", what)  # old records outlive their subjects

    def _get(self, path: str, what: str) -> _Answer:
        status, answer = self._ask(path)
        if not _is_clear(status, answer):
            # Either the registry is at fault, or the record is. A harmless question tells which.
            self._check_registry()
            status, answer = self._ask(path)
        if status == 500:
            since = self._failing_since.setdefault(path, time.monotonic())
            if time.monotonic() - since < FAILING_SECONDS:
                raise RegistryDown(f"{self._name} answers with status 500 for {what}")
        else:
            self._failing_since.pop(path, None)
        if answer.error_code in _NOT_FOUND or status == 404:
            raise Unusable(f"{what} is not in the registry")
        if not _is_clear(status, answer):
            raise Unusable(f"the registry does not give out {what} (status {status})")
        return answer

    def _check_registry(self) -> None:
        status, answer = self._ask(f"schemas/ids/{_LARGEST_ID}")
        if _is_clear(status, answer):
            return
        self._failing_since.clear()
        if status == 500:
            raise RegistryDown(f"{self._name} answers with status 500")
        if status in (401, 403):
            raise OperationError(
                f"{self._name} refuses us ({status}): check avro.username and password"
            )
        raise OperationError(f"{self._name} does not answer as one ({status}): check avro.registry")

    def _ask(self, path: str) -> tuple[int, _Answer]:
        try:
            status, body = http_client.fetch(
                f"{self._url}/{path}", self._login, self._tls, _SECONDS
            )
        except http_client.Untrusted as error:
            raise OperationError(f"{self._name} is not trusted ({error}): check avro.ca") from None
        except http_client.Unavailable as error:
            if error.status == 500:
                return 500, _Answer()
            self._failing_since.clear()
            raise RegistryDown(f"cannot reach {self._name}: {error}") from None
        if status in (401, 403):
            return status, _Answer()
        try:
            return status, msgspec.json.decode(body, type=_Answer)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return status, _Answer()


def _is_clear(status: int, answer: _Answer) -> bool:
    """Whether it gave a schema, or said that there is none."""
    return (status == 200 and bool(answer.schema)) or answer.error_code in _NOT_FOUND
