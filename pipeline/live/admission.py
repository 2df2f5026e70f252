"""Only processes with one config work on a deployment. Any other stands by until those have gone.

The monitor loop's group decides. The route loop and the webhooks run only while it has admitted
this process, so two groups never settle on two configs.
"""

import logging
import threading
import time
import zlib
from importlib.metadata import version
from typing import Any

import msgspec
from kafka import errors
from msgspec.structs import asdict

from connectors.errors import InputError
from connectors.kafka.assignor import Digests, active_configs
from connectors.kafka.cluster import Cluster, using
from pipeline.config import Config
from pipeline.live.health import Health

log = logging.getLogger(__name__)

VACANCY_SECONDS = 10
"""How long the other config must be gone. A loop that restarts leaves its group briefly."""
FINITE_RUN_SECONDS = 50
"""How long a run that should end by itself stands by. It outlasts the session of a dead process."""


def digests_of(config: Config) -> Digests:
    """Of all that results depend on. Addresses, paths and secrets may differ between machines."""
    assert config.kafka
    parts: dict[str, Any] = {
        "the release": version("comove"),
        "kafka.topics": sorted(config.kafka.topics),
    }
    for topic, feed in config.kafka.feeds.items():
        parts[f"kafka.feeds.{topic}"] = asdict(feed) | {"avro": feed.avro is not None}
    for name, monitor in config.monitors.items():
        parts[f"monitors.{name}"] = asdict(monitor) | {"model": monitor.model.to_dict()}
    return {key: zlib.crc32(msgspec.json.encode(part)) for key, part in parts.items()}


class Admission:
    def __init__(self, config: Config, cluster: Cluster, health: Health, *, finite: bool) -> None:
        self.digests, self.granted = digests_of(config), threading.Event()
        self._cluster, self._health, self._finite = cluster, health, finite
        self._difference = ""

    def grant(self) -> None:
        if self._health.standing_by:
            log.info("This process takes over, since no other config is at work")
        self._health.standing_by = False
        self.granted.set()

    def stand_by(self, active: Digests) -> None:
        self.granted.clear()
        keys = sorted(active.keys() | self.digests.keys())
        differing = [key for key in keys if active.get(key) != self.digests.get(key)]
        self._difference = (
            f"Another process named {self._cluster.name} runs a different config "
            f"({', '.join(differing[:8]) if active else 'or an older release, which does not say'})"
        )
        if not self._health.standing_by:
            log.warning("%s. This one stands by until all such have stopped", self._difference)
        self._health.standing_by = True

    def await_vacancy(self, stop: threading.Event) -> None:
        """Watch from outside the groups, so that a stray process disturbs nobody."""
        groups = [self._cluster.topic(role) for role in ("route", "monitor")]
        began = occupied = time.monotonic()
        with using(self._cluster.admin()) as admin:
            while not stop.is_set():
                try:
                    active = active_configs(admin, groups)
                except errors.KafkaError:
                    if self._health.standing_by:
                        raise
                    return  # the assignor has the last word in any case
                others = [digests for digests in active or () if digests != self.digests]
                if others:
                    self.stand_by(others[0])
                elif active or not self._health.standing_by:
                    return
                if others or active is None:
                    occupied = time.monotonic()
                if time.monotonic() - occupied > VACANCY_SECONDS:
                    return
                if self._finite and occupied - began > FINITE_RUN_SECONDS:
                    raise InputError(f"{self._difference}: stop it, or choose another `name`")
                self._health.route.confirm(0)
                self._health.monitor.confirm(0)
                stop.wait(0.5)
