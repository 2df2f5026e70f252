import pytest

from connectors.errors import InputError
from connectors.feeds import Decoder, Feed
from connectors.ticks import NEVER, hash_id, iso
from pipeline.config import load_config, parse_config
from tests.connectors.feeds.records import MILLISECONDS, TIME, Record, decode, listed, records_of
from tests.processes import ROOT

TICK = {"series": "wti", "time": TIME, "value": 79.2}
WTI = ("wti", TIME, 79.2)


def test_ticks_rows_and_arrays_keep_their_order_and_offsets():
    row = {"time": TIME, "values": {"a": 1, "b": None, "c": "2.5"}}
    late = TICK | {"released": "2024-03-02", "id": 7, "venue": {"name": "x"}}
    ticks, rejects = Decoder(Feed()).decode(records_of([TICK, row, [late, TICK]]), "t offset")
    assert (listed(ticks), rejects) == ([WTI, ("a", TIME, 1), ("c", TIME, 2.5), WTI, WTI], [])
    assert ticks.position.tolist() == [0, 1, 1, 2, 2]
    assert (ticks.released[0], iso(ticks.released[3])) == (NEVER, "2024-03-02T00:00:00Z")
    assert ticks.ids.tolist() == [0, 0, 0, hash_id("7"), 0]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("2024-03-01T16:00:00+01:00", TIME),
        ("2024-03-01 15:00", TIME),
        ("2024-03-01T15Z", TIME),
        ("2024-03-01T15:00:00.000000001Z", "2024-03-01T15:00:00.000000001Z"),
        ("2024Q1", "2024-01-01T00:00:00Z"),
        (20240301, "2024-03-01T00:00:00Z"),
        (MILLISECONDS // 1000, TIME),
        (MILLISECONDS / 1000 + 0.001, "2024-03-01T15:00:00.001Z"),
        (MILLISECONDS, TIME),
        (str(MILLISECONDS), TIME),
        (MILLISECONDS * 10**6 + 1, "2024-03-01T15:00:00.000000001Z"),
    ],
)
def test_forms_of_time_alone_and_among_others(written, expected):
    tick = TICK | {"time": written}
    assert decode(tick) == ([("wti", expected, 79.2)], [])
    assert decode(tick, TICK | {"time": "1 Mar 2024"})[0][0] == ("wti", expected, 79.2)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b'{"series": "wti", "time"', "not valid JSON"),
        (b'{"series": "\xff", "time": "2024", "value": 1}', "not valid JSON"),
        (b'{"series": "a", "time": "2024", "value": NaN}', "not valid JSON"),
        (b"\0\0\0\0\x01\x06wti", "give the feed an `avro` table"),
        (Record(b""), "empty"),
        (7, "no time"),
        (TICK | {"value": None}, "no value"),
        (TICK | {"value": True}, "not a number"),
        (TICK | {"value": "1,234"}, "not a number"),
        (TICK | {"value": "1e999"}, "not finite"),
        (TICK | {"series": ""}, "name"),
        (TICK | {"series": "x" * 300}, "name"),
        (TICK | {"series": ["wti"]}, "not text"),
        (TICK | {"time": ""}, "no time"),
        (TICK | {"time": 5}, "not a time"),
        (TICK | {"time": "01/02/2024"}, "which is the day"),
        (TICK | {"time": "2024-02-30"}, "not a valid date"),
        (TICK | {"time": "9999-01-01"}, "outside the years"),
        (TICK | {"released": "soon"}, "release time 'soon'"),
    ],
)
def test_a_bad_record_is_rejected_alone(message, reason):
    ticks, [reject] = Decoder(Feed()).decode(records_of([TICK, message, TICK]), "t offset")
    assert listed(ticks) == [WTI, WTI]
    assert reject.source == "t offset 1"
    assert reason in reject.reason


SHAPES = {
    "nested": (
        {"data": {"s": "wti", "a.b": [0, {"p": "79.2"}]}, "ts": MILLISECONDS},
        {"series": "data.s", "time": "ts", "value": "data['a.b'][-1].p"},
    ),
    "key and timestamp": (
        Record(b"79.2", key=b"wti"),
        {"series": "$key", "time": "$timestamp", "value": "$", "time_unit": "s"},
    ),
    "a JSON key": (
        Record(b'{"value": 79.2}', key=b'{"s": "wti"}'),
        {"series": "$key.s", "time": "$timestamp"},
    ),
    "a header": (
        Record(b"[79.2]", headers=[("symbol", b"wti")]),
        {"series": "$headers.symbol", "time": "$timestamp", "value": "[0]"},
    ),
    "arrays of arrays": (
        [42, [["79.2", 1709305200]], "trade", "wti"],
        {"ticks": "[1]", "value": "[0]", "time": "[1]", "series": "$[3]"},
    ),
    "a constant, and a date with a local time": (
        {"d": "01/03/2024", "t": "10:00", "value": 79.2},
        {
            "series": "'wti'",
            "time": ["d", "t"],
            "date_order": "dmy",
            "timezone": "America/New_York",
        },
    ),
    "a row elsewhere": ({"time": TIME, "rates": {"wti": 79.2}}, {"values": "rates"}),
    "a registry's JSON": (b'\0\0\0\0\x07{"series":"wti","time":1709305200,"value":79.2}', {}),
}


