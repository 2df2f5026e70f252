"""Records to ticks."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import msgspec
import numpy as np

from connectors.feeds.feed import Feed
from connectors.messages import Reject
from connectors.ticks import NEVER, Ticks, hash_id


def _time(text: str) -> int:
    time = datetime.fromisoformat(text)
    return round(time.replace(tzinfo=time.tzinfo or UTC).timestamp() * 1e6) * 1000


class Decoder:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    def decode(self, records: Sequence[Any], source: str) -> tuple[Ticks, list[Reject]]:
        names: dict[str, int] = {}
        rows, values, rejects = [], [], []
        for record in records:
            try:
                m = msgspec.json.decode(record.value)
                time = _time(m["time"])
                released = _time(m["released"]) if "released" in m else NEVER
                id_ = hash_id(str(m["id"])) if "id" in m else 0
                for name, value in (m.get("values") or {m["series"]: m["value"]}).items():
                    values.append(float(value))
                    code = names.setdefault(name, len(names))
                    rows.append((code, time, released, id_, record.offset))
            except (ValueError, TypeError, KeyError) as error:
                payload = (record.value or b"").decode(errors="replace")
                where = f"{source} {record.offset}"
                rejects.append(Reject(source=where, reason=str(error), payload=payload))
        series, times, known, ids, offsets = np.array(rows, np.int64).reshape(-1, 5).T
        zeros = np.zeros_like(series)
        numbers = np.array(values, float)
        return Ticks(
            list(names), series, times, numbers, known, ids, [source], zeros, offsets
        ), rejects
