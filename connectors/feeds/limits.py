"""What one record may cost. Each limit is far above real use."""

import numpy as np

MOST_BYTES = 4 << 20
DEEPEST = 32
MOST_TICKS = 100_000
MOST_CELLS = 1_000_000
"""In the rows of one record, counting those that are missing."""
LONGEST_NAME = 256
LONGEST_TEXT = 1000
"""Of a time or a number."""
DECIMAL_BYTES = 256
MOST_REJECTS = 10
PAYLOAD_BYTES = 2000

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


class Unusable(Exception):
    """A record or a tick that goes to `rejects`, with the reason."""


def check_size(data: bytes | None) -> bytes:
    if not data:
        raise Unusable("the record is empty")
    if len(data) > MOST_BYTES:
        raise Unusable(f"it has {len(data):,} bytes, and the limit is {MOST_BYTES:,}: split it")
    return data


def check_depth(text: bytes) -> None:
    """Before parsing, and in time proportional to the length."""
    if text.count(b"{") + text.count(b"[") <= DEEPEST:
        return
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    quoted = np.logical_xor.accumulate(marks == ord('"'))
    if np.cumsum(_STEPS[marks[~quoted]], dtype=np.int32).max(initial=0) > DEEPEST:
        raise Unusable(f"it is nested more than {DEEPEST} deep")
