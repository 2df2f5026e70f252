"""What the loss of one broker in three costs: python -m benchmarks.faults.broker_outage

Each broker in turn is killed, and then frozen. A librdkafka producer commits beside comove.
"""

import signal
import tempfile
from pathlib import Path

from tests.deployment import Deployment, monitor
from tests.faults import chaos, oracle
from tests.faults.brokers import ThreeBrokers
from tests.faults.outage import Stalls

MONITORS = {name: monitor(name, refit={"after": 80, "every": 10_000}) for name in "abg"}


def main() -> None:
    folder = Path(tempfile.mkdtemp(prefix="comove-outage-"))
    print(f"Logs are in {folder}\n| Broker | comove | librdkafka | Ratio |\n|---|---|---|---|")
    with (
        ThreeBrokers(folder) as cluster,
        Deployment(folder, cluster.servers, 1, MONITORS) as deployment,
    ):
        process = deployment.start()
        with chaos.Feeder(deployment, seed=0, rows_a_second=3) as feeder:
            deployment.await_row(feeder.newest)
            with Stalls(deployment) as stalls:
                for number, fate in ((signal.SIGKILL, "killed"), (signal.SIGSTOP, "frozen")):
                    for k, broker in enumerate(cluster.brokers):
                        ours, peer = stalls.during(broker, number).values()
                        cells = f"{ours:.1f} s | {peer:.1f} s | {ours / peer:.2f}"
                        print(f"| {k} {fate} | {cells} |", flush=True)
                        cluster.await_in_sync()
        assert process.stop() == 0
        deployment.catch_up()
        print(f"{oracle.check(deployment, feeder.sent):,} finals, all as undisturbed")
        print(f"Loop restarts: {process.output().count('starts again')}")


if __name__ == "__main__":
    main()
