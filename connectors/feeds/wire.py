"""The bytes of a record as plain data, where they are JSON."""

import codecs
from typing import Any

import msgspec

from connectors.feeds.limits import Unusable, check_depth, check_size

HEADER = 5
"""A schema registry's clients write a zero byte and a schema's id before the message."""


class JsonWire:
    def message(self, data: bytes | None) -> Any:
        data = check_size(data)
        if data[0] == 0:
            try:
                return _parse(data[HEADER:])
            except Unusable:
                raise Unusable(
                    "it is not JSON. If it is Avro, give the feed an `avro` table"
                ) from None
        return _parse(data.removeprefix(codecs.BOM_UTF8))

    def key(self, data: bytes) -> Any:
        if data[:1] in (b"{", b'"'):
            return _parse(check_size(data))
        if not (name := as_text(data)).isprintable():
            raise Unusable("its key is not text")
        return name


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
