"""From signals to alerts. An episode opens once, escalates at most once, and closes once."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import msgspec

from connectors.messages import Alert, strict
from connectors.stored import Changes, pack, unpack
from connectors.ticks import Integers, iso, moment
from estimators import Signal
from pipeline.config.alerts import Alerts
from pipeline.monitor.wording import duration_in_words

_KEY = "episode/"
STRENGTH = {"hold": 0, "watch": 1, "alert": 2}


class Episode(msgspec.Struct, kw_only=True):
    kind: str
    subject: str
    opened: int
    level: Literal["watch", "alert"]
    rows: int = 0
    quiet: int = 0
    """Rows since the last signal."""

    @property
    def label(self) -> str:
        return f"{self.kind}/{self.subject}/{iso(self.opened)}"


class Episodes:
    def __init__(
        self,
        monitor: str,
        config: Alerts,
        open_now: list[Episode],
        why_ended: Callable[[Episode], str | None] = lambda episode: None,
    ) -> None:
        """`why_ended` may give the words for an episode that closes for want of signals."""
        self._monitor, self._config, self._why_ended = monitor, config, why_ended
        self.open = open_now
        self._last_events: dict[str, Alert] = {}
        self._changes: Changes = {}

    def step(self, starts: Integers, signals: Iterable[Signal]) -> list[Alert]:
        """Take in all signals of the last of the final rows, whose `starts` are given."""
        time = int(starts[-1])
        strongest = {
            (signal.kind, signal.subject): signal
            for signal in sorted(signals, key=lambda signal: STRENGTH[signal.level])
            if self._wanted(signal)
        }
        events = []
        for episode in list(self.open):
            signal = strongest.pop((episode.kind, episode.subject), None)
            episode.rows += 1
            episode.quiet = 0 if signal else episode.quiet + 1
            if signal and signal.level == "alert" and episode.level == "watch":
                episode.level = "alert"
                evidence = _dated(signal.evidence, starts)
                events.append(self._event(episode, time, "escalated", signal.message, evidence))
            elif episode.quiet >= self._config.close_after:
                subject = "the panel" if episode.subject in ("*", "row") else episode.subject
                message = self._why_ended(episode) or (
                    f"The {episode.kind} {episode.level} on {subject} has ended "
                    f"after {duration_in_words(time - episode.opened)}."
                )
                events += self.end(time, episode.kind, episode.subject, message)
        for _, signal in sorted(strongest.items()):
            if signal.level != "hold":
                events += self.start(time, signal, _dated(signal.evidence, starts))
        return events

    def start(self, time: int, signal: Signal, evidence: dict[str, Any]) -> list[Alert]:
        """Open an episode, unless the signal is too weak or its episode is open already."""
        known = any((e.kind, e.subject) == (signal.kind, signal.subject) for e in self.open)
        if signal.level == "hold" or known or not self._wanted(signal):
            return []
        episode = Episode(kind=signal.kind, subject=signal.subject, opened=time, level=signal.level)
        self.open.append(episode)
        return [self._event(episode, time, "opened", signal.message, evidence)]

    def end(self, time: int, kind: str, subject: str, message: str) -> list[Alert]:
        """Close an episode, if it is open."""
        for episode in self.open:
            if (episode.kind, episode.subject) == (kind, subject):
                self.open.remove(episode)
                evidence = {"opened": iso(episode.opened), "rows": episode.rows}
                return [self._event(episode, time, "closed", message, evidence)]
        return []

    def _wanted(self, signal: Signal) -> bool:
        return self._config.kinds is None or signal.kind in self._config.kinds

    def _event(
        self,
        episode: Episode,
        time: int,
        state: Literal["opened", "escalated", "closed"],
        message: str,
        evidence: dict[str, Any],
    ) -> Alert:
        alert = Alert(
            monitor=self._monitor,
            time=moment(time),
            id=f"{self._monitor}/{episode.label}",
            kind=episode.kind,
            subject=episode.subject,
            level=episode.level,
            state=state,
            message=message,
            evidence=strict(evidence),
        )
        key = _KEY + episode.label
        if state != "closed":
            self._last_events[key], self._changes[key] = alert, pack(alert)
        elif self._last_events.pop(key, None):
            self._changes[key] = None
        return alert

    def last_events(self) -> list[Alert]:
        """Of each open episode. One that the first release opened has lost its words."""
        for episode in self.open:
            if _KEY + episode.label not in self._last_events:
                words = f"The {episode.kind} {episode.level} on {episode.subject} is open."
                self._event(episode, episode.opened, "opened", words, {})
        return [self._last_events[_KEY + episode.label] for episode in self.open]

    def changes(self) -> Changes:
        """The events have keys of their own, since the head is stored at every commit."""
        changes, self._changes = self._changes, {}
        return changes

    def restore(self, stored: Mapping[str, bytes]) -> None:
        for key in (_KEY + episode.label for episode in self.open):
            if key in stored:
                self._last_events[key] = unpack(stored[key], Alert, key)


def _dated(evidence: dict[str, Any], starts: Integers) -> dict[str, Any]:
    """Models count in rows. People want the date."""
    if evidence.get("rows_since_start") is None:
        return evidence
    row = max(0, len(starts) - 1 - int(evidence["rows_since_start"]))
    return {"start": iso(starts[row]), **evidence}
