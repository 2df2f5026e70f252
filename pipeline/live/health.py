"""What the loops report about themselves, for probes, metrics and the log."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

STUCK_SECONDS = 20.0
"""How long a stall lasts before it is reported."""
HUNG_SECONDS = 300.0
"""Longer than any wait for Kafka. A step that takes this long also loses its partitions."""
RELAPSES, RELAPSE_SECONDS = 4, 60.0
"""A loop that recovers and fails again this often in this time keeps failing."""


@dataclass
class LoopHealth:
    """Written by one loop, and read by anyone."""

    confirmed: float = field(default_factory=time.monotonic)
    """When the loop last made progress, or heard from the broker that there was none to make."""
    attempted: float = field(default_factory=time.monotonic)
    """When it last went round, whatever came of that."""
    working: bool = False
    """False while it connects, rebalances or restores."""
    error: str | None = None
    """Why it last started again."""
    recovering: bool = False
    """From a failure until the next progress."""
    restarts: int = 0
    lag: int = 0
    """Records that its partitions hold and it has not read."""
    restored: float = 1.0
    """The share of the current restore that is done."""
    _most_restored: float = 0.0
    _rebuilding: bool = False
    _repeating: bool = False
    _relapses: deque[float] = field(default_factory=lambda: deque(maxlen=RELAPSES))

    def confirm(self, lag: int) -> None:
        self.confirmed = self.attempted = time.monotonic()
        self.working, self.recovering, self.lag = True, False, lag
        self.restored, self._most_restored = 1.0, 0.0

    def fail(self, error: str) -> None:
        self.attempted = time.monotonic()
        if not self.recovering:
            self._relapses.append(self.attempted)
        self.error, self.recovering, self.working = error, True, False
        self.restarts += 1

    def restore(self, share: float) -> None:
        """Restoring is progress, unless it only repeats what was done before a failure."""
        self.attempted = time.monotonic()
        self._repeating = self.recovering and share < self._most_restored
        if share > self.restored and not self._repeating:
            self.confirmed = self.attempted
        self.restored, self._most_restored = share, max(share, self._most_restored)

    @contextmanager
    def rebuilding(self) -> Iterator[None]:
        """A computation that is sure to end, and cannot say how far it has come."""
        self._rebuilding = True
        try:
            yield
        finally:
            self.attempted, self._rebuilding = time.monotonic(), False
            if not self._repeating:
                self.confirmed = self.attempted

    @property
    def stuck(self) -> bool:
        now, relapses = time.monotonic(), list(self._relapses)
        often = len(relapses) == RELAPSES and relapses[-1] - relapses[0] < RELAPSE_SECONDS
        if often and now - relapses[-1] < STUCK_SECONDS:
            return True
        first_rebuild = self._rebuilding and not self._repeating
        return now - self.confirmed > STUCK_SECONDS and not first_rebuild

    @property
    def hung(self) -> bool:
        """Only this is mended by restarting the process."""
        return time.monotonic() - self.attempted > HUNG_SECONDS and not self._rebuilding

    @property
    def cause(self) -> str:
        """Of being stuck."""
        recent = self._relapses and time.monotonic() - self._relapses[-1] < STUCK_SECONDS
        if self.error and (self.recovering or recent):
            return self.error
        return (
            "a step takes long, in computing or in waiting for the broker"
            if self.working
            else "it waits for its group or its state"
        )


@dataclass(frozen=True)
class Stall:
    """Why a monitor's rows cannot close, although its loop goes round."""

    cause: str
    """`watermark` or `fit`."""
    detail: str


@dataclass
class Health:
    route: LoopHealth = field(default_factory=LoopHealth)
    monitor: LoopHealth = field(default_factory=LoopHealth)
    stalls: dict[str, Stall] = field(default_factory=dict)
    """By monitor."""
    standing_by: bool = False
    """While processes of the same name run another config."""
    ticks: int = 0
    """Routed and committed by this process."""
    published: Counter[str] = field(default_factory=Counter)
    """Messages committed by this process, by output."""
    webhook_failures: Counter[str] = field(default_factory=Counter)
    on_latency: Callable[[float], None] = field(default=lambda seconds: None)
    """Told the time from routing a batch of ticks to committing its results."""
