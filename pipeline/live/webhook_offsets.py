"""How far one webhook has come in the alerts topic.

Its group's offsets say so, but Kafka forgets those during a long stop. So each is noted in the
state topic too, after it is committed. A note that lags repeats alerts, and never skips one.
"""

import logging
from collections.abc import Mapping
from contextlib import suppress

from kafka import TopicPartition, errors

from connectors.kafka.cluster import Cluster, using
from connectors.kafka.member import Outgoing, high_watermarks, send_all, to_commit, was_replaced
from connectors.kafka.outputs import to_records
from connectors.kafka.reading import read_to_end
from connectors.kafka.state import StatePartition, label_of
from connectors.kafka.survey import Offsets
from connectors.kafka.topics import STATE, partitions_of
from connectors.kafka.workarounds import Consumer
from connectors.messages import Reject
from connectors.stored import Changes, pack, unpack
from pipeline.live.bookmarks import Position

log = logging.getLogger(__name__)

TIMEOUT_MS = 15_000


def noted_positions(
    cluster: Cluster, webhook: str, partitions: list[TopicPartition]
) -> dict[TopicPartition, Position]:
    labels = {label_of(_key(webhook, part), 0): part for part in partitions}
    state = [TopicPartition(cluster.topic(STATE), 0)] if partitions else []
    latest = {labels[r.key]: r.value for r in read_to_end(cluster, state) if r.key in labels}
    return {
        part: unpack(value, Position, f"the position {_key(webhook, part)}")
        for part, value in latest.items()
        if value
    }


def _key(webhook: str, part: TopicPartition) -> str:
    return f"webhook/{webhook}/{part.partition}"


class WebhookOffsets:
    def __init__(self, cluster: Cluster, name: str, consumer: Consumer) -> None:
        """`consumer` is of the webhook's group."""
        self._cluster, self._name, self._consumer = cluster, name, consumer
        self._topic = cluster.topic("alerts")
        self._topic_id: str | None = None
        self._unnoted: Offsets = {}

    def enrol(self) -> None:
        """Start a webhook that has never run at the topic's end."""
        partitions = self._identify()
        ends = self._consumer.end_offsets(partitions)
        if self._committed(partitions) or noted_positions(self._cluster, self._name, partitions):
            return
        if ends != self._consumer.beginning_offsets(partitions):
            log.warning(
                "Webhook %s counts as new, since Kafka has no trace of it. It is not sent the "
                "alerts that are in %s already",
                *(self._name, self._topic),
            )
        # Refused if another process was first, and has joined the group.
        with suppress(errors.CommitFailedError, errors.UnknownMemberIdError):
            self.commit(ends)
            self.note()

    def resume(self, partitions: list[TopicPartition]) -> Offsets:
        """Where to go on in these partitions. What is gone before it was sent is reported."""
        if not partitions:
            return {}
        self._identify()
        committed = self._committed(partitions)
        recalled = noted_positions(
            self._cluster, self._name, [part for part in partitions if part not in committed]
        )
        if recalled:
            log.warning("Webhook %s has lost its offsets, and goes on from the state's", self._name)
        firsts, known = self._consumer.beginning_offsets(partitions), committed | recalled
        ends, starts = high_watermarks(self._cluster, partitions), dict(firsts)
        for part, found in known.items():
            if was_replaced(found.topic_id, self._topic_id) or found.offset > ends[part]:
                self._report(part, "the topic was made again or cut short")
            elif found.offset < firsts[part]:
                self._report(part, f"offsets {found.offset} to {firsts[part] - 1} were deleted")
            else:
                starts[part] = found.offset
        self.commit(starts)
        self.note()
        return starts

    def check_topic(self) -> None:
        if was_replaced(self._topic_id, self._consumer.topic_id(self._topic)):
            raise errors.InconsistentTopicIdError(f"{self._topic} was deleted and made again")

    def commit(self, offsets: Mapping[TopicPartition, int]) -> None:
        ids = {self._topic: self._topic_id}
        self._consumer.commit(to_commit(offsets, ids), timeout_ms=TIMEOUT_MS)
        self._unnoted |= offsets

    def note(self) -> None:
        """Copy what has been committed since the last call to the state topic."""
        if self._unnoted:
            notes: Changes = {
                _key(self._name, part): pack(Position(self._topic_id, offset))
                for part, offset in self._unnoted.items()
            }
            self._write(StatePartition(self._cluster, 0).records(notes))
            self._unnoted.clear()

    def _identify(self) -> list[TopicPartition]:
        self._consumer.track(self._topic)
        self._topic_id = self._consumer.topic_id(self._topic)
        return partitions_of(self._consumer, [self._topic])

    def _committed(self, partitions: list[TopicPartition]) -> dict[TopicPartition, Position]:
        return {
            part: Position(found.metadata, found.offset)
            for part in partitions
            if (found := self._consumer.committed(part, metadata=True, timeout_ms=TIMEOUT_MS))
        }

    def _report(self, part: TopicPartition, cause: str) -> None:
        source = f"{part.topic} partition {part.partition}"
        reason = f"webhook {self._name} may have missed alerts: {cause}"
        log.error("%s: %s", source, reason)
        self._write(to_records(self._cluster, [Reject(source=source, reason=reason, payload="")]))

    def _write(self, records: list[Outgoing]) -> None:
        # Before Kafka 2.8, idempotence without a transaction needs an ACL on the whole cluster.
        options = {"enable_idempotence": False, "acks": "all", "linger_ms": 0}
        with using(self._cluster.producer(**options)) as producer:
            send_all(producer, records)
