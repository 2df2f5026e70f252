import json
import os
import re
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import contextmanager

import psutil
from confluent_kafka import Consumer, TopicPartition

from tests.processes import ROOT, Process, wait_for
from tests.programs import need

STACK = [sys.executable, ROOT / "deploy/stack.py"]


@contextmanager
def stack(folder, **options):
    with Process(
        [*STACK, "--port", 0, "--dir", folder], folder / "stack.log", **options
    ) as process:
        try:
            yield process
        finally:
            process.stop(240)  # killed, it would leave its services behind


def started(process):
    found = re.findall(r"Started (\S+) \(process (\d+)\)", process.output())
    return {name: int(pid) for name, pid in found}


def fetch(url):
    with urllib.request.urlopen(url, timeout=30) as response:
        return response.read().decode()


def await_final_estimates(servers, monitors):
    consumer, waiting = Consumer({"bootstrap.servers": servers, "group.id": "test"}), set(monitors)
    consumer.assign([TopicPartition("sample.estimates", number, -2) for number in (0, 1)])

    def arrived():
        messages = [json.loads(record.value()) for record in consumer.consume(500, 0.5)]
        waiting.difference_update(m["monitor"] for m in messages if m["status"] == "final")
        return not waiting

    try:
        wait_for(arrived, 300, lambda: f"estimates of {waiting}")
    finally:
        consumer.close()


def test_ticks_flow_from_the_feed_to_estimates_and_ctrl_c_stops_it_all(java, tmp_path):
    with stack(tmp_path) as process:
        wait_for(lambda: "Ctrl-C" in process.output() or process.popen.poll(), 700, process.output)
        assert process.popen.poll() is None, process.output()
        page = re.search(r"http://\S+", process.output())[0]
        servers = re.search(r"COMOVE_KAFKA=(\S+)", process.output())[1]
        await_final_estimates(servers, ["stocks", "fuels"])

        assert "<html" in fetch(page).lower()
        served = set(re.findall(r"^comove_\w+", fetch(f"{page}metrics"), re.M))
        rules = (ROOT / "deploy/prometheus/rules.yml").read_text()
        assert set(re.findall(r"comove_\w+", rules)) - served == {"comove_webhook_failures_total"}
        family = psutil.Process(process.popen.pid).children(recursive=True)
        listeners = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
        assert {listener.laddr.ip for listener in listeners} == {"127.0.0.1"}

        process.signal(signal.SIGINT)
        assert process.popen.wait(240) == 0
    assert len(started(process)) == 7
    assert not [member for member in family if member.is_running()]
    for name in ("comove-1", "comove-2"):
        assert "Stopped." in (tmp_path / f"{name}.log").read_text()
    assert not (tmp_path / "feed.log").read_text()


def test_a_service_that_fails_is_named_and_the_others_are_stopped(tmp_path):
    tools = tmp_path / "bin"
    tools.mkdir()
    (tools / "bash").symlink_to(need("bash"))
    with stack(tmp_path, env=os.environ | {"PATH": str(tools)}) as process:
        assert process.popen.wait(120) == 1
    assert "error: kafka ended with code 2" in process.output()
    assert "needs Java" in process.output()
    assert not psutil.pid_exists(started(process)["dask-scheduler"])


def test_a_port_in_use_is_refused_before_anything_starts(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        command = [*STACK, "--port", port, "--dir", tmp_path]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (1, "")
    assert f"port {port} is not free" in done.stderr
