"""What the loops report about themselves, for probes and metrics."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

STUCK_SECONDS = 20.0


@dataclass
class LoopHealth:
    """Written by one loop, and read by anyone."""

    confirmed: float = field(default_factory=time.monotonic)
    """When the loop last went round and heard from the broker."""
    working: bool = False
    """False while it connects, rebalances or restores."""
    trouble: str | None = None
    lag: int = 0
    """Records that its partitions hold and it has not read."""

    def confirm(self, lag: int) -> None:
        self.confirmed, self.working, self.trouble, self.lag = time.monotonic(), True, None, lag

    @property
    def stuck(self) -> bool:
        return time.monotonic() - self.confirmed > STUCK_SECONDS


@dataclass
class Health:
    route: LoopHealth = field(default_factory=LoopHealth)
    monitor: LoopHealth = field(default_factory=LoopHealth)
    ticks: int = 0
    """Routed and committed by this process."""
    published: Counter[str] = field(default_factory=Counter)
    """Messages committed by this process, by output."""
    webhook_failures: Counter[str] = field(default_factory=Counter)
    on_latency: Callable[[float], None] = field(default=lambda seconds: None)
    """Told the time from routing a batch of ticks to committing its results."""
