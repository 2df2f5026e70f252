import json
from typing import NamedTuple

from connectors.feeds import Decoder, Feed
from connectors.ticks import iso

TIME = "2024-03-01T15:00:00Z"
MILLISECONDS = 1_709_305_200_000


class Record(NamedTuple):
    value: bytes | None
    key: bytes | None = None
    timestamp: int = MILLISECONDS
    headers: tuple = ()
    offset: int = 0


def records_of(messages):
    def record(message):
        if isinstance(message, Record):
            return message
        return Record(message if isinstance(message, bytes) else json.dumps(message).encode())

    return [record(message)._replace(offset=k) for k, message in enumerate(messages)]


def listed(ticks):
    columns = zip(ticks.series, ticks.time, ticks.value, strict=True)
    return [(ticks.names[series], iso(time), value) for series, time, value in columns]


def decode(*messages, **feed):
    """The ticks as series, time and value, and the reason for each reject."""
    ticks, rejects = Decoder(Feed(**feed)).decode(records_of(messages), "offset")
    return listed(ticks), [reject.reason for reject in rejects]
