"""Messages as Kafka records."""

from collections.abc import Iterable

import msgspec

from connectors.kafka.cluster import MAX_MESSAGE, Cluster
from connectors.kafka.member import Outgoing
from connectors.messages import OUTPUT_OF, Estimate, FitReport, Message

_encoder = msgspec.json.Encoder()


def to_records(cluster: Cluster, messages: Iterable[Message]) -> list[Outgoing]:
    records = []
    for message in messages:
        value = _encoder.encode(message)
        if len(value) > MAX_MESSAGE - 4096:
            value = _encoder.encode(_without_detail(message))
        monitor = getattr(message, "monitor", None)
        topic = cluster.topic(OUTPUT_OF[type(message)])
        records.append(Outgoing(topic, monitor.encode() if monitor else None, value))
    return records


def _without_detail(message: Message) -> Message:
    """A message that Kafka would refuse must not stop the stream."""
    if isinstance(message, FitReport):
        reason = f"{message.reason}; its params are too large for a message"
        return msgspec.structs.replace(message, params={}, reason=reason)
    return msgspec.structs.replace(message, news=[]) if isinstance(message, Estimate) else message
