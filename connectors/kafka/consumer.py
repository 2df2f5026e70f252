"""kafka-python's consumer, less a fault that strikes when a topic has just gained partitions."""

import time
from collections.abc import Callable
from typing import Any

from kafka import KafkaConsumer, TopicPartition, errors

Offsets = dict[TopicPartition, int]


class Consumer(KafkaConsumer):
    def beginning_offsets(self, *args: Any, **options: Any) -> Offsets:
        return _patiently(super().beginning_offsets, args, options)

    def end_offsets(self, *args: Any, **options: Any) -> Offsets:
        return _patiently(super().end_offsets, args, options)


def _patiently(ask: Callable[..., Offsets], args: Any, options: Any) -> Offsets:
    """A partition that the client or the broker has yet to learn of comes back as a KeyError."""
    for _ in range(50):
        try:
            return ask(*args, **options)
        except KeyError as error:
            unknown = error.args[0]
            time.sleep(0.2)
    raise errors.KafkaTimeoutError(f"the broker gives no offsets for {unknown}")
