"""One process's part in a consume-transform-produce loop, with exactly-once commits.

A commit has three steps:

1. Send the records and wait until each is acknowledged. After a crash here or in step 2, the
   partition's next owner aborts the transaction, and does the same work from the last commit.
2. Add the offsets, with the group generation in which the partitions were assigned. The broker
   refuses an old generation, so a process that lost its partitions cannot get past this step.
3. Commit. One that stalls just before this step is fenced by the next owner, or else is waited
   for: offsets and state are read only once no transaction is open on them.

After any failure the member is closed and a new one starts from what is committed.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from kafka import (
    ConsumerRebalanceListener,
    KafkaProducer,
    OffsetAndMetadata,
    TopicPartition,
    errors,
)
from kafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor

from connectors.kafka.assignor import ConfigsDiffer, Digests, SameConfigAssignor
from connectors.kafka.cluster import Cluster, close, using, within
from connectors.kafka.fencing import take_over
from connectors.kafka.topics import message_limits
from connectors.kafka.workarounds import FEW_RECORDS
from connectors.messages import Reject

COMMIT_SECONDS = 30
STRAGGLER_MS = 5
"""Partitions answer a moment apart. A poll with few records waits so long for the rest."""
GROUP_OPTIONS: dict[str, Any] = {
    "session_timeout_ms": 6000,  # the least that a default broker allows
    "heartbeat_interval_ms": 500,
    "metadata_max_age_ms": 5000,  # so that partitions added to a topic are soon noticed
    "fetch_max_wait_ms": 200,
    "max_poll_records": 50_000,  # under backlog, fewer and larger commits
    "max_partition_fetch_bytes": 2**21,
    "partition_assignment_strategy": [RoundRobinPartitionAssignor],
}


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None


class Listener(ConsumerRebalanceListener):
    """It runs on the client's network thread, so it only takes note."""

    def __init__(self) -> None:
        self.settled = self.incumbent = False
        self.assigned: list[TopicPartition] | None = None

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.settled = False

    def on_partitions_lost(self, lost: Iterable[TopicPartition]) -> None:
        self.settled = self.incumbent = False

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self.settled, self.assigned = True, sorted(assigned)
        self.incumbent = bool(self.assigned)


