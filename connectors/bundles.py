"""The journal on Kafka: one record holds what one commit has for all monitors of a partition."""

from collections.abc import Iterator
from typing import Any, TypeVar

import msgspec

from connectors.journal import Batch, Idle, Record, Wake, decode
from connectors.stored import pack, unpack, version_of
from connectors.ticks import Ticks

Sliceable = TypeVar("Sliceable", Ticks, list[Any])

VERSION = 2
"""In version 1 a record was for one monitor, which its key named."""


class Bundle(msgspec.Struct, frozen=True, kw_only=True):
    """A monitor reads its batch first, and then its marks."""

    inputs: dict[str, int] = {}
    clock: int = 0
    partitions: list[str] = []
    sources: list[str] = []
    """These four are those of every batch."""
    batches: list[tuple[str, list[str], bytes]] = []
    """A monitor, with the `names` and `columns` of its batch."""
    marks: list[tuple[list[str], Idle | Wake]] = []
    """Monitors, with a record for each of them."""

    def records(self) -> Iterator[tuple[str, Record]]:
        for monitor, names, columns in self.batches:
            yield monitor, self._batch(names, columns)
        for monitors, mark in self.marks:
            for monitor in monitors:
                yield monitor, mark

    def encode(self, limit: int) -> list[bytes]:
        """One value, unless that would have more than `limit` bytes."""
        value = pack(self, VERSION)
        if len(value) <= limit or not (halves := self._halves()):
            return [value]
        return [part for half in halves for part in half.encode(limit)]

    def _batch(self, names: list[str], columns: bytes) -> Batch:
        return Batch(
            inputs=self.inputs,
            clock=self.clock,
            partitions=self.partitions,
            sources=self.sources,
            names=names,
            columns=columns,
        )

    def _halves(self) -> list["Bundle"]:
        batches, marks = self.batches, self.marks
        if len(batches) == 1 and not marks:
            monitor, names, columns = batches[0]
            ticks = self._batch(names, columns).ticks()
            parts = [Batch.of(half, "", {}, 0) for half in _cut(ticks)]
            batches = [(monitor, part.names, part.columns) for part in parts]
        elif len(marks) == 1 and not batches:
            marks = [(monitors, marks[0][1]) for monitors in _cut(marks[0][0])]
        replace = msgspec.structs.replace
        if batches and marks:
            return [replace(self, marks=[]), Bundle(marks=marks)]
        return [replace(self, batches=half) for half in _cut(batches)] or [
            Bundle(marks=half) for half in _cut(marks)
        ]


def _cut(items: Sliceable) -> list[Sliceable]:
    half = len(items) // 2
    return [items[:half], items[half:]] if half else []


def records_in(key: bytes | None, value: bytes, what: str) -> Iterator[tuple[str, Record]]:
    """Those of one Kafka record, each with the name of its monitor."""
    if version_of(value, what) == 1:
        return iter([((key or b"").decode(errors="replace"), decode(value, what))])
    bundle: Bundle = unpack(value, Bundle, what)
    return bundle.records()
