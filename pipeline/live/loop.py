"""What the two loops share: membership of a group, and starting over after any failure."""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

from kafka import KafkaConsumer, TopicPartition, errors

from connectors.kafka.assignor import ConfigsDiffer
from connectors.kafka.cluster import Cluster, using
from connectors.kafka.failures import is_refusal
from connectors.kafka.member import Member, Outgoing
from connectors.kafka.outputs import to_records
from connectors.messages import OUTPUT_OF, Message
from pipeline.live.admission import Admission
from pipeline.live.backlog import Backlog
from pipeline.live.health import Health, LoopHealth

log = logging.getLogger(__name__)

END_OFFSETS_SECONDS = 0.25
JOIN_SECONDS = 60


class _RestoreAbandoned(Exception):
    """The process stops, or the group rebalances and must not be kept waiting."""


class Loop:
    """Subclasses say what to do with new partitions and with records."""

    role: str

    def __init__(
        self, cluster: Cluster, topics: Sequence[str], health: Health, admission: Admission
    ) -> None:
        self.cluster, self.health, self.admission = cluster, health, admission
        self.own_health: LoopHealth = getattr(health, self.role)
        self._topics = topics
        self.member: Member
        self._offsets_client: KafkaConsumer
        """Asks where partitions end. On the member's connection that would queue behind a fetch."""
        self._stop: threading.Event
        self.end_offsets: dict[TopicPartition, int] = {}
        self.end_offsets_at = 0
        """The wall clock just before `end_offsets` were asked for."""
        self._next_refresh = 0.0

    def await_admission(self, stop: threading.Event) -> None:
        raise NotImplementedError

    def on_assigned(self) -> None:
        raise NotImplementedError

    def on_revoked(self) -> None:
        """The partitions are no longer this loop's, and what it has not committed is void."""

    def process(self, records: dict[TopicPartition, list[Any]]) -> None:
        raise NotImplementedError

    def rest(self) -> None:
        """Between one step and the next poll."""

    def poll_timeout(self) -> float:
        return 0.1

    def run(self, stop: threading.Event) -> None:
        self._stop, self.own_health.confirmed = stop, time.monotonic()
        while not stop.is_set():
            try:
                self.await_admission(stop)
                if not stop.is_set():
                    self._join_and_consume()
            except ConfigsDiffer as conflict:
                self.admission.stand_by(conflict.active)
            except errors.KafkaError as error:
                if is_refusal(error):
                    raise
                self.own_health.fail(str(error))
                log.warning("The %s loop starts again from its last commit: %s", self.role, error)
                stop.wait(1)
            finally:
                self.own_health.working = False
                self.on_revoked()

    def _join_and_consume(self) -> None:
        with ExitStack() as stack:
            uncommitted = self.cluster.consumer(isolation_level="read_uncommitted")
            self._offsets_client = stack.enter_context(using(uncommitted))
            self.member = Member(self.cluster, self.role, self._topics, self.admission.digests)
            stack.callback(self.member.close)
            settled_at, admitted = time.monotonic(), False
            while not self._stop.is_set() and not (admitted and self.health.standing_by):
                records = self.member.poll(self.poll_timeout())
                self.own_health.attempted = time.monotonic()
                if not self.member.settled:
                    self.own_health.working = False
                    if time.monotonic() - settled_at > JOIN_SECONDS:
                        raise errors.KafkaTimeoutError("the group did not settle")
                    continue
                if records is None:
                    with suppress(_RestoreAbandoned):
                        self._take_partitions()
                    admitted = True
                else:
                    self.process(records)
                    self._check_progress(idle=not records)
                    records.clear()  # or they would live through the next poll
                    self.rest()
                settled_at = time.monotonic()

    def _take_partitions(self) -> None:
        self.own_health.working = False
        self.on_revoked()
        self._refresh_end_offsets()
        self.on_assigned()
        self._backlog = Backlog(self.member)
        numbers = [f"{part.topic}:{part.partition}" for part in self.member.partitions]
        log.info("The %s loop has %s", self.role, ", ".join(numbers) or "no partitions")

    def _check_progress(self, *, idle: bool) -> None:
        if time.monotonic() < self._next_refresh:
            return
        self._refresh_end_offsets()
        self._backlog.update(self.end_offsets)
        self.own_health.lag = self._backlog.lag
        if idle:
            self._backlog.audit()
        if not (self.own_health.recovering and self._backlog.untouched):
            self.own_health.confirm(self._backlog.lag)

    def _refresh_end_offsets(self) -> None:
        now, partitions = time.time_ns(), self.member.partitions
        self.end_offsets = self._offsets_client.end_offsets(partitions) if partitions else {}
        self.end_offsets_at, self._next_refresh = now, time.monotonic() + END_OFFSETS_SECONDS

    def report_restore(self, share: float) -> None:
        """To be called often during a restore, which it ends if that has become pointless."""
        self.own_health.restore(share)
        if self._stop.is_set() or not self.member.keep_membership():
            raise _RestoreAbandoned

    def commit(
        self, records: list[Outgoing], messages: list[Message], positions: dict[TopicPartition, int]
    ) -> None:
        self.member.commit(records + to_records(self.cluster, messages), positions)
        self.health.published.update(OUTPUT_OF[type(message)] for message in messages)
