"""The envelope around all that is stored: a format version, a checksum, then MessagePack."""

import zlib
from collections.abc import Mapping
from typing import Any

import msgspec

from connectors.errors import OperationError

FORMAT = 2
"""The newest version of any stored value. Each has its own, which rises when its shape changes."""

Changes = dict[str, bytes | None]
"""Values to store by key. None deletes the key."""

_encoder = msgspec.msgpack.Encoder()


def pack(value: Any, version: int = 1) -> bytes:
    body = _encoder.encode(value)
    return bytes([version]) + zlib.crc32(body).to_bytes(4, "little") + body


def intact(data: bytes) -> bool:
    return len(data) > 5 and zlib.crc32(memoryview(data)[5:]).to_bytes(4, "little") == data[1:5]


def version_of(data: bytes, what: str) -> int:
    """Raises unless this release can open `data`. `what` names it in errors."""
    if not intact(data):
        raise OperationError(f"{what} is damaged: its checksum is wrong")
    if not 1 <= data[0] <= FORMAT:
        raise OperationError(
            f"{what} has format {data[0]} and this comove reads up to {FORMAT}: upgrade comove"
        )
    return data[0]


def unpack(data: bytes, shape: Any, what: str) -> Any:
    """Open `data` as a `shape`."""
    version_of(data, what)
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
