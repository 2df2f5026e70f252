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
from typing import Any

import msgspec
from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition, errors

from connectors import webhooks
from connectors.kafka.cluster import Cluster, is_refusal, using
from connectors.kafka.member import GROUP_OPTIONS, Listener
from connectors.kafka.topics import partitions_of
from connectors.messages import Alert
from pipeline.live.health import Health

log = logging.getLogger(__name__)

LONGEST_BACKOFF, LONGEST_RETRY_AFTER = 60.0, 3600.0
RESEND_SECONDS = 60.0
"""Alertmanager forgets its alerts when it restarts, so it is told the open ones again."""


class Notifier:
    def __init__(
        self, cluster: Cluster, name: str, webhook: webhooks.Webhook, health: Health
    ) -> None:
        self.role = f"webhook.{name}"
        self._cluster, self._name, self._webhook, self._health = cluster, name, webhook, health
        self._topic, self._group = cluster.topic("alerts"), cluster.topic(self.role)
        self._failures, self._next_try, self._next_resend = 0, 0.0, 0.0
        self.finished_at: int | None = None
        """All alerts committed by this reading of the wall clock have been sent."""

    def enrol(self) -> None:
        """A new webhook starts with the next alert, and is not sent the past."""
        with using(self._cluster.consumer(group_id=self._group)) as consumer:
            partitions = partitions_of(consumer, [self._topic])
            if all(consumer.committed(part, timeout_ms=15_000) is None for part in partitions):
                ends = consumer.end_offsets(partitions)
                marks = {part: OffsetAndMetadata(end, "", -1) for part, end in ends.items()}
                with suppress(
                    errors.CommitFailedError, errors.UnknownMemberIdError
                ):  # another process was first
                    consumer.commit(marks, timeout_ms=15_000)

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                with using(
                    self._cluster.consumer(group_id=self._group, **GROUP_OPTIONS)
                ) as consumer:
                    self._serve(consumer, stop)
            except errors.KafkaError as error:
                if is_refusal(error):
                    raise
                log.warning("Webhook %s starts again from its last commit: %s", self._name, error)
                stop.wait(1)

    def _serve(self, consumer: KafkaConsumer, stop: threading.Event) -> None:
        listener = Listener()
        consumer.subscribe([self._topic], listener=listener)
        queue: deque[Any] = deque()
        sent: dict[TopicPartition, int] = {}
        firing: dict[str, Alert] = {}
        while not stop.is_set():
            ready = bool(queue) and time.monotonic() >= self._next_try
            records = consumer.poll(timeout_ms=(0 if ready else 250) if listener.settled else 1000)
            if listener.assigned is not None:
                partitions, listener.assigned = listener.assigned, None
                queue, firing = deque(), {}
                sent = {p: consumer.committed(p, timeout_ms=15_000) or 0 for p in partitions}
                if partitions and self._webhook.format == "alertmanager":
                    consumer.seek_to_beginning(*partitions)  # to learn which episodes are open
                    continue
            if not listener.settled:
                continue
            queue.extend(record for batch in records.values() for record in batch)
            self._drain(consumer, queue, sent, firing)
            (consumer.pause if queue else consumer.resume)(*sent)
            if not queue and not records:
                self._caught_up(consumer, list(sent), firing)

    def _drain(
        self,
        consumer: KafkaConsumer,
        queue: deque[Any],
        sent: dict[TopicPartition, int],
        firing: dict[str, Alert],
    ) -> None:
        """Deal with records for at most about a second, so that the group keeps hearing from us."""
        until = time.monotonic() + 1
        while queue and time.monotonic() < until:
            record = queue[0]
            part, alert = TopicPartition(record.topic, record.partition), self._wanted(record)
            if record.offset >= sent[part]:
                if alert and not self._try(alert):
                    return
                sent[part] = record.offset + 1
                consumer.commit({part: OffsetAndMetadata(sent[part], "", -1)}, timeout_ms=15_000)
            queue.popleft()
            if alert and alert.state == "closed":
                firing.pop(alert.id, None)
            elif alert and self._webhook.format == "alertmanager":
                firing[alert.id] = alert

    def _caught_up(
        self, consumer: KafkaConsumer, partitions: list[TopicPartition], firing: dict[str, Alert]
    ) -> None:
        now = time.time_ns()
        ends = consumer.end_offsets(partitions) if partitions else {}
        if any((consumer.position(p, timeout_ms=15_000) or 0) < end for p, end in ends.items()):
            return
        self.finished_at = now
        if time.monotonic() >= self._next_resend and all(map(self._try, firing.values())):
            self._next_resend = time.monotonic() + RESEND_SECONDS

    def _wanted(self, record: Any) -> Alert | None:
        try:
            alert = msgspec.json.decode(record.value or b"", type=Alert)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            log.warning(
                "%s offset %d is not an alert, and is passed over", record.topic, record.offset
            )
            return None
        return alert if self._webhook.wants(alert) else None

    def _try(self, alert: Alert) -> bool:
        if time.monotonic() < self._next_try:
            return False
        try:
            webhooks.send(self._webhook, self._cluster.name, alert)
        except webhooks.DeliveryError as error:
            self._failures += 1
            self._health.webhook_failures[self._name] += 1
            backoff = min(LONGEST_BACKOFF, 2.0 ** min(self._failures - 1, 10)) * random.uniform(
                0.5, 1
            )
            wait = max(backoff, min(error.retry_after, LONGEST_RETRY_AFTER))
            self._next_try = time.monotonic() + wait
            log.warning("Webhook %s: %s; trying again in %.0f s", self._name, error, wait)
            return False
        self._failures = 0
        return True
