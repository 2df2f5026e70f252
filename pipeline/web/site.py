"""All that `--serve` offers, put together for a run on Kafka or on files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pipeline.config import Config
from pipeline.live.health import Health
from pipeline.replay.run import Replay
from pipeline.web.probes import probe_routes
from pipeline.web.server import serving
from pipeline.web.vitals import Vitals
from pipeline.workers import Workers


@dataclass(frozen=True)
class Site:
    url: str
    vitals: Vitals

    def watch_replay(
        self, replay: Replay, workers: Workers, ticks: int, progress: Callable[[float], None]
    ) -> Callable[[float], None]:
        """Returns `progress` with the vitals listening in."""
        health = Health()
        self.vitals.watch(health, {"monitor": health.monitor}, workers, replay.monitors.values)

        def told(share: float) -> None:
            health.ticks = max(health.ticks, int(share * ticks))
            health.monitor.confirm(ticks - health.ticks)
            progress(share)

        return told


@contextmanager
def kafka_site(config: Config, host: str, port: int) -> Iterator[Site]:
    vitals = Vitals(config)
    with serving(probe_routes(vitals), host, port) as url:
        yield Site(url, vitals)


@contextmanager
def folder_site(config: Config, folder: Path, host: str, port: int) -> Iterator[Site]:
    vitals = Vitals(config)
    with serving(probe_routes(vitals), host, port) as url:
        yield Site(url, vitals)
