"""A monitor's journal: all that it is ever told. The wall clock enters only as `clock` here."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

import msgspec
import numpy as np

from connectors.stored import pack, unpack
from connectors.ticks import COLUMNS, Integers, Ticks

_SOURCE = COLUMNS.index("source")


class _Record(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    inputs: dict[str, int]
    """How many partitions each input topic has."""
    clock: int


class Batch(_Record, frozen=True, kw_only=True):
    """Ticks from one input partition, or from several in turn. Each has its offset order."""

    partition: str = ""
    partitions: list[str] = []
    """In place of `partition`: that of each of the `sources`."""
    names: list[str]
    sources: list[str]
    columns: bytes

    @classmethod
    def of(cls, ticks: Ticks, partition: str, inputs: dict[str, int], clock: int) -> "Batch":
        used = np.bincount(ticks.series, minlength=len(ticks.names)) > 0
        table = _table_of(ticks)
        table[0] = (np.cumsum(used) - 1)[ticks.series]
        return cls(
            inputs=inputs,
            clock=clock,
            partition=partition,
            names=[ticks.names[k] for k in np.flatnonzero(used).tolist()],
            sources=list(ticks.sources),
            columns=table.tobytes(),
        )

    def __len__(self) -> int:
        return len(self.columns) // (8 * len(COLUMNS))

    def runs(self, first: int, last: int) -> list[tuple[str, slice]]:
        """Where each partition's ticks are, among those from `first` up to `last`."""
        if not self.partitions:
            return [(self.partition, slice(0, last - first))]
        start = 8 * (_SOURCE * len(self) + first)
        sources = np.frombuffer(self.columns, "<i8", last - first, start)
        bounds = pairwise(sources.searchsorted(np.arange(len(self.partitions) + 1)).tolist())
        return [
            (name, slice(a, b))
            for name, (a, b) in zip(self.partitions, bounds, strict=True)
            if a < b
        ]

    def ticks(self) -> Ticks:
        table = np.frombuffer(self.columns, dtype="<i8").reshape(len(COLUMNS), -1).astype(np.int64)
        columns: dict[str, np.ndarray] = dict(zip(COLUMNS, table, strict=True))
        columns["value"] = columns["value"].view(np.float64)
        return Ticks(names=self.names, sources=self.sources, **columns)


def _table_of(ticks: Ticks) -> Integers:
    table = np.empty((len(COLUMNS), len(ticks)), dtype="<i8")
    for line, name in zip(table, COLUMNS, strict=True):
        line[:] = ticks.value.view(np.int64) if name == "value" else getattr(ticks, name)
    return table


def batch_contents(ticks: Ticks, owners: Integers) -> Iterator[tuple[int, list[str], bytes]]:
    """Each owner, with the `names` and `columns` of its batch. `owners` is by tick, and sorted."""
    table, width = _table_of(ticks), len(ticks.names)
    pairs, places = np.unique(owners * width + ticks.series, return_inverse=True)
    present, firsts = np.unique(owners, return_index=True)
    first_names = pairs.searchsorted(present * width)
    tick_bounds = np.append(firsts, len(ticks))
    table[0] = places - first_names.repeat(np.diff(tick_bounds))
    names = list(map(ticks.names.__getitem__, (pairs % width).tolist()))
    spans = pairwise(tick_bounds.tolist()), pairwise([*first_names.tolist(), len(names)])
    for owner, (a, b), (c, d) in zip(present.tolist(), *spans, strict=True):
        yield owner, names[c:d], table[:, a:b].tobytes()


class Idle(_Record, frozen=True, kw_only=True):
    """These partitions were read to their end at `clock`."""

    partitions: list[str]
    because: Literal["quiet", "drained", "flush"]
    """Nothing came for the monitor's `idle` time; or the run ends, with rows open or closed."""


class Wake(_Record, frozen=True, kw_only=True):
    """Routing starts afresh, so any partition may have a backlog."""


Record = Batch | Idle | Wake


def partition_name(topic: str, partition: int) -> str:
    return f"{topic}:{partition}"


def encode(record: Record) -> bytes:
    return pack(record, 2 if isinstance(record, Batch) and record.partitions else 1)


def decode(data: bytes, what: str) -> Record:
    record: Record = unpack(data, Record, what)
    return record
