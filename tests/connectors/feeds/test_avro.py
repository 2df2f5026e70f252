"""Messages are written by Apache's own Avro library, and a registry's API is served on loopback."""

import base64
import io
import json
import random
import threading
from datetime import UTC, datetime
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from uuid import UUID

import avro.io
import avro.schema
import pytest
from kafka.errors import KafkaError

from connectors.errors import InputError, OperationError
from connectors.feeds import Avro, Decoder, Feed
from connectors.kafka.failures import is_refusal
from tests.connectors.feeds.records import TIME, Record, decode, listed, records_of


def record(name, **fields):
    fields = [{"name": key, "type": kind} for key, kind in fields.items()]
    return {"type": "record", "name": name, "fields": fields}


STAMP = {"type": "long", "logicalType": "timestamp-micros"}
PRICE = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
FIRST = record("Tick", series="string", time=STAMP, value=["null", "double"])
SECOND = record("Tick", venue="string", value=PRICE, time="string", series="string")
TICK = {"series": "wti", "time": datetime(2024, 3, 1, 15, tzinfo=UTC), "value": 79.2}
WTI = ("wti", TIME, 79.2)


def framed(number, schema, datum):
    body = io.BytesIO()
    writer = avro.io.DatumWriter(avro.schema.parse(json.dumps(schema)))
    writer.write(datum, avro.io.BinaryEncoder(body))
    return b"\0" + number.to_bytes(4) + body.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.asked.append(self.path)
        status, body = 404, {"error_code": 40403 if self.path.startswith("/schemas") else 404}
        if self.headers["Authorization"] != "Basic " + base64.b64encode(b"me:secret").decode():
            status = 401
        elif server.down:
            status, body = server.down, {}
        elif self.path in server.odd:
            status, body = server.odd[self.path], {"error_code": 0}
        elif self.path in server.entries:
            status, body = 200, server.entries[self.path]
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def registry():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        schemas = [FIRST, SECOND, "string", record("Node", next=["null", "Node"])]
        schemas.append({"type": "array", "items": "null"})
        server.entries = {
            f"/schemas/ids/{k}": {"schema": json.dumps(s)} for k, s in enumerate(schemas, 1)
        }
        server.asked, server.down, server.odd = [], False, {}
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.avro = Avro(registry=server.url, username="me", password="secret")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_each_message_is_read_with_its_own_schema_fetched_once(registry):
    newer = {"venue": "x", "value": Decimal("79.20"), "time": TIME, "series": "wti"}
    messages = [framed(1, FIRST, TICK), framed(2, SECOND, newer)] * 3
    assert decode(*messages, avro=registry.avro) == ([WTI] * 6, [])
    assert len(registry.asked) == 2


def test_references_and_an_avro_key(registry):
    registry.entries["/subjects/a%2Ftick/versions/3"] = {"schema": json.dumps(FIRST)}
    registry.entries["/schemas/ids/9"] = {
        "schema": json.dumps(record("Batch", items={"type": "array", "items": "Tick"})),
        "references": [{"name": "Tick", "subject": "a/tick", "version": 3}],
    }
    batch = record("Batch", items={"type": "array", "items": FIRST})
    message = Record(framed(9, batch, {"items": [TICK]}), key=framed(3, "string", "brent"))
    found = decode(message, avro=registry.avro, ticks="items", series="$key")
    assert found == ([("brent", TIME, 79.2)], [])


def test_a_union_that_refers_to_a_deleted_subject(registry):
    registry.entries["/subjects/old/versions/1?deleted=true"] = {"schema": json.dumps(FIRST)}
    registry.entries["/schemas/ids/9"] = {
        "schema": '["null", "Tick"]',
        "references": [{"name": "Tick", "subject": "old", "version": 1}],
    }
    assert decode(framed(9, ["null", FIRST], TICK), avro=registry.avro) == ([WTI], [])


def test_a_schema_named_by_its_guid_or_in_a_header(registry):
    guid, bare = UUID("89791762-2336-4186-9674-299b90a802e2"), framed(0, FIRST, TICK)[5:]
    registry.entries[f"/schemas/guids/{guid}"] = {"schema": json.dumps(FIRST)}
    by_guid, key = ("__value_schema_id", b"\1" + guid.bytes), framed(3, "string", "wti")
    messages = [
        Record(bare, b"wti", headers=[("trace", None), by_guid]),
        Record(bare, b"wti", headers=[("__value_schema_id", b"\0\0\0\0\1")]),
        Record(b"\1" + guid.bytes + bare, b"wti"),
        Record(bare, key[5:], headers=[by_guid, ("__key_schema_id", key[:5])]),
    ]
    assert decode(*messages, avro=registry.avro, series="$key") == ([WTI] * 4, [])
    _, [reason] = decode(Record(bare, headers=[by_guid]))
    assert "give the feed an `avro` table" in reason


