"""Runs both loops until told to stop, or until all input is dealt with."""

import gc
import logging
import sys
import threading
import time

from kafka import TopicPartition, errors

from connectors.errors import InputError, OperationError
from connectors.kafka.cluster import Cluster, using
from connectors.kafka.member import high_watermarks
from connectors.kafka.topics import create_topics, partitions_of
from pipeline.config import Config
from pipeline.live.admission import Admission
from pipeline.live.backfill import Backfill
from pipeline.live.health import Health
from pipeline.live.loop import Loop
from pipeline.live.monitors import MonitorLoop
from pipeline.live.notify import Notifier
from pipeline.live.pacing import Pace
from pipeline.live.route import Ending, RouteLoop
from pipeline.routing import absent_series
from pipeline.workers import Workers

log = logging.getLogger(__name__)

STOP_SECONDS = 12
ABSENT_SECONDS = 60
WEBHOOK_SECONDS = 15
"""How long a run that is otherwise done waits for its webhooks."""


def cluster_of(config: Config) -> Cluster:
    if config.kafka is None:
        raise InputError(
            "kafka: the config has no [kafka] table. Add one, or replay files with "
            "`comove run CONFIG --input FILE --out DIR`"
        )
    return Cluster(config.kafka, config.name)


def _tune_interpreter() -> None:
    # A commit passes between threads many times, and each pass may wait this long for the GIL.
    sys.setswitchinterval(0.0005)
    # A full poll makes 100,000 objects, which would else set off collections that find nothing.
    gc.set_threshold(150_000)


class Service:
    def __init__(
        self,
        config: Config,
        *,
        ending: Ending | None = None,
        backfill: Backfill | None = None,
    ) -> None:
        """With an `ending` it stops by itself, once what the topics hold at the start is done."""
        self.config, self.cluster = config, cluster_of(config)
        self.health, self.stop = Health(), threading.Event()
        self.workers = Workers(config.dask, live=True)
        self._ending = ending
        self._errors: list[BaseException] = []
        admission = Admission(config, self.cluster, self.health, finite=ending is not None)
        with self.cluster.explained():
            patiently = self.cluster.despite_failover
            shards = patiently(lambda: create_topics(self.cluster))
            self._goals = patiently(self._input_left) if ending else {}
            self._notifiers = [
                Notifier(self.cluster, name, webhook, self.health, admission.granted)
                for name, webhook in config.webhooks.items()
            ]
            for notifier in self._notifiers:
                patiently(notifier.enrol)
        shared = config, self.cluster, self.health, admission, shards, Pace()
        self.route = RouteLoop(*shared, ending)
        self.monitor = MonitorLoop(*shared, self.workers, backfill)

    def run(self) -> None:
        _tune_interpreter()
        loops: list[Loop | Notifier] = [self.route, self.monitor, *self._notifiers]
        threads = [
            threading.Thread(target=self._guard, args=[loop], name=loop.role, daemon=True)
            for loop in loops
        ]
        with self.cluster.explained(), self.workers:
            self.workers.start()
            for thread in threads:
                thread.start()
            try:
                self._supervise()
            finally:
                self.stop.set()
                # A loop that is stuck on a dead broker has nothing to lose by being left behind.
                deadline = time.monotonic() + STOP_SECONDS
                for thread in threads:
                    thread.join(max(0, deadline - time.monotonic()))
            if self._errors:
                raise self._errors[0]

    def _guard(self, loop: Loop | Notifier) -> None:
        try:
            loop.run(self.stop)
        except BaseException as error:
            # Ctrl-C also reaches a local Dask cluster, which may then fail as it starts.
            if not (self.stop.is_set() and isinstance(error, OperationError)):
                self._errors.append(error)
            self.stop.set()

    def _supervise(self) -> None:
        routed_at = None
        check_series = time.monotonic() + ABSENT_SECONDS
        stuck = dict.fromkeys((self.route, self.monitor), False)
        while not self.stop.wait(0.1):
            for loop, was_stuck in stuck.items():
                stuck[loop] = loop.own_health.stuck
                if stuck[loop] and not was_stuck:
                    log.error("The %s loop is unhealthy: %s", loop.role, loop.own_health.cause)
                elif was_stuck and not stuck[loop]:
                    log.info("The %s loop is healthy again", loop.role)
            if routed_at is None and self.route.drained and self._all_routed():
                routed_at = time.time_ns()
            done = routed_at is not None and (self.monitor.finished_at or 0) > routed_at
            if done or time.monotonic() > check_series:
                self._report_absent_series()
                check_series = time.monotonic() + 60 * ABSENT_SECONDS
            if done:
                self._await_webhooks()
                return

    def _await_webhooks(self) -> None:
        since, deadline = time.time_ns(), time.monotonic() + WEBHOOK_SECONDS
        while behind := [n.role for n in self._notifiers if (n.finished_at or 0) <= since]:
            if time.monotonic() > deadline or self.stop.wait(0.1):
                log.warning("Alerts for %s stay queued for the next run", ", ".join(behind))
                return

    def _report_absent_series(self) -> None:
        routed = set(self.route.routes.takers.copy())
        for monitor in self.monitor.monitors:
            own = set(monitor.status().series)
            if not absent_series(monitor.name, monitor.config, own):
                continue  # without going through every series for every monitor
            for note in absent_series(monitor.name, monitor.config, routed | own):
                log.warning("%s", note)

    def _input_left(self) -> dict[TopicPartition, int]:
        with using(self.cluster.consumer()) as consumer:
            partitions = partitions_of(consumer, self.cluster.settings.topics)
        return high_watermarks(self.cluster, partitions)

    def _all_routed(self) -> bool:
        """Other processes route some partitions, and this one's monitors need their ticks too."""
        group = self.cluster.topic(self.route.role)
        try:
            with using(self.cluster.admin()) as admin:
                committed = admin.list_group_offsets(group)[group]
        except errors.KafkaError:
            return False
        return all(
            part in committed and committed[part].offset >= goal
            for part, goal in self._goals.items()
        )
