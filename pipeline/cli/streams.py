"""The commands that work on Kafka."""

import logging
import signal
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from connectors.errors import InputError
from connectors.folder import OutputFolder
from estimators.core.threads import cap_threads
from pipeline.cli.console import progress_bar, say
from pipeline.cli.logs import conclude
from pipeline.cli.reading import check_zones, open_files, warn_of
from pipeline.config import load_config
from pipeline.latest.results import KEPT
from pipeline.latest.topics import latest_of
from pipeline.live import transfer
from pipeline.live.backfill import Backfill
from pipeline.live.route import Ending
from pipeline.live.service import Service, cluster_of

log = logging.getLogger(__name__)


def run(
    path: Path,
    *,
    until_idle: bool,
    flush: bool,
    backfill: Path | None,
    serve: tuple[str, int] | None = None,
) -> None:
    config = load_config(path)
    cap_threads()
    ending: Ending | None = ("flush" if flush else "drained") if until_idle else None
    past = Backfill(backfill) if backfill else None
    with ExitStack() as stack:
        site = None
        if serve:
            from pipeline.web.site import open_site

            site = stack.enter_context(open_site(config, *serve))
            log.info("The page is at %s", site.url)
        service = Service(config, ending=ending, backfill=past)
        if site:
            loops = {loop.role: loop.own_health for loop in (service.route, service.monitor)}
            site.vitals.watch(
                service.health, loops, service.workers, lambda: service.monitor.monitors
            )
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: service.stop.set())
        log.info("Reading %s into %s.*", ", ".join(service.cluster.settings.topics), config.name)
        service.run()
    counts = ", ".join(f"{n:,} {output}" for output, n in sorted(service.health.published.items()))
    conclude(f"Stopped. Routed {service.health.ticks:,} ticks and published {counts or 'nothing'}.")


def publish(path: Path, inputs: Sequence[str], topic: str | None, flags: Mapping[str, Any]) -> None:
    config = load_config(path)
    with open_files(inputs, config.files, flags) as recording:
        check_zones(config.monitors, recording)
        with progress_bar(f"Sending {recording.count:,} ticks") as progress:
            topic = transfer.publish(config, recording, topic, progress)
        warn_of(recording.rejects())
        say(f"Sent {recording.count:,} ticks of {len(recording.series):,} series to {topic}.")


def tail(path: Path, output: str, *, until_idle: bool, new: bool) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    records = transfer.tail(load_config(path), output, from_start=not new, until_idle=until_idle)
    with suppress(KeyboardInterrupt):
        for record in records:
            sys.stdout.buffer.write((record.value or b"null") + b"\n")
            sys.stdout.buffer.flush()


def print_latest(path: Path, output: str) -> None:
    if output not in KEPT:
        raise InputError(f"--latest: it is for {', '.join(KEPT)}, and not for {output}")
    config = load_config(path)
    cap_threads()
    for message in latest_of(config, cluster_of(config), output):
        sys.stdout.buffer.write(message + b"\n")


def export(path: Path, out: Path) -> None:
    config = load_config(path)
    with OutputFolder(out) as folder:
        transfer.export(config, folder)
    say(f"The outputs of {config.name} are in {out}.")
