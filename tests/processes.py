"""Real processes for tests: comove itself, Apache Kafka, and a Dask scheduler. All on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent
COMOVE = [sys.executable, "-m", "pipeline"]


def comove(*arguments, code=0, timeout=240, **options):
    """Run a command to its end, as a user would."""
    done = subprocess.run(
        [*COMOVE, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def under_memory_cap(function, megabytes, warm_up=None):
    """Call it in a process that can map only so much more than its module and `warm_up` need."""
    code = (
        f"import resource, psutil, {function.__module__} as module\n"
        + (f"module.{warm_up.__name__}()\n" if warm_up else "")
        + f"cap = psutil.Process().memory_info().vms + ({megabytes} << 20)\n"
        f"resource.setrlimit(resource.RLIMIT_AS, (cap, cap)); module.{function.__name__}()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr


_given_ports = set()


def free_port():
    """Never the same twice: a port stays free until its server has started."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as server:
            port = server.getsockname()[1]
        if port not in _given_ports:
            _given_ports.add(port)
            return port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, seconds=90, what="the condition", pause=0.1):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, (
            f"gave up waiting for {what() if callable(what) else what}"
        )
        time.sleep(pause)
    return result


class Process:
    """A background command in a process group of its own, which leaving the block kills."""

    def __init__(self, command, log, **options):
        self.command, self.log, self._options = list(map(str, command)), Path(log), options
        self.start()

    def start(self):
        with self.log.open("ab") as file:
            self.popen = subprocess.Popen(
                self.command, stdout=file, stderr=file, start_new_session=True, **self._options
            )

    def output(self):
        return self.log.read_text(errors="replace")

    def expect(self, text, count=1, seconds=90):
        wait_for(
            lambda: self.output().count(text) >= count,
            seconds,
            lambda: f"{text!r} in:\n{self.output()}",
        )

    def signal(self, number):
        self.popen.send_signal(number)

    def stop(self, seconds=40):
        """Ask it to end, and return its exit code."""
        self.popen.terminate()
        return self.popen.wait(seconds)

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class Broker(Process):
    def __init__(self, folder, port=None, settings=None):
        self.port = port or free_port()
        self.servers = f"127.0.0.1:{self.port}"
        command = [ROOT / "deploy/kafka/broker", self.port, folder]
        if settings:
            command.append(file := Path(folder) / "extra.properties")
            file.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        super().__init__(command, Path(folder) / "broker.log")

    def start(self):
        super().start()
        # The first start on a machine fetches the jars.
        wait_for(lambda: listening(self.port) or self.popen.poll() is not None, 600, self.output)
        assert self.popen.poll() is None, self.output()


_DASK = [sys.executable, "-m", "dask"]
_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Scheduler(Process):
    def __init__(self, folder):
        self.port = free_port()
        self.address = f"tcp://127.0.0.1:{self.port}"
        command = [*_DASK, "scheduler", "--port", self.port, *_LOCAL]
        super().__init__(command, Path(folder) / "scheduler.log")

    def start(self):
        super().start()
        wait_for(lambda: listening(self.port))

    def worker(self):
        command = [*_DASK, "worker", self.address, "--no-nanny", "--nthreads", 1, *_LOCAL]
        return Process(command, self.log.with_name("workers.log"))


@contextmanager
def dask_cluster(folder):
    """The address of a scheduler with two workers."""
    with Scheduler(folder) as scheduler, scheduler.worker(), scheduler.worker():
        yield scheduler.address


def resident_megabytes(pid):
    return psutil.Process(pid).memory_info().rss / 2**20
