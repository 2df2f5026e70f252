"""All that `--serve` offers, put together for a run on Kafka or on files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from connectors.blocks import Result, output_of
from connectors.folder import OutputFolder
from connectors.stored import Changes
from pipeline.config import Config
from pipeline.live.health import Health
from pipeline.live.service import cluster_of
from pipeline.replay.run import Replay
from pipeline.web.api.openapi import openapi_route
from pipeline.web.api.routes import Api
from pipeline.web.api.sources import LatestFromTopics, LatestSource
from pipeline.web.board import Board
from pipeline.web.page import Page
from pipeline.web.probes import probe_routes
from pipeline.web.server import serving
from pipeline.web.source import FolderSource, Source
from pipeline.web.topics import TopicSource
from pipeline.web.vitals import Vitals
from pipeline.workers import Workers


@dataclass(frozen=True)
class Site:
    url: str
    vitals: Vitals
    latest: LatestSource

    def open_folder(self, path: Path) -> OutputFolder:
        """The output folder of a file run, with the vitals counting what goes in."""
        return _CountedFolder(path, self.vitals.health, self.latest)

    def watch_replay(
        self, replay: Replay, workers: Workers, ticks: int, progress: Callable[[float], None]
    ) -> Callable[[float], None]:
        """Returns `progress` with the vitals listening in."""
        vitals, health = self.vitals, self.vitals.health
        self.latest.resume(replay.monitors.values())
        health.monitor.confirm(ticks)
        vitals.watch(health, {"monitor": health.monitor}, workers, replay.monitors.values)

        def told(share: float) -> None:
            vitals.replayed = max(share, vitals.replayed or 0)
            health.ticks = int(vitals.replayed * ticks)
            health.monitor.confirm(ticks - health.ticks)
            progress(share)

        return told


class _CountedFolder(OutputFolder):
    def __init__(self, path: Path, health: Health, latest: LatestSource) -> None:
        super().__init__(path)
        self._published, self._latest = health.published, latest

    def commit(self, results: Sequence[Result], changes: Changes) -> None:
        super().commit(results, changes)
        self._published.update(map(output_of, results))
        self._latest.committed(results)


@contextmanager
def open_site(config: Config, host: str, port: int, folder: Path | None = None) -> Iterator[Site]:
    """Serve the outputs in `folder`, or else those on Kafka."""
    board = Board.of(config)
    vitals = Vitals(config)
    source: Source
    latest = LatestSource(config)
    if folder is None:
        source = TopicSource(board, config, cluster_of(config))
        latest = LatestFromTopics(config, cluster_of(config))
    else:
        source, vitals.replayed = FolderSource(board, folder), 0.0
    routes = [*probe_routes(vitals), *Page(config, source, vitals).routes()]
    routes += [*Api(config, latest).routes(), openapi_route()]
    with source, latest, serving(routes, host, port) as url:
        yield Site(url, vitals, latest)
