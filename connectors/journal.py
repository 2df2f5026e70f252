"""A monitor's journal: all that it is ever told. The wall clock enters only as `clock` here."""

from typing import Literal

import msgspec
import numpy as np

from connectors.stored import pack, unpack
from connectors.ticks import COLUMNS, Ticks


class _Record(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    inputs: dict[str, int]
    """How many partitions each input topic has."""
    clock: int


class Batch(_Record, frozen=True, kw_only=True):
    """Ticks from one input partition, in offset order."""

    partition: str
    names: list[str]
    sources: list[str]
    columns: bytes

    @classmethod
    def of(cls, ticks: Ticks, partition: str, inputs: dict[str, int], clock: int) -> "Batch":
        used = np.bincount(ticks.series, minlength=len(ticks.names)) > 0
        table = np.empty((len(COLUMNS), len(ticks)), dtype="<i8")
        for line, name in zip(table, COLUMNS, strict=True):
            line[:] = ticks.value.view(np.int64) if name == "value" else getattr(ticks, name)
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

    def ticks(self) -> Ticks:
        table = np.frombuffer(self.columns, dtype="<i8").reshape(len(COLUMNS), -1).astype(np.int64)
        columns: dict[str, np.ndarray] = dict(zip(COLUMNS, table, strict=True))
        columns["value"] = columns["value"].view(np.float64)
        return Ticks(names=self.names, sources=self.sources, **columns)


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
    return pack(record)


def decode(data: bytes, what: str) -> Record:
    record: Record = unpack(data, Record, what)
    return record
