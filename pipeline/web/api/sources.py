"""Keeps the latest results up to date, from the topics or from a file run in this process."""

from collections.abc import Iterable, Sequence

from kafka import KafkaConsumer

from connectors.blocks import Result, output_of, to_messages
from connectors.kafka.cluster import Cluster, close
from pipeline.config import Config
from pipeline.latest import topics
from pipeline.latest.results import KEPT, LatestResults
from pipeline.monitor import Monitor
from pipeline.web.follower import Follower


class LatestSource(Follower):
    """For a file run, which tells it what it commits. Its thread has nothing to read."""

    def __init__(self, config: Config) -> None:
        super().__init__()
        self.latest = LatestResults(config.monitors)

    def step(self) -> None:
        self.loading = False

    def resume(self, monitors: Iterable[Monitor]) -> None:
        for monitor in monitors:
            self.latest.add_messages(to_messages(monitor.latest()))

    def committed(self, results: Sequence[Result]) -> None:
        """Without a listener, only each monitor's last results need to become messages."""
        kept = [result for result in results if output_of(result) in KEPT]
        if not self.latest.listeners:
            last = {_slot(result) or place: result for place, result in enumerate(kept)}
            kept = list(last.values())
        self.latest.add_messages(to_messages(kept), new=True)


class LatestFromTopics(LatestSource):
    rest_seconds = 0.0

    def __init__(self, config: Config, cluster: Cluster) -> None:
        super().__init__(config)
        self._config, self._cluster = config, cluster
        self._outputs = {cluster.topic(output): output for output in KEPT}
        self._consumer: KafkaConsumer | None = None

    def step(self) -> None:
        with self._cluster.explained():
            if self._consumer is None:
                self._consumer = self._cluster.consumer(fetch_max_wait_ms=200)
                topics.load(self.latest, self._config, self._cluster, self._consumer)
                self.loading = False
            for part, records in self._consumer.poll(timeout_ms=250).items():
                for record in records:
                    self.latest.add(self._outputs[part.topic], record.value, new=True)

    def release(self) -> None:
        """What is published meanwhile is skipped, so the results are loaded afresh afterwards."""
        close(*filter(None, [self._consumer]))
        self._consumer, self.loading = None, True


def _slot(result: Result) -> tuple[str, ...] | None:
    """Results of one slot replace each other. Alerts have none."""
    status = getattr(result, "status", None)
    return (output_of(result), getattr(result, "monitor", ""), status) if status else None
