"""The long fault run: python -m benchmarks.faults.long_run [--kills N] [--broker-faults N]

Ticks flow through three brokers whose timers are cut to seconds. All brokers are away for a minute,
and comove for longer than its offsets last. Then two processes are killed, frozen and stopped, at
last while brokers are too. The finals must be those of an undisturbed run.
"""

import argparse
import itertools
import random
import signal
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from connectors.kafka.topics import create_topics
from pipeline.config import load_config
from pipeline.live.service import cluster_of
from tests.deployment import Deployment, monitor
from tests.faults import chaos, oracle
from tests.faults.brokers import SHORT_TIMERS, SHORT_TOPIC_TIMERS, ThreeBrokers
from tests.processes import dask_cluster, resident_megabytes

MONITORS = {"a": monitor("a"), "b": monitor("b", aggregate="mean"), "g": monitor("g")}
OUTAGE_SECONDS = 60
STATE_TIMERS = SHORT_TOPIC_TIMERS["state"] | {"delete.retention.ms": 90_000}
"""Kafka's replicas diverge if one is away for longer than deletions are kept."""
STANDSTILL_SECONDS = 70
"""Longer than offsets, producer ids and transactional ids last."""


def plan(kills: int, rng: random.Random) -> list[tuple[str, str | None]]:
    """Half of the kills and freezes strike at a step of a commit, and half at any moment."""
    kinds = ["kill"] * kills + ["freeze"] * max(1, kills // 5)
    faults = [(kind, rng.choice(chaos.STEPS) if k % 2 else None) for k, kind in enumerate(kinds)]
    faults += [("leave", None)] * max(1, kills // 10)
    rng.shuffle(faults)
    return faults


def outage(deployment: Deployment, kafka: ThreeBrokers, feeder: chaos.Feeder) -> None:
    process = deployment.start()
    deployment.await_row(feeder.newest)
    before = resident_megabytes(process.popen.pid)
    for broker in kafka.brokers:
        broker.kill()
    time.sleep(OUTAGE_SECONDS)
    during = resident_megabytes(process.popen.pid)
    assert "is unhealthy" in process.output()
    kafka.restart(kafka.brokers)
    back = time.monotonic()
    process.expect("is healthy again", 2, seconds=180)
    print(
        f"Brokers away for {OUTAGE_SECONDS} s: {before:.0f} MB before and {during:.0f} MB at the "
        f"end; healthy {time.monotonic() - back:.1f} s after they listened again"
    )
    time.sleep(5)
    deployment.await_row(feeder.newest)
    assert process.stop() == 0


def standstill(deployment: Deployment) -> None:
    time.sleep(STANDSTILL_SECONDS)
    assert "has no offset" in deployment.catch_up().stderr
    print(f"Stopped for {STANDSTILL_SECONDS} s: went on without the groups' offsets")


def disturb_brokers(kafka: ThreeBrokers, count: int, rng: random.Random) -> None:
    """One at a time, each for longer than the cluster takes to give it up."""
    fates = itertools.cycle([signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM])
    for fate in itertools.islice(fates, count):
        kafka.await_in_sync()
        (broker := rng.choice(kafka.brokers)).signal(fate)
        time.sleep(20)
        if fate == signal.SIGSTOP:
            broker.signal(signal.SIGCONT)
        else:
            broker.popen.wait()
            broker.start()
    kafka.await_in_sync()


def report(record: chaos.Record) -> None:
    for (kind, in_commit), count in sorted(record.faults.items()):
        print(f"  {kind} {'in a commit' if in_commit else 'at any moment'}: {count}")
    median, worst = statistics.median(record.takeovers), max(record.takeovers)
    print(f"  Takeover: median {median:.1f} s, worst {worst:.1f} s", flush=True)


def main(kills: int, broker_faults: int, seed: int) -> None:
    folder, rng = Path(tempfile.mkdtemp(prefix="comove-faults-")), random.Random(seed)
    print(f"Logs are in {folder}")
    with (
        ThreeBrokers(folder, SHORT_TIMERS) as kafka,
        dask_cluster(folder) as scheduler,
        Deployment(folder, kafka.servers, scheduler, MONITORS) as deployment,
    ):
        deployment.config["kafka"]["topic_settings"] = SHORT_TOPIC_TIMERS | {"state": STATE_TIMERS}
        deployment.save()
        create_topics(cluster_of(load_config(deployment.path)))
        with oracle.JournalCopy(deployment) as journal:
            with chaos.Feeder(deployment, seed, rows_a_second=1) as feeder:
                outage(deployment, kafka, feeder)
                standstill(deployment)
                print("Processes alone:")
                report(chaos.disturb(deployment, feeder, plan(kills, rng), seed))
                print(f"While {broker_faults} brokers are killed, frozen or stopped in turn:")
                faults = plan(broker_faults, rng)
                with ThreadPoolExecutor(1) as pool:
                    brokers = pool.submit(disturb_brokers, kafka, broker_faults, rng)
                    report(chaos.disturb(deployment, feeder, faults, seed))
                    brokers.result()
            deployment.catch_up()
            finals = oracle.check(deployment, feeder.sent, journal)
            kept = sum(1 for _ in deployment.records("journal")) / len(journal.records())
        print(f"{feeder.sent:,} ticks, each journalled once; {finals:,} finals, all as undisturbed")
        print(f"Retention left {kept:.0%} of the journal")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100, help="of processes alone (100)")
    parser.add_argument("--broker-faults", type=int, default=12, help="and as many kills (12)")
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
