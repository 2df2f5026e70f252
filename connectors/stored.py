"""The envelope around all that is stored: a format version, a checksum, then MessagePack."""

import zlib
from collections.abc import Mapping
from typing import Any

import msgspec

from connectors.errors import OperationError

FORMAT = 1

Changes = dict[str, bytes | None]
"""Values to store by key. None deletes the key."""

_encoder = msgspec.msgpack.Encoder()


def pack(value: Any) -> bytes:
    body = _encoder.encode(value)
    return bytes([FORMAT]) + zlib.crc32(body).to_bytes(4, "little") + body


def intact(data: bytes) -> bool:
    return len(data) > 5 and zlib.crc32(memoryview(data)[5:]).to_bytes(4, "little") == data[1:5]


def unpack(data: bytes, shape: Any, what: str) -> Any:
    """Open `data` as a `shape`. `what` names it in errors."""
    if not intact(data):
        raise OperationError(f"{what} is damaged: its checksum is wrong")
    if data[0] != FORMAT:
        raise OperationError(
            f"{what} has format {data[0]} and this comove reads format {FORMAT}: upgrade comove"
        )
    try:
        return msgspec.msgpack.decode(memoryview(data)[5:], type=shape)
    except msgspec.DecodeError as error:
        raise OperationError(f"{what} is damaged: {error}") from None


def under(monitor: str, changes: Changes) -> Changes:
    """A monitor's keys as they stand in a store that holds several monitors."""
    return {f"monitor/{monitor}/{key}": value for key, value in changes.items()}


def by_monitor(stored: Mapping[str, bytes]) -> dict[str, dict[str, bytes]]:
    """Undo `under`."""
    monitors: dict[str, dict[str, bytes]] = {}
    for key, value in stored.items():
        if key.startswith("monitor/"):
            _, monitor, own = key.split("/", 2)
            monitors.setdefault(monitor, {})[own] = value
    return monitors
