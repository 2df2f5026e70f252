"""Seeded faults against two comove processes while ticks flow. The long run uses them too."""

import random
import signal
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from tests.deployment import panel, ticks_of
from tests.faults import saboteur
from tests.processes import COMOVE, wait_for

STEPS = [
    f"{moment}-{loop}"
    for moment in ("before-offsets", "before-commit", "after-commit")
    for loop in ("route", "monitor")
]


class Feeder:
    """Sends a row at a time. A few ticks come twice, and a few come late with a new value."""

    def __init__(self, deployment, seed, rows_a_second=8, most_rows=30_000):
        self._deployment, self._pause = deployment, 1 / rows_a_second
        self._frame = panel(deployment.config["monitors"], most_rows, seed, start="1900-01-01")
        self._rng, self._stop = random.Random(seed), threading.Event()
        self.rows = self.sent = 0
        self._send(100)

    def __enter__(self):
        self._sending = ThreadPoolExecutor(1).submit(self._run)
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._sending.result()

    @property
    def newest(self):
        """The last row that the ticks sent so far make final."""
        return self._frame.index[self.rows - 2]

    def _run(self):
        while not self._stop.wait(self._pause) and self.rows < len(self._frame):
            self._send(1)

    def _send(self, count):
        rng, ticks = self._rng, ticks_of(self._frame[self.rows : self.rows + count])
        if rng.random() < 0.1:
            ticks.append(rng.choice(ticks))
        if self.rows and rng.random() < 0.1:
            old = rng.choice(ticks_of(self._frame.iloc[[self.rows - rng.randint(1, 60)]]))
            ticks.append(old | {"value": old["value"] + 1})
        rng.shuffle(ticks)
        self._deployment.send(sorted(ticks, key=lambda tick: tick["time"]))
        self.rows, self.sent = self.rows + count, self.sent + len(ticks)


@dataclass
class Record:
    faults: Counter = field(default_factory=Counter)
    takeovers: list = field(default_factory=list)
    """Seconds from a kill or freeze until all monitors had closed a row that was sent after it."""


def disturb(deployment, feeder, faults, seed):
    """A fault is `kill`, `leave` or `freeze`, with a step of a commit or None for any moment.

    Each strikes a process that has joined one that stays.
    """
    rng, record, trigger = random.Random(seed), Record(), deployment.folder / "trigger"
    steady = deployment.start()
    deployment.await_row(feeder.newest)
    for kind, step in faults:
        number = {"kill": signal.SIGKILL, "leave": signal.SIGTERM, "freeze": signal.SIGSTOP}[kind]
        victim = deployment.start(
            command=saboteur.command(number, step, trigger) if step else COMOVE
        )
        for loop in ("route", "monitor"):
            victim.expect(f"The {loop} loop has {deployment.name}")
        time.sleep(rng.uniform(0, 1.5))
        if step:
            trigger.touch()
            wait_for(lambda: not trigger.exists(), what=deployment.logs)
        else:
            if rng.random() < 0.5:
                victim, steady = steady, victim
            victim.signal(number)
        struck = time.monotonic()
        time.sleep(0.5)
        deployment.await_row(feeder.newest)
        if kind != "leave":
            record.takeovers.append(time.monotonic() - struck)
        if kind == "freeze":
            joins = victim.output().count("The monitor loop has")
            victim.signal(signal.SIGCONT)
            victim.expect("The monitor loop has", joins + 1)
        if kind != "kill":
            assert victim.stop() == 0, victim.output()
        assert "Traceback" not in victim.output(), victim.output()
        victim.kill()
        record.faults[kind, bool(step)] += 1
    assert steady.stop() == 0, steady.output()
    return record
