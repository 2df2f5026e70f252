"""Ticks in columns, as files and topics both deliver them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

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

    @property
    def progress(self) -> Integers:
        """When each tick became known: its `released` time if it has one, else its `time`."""
        return np.where(self.released == NEVER, self.time, self.released)

    def where(self, tick: int) -> str:
        """`prices.csv line 7`, or `ticks partition 0 offset 12`."""
        return f"{self.sources[self.source[tick]]} {self.position[tick]}"


def hash_id(text: str) -> int:
    """A tick's `id` as it is held in `Ticks.ids`. The number 7 and the text "7" are one id."""
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True) or 1
