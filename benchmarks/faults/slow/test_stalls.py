"""Each stall shows in the probes, a metric and the log, and clears when its cause has gone."""

import json
import sys
import threading
import time
from http.server import HTTPServer

from tests.connectors.feeds.test_avro import FIRST, Handler, framed
from tests.deployment import Deployment, monitor, panel, ticks_of
from tests.faults.probes import answer, metric, probes
from tests.faults.test_topics import NO_FITS
from tests.processes import Scheduler, free_port, wait_for

WELL, STALLED = [200, 200, 200], [200, 503, 503]
"""/livez, /healthz and /readyz."""


def patched(code):
    """comove, with this run first."""
    return [sys.executable, "-c", f"{code}\nfrom pipeline.cli import main\nmain()"]


SLOW_BROKER = """
import itertools
from connectors.kafka.member import Member
fetch, polls = Member._fetch, itertools.count()
Member._fetch = lambda self, seconds: (
    {} if self.partitions and "route" in self.group and next(polls) % 3 else fetch(self, seconds)
)
"""


def test_a_loop_that_keeps_failing(tmp_path, broker, scheduler):
    """Between failures it has partitions, and some empty polls."""
    frame, port, registry = panel("a", 5), free_port(), free_port()
    monitors = {"a": monitor("a", refit=NO_FITS)}
    with Deployment(tmp_path, broker.servers, scheduler, monitors, 1) as deployment:
        avro = {"registry": f"http://127.0.0.1:{registry}", "username": "me", "password": "secret"}
        deployment.config["kafka"]["feeds"] = {deployment.topic: {"avro": avro}}
        deployment.save()
        deployment.send(
            framed(1, FIRST, {"series": name, "time": at.to_pydatetime(), "value": value})
            for (at, name), value in frame.stack().items()
        )
        process = deployment.start("--serve", port, command=patched(SLOW_BROKER))
        process.expect("The route loop is unhealthy")
        assert "cannot reach the schema registry" in process.output().split("is unhealthy")[1]
        restarts = metric(port, "loop_restarts_total", loop="route")
        while metric(port, "loop_restarts_total", loop="route") < restarts + 3:
            assert probes(port) == STALLED
            assert metric(port, "loop_healthy", loop="route") == 0
            time.sleep(0.1)

        with HTTPServer(("127.0.0.1", registry), Handler) as server:
            server.asked, server.down, server.odd = [], 0, {}
            server.entries = {"/schemas/ids/1": {"schema": json.dumps(FIRST)}}
            threading.Thread(target=server.serve_forever, daemon=True).start()
            deployment.await_row(frame.index[-2])
            wait_for(lambda: probes(port) == WELL)
            server.shutdown()


def test_a_partition_that_holds_the_rows_back(tmp_path, broker, scheduler):
    frame, port = panel("a", 30), free_port()
    monitors = {"a": monitor("a", idle="3s", refit=NO_FITS)}
    with Deployment(tmp_path, broker.servers, scheduler, monitors, 2) as deployment:
        old = ticks_of(frame[["a.2"]][:1])
        deployment.send(ticks_of(frame[["a.0", "a.1"]]), partition=0)
        process = deployment.start("--serve", port)

        def stalled():
            deployment.send(old, partition=1)  # a producer whose clock has stopped
            return "cannot close" in process.output()

        wait_for(stalled, what=deployment.logs)
        assert f"monitor a cannot close: input partition {deployment.topic}:1" in process.output()
        assert probes(port) == STALLED
        assert metric(port, "monitor_stalled", monitor="a", cause="watermark") == 1
        assert deployment.topic not in answer(port, "/healthz")[1]
        deployment.await_row(frame.index[-2])
        wait_for(lambda: probes(port) == WELL)