@pytest.mark.parametrize("status", [200, 400, 403, 404, 422])
def test_an_odd_answer_about_one_schema_rejects_only_its_records(registry, status):
    registry.odd["/schemas/ids/8"] = status
    ticks, [reason] = decode(framed(8, FIRST, TICK), framed(1, FIRST, TICK), avro=registry.avro)
    assert ticks == [WTI]
    assert "schema 8" in reason


def test_a_server_error_about_one_schema_is_waited_out_but_not_for_ever(registry, monkeypatch):
    registry.odd["/schemas/ids/8"] = 500
    decoder, records = Decoder(Feed(avro=registry.avro)), records_of([framed(8, FIRST, TICK)])
    with pytest.raises(KafkaError, match="status 500 for schema 8"):
        decoder.decode(records, "offset")
    monkeypatch.setattr("connectors.feeds.registry.FAILING_SECONDS", 0)
    [reject] = decoder.decode(records, "offset")[1]
    assert reject.reason == "the registry does not give out schema 8 (status 500)"


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b'{"series": "wti"}', "wire format"),
        (framed(77, FIRST, TICK), "schema 77 is not in the registry"),
        (framed(1, FIRST, TICK)[:-3], "does not fit"),
        (framed(1, FIRST, TICK) + b"x", "longer than"),
        (b"\0\0\0\0\x01" + b"\xfe" * 8 + b"\x7f", "does not fit"),
        (b"\0\0\0\0\x04" + b"\x02" * 10**6, "holds itself"),
        (b"\0\0\0\0\x05" + b"\xfe" * 8 + b"\x7f", "empty items"),
        (framed(2, record("Tick", a="string", b="bytes"), {"a": "", "b": b"1" * 10**6}), "decimal"),
    ],
    ids=range(8),
)
def test_a_bad_message_is_rejected_alone(registry, data, reason):
    ticks, reasons = decode(data, framed(1, FIRST, TICK), data, avro=registry.avro)
    assert ticks == [WTI]
    assert [reason in text for text in reasons] == [True, True]
    assert len(registry.asked) <= 2


@pytest.mark.parametrize("status", [429, 500, 503])
def test_an_outage_rejects_nothing_and_is_tried_again(registry, status, monkeypatch):
    monkeypatch.setattr("connectors.feeds.registry.FAILING_SECONDS", 0)
    decoder, records = Decoder(Feed(avro=registry.avro)), records_of([framed(1, FIRST, TICK)])
    registry.down = status
    with pytest.raises(KafkaError, match=f"status {status}") as caught:
        decoder.decode(records, "offset")
    assert not is_refusal(caught.value)
    registry.down = False
    assert listed(decoder.decode(records, "offset")[0]) == [WTI]


@pytest.mark.parametrize(
    ("path", "password", "message"),
    [("", "wrong", "check avro.username"), ("/ui", "secret", "check avro.registry")],
)
def test_wrong_settings_stop_the_run_and_reject_nothing(registry, path, password, message):
    settings = Avro(registry=registry.url + path, username="me", password=password)
    with pytest.raises(OperationError, match=message) as caught:
        decode(framed(1, FIRST, TICK), avro=settings)
    assert password not in str(caught.value) + repr(settings)


def test_a_schema_file(tmp_path):
    (path := tmp_path / "tick.avsc").write_text(json.dumps(FIRST))
    settings, whole, chance = Avro(schema=str(path)), framed(1234, FIRST, TICK), random.Random(0)
    assert decode(whole, avro=settings) == ([WTI], [])
    cuts = [chance.randrange(len(whole)) for _ in range(1000)]
    fuzzed = [whole[:cut] + chance.randbytes(2) + whole[cut + 2 :] for cut in cuts]
    ticks, rejects = Decoder(Feed(avro=settings)).decode(records_of(fuzzed), "offset")
    assert len(ticks) + len({reject.source for reject in rejects}) == 1000
    path.write_text('{"type": "recrod"}')
    with pytest.raises(InputError, match=r"tick.avsc: the schema is not valid"):
        decode(avro=settings)
