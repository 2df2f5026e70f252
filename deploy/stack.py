"""Apache Kafka, a Dask cluster, two comove processes and a sample feed, all on 127.0.0.1.

These are the services of compose.yaml as local processes. Ctrl-C stops them.
"""

import argparse
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
HOST = "127.0.0.1"
START_SECONDS = 600
"""The first start on a machine fetches Kafka."""
STOP_SECONDS = 30


class StackError(Exception):
    pass


@dataclass(frozen=True)
class Service:
    name: str
    command: list[str]
    ready: Callable[[], bool] = lambda: True


def stages(folder: Path, page: int, kafka: int, dask: int, spare: list[int]) -> list[list[Service]]:
    """Each stage starts when the one before is ready, and stops before it."""
    python, config = [sys.executable, "-m"], str(HERE / "sample.toml")

    def on_dask(name: str, *arguments: str) -> Service:
        port = spare.pop()
        local = ["--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:{port}"]
        return Service(name, [*python, "dask", *arguments, *local], lambda: _ok(port, "health"))

    def comove(name: str, port: int) -> Service:
        command = [*python, "pipeline", "run", config, "--serve", str(port)]
        return Service(name, command, lambda: _ok(port, "readyz"))

    broker = [str(HERE / "kafka" / "broker"), str(kafka), str(folder / "kafka")]
    worker = ["worker", f"tcp://{HOST}:{dask}", "--nthreads", "1", "--no-nanny"]
    return [
        [
            Service("kafka", broker, lambda: _listening(kafka)),
            on_dask("dask-scheduler", "scheduler", "--port", str(dask)),
        ],
        [on_dask(f"dask-worker-{number}", *worker) for number in (1, 2)],
        [
            comove("comove-1", page),
            comove("comove-2", spare.pop()),
            Service("feed", [sys.executable, str(HERE / "feed.py"), config]),
        ],
    ]


def run(folder: Path, page: int, kafka: int, stop: threading.Event) -> None:
    page, kafka, dask, *spare = _free_ports([page, kafka, 0, 0, 0, 0, 0])
    addresses = {"COMOVE_KAFKA": f"{HOST}:{kafka}", "COMOVE_DASK": f"tcp://{HOST}:{dask}"}
    running: dict[str, subprocess.Popen[bytes]] = {}

    def wait(done: Callable[[], bool]) -> None:
        while not stop.is_set() and not done():
            for name, process in running.items():
                if process.poll() is not None:
                    raise StackError(_last_words(name, process.returncode, folder))
            time.sleep(0.2)

    with ExitStack() as started:
        for stage in stages(folder, page, kafka, dask, spare):
            for service in stage:
                process = started.enter_context(_process(service, folder, addresses))
                running[service.name] = process
                print(f"Started {service.name} (process {process.pid})", flush=True)
            for service in stage:
                wait(_in_time(service, folder))
            if stop.is_set():
                return
        exports = " ".join(f"{name}={value}" for name, value in addresses.items())
        comove, config = Path(sys.executable).with_name("comove"), HERE / "sample.toml"
        tail = shlex.join([os.path.relpath(comove), "tail", os.path.relpath(config), "alerts"])
        print(
            f"\nThe page is at http://{HOST}:{page}/ and the logs are in {folder}\n"
            f"To follow the alerts:\n  {exports} {tail}\n"
            "Ctrl-C stops everything.",
            flush=True,
        )
        wait(lambda: False)


def _in_time(service: Service, folder: Path) -> Callable[[], bool]:
    deadline = time.monotonic() + START_SECONDS

    def ready() -> bool:
        if time.monotonic() > deadline:
            raise StackError(f"{service.name} did not get ready: see its log in {folder}")
        return service.ready()

    return ready


@contextmanager
def _process(
    service: Service, folder: Path, variables: dict[str, str]
) -> Iterator[subprocess.Popen[bytes]]:
    """In a session of its own, so that Ctrl-C reaches only us and we set the order of stopping."""
    with (folder / f"{service.name}.log").open("ab") as log:
        process = subprocess.Popen(
            service.command,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=os.environ | variables | {"DASK_TEMPORARY_DIRECTORY": str(folder)},
            start_new_session=True,
        )
    try:
        yield process
    finally:
        for number in (signal.SIGTERM, signal.SIGKILL):
            if process.poll() is None:
                os.killpg(process.pid, number)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(STOP_SECONDS)


def _last_words(name: str, code: int, folder: Path) -> str:
    log = folder / f"{name}.log"
    lines = log.read_text(errors="replace").splitlines()[-10:]
    return "\n  ".join([f"{name} ended with code {code}. The end of {log}:", *lines])


def _free_ports(wanted: list[int]) -> list[int]:
    """0 is any port. All are held at once, so that no two are the same."""
    with ExitStack() as held:
        ports = []
        for port in wanted:
            try:
                ports.append(
                    held.enter_context(socket.create_server((HOST, port))).getsockname()[1]
                )
            except (OSError, OverflowError):
                advice = "choose another with --port or --kafka-port"
                raise StackError(f"port {port} is not free: {advice}") from None
        return ports


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _ok(port: int, path: str) -> bool:
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), without_proxy.open(f"http://{HOST}:{port}/{path}", timeout=2):
        return True
    return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8050, help="of the page (8050; 0 is any)")
    parser.add_argument("--kafka-port", type=int, default=0, help="of the broker (any free one)")
    parser.add_argument("--dir", type=Path, help="keep topics and logs here, and resume from them")
    arguments, stop = parser.parse_args(), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    folder = arguments.dir or Path(tempfile.mkdtemp(prefix="comove-stack-"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        run(folder.resolve(), arguments.port, arguments.kafka_port, stop)
    except (StackError, OSError) as error:
        sys.exit(f"error: {error}")  # a temporary folder stays, for its logs
    if not arguments.dir:
        shutil.rmtree(folder)
    print("Stopped.")


if __name__ == "__main__":
    main()
