"""Sends committed alerts to one webhook, in order and at least once.

Each webhook is a consumer group of its own on the alerts topic, and commits an offset only after
the endpoint has accepted that alert. So the topic is its queue, and no other loop waits for it.
"""

import logging
import random
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import msgspec
from kafka import KafkaConsumer, TopicPartition, errors

from connectors import webhooks
from connectors.kafka.cluster import Cluster, using
from connectors.kafka.failures import is_refusal
from connectors.kafka.member import GROUP_OPTIONS, Listener, to_commit
from connectors.kafka.topics import partitions_of
from connectors.messages import Alert
from pipeline.live.health import Health

log = logging.getLogger(__name__)

LONGEST_BACKOFF, LONGEST_RETRY_AFTER = 60.0, 3600.0
RESEND_SECONDS = 60.0
"""Alertmanager forgets its alerts when it restarts, so it is told the open ones again."""


def pause_after(failures: int, retry_after: float) -> float:
    """Seconds. The jitter keeps processes from coming back all at once."""
    backoff = min(LONGEST_BACKOFF, 2.0 ** min(failures - 1, 10)) * random.uniform(0.5, 1)
    return max(backoff, min(retry_after, LONGEST_RETRY_AFTER))


@dataclass
class _Share:
    """This process's partitions, and where it stands with them."""

    sent: dict[TopicPartition, int] = field(default_factory=dict)
    """The committed offsets."""
    queue: deque[Any] = field(default_factory=deque)
    firing: dict[str, Alert] = field(default_factory=dict)
    """For Alertmanager, the last event of each open episode."""
    resending: list[str] = field(default_factory=list)
    next_resend: float = 0.0


class Notifier:
    def __init__(
        self,
        cluster: Cluster,
        name: str,
        webhook: webhooks.Webhook,
        health: Health,
        admitted: threading.Event | None = None,
    ) -> None:
        """It sends only while `admitted` is set."""
        self.role = f"webhook.{name}"
        self._cluster, self._name, self._webhook, self._health = cluster, name, webhook, health
        self._topic, self._group = cluster.topic("alerts"), cluster.topic(self.role)
        self._admitted = admitted
        self._resends = webhook.format == "alertmanager"
        self._failures, self._next_try = 0, 0.0
        self.finished_at: int | None = None
        """All alerts committed by this reading of the wall clock have been sent."""

    def enrol(self) -> None:
        """A new webhook starts with the next alert, and is not sent the past."""
        with using(self._cluster.consumer(group_id=self._group)) as consumer:
            partitions = partitions_of(consumer, [self._topic])
            if all(consumer.committed(part, timeout_ms=15_000) is None for part in partitions):
                ends = consumer.end_offsets(partitions)
                # Refused if another process was first, and has joined the group.
                with suppress(errors.CommitFailedError, errors.UnknownMemberIdError):
                    _commit(consumer, ends)

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if self._standing_by():
                stop.wait(0.1)
                continue
            try:
                consumer = self._cluster.consumer(group_id=self._group, **GROUP_OPTIONS)
                with using(consumer):
                    self._serve(consumer, stop)
            except errors.KafkaError as error:
                if is_refusal(error):
                    raise
                log.warning("Webhook %s starts again from its last commit: %s", self._name, error)
                stop.wait(1)

    def _standing_by(self) -> bool:
        return self._admitted is not None and not self._admitted.is_set()

    def _serve(self, consumer: KafkaConsumer, stop: threading.Event) -> None:
        listener, share = Listener(), _Share()
        consumer.subscribe([self._topic], listener=listener)
        while not (stop.is_set() or self._standing_by()):
            ready = (share.queue or share.resending) and time.monotonic() >= self._next_try
            records = consumer.poll(timeout_ms=0 if ready else 250)
            if listener.assigned is not None:
                partitions, listener.assigned = listener.assigned, None
                share = self._take_over(consumer, partitions)
            elif listener.settled:
                share.queue.extend(record for batch in records.values() for record in batch)
                self._drain(consumer, share)
                (consumer.pause if share.queue else consumer.resume)(*share.sent)
                if not share.queue and not records:
                    self._caught_up(consumer, share)

    def _take_over(self, consumer: KafkaConsumer, partitions: list[TopicPartition]) -> _Share:
        """A partition that stays with us keeps its position, which may be past unsent alerts."""
        sent = {part: consumer.committed(part, timeout_ms=15_000) or 0 for part in partitions}
        for part, offset in sent.items():
            # Only the whole topic tells which episodes are open. A deleted offset means its start.
            consumer.seek(part, 0 if self._resends else offset)
        return _Share(sent)

    def _drain(self, consumer: KafkaConsumer, share: _Share) -> None:
        """Deal with records for at most about a second, so that the group keeps hearing from us."""
        until = time.monotonic() + 1
        while share.queue and time.monotonic() < until:
            record = share.queue[0]
            part = TopicPartition(record.topic, record.partition)
            alert = self._wanted(record)
            if record.offset >= share.sent[part]:
                if alert and not self._try(alert):
                    return
                share.sent[part] = record.offset + 1
                _commit(consumer, {part: record.offset + 1})
            share.queue.popleft()
            if alert and alert.state == "closed":
                share.firing.pop(alert.id, None)
            elif alert and self._resends:
                share.firing[alert.id] = alert

    def _caught_up(self, consumer: KafkaConsumer, share: _Share) -> None:
        now = time.time_ns()
        ends = consumer.end_offsets(list(share.sent)) if share.sent else {}
        if any((consumer.position(p, timeout_ms=15_000) or 0) < end for p, end in ends.items()):
            return
        if not share.resending and time.monotonic() >= share.next_resend:
            share.resending = list(share.firing)
            share.next_resend = time.monotonic() + RESEND_SECONDS
        until = time.monotonic() + 1  # new alerts come first
        while share.resending and time.monotonic() < until:
            alert = share.firing.get(share.resending[-1])
            if alert and not self._try(alert):
                break
            share.resending.pop()
        self.finished_at = now

    def _wanted(self, record: Any) -> Alert | None:
        with suppress(msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            alert = msgspec.json.decode(record.value or b"", type=Alert)
            if alert.time.tzinfo:
                return alert if self._webhook.wants(alert) else None
        log.warning("%s offset %d is not an alert, and is passed over", record.topic, record.offset)
        return None

    def _try(self, alert: Alert) -> bool:
        if time.monotonic() < self._next_try:
            return False
        try:
            webhooks.send(self._webhook, self._cluster.name, alert)
        except webhooks.DeliveryError as error:
            self._failures += 1
            self._health.webhook_failures[self._name] += 1
            wait = pause_after(self._failures, error.retry_after)
            self._next_try = time.monotonic() + wait
            log.warning("Webhook %s: %s; trying again in %.0f s", self._name, error, wait)
            return False
        if self._failures:
            log.info("Webhook %s takes alerts again", self._name)
        self._failures = 0
        return True


def _commit(consumer: KafkaConsumer, offsets: dict[TopicPartition, int]) -> None:
    consumer.commit(to_commit(offsets), timeout_ms=15_000)
