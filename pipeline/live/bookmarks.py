"""Where each loop stands, kept in the state topic. Unlike a group's offsets, that never expires."""

import logging
from collections.abc import Callable, Collection, Mapping

import msgspec
from kafka import TopicPartition

from connectors.errors import InputError, OperationError
from connectors.journal import partition_name
from connectors.kafka.cluster import Cluster, using
from connectors.kafka.member import Member, Outgoing
from connectors.kafka.reading import read_to_end
from connectors.kafka.state import StatePartition, read_state
from connectors.kafka.topics import STATE, partitions_of
from connectors.stored import pack, unpack

log = logging.getLogger(__name__)

Stored = Mapping[str, bytes]


class Bookmark(msgspec.Struct, frozen=True):
    """Where one partition of the state stands in the journal."""

    offset: int
    shards: int
    journal_id: str | None = None
    records: dict[str, int] = {}
    checksums: dict[str, int] = {}
    """How many records each monitor's state has, and a checksum of their keys."""


def bookmark_in(stored: Stored, shards: int) -> Bookmark | None:
    if "bookmark" not in stored:
        return None
    bookmark: Bookmark = unpack(stored["bookmark"], Bookmark, "the journal's bookmark")
    if bookmark.shards != shards:
        raise InputError(
            f"the journal had {bookmark.shards} partitions and now has {shards}, which "
            "parts monitors from their state: start afresh with `comove reset CONFIG`"
        )
    return bookmark


def refuse_lost_state(
    cluster: Cluster,
    unmarked: Mapping[TopicPartition, Collection[str]],
    committed: Callable[[TopicPartition], int | None],
) -> None:
    """`unmarked` are the journal's partitions without a bookmark, with their monitors.

    `committed` gives the monitor group's offsets.
    """
    signs = [
        f"group {cluster.topic('monitor')} has read the journal's partition {part.partition}"
        for part in unmarked
        if committed(part) is not None
    ]
    keys = {name.encode() for names in unmarked.values() for name in names}
    if keys and not signs:  # the group's offsets may have expired
        with using(cluster.consumer()) as consumer:
            rows = partitions_of(consumer, [cluster.topic("rows")])
        if row := next((r for r in read_to_end(cluster, rows) if r.key in keys), None):
            signs.append(f"monitor {row.key.decode()} has published rows")
    if signs:
        raise OperationError(
            f"the state in topic {cluster.topic(STATE)} is gone, though {signs[0]}. Going on would "
            "publish finals and alerts again. Bring the topic back from a copy, or start afresh "
            "with `comove reset CONFIG`"
        )


class Position(msgspec.Struct, frozen=True):
    """In one partition of a topic."""

    topic_id: str | None
    offset: int


def _routed_key(part: TopicPartition) -> str:
    return f"routed/{partition_name(*part)}"


def routed_records(
    cluster: Cluster, member: Member, positions: Mapping[TopicPartition, int]
) -> list[Outgoing]:
    """For the route loop to commit with these positions in the input."""
    return StatePartition(cluster, 0).records(
        {
            _routed_key(part): pack(Position(member.topic_ids[part.topic], offset))
            for part, offset in positions.items()
        }
    )


def recall_routed(
    cluster: Cluster, member: Member, parts: list[TopicPartition], progress: Callable[[float], None]
) -> dict[TopicPartition, int]:
    """Positions in input partitions for which the route group has no offset."""
    stored, offsets = read_state(cluster, [0], progress)[0][1] if parts else {}, {}
    for part in parts:
        if (key := _routed_key(part)) not in stored:
            continue
        routed: Position = unpack(stored[key], Position, f"the position {key}")
        if routed.topic_id and routed.topic_id == member.topic_ids[part.topic]:
            offsets[part] = routed.offset
            outcome = f"goes on from offset {routed.offset}, as noted with the state"
        else:
            outcome = "is read from its start, since it may be a new topic of that name"
        log.warning("Group %s has no offset for %s, which %s", member.group, key[7:], outcome)
    return offsets
