"""Publishes provisional forecasts, which are large, as far as the loop can spare the time."""

import time

from pipeline.monitor import Monitor

EVERY_SECONDS = 1.0
"""When a monitor's ticks come faster than this, its provisional forecasts are merged."""
SHARE, MOST_SECONDS = 0.1, 0.1
"""What forecasts may add to one commit, beyond the first: this share of the time since the last."""


class ForecastQueue:
    def __init__(self) -> None:
        self._pending: dict[Monitor, None] = {}
        """In the order in which they began to wait."""
        self._published_at: dict[Monitor, float] = {}
        self._rested_since = 0.0

    def __bool__(self) -> bool:
        return bool(self._pending)

    def add(self, monitor: Monitor) -> None:
        if monitor.forecast_pending:
            self._pending[monitor] = None

    def publish(self) -> list[Monitor]:
        """Returns the monitors that have published one."""
        start, done = time.monotonic(), []
        deadline = start + min(MOST_SECONDS, SHARE * (start - self._rested_since))
        for monitor in self._pending:
            if start - self._published_at.get(monitor, 0) >= EVERY_SECONDS:
                monitor.publish_forecast()
                done.append(monitor)
                if time.monotonic() > deadline:
                    break
        for monitor in done:
            del self._pending[monitor]
            self._published_at[monitor] = start
        if done:
            self._rested_since = time.monotonic()
        return done
