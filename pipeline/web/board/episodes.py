"""Alert events, joined into their episodes."""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from pipeline.web.board.lines import Line

CLOSED_EPISODES = 2000
"""How many of the latest are kept."""


@dataclass(eq=False)
class Episode:
    id: str
    kind: str
    subject: str
    events: dict[str, Line]
    """By state. The first may be missing, if it has expired from the topic."""

    @property
    def opened(self) -> int:
        return int(min(event["time"] for event in self.events.values()))

    @property
    def escalated(self) -> int | None:
        return self.events["escalated"]["time"] if "escalated" in self.events else None

    @property
    def closed(self) -> int | None:
        return self.events["closed"]["time"] if "closed" in self.events else None

    @property
    def telling(self) -> Line:
        """The event that says the most."""
        return next(self.events[s] for s in ("escalated", "opened", "closed") if s in self.events)

    @property
    def level(self) -> str:
        return str(self.telling["level"])

    @property
    def evidence(self) -> dict[str, Any]:
        return dict(self.telling["evidence"])

    @property
    def is_outage(self) -> bool:
        return (self.kind, self.subject) == ("stale", "*")

    def series(self, known: Collection[str]) -> list[str]:
        """Those that it is about, the most telling first."""
        evidence, subject = self.telling["evidence"], self.subject
        if subject in known:
            return [subject]
        # A rule's subject may be an estimate, as in "cycle.wti", or a measure, as in "wti percent".
        named = [subject.partition(".")[2], subject.rpartition(" ")[0]]
        for key in ("series", "most_exposed"):
            named += evidence[key] if isinstance(evidence.get(key), list) else []
        return list(dict.fromkeys(n for n in named if isinstance(n, str) and n in known))

    def stages(self, last: int) -> list[tuple[int, int, str]]:
        """The level that it had from when until when. An open episode lasts until `last`."""
        end = max(last, self.opened) if self.closed is None else self.closed
        if (turn := self.escalated) is None or turn == self.opened:
            return [(self.opened, end, self.level)]
        return [(self.opened, turn, "watch"), (turn, max(turn, end), "alert")]


def add_events(episodes: dict[str, Episode], lines: Iterable[Line]) -> None:
    """Events may come twice, and in any order."""
    for line in lines:
        fresh = Episode(line["id"], line["kind"], line["subject"], {})
        event = line | {"evidence": json.loads(line["evidence"])}
        episodes.setdefault(fresh.id, fresh).events[line["state"]] = event
    closed = [episode for episode in episodes.values() if episode.closed is not None]
    if len(closed) > CLOSED_EPISODES:
        for episode in sorted(closed, key=lambda one: one.closed or 0)[:-CLOSED_EPISODES]:
            del episodes[episode.id]
