"""Whether the records that wait in a loop's partitions are being read."""

import time
from collections.abc import Mapping

from kafka import TopicPartition, errors

from connectors.kafka.member import Member

AUDIT_SECONDS = 10

Offsets = Mapping[TopicPartition, int]
Positions = set[tuple[TopicPartition, int]]


class Backlog:
    def __init__(self, member: Member) -> None:
        """Made once the member stands at its first offsets."""
        self._member, self._first = member, set(member.positions().items())
        self._waiting: Positions = set()
        self._audited: Positions = set()
        self._readable: Positions = set()
        self._next_audit = time.monotonic() + AUDIT_SECONDS
        self.lag = 0

    def update(self, end_offsets: Offsets) -> None:
        positions, paused = self._member.positions(), self._member.consumer.paused()
        behind = {(part, at) for part, at in positions.items() if at < end_offsets[part]}
        self.lag = sum(end_offsets[part] - at for part, at in behind)
        self._waiting = {(part, at) for part, at in behind if part not in paused}

    @property
    def untouched(self) -> bool:
        """Whether some partition still waits where the loop began, and so may fail it again."""
        return bool(self._waiting & self._first)

    def audit(self) -> None:
        """For after an empty poll. Raises if the consumer leaves committed records unfetched."""
        if time.monotonic() < self._next_audit:
            return
        unmoved = dict(self._waiting & self._audited)
        # What stands behind a producer's open transaction is not ours to read yet.
        stable = self._member.consumer.end_offsets(list(unmoved)) if unmoved else {}
        readable = {(part, at) for part, at in unmoved.items() if at < stable[part]}
        for part, at in readable & self._readable:
            raise errors.KafkaTimeoutError(
                f"{part.topic} partition {part.partition} has records from offset {at}, "
                "but none arrive"
            )
        self._audited, self._readable = self._waiting, readable
        self._next_audit = time.monotonic() + AUDIT_SECONDS
