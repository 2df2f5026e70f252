"""Avro in the Confluent wire format."""

import io
import json
import time
from pathlib import Path
from typing import Any

from connectors.errors import InputError
from connectors.feeds.feed import Avro
from connectors.feeds.limits import DECIMAL_BYTES, DEEPEST, Unusable, check_size
from connectors.feeds.registry import Registry
from connectors.feeds.wire import KEY_SCHEMA, VALUE_SCHEMA, JsonWire, SchemaId, header, split_prefix

try:
    import fastavro
except ImportError:
    raise InputError("a feed with `avro` needs the extra: pip install 'comove[avro]'") from None

_REMEMBERED = 10_000
_ASK_AGAIN_SECONDS = 60
_READERS = fastavro.read.LOGICAL_READERS


def _short_decimal(data: bytes, *schemas: Any) -> Any:
    """Reading a decimal takes the square of its length: minutes for one of a megabyte."""
    if len(data) > DECIMAL_BYTES:
        raise Unusable(f"it holds a decimal of more than {DECIMAL_BYTES} bytes")
    return _READERS["bytes-decimal"](data, *schemas)


def _with_short_decimals(part: dict[str, Any]) -> dict[str, Any]:
    return part | {"logicalType": "short-decimal"} if part.get("logicalType") == "decimal" else part


_READERS["bytes-short-decimal"] = _READERS["fixed-short-decimal"] = _short_decimal


class AvroWire(JsonWire):
    def __init__(self, settings: Avro) -> None:
        self._registry = Registry(settings) if settings.registry else None
        self._only = _from_file(settings.schema) if settings.schema else None
        self._schemas: dict[SchemaId, Any] = {}
        self._refused: dict[SchemaId, tuple[float, str]] = {}

    def message(self, record: Any) -> Any:
        return self._read(record.value, header(record, VALUE_SCHEMA))

    def key(self, record: Any) -> Any:
        prefix = header(record, KEY_SCHEMA)
        if self._registry and (prefix or split_prefix(record.key)[0] is not None):
            return self._read(record.key, prefix)
        return super().key(record)

    def _read(self, data: bytes | None, prefix: bytes | None) -> Any:
        data = check_size(data)
        if prefix:
            schema_id = split_prefix(prefix)[0]
            if schema_id is None:
                raise Unusable("its schema header holds neither a schema's id nor its GUID")
        else:
            schema_id, data = split_prefix(data)
            if schema_id is None:
                raise Unusable(
                    "it is not Avro in the Confluent wire format, which names a schema before "
                    "the message or in a header"
                )
        schema, body = self._schema(schema_id), io.BytesIO(data)
        try:
            holder: Any = fastavro.schemaless_reader(body, schema)
        except Unusable:
            raise
        except Exception as error:  # fastavro has no error of its own for damaged data
            raise Unusable(f"it does not fit its Avro schema ({type(error).__name__})") from None
        if body.read(1):
            raise Unusable("it is longer than its Avro schema allows: was it written with another?")
        return holder["message"]

    def _schema(self, schema_id: SchemaId) -> Any:
        if self._registry is None:
            return self._only
        if schema_id in self._schemas:
            return self._schemas[schema_id]
        until, reason = self._refused.get(schema_id, (0, ""))
        if time.monotonic() < until:
            raise Unusable(reason)
        if len(self._schemas) + len(self._refused) >= _REMEMBERED:
            self._schemas, self._refused = {}, {}
        try:
            self._schemas[schema_id] = _parsed(self._registry.texts(schema_id))
        except Unusable as error:
            self._refused[schema_id] = time.monotonic() + _ASK_AGAIN_SECONDS, str(error)
            raise
        return self._schemas[schema_id]


def _from_file(path: str) -> Any:
    try:
        return _parsed([Path(path).read_bytes()])
    except OSError as error:
        raise InputError(f"avro.schema: {path}: {error.strerror}") from None
    except Unusable as error:
        raise InputError(f"avro.schema: {path}: {error}") from None


def _parsed(texts: list[str] | list[bytes]) -> Any:
    """A record whose `message` has the last schema, which may name the types of the others."""
    named: dict[str, Any] = {}
    try:
        for text in texts:
            written = json.loads(text, object_hook=_with_short_decimals)
            json.dumps(written, ensure_ascii=False).encode()  # half a surrogate pair is no text
            schema = fastavro.parse_schema(written, named)
        # fastavro keeps the named types only with a record. One around it changes no byte.
        fields = [{"name": "message", "type": "null"}]
        holder: Any = fastavro.parse_schema(
            {"type": "record", "name": "_", "fields": fields}, named
        )
        holder["fields"][0]["type"] = schema
    except Exception as error:
        cause = f"{type(error).__name__}: {error!s:.200}"
        raise Unusable(f"the schema is not valid Avro ({cause})") from None
    _takes_room(schema, named, 0, {})
    return holder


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
