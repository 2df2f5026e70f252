"""State by key in one partition of the compacted topic. Values of any size are cut into pieces."""

from collections import Counter, defaultdict
from collections.abc import Callable

from kafka import TopicPartition

from connectors.errors import OperationError
from connectors.kafka.cluster import Cluster
from connectors.kafka.member import Outgoing
from connectors.kafka.reading import read_to_end
from connectors.kafka.topics import STATE
from connectors.stored import Changes

PIECE = 2**19
"""The most, where the topic allows it. A piece's record has the key `<key>#<number>`."""


class StatePartition:
    def __init__(self, cluster: Cluster, number: int) -> None:
        self._cluster, self._topic, self._number = cluster, cluster.topic(STATE), number
        self._pieces: dict[str, int] = {}
        self.records_by_monitor: Counter[str] = Counter()

    def records(self, changes: Changes) -> list[Outgoing]:
        """What to send, in the transaction that the changes belong to."""
        records, size = [], min(PIECE, self._cluster.value_limit(self._topic))
        for key, value in changes.items():
            pieces = (
                [] if value is None else [value[k : k + size] for k in range(0, len(value), size)]
            )
            stale = [None] * (self._pieces.get(key, 1) - len(pieces))
            self._count(key, len(pieces))
            for number, piece in enumerate([*pieces, *stale]):
                records.append(
                    Outgoing(self._topic, f"{key}#{number}".encode(), piece, self._number)
                )
        return records

    def _count(self, key: str, pieces: int) -> None:
        before = self._pieces.pop(key, 0)
        if pieces:
            self._pieces[key] = pieces
        if pieces != before and key.startswith("monitor/"):
            self.records_by_monitor[key.split("/", 2)[1]] += pieces - before

    def join(self, pieces: dict[bytes, bytes]) -> dict[str, bytes]:
        numbered: dict[str, dict[int, bytes]] = defaultdict(dict)
        for label, piece in pieces.items():
            key, _, number = label.decode(errors="replace").rpartition("#")
            if not number.isdecimal():
                raise OperationError(
                    f"{self._topic} holds a record that is not comove's: {label!r}"
                )
            numbered[key][int(number)] = piece
        for key, found in numbered.items():
            self._count(key, len(found))
        return {key: b"".join(found[k] for k in sorted(found)) for key, found in numbered.items()}


def read_state(
    cluster: Cluster, numbers: list[int], progress: Callable[[float], None] | None = None
) -> dict[int, tuple[StatePartition, dict[str, bytes]]]:
    """Each of these partitions, with the values that it holds."""
    pieces: dict[int, dict[bytes, bytes]] = {number: {} for number in numbers}
    partitions = [TopicPartition(cluster.topic(STATE), number) for number in numbers]
    for record in read_to_end(cluster, partitions, progress):
        if record.value is None:
            pieces[record.partition].pop(record.key, None)
        else:
            pieces[record.partition][record.key or b""] = record.value
    stores = {number: StatePartition(cluster, number) for number in numbers}
    return {number: (store, store.join(pieces[number])) for number, store in stores.items()}
