"""What the two loops share: membership of a group, and starting over after any failure."""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from kafka import KafkaConsumer, TopicPartition, errors

from connectors.kafka.cluster import Cluster, close
from connectors.kafka.failures import is_refusal
from connectors.kafka.member import Member, Outgoing
from connectors.kafka.outputs import to_records
from connectors.messages import OUTPUT_OF, Message
from pipeline.live.health import Health, LoopHealth

log = logging.getLogger(__name__)

LOOK_SECONDS = 0.25
JOIN_SECONDS = 60


class Loop:
    """Subclasses say what to do with new partitions and with records."""

    role: str

    def __init__(self, cluster: Cluster, topics: Sequence[str], health: Health) -> None:
        self.cluster, self.health = cluster, health
        self.own_health: LoopHealth = getattr(health, self.role)
        self._topics = topics
        self.member: Member
        self.lookout: KafkaConsumer
        """Asks where partitions end. On the member's connection that would queue behind a fetch."""
        self.ends: dict[TopicPartition, int] = {}
        self.looked = 0
        """The wall clock just before `ends` were asked for."""
        self._next_look = 0.0

    def assigned(self) -> None:
        raise NotImplementedError

    def step(self, records: dict[TopicPartition, list[Any]]) -> None:
        raise NotImplementedError

    def patience(self) -> float:
        """How long the next poll may wait for records."""
        return 0.1

    def released(self) -> None:
        """The partitions are no longer this loop's, and what it has not committed is void."""

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                self._serve(stop)
            except errors.KafkaError as error:
                if is_refusal(error):
                    raise
                self.own_health.trouble = str(error)
                log.warning("The %s loop starts again from its last commit: %s", self.role, error)
                stop.wait(1)
            finally:
                self.own_health.working = False
                self.released()

    def _serve(self, stop: threading.Event) -> None:
        with ExitStack() as stack:
            self.lookout = self.cluster.consumer(isolation_level="read_uncommitted")
            stack.callback(close, self.lookout)
            self.member = Member(self.cluster, self.role, self._topics)
            stack.callback(self.member.close)
            unsettled = time.monotonic()
            while not stop.is_set():
                records = self.member.poll(self.patience())
                if not self.member.settled:
                    self.own_health.working = False
                    if time.monotonic() - unsettled > JOIN_SECONDS:
                        raise errors.KafkaTimeoutError("the group did not settle")
                    continue
                if records is None:
                    self.own_health.working = False
                    self.released()
                    self.look()
                    self.assigned()
                    numbers = [f"{p.topic}:{p.partition}" for p in self.member.partitions]
                    log.info("The %s loop has %s", self.role, ", ".join(numbers) or "no partitions")
                else:
                    self.step(records)
                    records.clear()  # or they would live through the next poll
                if time.monotonic() >= self._next_look:
                    self.look()
                    positions = self.member.positions()
                    self.own_health.confirm(
                        sum(max(0, self.ends[p] - at) for p, at in positions.items())
                    )
                unsettled = time.monotonic()

    def look(self) -> None:
        now, partitions = time.time_ns(), self.member.partitions
        self.ends = self.lookout.end_offsets(partitions) if partitions else {}
        self.looked, self._next_look = now, time.monotonic() + LOOK_SECONDS

    def commit(
        self, records: list[Outgoing], messages: list[Message], positions: dict[TopicPartition, int]
    ) -> None:
        self.member.commit(records + to_records(self.cluster, messages), positions)
        self.health.published.update(OUTPUT_OF[type(message)] for message in messages)
