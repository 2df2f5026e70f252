"""Records that are too large or damaged cost little and spoil nothing else."""

import json
import random
import resource
import time

import numpy as np
import pytest

from connectors.feeds import Decoder, Feed
from connectors.ticks import COLUMNS, EARLIEST, LATEST
from tests.connectors.feeds.records import MILLISECONDS, TIME, Record, decode, listed, records_of
from tests.processes import under_memory_cap

TICK = {"series": "wti", "time": TIME, "value": 79.2}


def first_use():
    decode(TICK, b"[")


def oversized():
    row = b'{"time": "2024", "values": {%s}}' % b",".join(b'"%d":1' % k for k in range(200_000))
    nested = b'{"series": "a", "time": "2024", "value": 1, "x": %s1%s}'
    for data, part in [
        (b" " * (64 << 20), "limit is 4,194,304"),
        (b"[" * (4 << 20), "32 deep"),
        (nested % (b"[" * 10**6, b"]" * 10**6), "32 deep"),
        (b"[" + b"{}," * 1_300_000 + b"{}]", "100,000 ticks"),
        (row, "100,000 ticks"),
        (b'["' + b'\\"[' * 10**6, "not valid JSON"),
    ]:
        ticks, [reason] = decode(TICK, data, TICK)
        assert len(ticks) == 2
        assert part in reason, reason


def test_each_limit_rejects_under_a_memory_cap():
    under_memory_cap(oversized, megabytes=300, warm_up=first_use)


def multiplied():
    """Were each tick to pay for the part that they share, each of these would take many minutes."""
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 60,) * 2)
    long, many = "1" * 2_000_000, {str(k): None for k in range(100_000)}
    items = TICK | {"items": [{}] * 30_000}
    headers = [("h", long.encode()), *((name, b"") for name in many)]
    for shared, paths, count in [
        ({"id": many}, {}, 30_000),
        ({}, {"id": "$headers.h"}, 30_000),
        ({}, {"id": "$key.0"}, 30_000),
        ({"time": many}, {}, 0),
        ({"released": long}, {"time": ["time", "released"]}, 0),
        ({"value": long}, {}, 0),
        ({"values": many}, {}, 0),
        ({"values": {long: 1}}, {"series": "'a'"}, 0),
        ({"name": long, "values": {"a": 1}}, {"series": "name"}, 0),
    ]:
        value, key = json.dumps(items | shared).encode(), json.dumps(many).encode()
        ticks, reasons = decode(Record(value, key, headers=headers), ticks="items", **paths)
        assert (len(ticks), len(reasons)) == (count, not count), (shared.keys(), reasons)
        assert "comove failed" not in str(reasons)


def test_a_large_part_that_many_ticks_share_is_paid_for_once():
    under_memory_cap(multiplied, megabytes=300, warm_up=first_use)


def test_the_limit_on_nesting_is_exact_and_ignores_text():
    def nested(depth):
        return TICK | {"note": '\\"' + "[" * 99, "x": json.loads("[" * depth + "]" * depth)}

    assert decode(nested(31))[1] == []
    assert decode(nested(32))[1] == ["it is nested more than 32 deep"]


def test_one_record_makes_few_rejects_of_bounded_size():
    row = {"time": TIME, "values": {"good": 1} | {f"s{k}": "bad" for k in range(5000)}}
    ticks, rejects = Decoder(Feed()).decode(records_of([row]), "offset")
    assert (len(ticks), len(rejects)) == (1, 10)
    assert len(rejects[0].payload) == 2000


ODD = [None, True, "", " ", "NaN", "0x10", "2024", "2024-03-01T15", "1/2/24", "\ud800", 0, -1]
ODD += [1.5, 2**63, -(2**63), 10**40, 1e308, MILLISECONDS, str(MILLISECONDS), [], {}, [TICK], TICK]
FEEDS = [
    Feed(),
    Feed(timezone="America/New_York", time_unit="ms", date_order="dmy"),
    Feed(series=["$key", "series"], released="$timestamp", unless={"value": True}),
    Feed(ticks="values[].id", time=["time", "id"], value={"a": "value", "b": "[0]"}),
]


def damaged(chance):
    message = dict(TICK)
    for key in chance.sample(["series", "time", "value", "values", "released", "id", "x"], 2):
        if chance.random() < 0.6:
            message[key] = chance.choice(ODD)
    data = bytearray(json.dumps(message).encode())
    for _ in range(chance.choice([0, 0, 1, 3])):
        place = chance.randrange(len(data))
        data[place : place + chance.randint(0, 2)] = chance.choices(b'0129-+:.eTZ "\\[]{},\0\xff')
    return Record(bytes(data), key=chance.choice([None, b"k", b"k", b"\xff", b'{"a']))


@pytest.mark.parametrize("seed", range(len(FEEDS)))
def test_fuzzed_records_are_accounted_for_and_do_not_affect_each_other(seed):
    chance, feed = random.Random(seed), FEEDS[seed]
    records = records_of([damaged(chance) for _ in range(1500)])
    ticks, rejects = Decoder(feed).decode(records, "offset")
    assert np.isfinite(ticks.value).all()
    assert ((ticks.time >= EARLIEST) & (ticks.time < LATEST)).all()
    assert all((reject.reason + reject.payload).encode() for reject in rejects)
    decoder = Decoder(feed)
    alone = [decoder.decode([record], "offset") for record in records]
    assert rejects == [reject for _, own in alone for reject in own]
    assert listed(ticks) == [tick for own, _ in alone for tick in listed(own)]
    for name in COLUMNS[1:]:
        assert getattr(ticks, name).tolist() == [x for own, _ in alone for x in getattr(own, name)]
    if feed == Feed():
        assert len(ticks) > 100
        silent = [r for r, (t, bad) in zip(records, alone, strict=True) if not len(t) and not bad]
        assert all(json.loads(record.value)["values"] == {} for record in silent)
