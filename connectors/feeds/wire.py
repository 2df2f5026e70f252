"""The bytes of a record as plain data: a schema registry's framing, and JSON."""

import codecs
from typing import Any
from uuid import UUID

import msgspec

from connectors.feeds.limits import Unusable, check_depth, check_size

SchemaId = int | UUID

KEY_SCHEMA, VALUE_SCHEMA = "__key_schema_id", "__value_schema_id"
"""The headers in which Confluent's clients may put the prefix instead."""
_PREFIX_BYTES = {b"\0": 5, b"\1": 17}
"""A registry's clients write a zero and a schema's number, or a one and its GUID."""


def split_prefix(data: bytes) -> tuple[SchemaId | None, bytes]:
    """The schema id that it starts with, if any, and the rest."""
    length = _PREFIX_BYTES.get(data[:1], 0)
    if not 0 < length <= len(data):
        return None, data
    written = data[1:length]
    return UUID(bytes=written) if data[0] else int.from_bytes(written), data[length:]


class JsonWire:
    def message(self, record: Any) -> Any:
        data = check_size(record.value)
        if data[:1] in _PREFIX_BYTES or header(record, VALUE_SCHEMA):
            try:
                return _parse(split_prefix(data)[1])
            except Unusable:
                raise Unusable(
                    "it is not JSON. If it is Avro, give the feed an `avro` table"
                ) from None
        return _parse(data.removeprefix(codecs.BOM_UTF8))

    def key(self, record: Any) -> Any:
        data = record.key
        if data[:1] in (b"{", b'"'):
            return _parse(check_size(data))
        if not (name := as_text(data)).isprintable():
            raise Unusable("its key is not text")
        return name


def header(record: Any, name: str) -> bytes | None:
    """Of several with one name, the last counts."""
    return dict(record.headers or ()).get(name)


def as_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        raise Unusable("its key or header is not UTF-8 text") from None


def _parse(text: bytes) -> Any:
    check_depth(text)
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Unusable(f"it is not valid JSON: {error}") from None
