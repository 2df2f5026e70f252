"""Records to ticks. Each record gives ticks, is filtered out, or is rejected with a reason."""

from collections import abc, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
from kafka.errors import KafkaError

from connectors.errors import OperationError
from connectors.feeds import limits
from connectors.feeds.feed import Feed
from connectors.feeds.limits import Unusable
from connectors.feeds.mapping import Found, Mapping
from connectors.feeds.stamps import read_stamps
from connectors.feeds.wire import JsonWire
from connectors.files.words import is_spoilt
from connectors.messages import Reject
from connectors.ticks import NEVER, Integers, Ticks, hash_id

_REMEMBERED_NAMES = 20_000
_NOT_PLAIN = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_NOT_THE_RECORDS = (KafkaError, OperationError, MemoryError)

Reasons = defaultdict[int, list[str]]
"""By the record's place in its batch."""
BySource = abc.Mapping[str, Sequence[Any]]


class _Plain(msgspec.Struct, gc=False):
    """comove's own message with one tick, which needs no Python of its own."""

    series: str
    time: str | int
    value: float
    released: str | int | None = None
    id: str | int | None = None


@dataclass(frozen=True)
class _Columns:
    series: Sequence[str]
    time: Sequence[Any]
    value: Sequence[float]
    released: Sequence[Any]
    id: Sequence[Any]
    records: Integers


