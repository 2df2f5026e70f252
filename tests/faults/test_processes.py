"""Processes that die, freeze, join and leave."""

import pytest

from tests.deployment import Deployment, monitor
from tests.faults import chaos, oracle

# Between them these names fall on all three journal partitions.
MONITORS = {"a": monitor("a"), "b": monitor("b", aggregate="mean"), "g": monitor("g")}


@pytest.mark.parametrize(
    "faults",
    [
        [("kill", "before-commit-monitor"), ("leave", None), ("kill", "before-commit-route")],
        [("freeze", "before-commit-monitor"), ("freeze", "before-offsets-route"), ("kill", None)],
    ],
    ids=["killed", "frozen"],
)
def test_finals_are_those_of_an_undisturbed_run(tmp_path, broker, scheduler, faults):
    with Deployment(tmp_path, broker.servers, scheduler, MONITORS) as deployment:
        with chaos.Feeder(deployment, seed=1, rows_a_second=4) as feeder:
            chaos.disturb(deployment, feeder, faults, seed=1)
        deployment.catch_up()
        assert oracle.check(deployment, feeder.sent) > 3 * 3 * (feeder.rows - 82)
        for topic in ("journal", "state"):
            written = len(list(deployment.records(topic, "read_uncommitted")))
            assert written > len(list(deployment.records(topic))), "no commit was cut short"
