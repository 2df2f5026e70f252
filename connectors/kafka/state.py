"""State by key in one partition of the compacted topic. Values of any size are cut into pieces."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from kafka import TopicPartition

from connectors.errors import OperationError
from connectors.kafka.cluster import Cluster
from connectors.kafka.member import Outgoing
from connectors.kafka.reading import read_to_end
from connectors.kafka.topics import STATE
from connectors.stored import Changes

PIECE = 2**19
"""The most, where the topic allows it. A piece's record has the key `<key>#<number>`."""


Pieces = dict[bytes, bytes]
"""The latest value of each record's key, which is called its label here."""


def label_of(key: str, number: int) -> bytes:
    return f"{key}#{number}".encode()


def by_key(pieces: Pieces, topic: str) -> dict[str, dict[int, bytes]]:
    numbered: dict[str, dict[int, bytes]] = defaultdict(dict)
    for label, piece in pieces.items():
        key, _, number = label.decode(errors="replace").rpartition("#")
        if not number.isdecimal():
            raise OperationError(f"{topic} holds a record that is not comove's: {label!r}")
        numbered[key][int(number)] = piece
    return numbered


class StatePartition:
    def __init__(self, cluster: Cluster, number: int, stale: Iterable[bytes] = ()) -> None:
        """The `stale` labels are deleted with the first changes."""
        self._cluster, self._topic, self._number = cluster, cluster.topic(STATE), number
        self._stale = list(stale)
        self._pieces: dict[str, int] = {}
        self.records_by_monitor: Counter[str] = Counter()
        self.checksums: Counter[str] = Counter()
        """By monitor, the sum of its labels' CRC-32."""

    def records(self, changes: Changes) -> list[Outgoing]:
        """What to send, in the transaction that the changes belong to."""
        records = [Outgoing(self._topic, label, None, self._number) for label in self._stale]
        self._stale, size = [], min(PIECE, self._cluster.value_limit(self._topic))
        for key, value in changes.items():
            pieces = [value[k : k + size] for k in range(0, len(value), size)] if value else []
            gone = [None] * (self._pieces.get(key, 1) - len(pieces))
            self._count(key, len(pieces))
            for number, piece in enumerate([*pieces, *gone]):
                records.append(Outgoing(self._topic, label_of(key, number), piece, self._number))
        return records

    def _count(self, key: str, pieces: int) -> None:
        before = self._pieces.pop(key, 0)
        if pieces:
            self._pieces[key] = pieces
        if pieces != before and key.startswith("monitor/"):
            monitor, sign = key.split("/", 2)[1], 1 if pieces > before else -1
            self.records_by_monitor[monitor] += pieces - before
            for number in range(min(pieces, before), max(pieces, before)):
                self.checksums[monitor] += sign * zlib.crc32(label_of(key, number))

    def join(self, pieces: Pieces) -> dict[str, bytes]:
        numbered = by_key(pieces, self._topic)
        for key, found in numbered.items():
            self._count(key, len(found))
        return {key: b"".join(found[k] for k in sorted(found)) for key, found in numbered.items()}


def read_pieces(
    cluster: Cluster, numbers: list[int], progress: Callable[[float], None] | None = None
) -> dict[int, Pieces]:
    pieces: dict[int, Pieces] = {number: {} for number in numbers}
    partitions = [TopicPartition(cluster.topic(STATE), number) for number in numbers]
    for record in read_to_end(cluster, partitions, progress):
        if record.value is None:
            pieces[record.partition].pop(record.key, None)
        else:
            pieces[record.partition][record.key or b""] = record.value
    return pieces


def read_state(
    cluster: Cluster, numbers: list[int], progress: Callable[[float], None] | None = None
) -> dict[int, tuple[StatePartition, dict[str, bytes]]]:
    """Each of these partitions, with the values that it holds."""
    pieces = read_pieces(cluster, numbers, progress)
    stores = {number: StatePartition(cluster, number) for number in numbers}
    return {number: (store, store.join(pieces[number])) for number, store in stores.items()}