class Member:
    def __init__(
        self, cluster: Cluster, role: str, topics: Sequence[str], digests: Digests
    ) -> None:
        self._cluster, self.group = cluster, cluster.topic(role)
        self._topics, self._digests = topics, digests
        listener = self._listener = Listener()
        self._assignor = SameConfigAssignor(digests, lambda: listener.incumbent)
        self._producer: KafkaProducer | None = None
        self._generation: Any = None
        self.partitions: list[TopicPartition] = []
        self.topic_ids: dict[str, str | None] = {}
        """Of the topics that it reads or may write, as they were at the assignment."""
        self.consumer = cluster.consumer(
            group_id=self.group,
            auto_offset_reset="none",  # records that expire unread must not go unnoticed
            **GROUP_OPTIONS | {"partition_assignment_strategy": [self._assignor]},
        )
        try:
            self.consumer.subscribe(list(topics), listener=self._listener)
        except BaseException:
            self.close()
            raise

    @property
    def settled(self) -> bool:
        """False while the group shares out its partitions."""
        return self._listener.settled

    def poll(self, seconds: float) -> dict[TopicPartition, list[Any]] | None:
        """Records by partition, or None if `partitions` were just assigned: then call `seek`."""
        try:
            records = self._fetch(seconds)
        except (errors.NoOffsetForPartitionError, errors.OffsetOutOfRangeError):
            if self._listener.assigned is None:
                raise
        if self._listener.assigned is None:
            self._check_topic_ids()
            return records
        if self._assignor.active != self._digests:
            raise ConfigsDiffer(self._assignor.active)
        self.partitions, self._listener.assigned = self._listener.assigned, None
        # Asked for later, it might be blank, and the broker does not check a blank generation.
        self._generation = self.consumer.group_metadata()
        if self._generation.generation_id < 0:
            raise errors.CommitFailedError("the group moved on during the assignment")
        self._cluster.message_limits = message_limits(self._cluster)
        self._identify([*self._topics, *self._cluster.message_limits])
        self._take_over()
        return None

    def keep_membership(self) -> bool:
        """In place of a poll, during long work. After False, poll until the next assignment."""
        if not self.consumer.keep_membership():
            self._listener.settled = False
        return self.settled

    def _identify(self, topics: list[str]) -> None:
        """A missing topic gives the group no partitions, which would pass for a quiet market."""
        if missing := [topic for topic in topics if not self.consumer.track(topic)]:
            raise errors.UnknownTopicOrPartitionError(f"there is no topic {', '.join(missing)}")
        self.topic_ids = {topic: self.consumer.topic_id(topic) for topic in topics}

    def _check_topic_ids(self) -> None:
        for topic, known in self.topic_ids.items():
            if was_replaced(known, self.consumer.topic_id(topic)):
                raise errors.InconsistentTopicIdError(f"{topic} was deleted and made again")

    def _fetch(self, seconds: float) -> dict[TopicPartition, list[Any]]:
        records = dict(self.consumer.poll(timeout_ms=1000 * seconds))
        few = 0 < sum(map(len, records.values())) < FEW_RECORDS
        partial = len(records) < len(self.partitions)
        if few and partial and self.settled and self._listener.assigned is None:
            for partition, more in self.consumer.poll(timeout_ms=STRAGGLER_MS).items():
                records[partition] = [*records.get(partition, ()), *more]
        return records

    def _take_over(self) -> None:
        """Abort what the partitions' last owners left open, which readers would else wait out.

        A member's transactions are named after its first partition, so every name has an heir.
        """
        close(self._producer)
        self._producer = None
        names = [f"{self.group}.{part.topic}.{part.partition}" for part in self.partitions]
        if names:
            self._producer = take_over(self._cluster, names, COMMIT_SECONDS)

    def committed(self, partition: TopicPartition) -> int | None:
        """None too if it is of an older topic of this name, and outlived its deletion."""
        found = self.consumer.committed(partition, metadata=True, timeout_ms=2000 * COMMIT_SECONDS)
        if found is None or was_replaced(found.metadata, self.topic_ids[partition.topic]):
            return None
        return int(found.offset)

    def seek(self, wanted: Mapping[TopicPartition, int | None]) -> list[Reject]:
        """Go to these offsets, None being the start. Reports what is no longer there to be read."""
        if not wanted:
            return []
        firsts = self.consumer.beginning_offsets(list(wanted))
        ends = high_watermarks(self._cluster, list(wanted))
        losses = []
        for partition, offset in wanted.items():
            first, start = firsts[partition], firsts[partition]
            where = f"{partition.topic} partition {partition.partition} offset {offset}"
            if offset is not None and offset < first:
                reason = f"offsets {offset} to {first - 1} were deleted before they were read"
                losses.append(Reject(source=where, reason=reason, payload=""))
            elif offset is not None and offset > ends[partition]:
                reason = "the partition now ends before this offset, so it is read from its start"
                losses.append(Reject(source=where, reason=reason, payload=""))
            elif offset is not None:
                start = offset
            self.consumer.seek(partition, start)
        return losses

    def positions(self) -> dict[TopicPartition, int]:
        positions = {}
        for part in self.partitions:
            if (position := self.consumer.position(part, timeout_ms=10_000)) is None:
                raise errors.KafkaTimeoutError("the broker did not confirm a position")
            positions[part] = position
        return positions

    def commit(self, records: Sequence[Outgoing], offsets: Mapping[TopicPartition, int]) -> None:
        producer, generation = self._producer, self._generation
        assert producer is not None
        assert offsets, "without offsets the broker would not check the generation"

        def transact() -> None:
            producer.begin_transaction()
            send_all(producer, records)
            producer.send_offsets_to_transaction(to_commit(offsets, self.topic_ids), generation)
            producer.commit_transaction()

        try:
            within(COMMIT_SECONDS, "a commit", transact, self._check_topic_ids)
        except errors.KafkaError:
            with suppress(Exception):
                within(2, "an abort", producer.abort_transaction)
            raise

    def close(self) -> None:
        close(self._producer, self.consumer)


def was_replaced(earlier_id: str | None, current_id: str | None) -> bool:
    """A topic that is copied to another cluster gets a new id too, but keeps its offsets."""
    if not earlier_id or not current_id:
        return False
    return earlier_id != current_id and earlier_id.split("/")[0] == current_id.split("/")[0]


def to_commit(
    offsets: Mapping[TopicPartition, int], topic_ids: Mapping[str, str | None] | None = None
) -> dict[TopicPartition, OffsetAndMetadata]:
    ids = topic_ids or {}
    return {p: OffsetAndMetadata(at, ids.get(p.topic) or "", -1) for p, at in offsets.items()}


def send_all(producer: KafkaProducer, records: Iterable[Outgoing]) -> None:
    """Send and wait. `flush` alone says nothing of records that failed."""
    sent = [producer.send(r.topic, r.value, r.key, partition=r.partition) for r in records]
    producer.flush(COMMIT_SECONDS)
    for future in sent:
        if not future.succeeded():
            future.get(timeout=COMMIT_SECONDS)


def high_watermarks(
    cluster: Cluster, partitions: list[TopicPartition]
) -> dict[TopicPartition, int]:
    """Where partitions end, open transactions included."""
    with using(cluster.consumer(isolation_level="read_uncommitted")) as consumer:
        return dict(consumer.end_offsets(partitions))
