"""Avro against a real schema registry, Apicurio's, and records made to stop the stream."""

import json
import random
import subprocess
import urllib.request

import msgspec
import pytest

from connectors import journal
from connectors.errors import OperationError
from connectors.feeds import Avro, Decoder, Feed
from connectors.feeds.mapping import Mapping
from tests.connectors.feeds.records import TIME, Record, decode, listed, records_of
from tests.connectors.feeds.test_avro import FIRST, PRICE, TICK, WTI, framed, record
from tests.processes import ROOT, Process, free_port, listening, wait_for
from tests.programs import need

BATCH = record("Batch", items={"type": "array", "items": "Tick"})
ODD_SCHEMAS = [
    "null",
    "bytes",
    ["null", "long", FIRST],
    {"type": "map", "values": "double"},
    record("Odd", series="bytes", time={"type": "int", "logicalType": "date"}, value=PRICE),
    record("Odd", series="long", time={"type": "int", "logicalType": "time-millis"}, value="float"),
    record("Odd", time="double", id="bytes", values={"type": "map", "values": ["null", "bytes"]}),
    record("Odd", series={"type": "enum", "name": "E", "symbols": ["a"]}, time="long", value="int"),
]


class Apicurio(Process):
    def __init__(self, folder):
        need("tar")
        jar = subprocess.check_output([ROOT / "tests/fetch-registry"], text=True).strip()
        port = free_port()
        self.url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
        options = ["http.host=127.0.0.1", f"http.port={port}", "oidc.tenant-enabled=false"]
        java = ["java", "-Xmx400m", "-XX:+UseSerialGC", *(f"-Dquarkus.{o}" for o in options)]
        super().__init__([*java, "-jar", jar], folder / "registry.log", cwd=folder)
        wait_for(lambda: listening(port) or self.popen.poll() is not None, 300, self.output)
        assert self.popen.poll() is None, self.output()

    def register(self, subject, schema, **more):
        text = schema if "schemaType" in more else json.dumps(schema)
        body, url = json.dumps({"schema": text} | more), f"{self.url}/subjects/{subject}/versions"
        request = urllib.request.Request(url, body.encode(), {"Content-Type": "application/json"})
        with urllib.request.urlopen(request, timeout=120) as answer:
            return json.load(answer)["id"]


@pytest.fixture(scope="module")
def apicurio(java, tmp_path_factory):
    with Apicurio(tmp_path_factory.mktemp("apicurio")) as registry:
        registry.tick, registry.avro = registry.register("tick", FIRST), Avro(registry=registry.url)
        yield registry


def test_schemas_and_their_references_are_found(apicurio):
    reference = {"name": "Tick", "subject": "tick", "version": 1}
    number = apicurio.register("batch", BATCH, references=[reference])
    whole = record("Batch", items={"type": "array", "items": FIRST})
    message = framed(number, whole, {"items": [TICK, TICK]})
    assert decode(message, avro=apicurio.avro, ticks="items") == ([WTI, WTI], [])


def test_no_schema_id_stops_the_stream(apicurio):
    other = apicurio.register("other", 'syntax = "proto3"; message A {}', schemaType="PROTOBUF")
    good = framed(apicurio.tick, FIRST, TICK)
    unknown = [framed(number, FIRST, TICK) for number in (0, 9999, 2**31 - 1, 2**31, 2**32 - 1)]
    unknown.append(Record(good[5:], headers=[("__value_schema_id", b"\1" + bytes(16))]))
    ticks, reasons = decode(*unknown, framed(other, FIRST, TICK), good, avro=apicurio.avro)
    assert ticks == [WTI]
    assert ["not in the registry" in reason for reason in reasons] == [True] * 6 + [False]


def test_a_wrong_address_rejects_nothing(apicurio):
    wrong = Avro(registry=apicurio.url.removesuffix("/v6"))
    with pytest.raises(OperationError, match=r"check avro\.registry"):
        decode(framed(apicurio.tick, FIRST, TICK), avro=wrong)


def hostile(chance, numbers):
    """Any mixture of framings, schema ids, headers, keys and bodies."""

    def prefix():
        number = chance.choice([*numbers, *numbers, 0, 4321, chance.randrange(2**31, 2**32)])
        whole = chance.choice([b"\0" + number.to_bytes(4)] * 9 + [b"\1" + bytes([7] * 16)])
        return chance.choice([whole] * 7 + [whole[: chance.randrange(5)], b"\2" + whole, b""])

    def body():
        text = json.dumps({"series": "wti", "time": TIME, "value": 1}).encode()
        small = bytes(chance.choices([0, 0, 1, 2, 2, 4, 65, 255], k=chance.randrange(9)))
        return chance.choice([framed(0, FIRST, TICK)[5:], text, small, small, chance.randbytes(12)])

    names = ["__value_schema_id", "__key_schema_id", "symbol", "", "caf\ufffd"]
    values = [None, b"", b"wti", b"\xe9", prefix(), prefix()]
    headers = [(chance.choice(names), chance.choice(values)) for _ in range(chance.randrange(3))]
    headers += [("symbol", b"wti")] * chance.randrange(2)
    value = chance.choice([prefix() + body()] * 6 + [body(), body(), None])
    key = chance.choice([None, b"", b"wti", b"\xff", prefix() + body()])
    return Record(value, key, chance.choice([-1, 0, 1, 2**41, 2**63 - 1]), headers)


@pytest.mark.parametrize("with_avro", [True, False])
@pytest.mark.parametrize(
    "paths",
    [{}, {"series": "$headers.symbol", "id": "$key"}, {"series": "$key", "time": "$timestamp"}],
    ids=["plain", "header", "key"],
)
def test_any_record_gives_ticks_or_rejects_and_leaves_the_others_alone(apicurio, paths, with_avro):
    chance, feed = random.Random(13), Feed(avro=apicurio.avro if with_avro else None, **paths)
    numbers = [apicurio.register(f"odd{k}", schema) for k, schema in enumerate(ODD_SCHEMAS)]
    numbers += [apicurio.tick] * 4
    records, decoder = records_of([hostile(chance, numbers) for _ in range(1000)]), Decoder(feed)
    ticks, rejects = decoder.decode(records, "offset")
    assert len(ticks) > 0
    assert not [reject for reject in rejects if "comove failed" in reject.reason]
    assert journal.encode(journal.Batch.of(ticks, "ticks:0", {}, 0))
    assert max(len(msgspec.json.encode(reject)) for reject in rejects) < 2000
    alone = [decoder.decode([one], "offset") for one in records]
    assert listed(ticks) == [tick for own, _ in alone for tick in listed(own)]
    assert rejects == [reject for _, own in alone for reject in own]
    silent = [not len(own) and not bad for own, bad in alone]
    assert silent == [one.value is None for one in records]


def test_a_record_that_the_decoder_itself_fails_on_is_rejected_alone(monkeypatch):
    def faulty(self, record):
        return {b'"good"': ([("wti", TIME, 79.2, None, None)], [])}[record.value]

    monkeypatch.setattr(Mapping, "ticks", faulty)
    ticks, rejects = Decoder(Feed()).decode(records_of(["good", "bad", "good"] * 2), "offset")
    assert listed(ticks) == [WTI] * 4
    assert [reject.source for reject in rejects] == ["offset 1", "offset 4"]
    assert "KeyError" in rejects[0].reason