@pytest.mark.parametrize(("message", "feed"), SHAPES.values(), ids=SHAPES)
def test_shape(message, feed):
    assert decode(message, **feed) == ([WTI], [])


def test_several_values_of_one_message():
    quote = {"s": "X", "time": TIME, "b": "1.5", "a": "bad"}
    ticks, [reason] = decode(quote, series="s", value={"bid": "b", "ask": "a", "last": "l"})
    assert ticks == [("bid.X", TIME, 1.5)]
    assert "'ask' is not a number" in reason


def test_filters_pass_over_messages_but_hide_no_damage():
    messages = [{"type": "ping"}, TICK | {"type": "trade"}, {"type": "trade"}, b"{"]
    for feed in ({"where": {"type": ["trade", "fill"]}}, {"unless": {"type": "ping"}}):
        ticks, reasons = decode(*messages, **feed)
        assert (ticks, len(reasons)) == ([WTI], 2)


def test_the_record_timestamp_tells_apart_the_repeated_hour():
    text = b'{"series": "a", "time": "2023-11-05 01:30", "value": 1}'
    records = [Record(text, timestamp=1_699_162_205_000 + hours * 3_600_000) for hours in (0, 1)]
    ticks, _ = decode(*records, timezone="America/New_York")
    assert [time for _, time, _ in ticks] == ["2023-11-05T05:30:00Z", "2023-11-05T06:30:00Z"]


@pytest.mark.parametrize(
    ("feed", "message"),
    [
        ({"series": "$kye"}, r"feeds.ticks.series: '\$kye' is not a path"),
        ({"value": "a..b"}, "feeds.ticks.value: 'a..b' is not a path"),
        ({"time": "a[].t"}, "feeds.ticks.time: only `ticks`"),
        ({"timezone": "Mars"}, "feeds.ticks.timezone"),
        ({"avro": {}}, "feeds.ticks.avro: give either"),
        ({"avro": {"registry": "file:///etc"}}, "feeds.ticks.avro.registry"),
    ],
)
def test_a_wrong_feed_stops_start_up(feed, message):
    monitor = {"series": ["a"], "every": "1d", "model": {"kind": "common-bubble"}}
    with pytest.raises(InputError, match=message):
        parse_config({"name": "n", "monitors": {"m": monitor}, "kafka": {"feeds": {"ticks": feed}}})


def example(name):
    feed = load_config(ROOT / f"examples/feeds/{name}.toml").kafka.feeds[name]
    lines = (ROOT / f"examples/feeds/{name}.jsonl").read_bytes().splitlines()
    ticks, rejects = Decoder(feed).decode(records_of(lines), "offset")
    assert not rejects
    return ticks


def test_the_example_of_trades():
    ticks = example("trades")
    assert listed(ticks) == [
        ("BTC-USD", "2024-03-01T15:00:00.123Z", 61250.5),
        ("BTC-USD", "2024-03-01T15:00:00.123Z", 61251),
        ("ETH-USD", "2024-03-01T15:00:01.456Z", 3410.25),
    ]
    assert len(set(ticks.ids)) == 3


def test_the_example_of_releases():
    ticks = example("releases")
    assert listed(ticks) == [
        ("US.CPI", "2024-01-01T05:00:00Z", 120.4),
        ("US.CPI", "2024-01-01T05:00:00Z", 120.5),
        ("US.CPI", "2024-02-01T05:00:00Z", 121),
    ]
    assert list(map(iso, ticks.released[:2])) == ["2024-02-13T13:30:00Z", "2024-03-12T12:30:00Z"]


def test_records_of_several_sources_keep_their_own():
    by_source = {
        "a": records_of([TICK, b"{"]),
        "b": [],
        "c": records_of([b"?", TICK, [TICK, TICK]]),
    }
    ticks, rejects = Decoder(Feed()).decode_together(by_source)
    assert list(map(ticks.where, range(len(ticks)))) == ["a 0", "c 1", "c 2", "c 2"]
    assert [reject.source for reject in rejects] == ["a 1", "c 0"]
