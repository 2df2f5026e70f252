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
from kafka import TopicPartition, errors

from connectors import webhooks
from connectors.kafka.cluster import Cluster, using
from connectors.kafka.failures import is_refusal
from connectors.kafka.member import GROUP_OPTIONS, Listener
from connectors.kafka.workarounds import Consumer
from connectors.messages import Alert
from pipeline.live.health import Health
from pipeline.live.webhook_offsets import TIMEOUT_MS, WebhookOffsets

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

    offsets: WebhookOffsets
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
            WebhookOffsets(self._cluster, self._name, consumer).enrol()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if self._standing_by():
                stop.wait(0.1)
                continue
            try:
                consumer = self._cluster.consumer(
                    group_id=self._group,
                    auto_offset_reset="none",  # alerts that expire unsent must not go unnoticed
                    **GROUP_OPTIONS,
                )
                with using(consumer):
                    self._serve(consumer, stop)
            except errors.KafkaError as error:
                if is_refusal(error):
                    raise
                log.warning("Webhook %s starts again from its last commit: %s", self._name, error)
                stop.wait(1)

    def _standing_by(self) -> bool:
        return self._admitted is not None and not self._admitted.is_set()

    def _serve(self, consumer: Consumer, stop: threading.Event) -> None:
        listener, share = Listener(), _Share(WebhookOffsets(self._cluster, self._name, consumer))
        consumer.subscribe([self._topic], listener=listener)
        while not (stop.is_set() or self._standing_by()):
            ready = (share.queue or share.resending) and time.monotonic() >= self._next_try
            try:
                records = consumer.poll(timeout_ms=0 if ready else 250)
            except (errors.NoOffsetForPartitionError, errors.OffsetOutOfRangeError):
                if listener.assigned is None:
                    raise
            if listener.assigned is not None:
                partitions, listener.assigned = listener.assigned, None
                share = self._take_over(consumer, partitions)
            elif listener.settled:
                share.offsets.check_topic()
                share.queue.extend(record for batch in records.values() for record in batch)
                self._drain(share)
                (consumer.pause if share.queue else consumer.resume)(*share.sent)
                if not share.queue and not records:
                    self._caught_up(consumer, share)
                share.offsets.note()

    def _take_over(self, consumer: Consumer, partitions: list[TopicPartition]) -> _Share:
        """A partition that stays with us keeps its position, which may be past unsent alerts."""
        offsets = WebhookOffsets(self._cluster, self._name, consumer)
        sent = offsets.resume(partitions)
        # Only the whole topic tells which episodes are open.
        starts = consumer.beginning_offsets(partitions) if self._resends and partitions else sent
        for part, offset in starts.items():
            consumer.seek(part, offset)
        return _Share(offsets, sent)

    def _drain(self, share: _Share) -> None:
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
                share.offsets.commit({part: record.offset + 1})
            share.queue.popleft()
            if alert and alert.state == "closed":
                share.firing.pop(alert.id, None)
            elif alert and self._resends:
                share.firing[alert.id] = alert

    def _caught_up(self, consumer: Consumer, share: _Share) -> None:
        now = time.time_ns()
        ends = consumer.end_offsets(list(share.sent)) if share.sent else {}
        if any((consumer.position(p, timeout_ms=TIMEOUT_MS) or 0) < end for p, end in ends.items()):
            return
        # Past the transaction markers too, or else their expiry would look like a loss.
        if moved := {part: end for part, end in ends.items() if end > share.sent[part]}:
            share.offsets.commit(moved)
            share.sent |= moved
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
