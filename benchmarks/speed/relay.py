"""The least that two exactly-once hops can do: each commits what one poll brought, as few records.

The first hop writes one record for each of three partitions, and the second one for each of 20
monitors, as comove does. They read each tick, and pass on only the names of the marked ones.
"""

import json
import sys
import threading
from collections.abc import Callable

from kafka import KafkaConsumer, KafkaProducer, OffsetAndMetadata

PADDING = json.dumps({"marked": [], "values": "0" * 1500}).encode()
"""About the size of an estimate."""


def marked_tick(value: bytes) -> list[str]:
    tick = json.loads(value)
    return [tick["series"]] if "id" in tick else []


def marked(value: bytes) -> list[str]:
    return list(json.loads(value)["marked"])


def _hop(
    servers: str, source: str, target: str, read: Callable[[bytes], list[str]], records: int
) -> None:
    common = {"bootstrap_servers": servers, "metrics_enabled": False}
    consumer = KafkaConsumer(
        source,
        group_id=target,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        max_poll_records=50_000,
        **common,
    )
    producer = KafkaProducer(transactional_id=target, linger_ms=20, retry_backoff_ms=2, **common)
    producer.init_transactions()
    while True:
        if not (polled := consumer.poll(timeout_ms=1000)):
            continue
        names = [name for own in polled.values() for record in own for name in read(record.value)]
        values = [json.dumps({"marked": names}).encode(), *[PADDING] * (records - 1)]
        producer.begin_transaction()
        for number, value in enumerate(values):
            producer.send(target, value, partition=number % 3)
        producer.flush()
        offsets = {p: OffsetAndMetadata(own[-1].offset + 1, "", -1) for p, own in polled.items()}
        producer.send_offsets_to_transaction(offsets, consumer.group_metadata())
        producer.commit_transaction()


def run(servers: str, ticks: str, middle: str, out: str) -> None:
    """Both hops share a process, as comove's loops do."""
    sys.setswitchinterval(0.0005)
    threading.Thread(
        target=_hop, args=(servers, ticks, middle, marked_tick, 3), daemon=True
    ).start()
    _hop(servers, middle, out, marked, 20)
