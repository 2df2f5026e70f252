"""Reads the state as it was last committed: whole, repaired, or not at all.

A broker that was away for longer than the topic keeps deletions brings deleted records back. They
are left out only if what remains has the count and the checksum of keys that the bookmark gives.
"""

import logging
from collections.abc import Callable, Mapping

from connectors.errors import OperationError
from connectors.kafka.cluster import Cluster
from connectors.kafka.state import Pieces, StatePartition, by_key, label_of, read_pieces
from connectors.kafka.topics import STATE
from connectors.stored import by_monitor, intact
from pipeline.live.bookmarks import Bookmark, bookmark_in
from pipeline.monitor import find_dead_keys

log = logging.getLogger(__name__)

State = tuple[StatePartition, dict[str, bytes]]


class _WrongRecords(OperationError):
    pass


def read_whole_state(
    cluster: Cluster, numbers: list[int], shards: int, progress: Callable[[float], None]
) -> dict[int, State]:
    """Like `read_state`, but each monitor has just its records, or none, as after a reset."""

    def read() -> dict[int, State]:
        found = read_pieces(cluster, numbers, progress)
        return {k: whole_state(cluster, k, found.pop(k), shards) for k in numbers}

    try:
        return read()
    except _WrongRecords:  # beside a process that writes, the cleaner can overtake a read
        return read()


def whole_state(cluster: Cluster, number: int, pieces: Pieces, shards: int) -> State:
    """Records that should not be there are deleted again with the store's next changes."""
    store = StatePartition(cluster, number)
    stored = store.join(pieces)
    bookmark = bookmark_in(stored, shards)
    if not bookmark or not (wrong := _miscounted(store, bookmark)):
        return store, stored
    found, topic = store.records_by_monitor, cluster.topic(STATE)
    numbered = by_key(pieces, topic)
    stale = {
        label
        for name in wrong
        for label in _stale_labels(name, numbered, found[name] - bookmark.records[name])
    }
    store = StatePartition(cluster, number, stale)
    stored = store.join({label: piece for label, piece in pieces.items() if label not in stale})
    for name in _miscounted(store, bookmark):
        raise _WrongRecords(
            f"topic {topic} holds {found[name]} records of monitor {name}, which are not the "
            f"{bookmark.records[name]} that it stored. Bring the topic back from a copy or another "
            f"replica, or start that monitor afresh with `comove reset CONFIG --monitor {name}`"
        )
    log.warning(
        "%d deleted records have come back in %s partition %d, and are left out. A broker that "
        "was away for longer than the topic's delete.retention.ms does that",
        *(len(stale), topic, number),
    )
    return store, stored


def _miscounted(store: StatePartition, bookmark: Bookmark) -> list[str]:
    return [
        name
        for name, count in store.records_by_monitor.items()
        if count != bookmark.records.get(name, count)
        or store.checksums[name] != bookmark.checksums.get(name, store.checksums[name])
    ]


def _stale_labels(name: str, numbered: Mapping[str, dict[int, bytes]], surplus: int) -> list[bytes]:
    """Of pieces beyond the end of a value that has shrunk, and of keys that were deleted."""
    prefix, labels, values = f"monitor/{name}/", [], {}
    for key, pieces in numbered.items():
        if key.startswith(prefix):
            value, numbers = b"", sorted(pieces)
            while numbers and not intact(value):
                value += pieces[numbers.pop(0)]
            values[key] = value
            labels += [label_of(key, number) for number in numbers]
    own = by_monitor(values)[name]
    if not intact(own.get("head", b"")):
        return []
    dead, doubtful = (
        [label_of(prefix + key, number) for key in keys for number in numbered[prefix + key]]
        for keys in find_dead_keys(name, own)
    )
    return list(dict.fromkeys(labels + dead + doubtful))[: max(0, surplus)]
