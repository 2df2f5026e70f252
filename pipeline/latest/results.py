"""Each monitor's newest estimate and forecast and its open episodes, as the topics' own JSON."""

import threading
from collections.abc import Callable, Collection, Iterable
from datetime import datetime

import msgspec

from connectors.blocks import ITEMS_PER_MESSAGE
from connectors.messages import Message, Status

KEPT = ("estimates", "forecasts", "alerts")
STATUSES = ("revised", "final", "provisional")
MOST_PARTS = 16
"""Enough for 2,000 series at the longest horizon."""

Listener = Callable[[str, str, bytes], None]
"""Is told the output, the monitor and the JSON of each new message."""


class Heading(msgspec.Struct, frozen=True):
    """What tells messages apart. Decoding it skips their numbers, which is most of the cost."""

    monitor: str
    time: datetime
    status: Status = "final"
    fit: int | None = None
    id: str = ""
    kind: str = ""
    level: str = ""
    state: str = ""


class Entry(msgspec.Struct, frozen=True):
    heading: Heading
    parts: list[bytes]
    """A forecast of very many items takes several messages."""

    @property
    def is_open_ended(self) -> bool:
        """Whether a forecast may go on in the next message."""
        return self.parts[-1].count(b'"horizon":') >= ITEMS_PER_MESSAGE

    def json(self) -> bytes:
        if len(self.parts) == 1:
            return self.parts[0]
        first, *others = map(msgspec.json.decode, self.parts)
        by_target = {
            (item["series"], item["horizon"]): item
            for message in (first, *others)
            for item in message["items"]
        }
        return msgspec.json.encode(others[-1] | {"items": list(by_target.values())})


_headings = msgspec.json.Decoder(Heading)


def heading_of(value: bytes | None) -> Heading | None:
    """None for another producer's message."""
    try:
        return _headings.decode(value or b"")
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None


class LatestResults:
    """One thread adds to it while others read."""

    def __init__(self, monitors: Iterable[str]) -> None:
        self.monitors = frozenset(monitors)
        self.listeners: set[Listener] = set()
        self.loads = 0
        """How often it has started over. Messages were skipped before each time."""
        self._lock = threading.Lock()
        self._newest: dict[tuple[str, str, str], Entry] = {}
        """By output, monitor and status."""
        self._open: dict[str, Entry] = {}

    def add(self, output: str, value: bytes | None, *, new: bool = False) -> None:
        """Take in a message, in the order published. Only `new` ones go to the listeners."""
        if not (value and (heading := heading_of(value)) and heading.monitor in self.monitors):
            return
        with self._lock:
            if output != "alerts":
                self._keep(output, heading, value)
            elif heading.state == "closed":
                self._open.pop(heading.id, None)
            else:
                self._open[heading.id] = Entry(heading, [value])
        for listener in list(self.listeners) if new else ():
            listener(output, heading.monitor, value)

    def add_messages(self, messages: Iterable[Message], *, new: bool = False) -> None:
        for message in messages:
            self.add(message.output, msgspec.json.encode(message), new=new)

    def _keep(self, output: str, heading: Heading, value: bytes) -> None:
        key = (output, heading.monitor, heading.status)
        held = self._newest.get(key)
        if held and held.heading.time > heading.time:
            return
        goes_on = held and held.heading == heading and held.is_open_ended
        earlier = held.parts[-MOST_PARTS:] if held and goes_on else []
        self._newest[key] = Entry(heading, [*earlier, value])

    def newest(
        self, output: str, monitor: str, statuses: Collection[str] = STATUSES
    ) -> Entry | None:
        """Of one row, a final result replaces a provisional one, and a revised one both."""
        with self._lock:
            found = [
                self._newest.get((output, monitor, each)) for each in STATUSES if each in statuses
            ]
        return max(filter(None, found), key=lambda entry: entry.heading.time, default=None)

    def has_whole_final(self, output: str, monitor: str) -> bool:
        """A forecast of several messages may have been read from its middle."""
        entry = self.newest(output, monitor, ["final"])
        return entry is not None and len(entry.parts) == 1 and not entry.is_open_ended

    def open_alerts(self) -> list[Entry]:
        """The last event of each open episode, oldest first."""
        with self._lock:
            return sorted(self._open.values(), key=lambda e: (e.heading.time, e.heading.id))

    def start_over(self) -> None:
        with self._lock:
            self._newest, self._open = {}, {}
            self.loads += 1