def test_a_fit_that_nothing_can_run(tmp_path, broker):
    frame, port = panel("a", 115), free_port()
    monitors = {"a": monitor("a", refit={"after": 80, "every": 20, "max_wait": "1s"})}
    with (
        Scheduler(tmp_path) as scheduler,
        Deployment(tmp_path, broker.servers, scheduler.address, monitors, 1) as deployment,
    ):
        deployment.send(ticks_of(frame[:90]))
        process = deployment.start("--serve", port)
        process.expect(f"they wait for a fit, and Dask at {scheduler.address} has no workers")
        assert probes(port) == STALLED
        assert metric(port, "monitor_stalled", monitor="a", cause="fit") == 1
        assert (metric(port, "dask_connected"), metric(port, "dask_workers")) == (1, 0)
        with scheduler.worker():
            deployment.await_row(frame.index[88])
            wait_for(lambda: probes(port) == WELL)
            assert metric(port, "dask_workers") == 1

        # With an older fit to go on, rows close, and only readiness tells.
        deployment.send(ticks_of(frame[90:]))
        deployment.await_row(frame.index[-2])
        process.expect("Nothing can run the fits that wait", 2)
        assert probes(port) == [200, 200, 503]


SLOW_RESTORE = """
import time
from connectors.kafka import member
from pipeline.live import health, monitors
health.STUCK_SECONDS = health.HUNG_SECONDS = 8
member.GROUP_OPTIONS["max_poll_interval_ms"] = 15_000
plain = monitors.Monitor
monitors.Monitor = lambda *given: time.sleep(10) or plain(*given)
"""


def test_a_restore_longer_than_every_timer_is_left_to_finish(tmp_path, broker, scheduler):
    frame, port = panel("abc", 10), free_port()
    monitors = {name: monitor(name, refit=NO_FITS) for name in "abc"}
    with Deployment(tmp_path, broker.servers, scheduler, monitors, 1) as deployment:
        deployment.send(ticks_of(frame))
        process = deployment.start("--serve", port, command=patched(SLOW_RESTORE))
        process.expect("The route loop has")
        shares = set()
        wait_for(lambda: 0.5 <= metric(port, "restore_progress") < 1)
        while (seen := probes(port)) and (share := metric(port, "restore_progress")) < 1:
            assert seen == [200, 200, 503]
            shares.add(round(share, 2))
            time.sleep(0.2)
        assert shares == {0.5, 0.67, 0.83}
        deployment.await_row(frame.index[-2])
        assert "starts again" not in process.output()


DEAF_CONSUMER = """
from connectors.kafka.member import Member
fetch, deaf = Member._fetch, []
def deafened(self, seconds):
    if self.partitions and "route" in self.group and deaf in ([], [self]):
        deaf[:] = [self]
        self.consumer._fetcher._create_fetch_requests = dict
    return fetch(self, seconds)
Member._fetch = deafened
"""


def test_a_consumer_that_stops_fetching_is_replaced(tmp_path, broker, scheduler):
    frame, monitors = panel("a", 10), {"a": monitor("a", refit=NO_FITS)}
    with Deployment(tmp_path, broker.servers, scheduler, monitors, 1) as deployment:
        deployment.send(ticks_of(frame))
        process = deployment.start(command=patched(DEAF_CONSUMER))
        deployment.await_row(frame.index[-2])
        assert "partition 0 has records from offset 0, but none arrive" in process.output()


def test_a_deleted_input_topic_is_named(tmp_path, broker, scheduler):
    frame, port = panel("a", 10), free_port()
    monitors = {"a": monitor("a", refit=NO_FITS)}
    with Deployment(tmp_path, broker.servers, scheduler, monitors) as deployment:
        process = deployment.start("--serve", port)
        process.expect("The route loop has")
        deployment.delete_topic(deployment.topic)
        process.expect(f"there is no topic {deployment.topic}")
        wait_for(lambda: probes(port) == STALLED)
        deployment.make_topic(deployment.topic, 2)
        deployment.send(ticks_of(frame), partition=0)
        deployment.await_row(frame.index[-2])
        wait_for(lambda: probes(port) == WELL)
