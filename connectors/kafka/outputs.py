"""Messages as Kafka records. One that Kafka would refuse for its size must not stop the stream."""

import logging
from collections.abc import Iterable

import msgspec

from connectors.kafka.cluster import Cluster
from connectors.kafka.member import Outgoing
from connectors.messages import OUTPUT_OF, Estimate, FitReport, Message, Reject

log = logging.getLogger(__name__)

SHORTENED_TEXT = 2000
"""Characters. Even escaped, two such texts fit the smallest limit that a topic may have."""

_encoder = msgspec.json.Encoder()


def to_records(cluster: Cluster, messages: Iterable[Message]) -> list[Outgoing]:
    records = []
    for message in messages:
        record = _record(cluster, message)
        if not _fits(cluster, record):
            record = _record(cluster, _without_detail(message))
        if not _fits(cluster, record):
            record = _record(cluster, _too_large(message, record))
        records.append(record)
    return records


def _record(cluster: Cluster, message: Message) -> Outgoing:
    monitor = getattr(message, "monitor", None)
    topic = cluster.topic(OUTPUT_OF[type(message)])
    return Outgoing(topic, monitor.encode() if monitor else None, _encoder.encode(message))


def _fits(cluster: Cluster, record: Outgoing) -> bool:
    return len(record.value or b"") <= cluster.value_limit(record.topic)


def _without_detail(message: Message) -> Message:
    if isinstance(message, FitReport):
        reason = f"{message.reason}; its params are too large for a message"
        return msgspec.structs.replace(message, params={}, reason=reason)
    if isinstance(message, Reject):
        reason, payload = message.reason[:SHORTENED_TEXT], message.payload[:SHORTENED_TEXT]
        return msgspec.structs.replace(message, reason=reason, payload=payload)
    return msgspec.structs.replace(message, news=[]) if isinstance(message, Estimate) else message


def _too_large(message: Message, record: Outgoing) -> Reject:
    value = record.value or b""
    reason = (
        f"a result of {len(value):,} bytes is too large for {record.topic}, and is left out: "
        "raise the topic's max.message.bytes, and any kafka.client.max_request_size"
    )
    monitor, start = getattr(message, "monitor", None), value[:SHORTENED_TEXT]
    log.error("Monitor %s: %s", monitor, reason)
    return Reject(
        source=record.topic, monitor=monitor, reason=reason, payload=start.decode(errors="replace")
    )
