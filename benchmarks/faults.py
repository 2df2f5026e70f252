"""The long fault run: python -m benchmarks.faults [KILLS] [SEED]

Two comove processes on Apache Kafka and a Dask cluster are killed, frozen and stopped while ticks
flow, and the broker is away for a minute. The finals must be those of an undisturbed run.
"""

import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

from tests.deployment import Deployment, monitor
from tests.faults import chaos, oracle
from tests.processes import Broker, dask_cluster, resident_megabytes

MONITORS = {"a": monitor("a"), "b": monitor("b", aggregate="mean"), "g": monitor("g")}
OUTAGE_SECONDS = 60


def plan(kills: int, rng: random.Random) -> list[tuple[str, str | None]]:
    """Half of the kills and freezes strike at a step of a commit, and half at any moment."""
    kinds = ["kill"] * kills + ["freeze"] * (kills // 10)
    faults = [(kind, rng.choice(chaos.STEPS) if k % 2 else None) for k, kind in enumerate(kinds)]
    faults += [("leave", None)] * (kills // 20)
    rng.shuffle(faults)
    return faults


def outage(deployment: Deployment, broker: Broker, feeder: chaos.Feeder) -> None:
    process = deployment.start()
    deployment.await_row(feeder.newest)
    before = resident_megabytes(process.popen.pid)
    broker.kill()
    time.sleep(OUTAGE_SECONDS)
    during = resident_megabytes(process.popen.pid)
    assert "is unhealthy" in process.output()
    broker.start()
    back = time.monotonic()
    process.expect("is healthy again", 2)
    print(
        f"Broker away for {OUTAGE_SECONDS} s: {before:.0f} MB before and {during:.0f} MB at its "
        f"end; healthy {time.monotonic() - back:.1f} s after it listened again"
    )
    time.sleep(5)
    deployment.await_row(feeder.newest)
    assert process.stop() == 0


def main(kills: int = 100, seed: int = 0) -> None:
    folder = Path(tempfile.mkdtemp(prefix="comove-faults-"))
    print(f"Logs are in {folder}")
    with (
        Broker(folder) as broker,
        dask_cluster(folder) as scheduler,
        Deployment(folder, broker.servers, scheduler, MONITORS) as deployment,
    ):
        with chaos.Feeder(deployment, seed, rows_a_second=2) as feeder:
            outage(deployment, broker, feeder)
            record = chaos.disturb(deployment, feeder, plan(kills, random.Random(seed)), seed)
        for (kind, in_commit), count in sorted(record.faults.items()):
            print(f"{kind} {'in a commit' if in_commit else 'at any moment'}: {count}")
        median, worst = statistics.median(record.takeovers), max(record.takeovers)
        print(f"Takeover: median {median:.1f} s, worst {worst:.1f} s")
        print("All:", *(f"{seconds:.0f}" for seconds in record.takeovers), flush=True)
        deployment.catch_up()
        finals = oracle.check(deployment, feeder.sent)
        print(f"{feeder.sent:,} ticks, each journalled once; {finals:,} finals, all as undisturbed")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
