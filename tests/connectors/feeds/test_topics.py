"""Topics that another client wrote, on a real broker."""

import json

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from tests.connectors.feeds.test_avro import FIRST, TICK, framed
from tests.processes import ROOT, comove

CODECS = {"gzip": 1, "snappy": 2, "lz4": 3, "zstd": 4}
"""As a batch's attributes number them."""

CONFIG = """
name = "feeds"
[kafka]
servers = "{servers}"
topics = {topics}
partitions = 1
[kafka.feeds.feeds-avro]
avro = {{ schema = "{schema}" }}
[kafka.feeds.feeds-trades]
{trades}
[monitors.all]
series = ["*"]
every = "1d"
aggregate = "sum"
model = {{ kind = "common-bubble" }}
"""


def send(broker, topic, values, codec="none"):
    settings = {"bootstrap.servers": broker.servers, "compression.type": codec, "linger.ms": 5000}
    producer = Producer(settings)
    admin = AdminClient({"bootstrap.servers": broker.servers})
    admin.create_topics([NewTopic(topic, 1, config={"cleanup.policy": "compact"})])[topic].result()
    producer.list_topics(topic, timeout=60)
    for number, value in enumerate(values):
        producer.produce(topic, value, key=str(number))
    assert producer.flush(120) == 0


def stored_codecs(broker, topic):
    [segment] = broker.log.parent.glob(f"**/{topic}-0/*.log")
    data, codecs = segment.read_bytes(), set()
    while data:
        codecs.add(data[22] & 7)
        data = data[12 + int.from_bytes(data[8:12]) :]
    return codecs


def test_compressed_avro_and_mapped_topics_become_one_row(broker, tmp_path):
    for codec, number in CODECS.items():
        ticks = [{"series": codec, "time": 1_709_305_200 + k, "value": k} for k in range(2000)]
        send(broker, f"feeds-{codec}", map(json.dumps, ticks), codec)
        assert number in stored_codecs(broker, f"feeds-{codec}")
    send(broker, "feeds-avro", [framed(1, FIRST, TICK), b"not Avro", None])
    send(broker, "feeds-deletions", [None, None])  # tombstones are no rejects
    send(broker, "feeds-trades", (ROOT / "examples/feeds/trades.jsonl").read_text().splitlines())
    example = (ROOT / "examples/feeds/trades.toml").read_text()
    (schema := tmp_path / "tick.avsc").write_text(json.dumps(FIRST))
    (config := tmp_path / "comove.toml").write_text(
        CONFIG.format(
            servers=broker.servers,
            topics=[f"feeds-{name}" for name in [*CODECS, "avro", "deletions", "trades"]],
            schema=schema,
            trades=example.split("[kafka.feeds.trades]")[1].split("[monitors")[0],
        )
    )
    comove("run", config, "--until-idle", "--flush")

    def output(name):
        return map(json.loads, comove("tail", config, name, "--until-idle").stdout.splitlines())

    [row], [reject] = output("rows"), output("rejects")
    others = {"wti": 79.2, "BTC-USD": 61250.5 + 61251, "ETH-USD": 3410.25}
    assert row["values"] == pytest.approx(dict.fromkeys(CODECS, sum(range(2000))) | others)
    assert reject["source"] == "feeds-avro partition 0 offset 1"
