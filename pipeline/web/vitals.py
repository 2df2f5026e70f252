"""How this process is doing, as the probes and the metrics tell it."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from connectors.ticks import NEVER, SECOND
from pipeline.config import Config
from pipeline.live.health import Health, LoopHealth
from pipeline.monitor import Monitor
from pipeline.workers import Workers

_LATENCIES = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_FIT_TIMES = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600)
_STALLS = {
    "watermark": "ticks are read, but an input partition keeps a monitor's rows from closing",
    "fit": "a monitor's rows wait for a fit that no Dask worker runs",
}


class Vitals:
    """Made before the run that it watches, so that the probes answer during start-up."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.health = Health()
        self._workers: Workers | None = None
        self._monitors: Callable[[], Iterable[Monitor]] = tuple
        self.loops: Mapping[str, LoopHealth] = {}
        self.replayed: float | None = None
        """The share of a file run that is done. At its end the loop rests, and is not stuck."""

        disable_created_metrics()
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._latency = Histogram(
            "comove_latency_seconds",
            "From routing a batch of ticks to committing its results.",
            ["name"],
            registry=registry,
            buckets=_LATENCIES,
        ).labels(config.name)
        self._fit_time = Histogram(
            "comove_fit_seconds",
            "From asking for a fit to having its outcome.",
            ["name"],
            registry=registry,
            buckets=_FIT_TIMES,
        ).labels(config.name)
        failures = Counter(
            "comove_fit_failures",
            "Fits that failed or were refused.",
            ["name", "monitor"],
            registry=registry,
        )
        # A counter that first appears at 1 would show no increase.
        self._failures = {name: failures.labels(config.name, name) for name in config.monitors}
        registry.register(self)

    def watch(
        self,
        health: Health,
        loops: Mapping[str, LoopHealth],
        workers: Workers,
        monitors: Callable[[], Iterable[Monitor]],
    ) -> None:
        """`monitors` gives those that this process runs at the moment."""
        health.on_latency, workers.on_fit = self._latency.observe, self._fitted
        self.health, self._workers, self._monitors, self.loops = health, workers, monitors, loops

    def _fitted(self, monitor: str, seconds: float, ok: bool) -> None:
        self._fit_time.observe(seconds)
        self._failures[monitor].inc(not ok)

    def hung(self) -> list[str]:
        """Why this process should be restarted. Probes are open to all, so they name nothing."""
        loops = self.loops.items() if self.replayed != 1 else ()
        return [f"the {role} loop hangs" for role, loop in loops if loop.hung]

    def unhealthy(self) -> list[str]:
        """Why results do not come."""
        causes = {stall.cause for stall in self.health.stalls.values()}
        return [
            *(
                f"the {role} loop is stuck, keeps failing or has lost its broker"
                for role, loop in self.loops.items()
                if self._stuck(loop)
            ),
            *(text for cause, text in _STALLS.items() if cause in causes),
        ]

    def unready(self) -> list[str]:
        """Why this process is not doing all of its work right now."""
        if not self.loops:
            return ["starting"]
        return self.unhealthy() or [
            *(
                f"the {role} loop is connecting, rebalancing or restoring"
                for role, loop in self.loops.items()
                if not loop.working
            ),
            *(["no Dask worker can run the fits"] if self._starved() else []),
        ]

    def _starved(self) -> bool:
        return self._workers is not None and self._workers.obstacle is not None

    def _stuck(self, loop: LoopHealth) -> bool:
        return loop.stuck and self.replayed != 1

    def collect(self) -> Iterator[Metric]:
        health, loops, now = self.health, self.loops.items(), time.time_ns()
        monitors = list(self._monitors())
        yield self._family("ticks_total", "Valid ticks read.", [], {(): health.ticks})
        yield self._family(
            "rejects_total", "Input that could not be used.", [], {(): health.published["rejects"]}
        )
        yield self._family(
            "lag_records",
            "Records that wait in the loop's partitions.",
            ["loop"],
            {(role,): loop.lag for role, loop in loops},
        )
        yield self._family(
            "loop_healthy",
            "0 while the loop is stuck, keeps failing or has lost its broker.",
            ["loop"],
            {(role,): not self._stuck(loop) for role, loop in loops},
        )
        yield self._family(
            "loop_restarts_total",
            "Times that the loop started again from its last commit.",
            ["loop"],
            {(role,): loop.restarts for role, loop in loops},
        )
        yield self._family(
            "restore_progress",
            "The share of the monitors' state that is restored. 1 when none is being restored.",
            [],
            {(): health.monitor.restored},
        )
        causes = {name: stall.cause for name, stall in health.stalls.items()}
        yield self._family(
            "monitor_stalled",
            "1 while the monitor's rows cannot close.",
            ["monitor", "cause"],
            {(m.name, cause): causes.get(m.name) == cause for m in monitors for cause in _STALLS},
        )
        yield self._family(
            "standing_by",
            "1 while processes of the same name run another config.",
            [],
            {(): health.standing_by},
        )
        marks = {monitor.name: monitor.status().watermark for monitor in monitors}
        yield self._family(
            "watermark_age_seconds",
            "How far the monitor's watermark is behind the wall clock.",
            ["monitor"],
            {(name,): (now - mark) / SECOND for name, mark in marks.items() if mark != NEVER},
        )
        yield self._family(
            "open_alerts", "Open episodes.", ["monitor", "kind", "level"], _open_alerts(monitors)
        )
        yield self._family(
            "dask_connected",
            "1 while refits can reach Dask.",
            [],
            {(): self._workers is not None and self._workers.connected},
        )
        yield self._family(
            "dask_workers",
            "Workers that the Dask scheduler has.",
            [],
            {(): self._workers.count if self._workers else 0},
        )
        yield self._family(
            "webhook_failures_total",
            "Deliveries that failed and will be tried again.",
            ["webhook"],
            {(name,): health.webhook_failures[name] for name in self._config.webhooks},
        )

    def _family(
        self, name: str, text: str, labels: list[str], values: Mapping[tuple[str, ...], float]
    ) -> Metric:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"comove_{name}", text, labels=["name", *labels])
        for key, value in values.items():
            family.add_metric([self._config.name, *key], float(value))
        return family


def _open_alerts(monitors: list[Monitor]) -> dict[tuple[str, ...], int]:
    counts: dict[tuple[str, ...], int] = {
        (monitor.name, kind, level): 0
        for monitor in monitors
        for kind in monitor.config.alert_kinds
        for level in ("watch", "alert")
    }
    for monitor in monitors:
        for kind, level in monitor.status().open_alerts:
            key = (monitor.name, kind, level)
            counts[key] = counts.get(key, 0) + 1
    return counts
