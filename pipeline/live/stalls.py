"""Finds the monitors whose rows cannot close, although their loop goes round."""

import logging
import time
from collections.abc import Iterable

from pipeline.config.spans import Span
from pipeline.live.health import STUCK_SECONDS, Health, Stall
from pipeline.monitor import Monitor
from pipeline.workers import Workers

log = logging.getLogger(__name__)

CHECK_SECONDS, CHECK_SHARE = 1.0, 0.005
"""With many monitors it checks less often, and keeps to this share of the time."""


class StallDetector:
    def __init__(self, health: Health, workers: Workers) -> None:
        self._health, self._workers = health, workers
        self._held_since: dict[tuple[str, bool, int], float] = {}
        """By monitor, whether a fit holds it up, and its watermark."""
        self._next_check = 0.0

    def check(self, monitors: Iterable[Monitor]) -> None:
        now = time.monotonic()
        if now < self._next_check:
            return
        held_since, stalls = {}, {}
        for monitor in monitors:
            if monitor.waiting or monitor.status().lagging_partitions:
                key = (monitor.name, monitor.waiting, monitor.status().watermark)
                held_since[key] = self._held_since.get(key, now)
                if stall := self._stall(monitor, now - held_since[key]):
                    stalls[monitor.name] = stall
        for name in stalls.keys() - self._health.stalls.keys():
            log.error("The rows of monitor %s cannot close: %s", name, stalls[name].detail)
        for name in self._health.stalls.keys() - stalls.keys():
            log.info("Monitor %s is no longer stalled here", name)
        self._held_since, self._health.stalls = held_since, stalls
        self._next_check = now + max(CHECK_SECONDS, (time.monotonic() - now) / CHECK_SHARE)

    def _stall(self, monitor: Monitor, seconds: float) -> Stall | None:
        config = monitor.config
        if monitor.waiting:
            if obstacle := self._workers.obstacle:
                return Stall("fit", f"they wait for a fit, and {obstacle}")
            if seconds > Span.of(config.refit.timeout).seconds:
                return Stall("fit", f"they have waited over {config.refit.timeout} for a fit")
        elif seconds > STUCK_SECONDS + 2 * Span.of(config.idle).seconds:
            lagging = ", ".join(monitor.status().lagging_partitions)
            return Stall(
                "watermark",
                f"input partition {lagging} neither moves on in time nor is "
                "idle. Look there for ticks with an old time, a backlog, or an open transaction",
            )
        return None