class Decoder:
    """Takes anything with the `value`, `key`, `timestamp`, `headers` and `offset` of a record."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        wire = JsonWire()
        if feed.avro:
            from connectors.feeds.avro import AvroWire

            wire = AvroWire(feed.avro)
        self._mapping = Mapping(feed, wire)
        own = Feed(timezone=feed.timezone, time_unit=feed.time_unit, date_order=feed.date_order)
        self._plain = msgspec.json.Decoder(_Plain).decode if feed == own else None
        # Batches share their names while they can, which lets routing keep its table.
        self._codes: dict[str, int] = {}
        self._names: list[str] = []

    def decode(self, records: Sequence[Any], source: str) -> tuple[Ticks, list[Reject]]:
        return self.decode_together({source: records})

    def decode_together(self, by_source: BySource) -> tuple[Ticks, list[Reject]]:
        """Source after source. A call has a fixed cost, which they then share."""
        try:
            return self._decode(by_source, {})
        except _NOT_THE_RECORDS:
            raise
        except Exception:
            # Raised, a fault of ours that one record sets off would come back at every start.
            return self._decode(by_source, self._culprits([*chain(*by_source.values())], 0))

    def _culprits(self, records: Sequence[Any], first: int) -> dict[int, str]:
        """Those that make decoding fail, found by halving. The first has the place `first`."""
        try:
            self._decode({"": records}, {})
        except _NOT_THE_RECORDS:
            raise
        except Exception as error:
            if half := len(records) // 2:
                before = self._culprits(records[:half], first)
                return before | self._culprits(records[half:], first + half)
            return {first: f"comove failed to read it: {error!a:.200}"}
        return {}

    def _decode(self, by_source: BySource, culprits: dict[int, str]) -> tuple[Ticks, list[Reject]]:
        sources, records = list(by_source), list(chain(*by_source.values()))
        reasons: Reasons = defaultdict(list)
        found = None if culprits else self._all_plain(records)
        found = found or self._one_by_one(records, reasons, culprits)
        count = len(found.records)
        good = np.ones(count, bool)

        def refuse(tick: int, reason: str) -> None:
            good[tick] = False
            reasons[int(found.records[tick])].append(reason)

        def stamps(written: Sequence[Any], what: str) -> Integers:
            times, problems = read_stamps(
                written, self._feed, lambda k: (records[found.records[k]].timestamp or 0) * 10**6
            )
            for tick, problem in problems.items():
                refuse(tick, f"the {what} {written[tick]!r:.80} {problem}")
            return times

        series = self._numbered(found.series)
        for tick in np.flatnonzero(series < 0).tolist():
            refuse(tick, f"a series' name has 1 to {limits.LONGEST_NAME} printable characters")
        value = np.array(found.value, np.float64)
        for tick in np.flatnonzero(~np.isfinite(value)).tolist():
            refuse(tick, f"the value of {found.series[tick]!r:.80} is not finite")
        time = stamps(found.time, "time")
        for tick in np.flatnonzero(good & (time == NEVER)).tolist():
            refuse(tick, "it has no time")
        released, ids = np.full(count, NEVER), np.zeros(count, np.int64)
        if found.released.count(None) < count:
            released = stamps(found.released, "release time")
        if found.id.count(None) < count:
            ids[:] = _hashed(found.id)
        offsets = np.fromiter(map(attrgetter("offset"), records), np.int64, len(records))
        source = np.arange(len(sources)).repeat(list(map(len, by_source.values())))
        origin = (sources, source[found.records], offsets[found.records])
        ticks = Ticks(self._names, series, time, value, released, ids, *origin)
        rejects = [
            r for k in sorted(reasons) for r in _rejects(records[k], reasons[k], sources[source[k]])
        ]
        return ticks if good.all() else ticks[good], rejects

    def _all_plain(self, records: Sequence[Any]) -> _Columns | None:
        values = [record.value for record in records]
        if self._plain is None or not all(values) or not _flat(values):
            return None
        try:
            ticks = list(map(self._plain, values))
        except _NOT_PLAIN:
            return None
        return _Columns(
            [tick.series for tick in ticks],
            [tick.time for tick in ticks],
            [tick.value for tick in ticks],
            [tick.released for tick in ticks],
            [tick.id for tick in ticks],
            np.arange(len(ticks)),
        )

    def _one_by_one(
        self, records: Sequence[Any], reasons: Reasons, culprits: dict[int, str]
    ) -> _Columns:
        found: list[Found] = []
        counts = [0] * len(records)
        for index, record in enumerate(records):
            try:
                ticks, problems = (
                    ([], [culprits[index]]) if index in culprits else self._ticks(record)
                )
            except Unusable as error:
                ticks, problems = [], [str(error)]
            found += ticks
            counts[index] = len(ticks)
            if problems:
                reasons[index] = list(dict.fromkeys(problems))[: limits.MOST_REJECTS + 1]
        series, time, value, released, ids = zip(*found, strict=True) if found else [()] * 5
        places = np.repeat(np.arange(len(records)), counts)
        return _Columns(series, time, value, released, ids, places)

    def _ticks(self, record: Any) -> tuple[list[Found], list[str]]:
        if record.value is None:  # a tombstone, which only tells Kafka to forget the key
            return [], []
        # A record is read the same way whatever else is in its batch.
        if self._plain and record.value and _flat([record.value]):
            try:
                return [msgspec.structs.astuple(self._plain(record.value))], []
            except _NOT_PLAIN:
                pass
        return self._mapping.ticks(record)

    def _numbered(self, series: Sequence[str]) -> Integers:
        """Positions in the names, and -1 for a name that is unusable."""
        try:
            return np.fromiter(map(self._codes.__getitem__, series), np.int64, len(series))
        except KeyError:
            if len(self._codes) > _REMEMBERED_NAMES:
                self._codes = {}
        codes = self._codes
        for name in dict.fromkeys(series):
            if name not in codes and _is_name(name):
                codes[name] = len(codes)
        self._names = list(codes)
        return np.array([codes.get(name, -1) for name in series], np.int64)


def _hashed(ids: Sequence[Any]) -> list[int]:
    """The many ticks of a record may share one long id, so each object is hashed once."""
    distinct = {id(one): one for one in ids}
    hashes = {k: 0 if one in (None, "") else hash_id(str(one)) for k, one in distinct.items()}
    return [hashes[id(one)] for one in ids]


def _is_name(name: str) -> bool:
    return 0 < len(name) <= limits.LONGEST_NAME and not name.isspace() and not is_spoilt(name)


def _flat(values: list[bytes]) -> bool:
    """Within the limits, provided that each is then found to be an object."""
    if max(map(len, values), default=0) > limits.MOST_BYTES:
        return False
    text = b"".join(values)
    return b"[" not in text and text.count(b"{") == len(values)


def _rejects(record: Any, reasons: list[str], source: str) -> list[Reject]:
    reasons = list(dict.fromkeys(reasons))
    if len(reasons) > limits.MOST_REJECTS:
        reasons[limits.MOST_REJECTS - 1 :] = ["more of its ticks are unusable too"]
    payload = (record.value or b"")[: limits.PAYLOAD_BYTES].decode(errors="backslashreplace")
    where = f"{source} {record.offset}"
    return [Reject(source=where, reason=reason, payload=payload) for reason in reasons]
