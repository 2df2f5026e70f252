"""Ticks in columns, as files and topics both deliver them."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.messages import Reject

Integers = NDArray[np.int64]

SECOND = 10**9
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPELT_ID = re.compile(r"comove:([0-9a-f]{16})")

NEVER = int(np.iinfo(np.int64).min)
"""Before every time, and what `released` holds where a tick has none. It is NumPy's NaT."""

EARLIEST = int(np.datetime64("1700-01-01", "ns").astype(np.int64))
LATEST = int(np.datetime64("2200-01-01", "ns").astype(np.int64))
"""Readers reject times outside these, which leaves period arithmetic room within 64 bits."""


@dataclass(frozen=True, eq=False)
class Ticks:
    """Finite values at times in nanoseconds since 1970, UTC."""

    names: Sequence[str]
    series: Integers
    """Positions in `names`."""
    time: Integers
    value: NDArray[np.float64]
    released: Integers
    ids: Integers
    """A 64-bit hash of each tick's `id`, and 0 where it has none."""
    sources: Sequence[str]
    """Files, or partitions of topics, in the form that `where` completes."""
    source: Integers
    """Positions in `sources`."""
    position: Integers
    """The line or the offset."""

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, which: Any) -> "Ticks":
        return Ticks(
            self.names,
            self.series[which],
            self.time[which],
            self.value[which],
            self.released[which],
            self.ids[which],
            self.sources,
            self.source[which],
            self.position[which],
        )

    @cached_property
    def progress(self) -> Integers:
        """When each tick became known: its `released` time if it has one, else its `time`."""
        return np.where(self.released == NEVER, self.time, self.released)

    def present(self) -> list[str]:
        """Those of `names` that have a tick."""
        return [self.names[k] for k in np.unique(self.series).tolist()]

    def where(self, tick: int | np.integer) -> str:
        """`prices.csv line 7`, or `ticks partition 0 offset 12`."""
        return f"{self.sources[self.source[tick]]} {self.position[tick]}"

    def reject(self, tick: int | np.integer, reason: str, monitor: str | None = None) -> Reject:
        payload = {
            "series": self.names[self.series[tick]],
            "time": iso(self.time[tick]),
            "value": float(self.value[tick]),
        }
        if self.released[tick] != NEVER:
            payload["released"] = iso(self.released[tick])
        text = json.dumps(payload, ensure_ascii=False)
        return Reject(source=self.where(tick), monitor=monitor, reason=reason, payload=text)


COLUMNS = ("series", "time", "value", "released", "ids", "source", "position")


def concatenate(parts: Sequence[Ticks]) -> Ticks:
    """Join ticks that share their `names` and `sources`."""
    if len(parts) == 1:
        return parts[0]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS}
    return Ticks(names=parts[-1].names, sources=parts[-1].sources, **columns)


def moment(nanoseconds: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(nanoseconds) // 1000)


def iso(nanoseconds: int) -> str:
    """
    >>> iso(0), iso(1_500_000_001)
    ('1970-01-01T00:00:00Z', '1970-01-01T00:00:01.500000001Z')
    """
    return str(np.datetime64(int(nanoseconds), "ns")).rstrip("0").rstrip(".") + "Z"


def hash_id(text: str) -> int:
    """A tick's `id` as it is held in `Ticks.ids`. The number 7 and the text "7" are one id."""
    if text.startswith("comove:") and (spelt := _SPELT_ID.fullmatch(text)):
        return int.from_bytes(bytes.fromhex(spelt[1]), "little", signed=True) or 1
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True) or 1


def spell_id(hashed: int) -> str:
    """An id for a message, such that a file's tick and its published copy are one tick.

    >>> hash_id(spell_id(hash_id("trade 7"))) == hash_id("trade 7")
    True
    """
    return f"comove:{hashed.to_bytes(8, 'little', signed=True).hex()}"
