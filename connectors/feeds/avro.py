"""Avro in the Confluent wire format."""

import io
import json
import time
from pathlib import Path
from typing import Any

from connectors.errors import InputError
from connectors.feeds.feed import Avro
from connectors.feeds.limits import DEEPEST, Unusable, check_size
from connectors.feeds.registry import Registry
from connectors.feeds.wire import HEADER, JsonWire

try:
    import fastavro
except ImportError:
    raise InputError("a feed with `avro` needs the extra: pip install 'comove[avro]'") from None

_REMEMBERED = 10_000
_ASK_AGAIN_SECONDS = 60


class AvroWire(JsonWire):
    def __init__(self, settings: Avro) -> None:
        self._registry = Registry(settings) if settings.registry else None
        self._only = _from_file(settings.schema) if settings.schema else None
        self._schemas: dict[int, Any] = {}
        self._refused: dict[int, tuple[float, str]] = {}

    def message(self, data: bytes | None) -> Any:
        data = check_size(data)
        if data[0] != 0 or len(data) < HEADER:
            raise Unusable("it is not Avro in the Confluent wire format, which starts with a zero")
        schema = self._schema(int.from_bytes(data[1:HEADER]))
        body = io.BytesIO(data[HEADER:])
        try:
            message = fastavro.schemaless_reader(body, schema)
        except Exception as error:  # fastavro has no error of its own for damaged data
            raise Unusable(f"it does not fit its Avro schema ({type(error).__name__})") from None
        if body.read(1):
            raise Unusable("it is longer than its Avro schema allows: was it written with another?")
        return message

    def key(self, data: bytes) -> Any:
        return self.message(data) if self._registry and data[:1] == b"\0" else super().key(data)

    def _schema(self, number: int) -> Any:
        if self._registry is None:
            return self._only
        if number in self._schemas:
            return self._schemas[number]
        until, reason = self._refused.get(number, (0, ""))
        if time.monotonic() < until:
            raise Unusable(reason)
        if len(self._schemas) + len(self._refused) >= _REMEMBERED:
            self._schemas, self._refused = {}, {}
        try:
            self._schemas[number] = _parsed(self._registry.texts(number))
        except Unusable as error:
            self._refused[number] = time.monotonic() + _ASK_AGAIN_SECONDS, str(error)
            raise
        return self._schemas[number]


def _from_file(path: str) -> Any:
    try:
        return _parsed([Path(path).read_bytes()])
    except OSError as error:
        raise InputError(f"avro.schema: {path}: {error.strerror}") from None
    except Unusable as error:
        raise InputError(f"avro.schema: {path}: {error}") from None


def _parsed(texts: list[str] | list[bytes]) -> Any:
    """The last schema, which may name the types of those before it."""
    named: dict[str, Any] = {}
    try:
        for text in texts:
            schema = fastavro.parse_schema(json.loads(text), named)
    except Exception as error:
        raise Unusable(f"the schema is not valid Avro ({type(error).__name__}: {error})") from None
    _takes_room(schema, named, 0, {})
    return schema


def _takes_room(schema: Any, named: dict[str, Any], depth: int, seen: dict[Any, bool]) -> bool:
    """Whether a value takes a byte or more. Refuses schemas that let a few bytes cost much."""
    if depth > DEEPEST:
        raise Unusable(f"the Avro schema holds itself, or is nested more than {DEEPEST} deep")
    if isinstance(schema, str):
        if schema in named and (schema, depth) not in seen:
            seen[schema, depth] = _takes_room(named[schema], named, depth, seen)
        return seen.get((schema, depth), schema != "null")
    if isinstance(schema, list):
        for branch in schema:
            _takes_room(branch, named, depth, seen)
        return True
    if "fields" in schema:
        return sum(_takes_room(f["type"], named, depth + 1, seen) for f in schema["fields"]) > 0
    if "items" in schema and not _takes_room(schema["items"], named, depth + 1, seen):
        raise Unusable("the Avro schema has an array of empty items")
    if "values" in schema:
        _takes_room(schema["values"], named, depth + 1, seen)
    return bool(schema["type"] != "null" and schema.get("size") != 0)
