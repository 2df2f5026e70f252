"""`comove status` and `comove reset` on a real broker."""

import re

import pytest
from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import NewTopic
from typer.testing import CliRunner

from connectors.errors import InputError, OperationError
from pipeline.admin.status import _last_commit
from pipeline.cli.app import app
from pipeline.config import load_config
from pipeline.live.service import Service, cluster_of
from tests.deployment import QUIET, Deployment, monitor, panel, ticks_of
from tests.processes import comove, free_port, wait_for

PANEL = panel("ab", 110)


@pytest.fixture
def deployment(tmp_path, broker, scheduler):
    monitors = {"a": monitor("a"), "ab": monitor("b")}  # one name begins with the other
    with Deployment(tmp_path, broker.servers, scheduler, monitors, partitions=1) as made:
        yield made


def command(deployment, name, *flags, code=0):
    """In this process, which spares the imports of a new one."""
    arguments = [name, str(deployment.path), *flags]
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done.output


def cells(printed, first):
    [line] = [line for line in printed.splitlines() if line.strip().startswith(f"{first} ")]
    return re.split(r"\s{2,}", line.strip())[1:]


def make_topic(deployment, suffix, partitions=1, **options):
    topic = NewTopic(f"{deployment.name}.{suffix}", partitions, **options)
    deployment.admin.create_topics([topic])[topic.topic].result(60)


def test_a_deployment_is_shown_and_after_a_reset_gives_the_same_results(deployment):
    name = deployment.name
    assert "these topics do not exist" in command(deployment, "status", code=3)
    assert "nothing to reset" in command(deployment, "reset", "--yes")
    make_topic(deployment, "rows", config={"retention.ms": 3 * 86_400_000})
    deployment.send(ticks_of(PANEL[:100]))
    deployment.catch_up()
    deployment.send(ticks_of(PANEL[100:]))

    printed = comove("status", deployment.path, code=3).stdout
    assert cells(printed, f"{name}.rows") == ["3 days", "1 MiB", "1", "1", "1"]
    assert cells(printed, f"{name}.state")[:2] == ["compacted", "8 MiB"]
    assert cells(printed, f"{name}.route") == ["0", "60"]
    last_row, _, fit, _, *counts = cells(printed, "a")
    assert last_row == f"{PANEL.index[98]:%Y-%m-%d}"
    assert fit.split()[0] == str(deployment.finals()["fits"]["a"][-1]["fit"])
    assert counts == ["3", "99", "1"]

    deployment.catch_up()
    before = deployment.finals()
    planned = command(deployment, "reset")
    assert f"every record in topic {name}.rows" in planned
    assert "Nothing was deleted" in planned
    assert deployment.finals() == before

    done = comove("reset", deployment.path, "--yes").stdout
    assert done.splitlines()[:-1] == planned.splitlines()[:-1]
    assert not any(deployment.finals().values())
    assert "nothing to reset" in command(deployment, "reset")
    printed = command(deployment, "status", code=3)
    assert cells(printed, f"{name}.route") == ["0", "660"]
    assert cells(printed, f"{name}.rows")[0] == "3 days"
    deployment.catch_up()
    assert deployment.finals() == before


def test_one_monitor_is_reset_but_not_while_a_process_runs(deployment):
    deployment.send(ticks_of(PANEL[:10]))
    process = deployment.start()
    deployment.await_row(PANEL.index[8])
    printed = command(deployment, "status")
    assert "1 process runs, on 127.0.0.1" in printed
    for flags in ([], ["--monitor", "a"]):
        with pytest.raises(OperationError, match=r"running on 127\.0\.0\.1: stop every process"):
            command(deployment, "reset", "--yes", *flags)
    assert cells(printed, "ab")[-2] == "9"
    deployment.config["monitors"]["a"]["every"] = "1w"
    deployment.save()
    assert "differ from this config in monitors.a.\n" in command(deployment, "status", code=1)
    assert process.stop() == 0

    assert "Problem: monitor a cannot start" in command(deployment, "status", code=1)
    with pytest.raises(InputError, match="'c' is not one of a, ab"):
        command(deployment, "reset", "--monitor", "c", "--yes")
    command(deployment, "reset", "--monitor", "a", "--yes")
    deployment.send(ticks_of(PANEL[10:30]))
    deployment.catch_up()
    printed = command(deployment, "status", code=3)
    assert cells(printed, "a")[-2] == "3"  # the weeks from 8, 15 and 22 January
    assert cells(printed, "ab")[-2] == "29"

    del deployment.config["monitors"]["ab"]
    deployment.save()
    assert "monitor ab has state but is not in this config" in command(deployment, "status", code=3)
    command(deployment, "reset", "--monitor", "ab", "--yes")
    assert "monitor ab" not in command(deployment, "status", code=3)


def test_lost_state_is_named_and_a_reset_lets_it_start_again(deployment):
    deployment.send(ticks_of(PANEL[:5]))
    deployment.catch_up()
    state = f"{deployment.name}.state"
    deployment.admin.delete_topics([state])[state].result(60)
    wait_for(lambda: state not in deployment.admin.list_topics(timeout=60).topics)
    assert f"or an ACL hides them: {state}" in command(deployment, "status", code=1)
    make_topic(deployment, "state", config={"cleanup.policy": "compact"})
    assert f"the state in topic {state} is gone" in command(deployment, "status", code=1)
    command(deployment, "reset", "--yes")
    deployment.catch_up()
    assert len(deployment.finals()["rows"]["a"]) == 4


def test_a_commit_that_is_read_only_in_part_is_left_out(deployment):
    make_topic(deployment, "state", config={"cleanup.policy": "compact"})
    for key, value in [("a", b"1"), ("bookmark", b"1"), ("a", b"2"), ("b", b"2")]:
        deployment.producer.produce(f"{deployment.name}.state", value, f"{key}#0")
    deployment.send([])
    cluster = cluster_of(load_config(deployment.path))
    assert _last_commit(cluster, 0) == {"a": b"1", "bookmark": b"1"}


def test_topics_that_stop_a_start_are_named_and_a_reset_removes_them(deployment):
    make_topic(deployment, "journal", 2, config={"cleanup.policy": "compact"})
    make_topic(deployment, "state", config={"cleanup.policy": "compact"})
    deployment.producer.produce(f"{deployment.name}.state", b"?", b"foreign")
    deployment.send([])
    problems = re.findall("Problem: (.*)", command(deployment, "status", code=1))
    expected = ["cleanup.policy=compact", "equally many partitions", "not comove's"]
    assert [sign in text for sign, text in zip(expected, problems, strict=True)] == [True] * 3
    assert f"topic {deployment.name}.journal itself" in command(deployment, "reset", "--yes")
    assert "Problem" not in command(deployment, "status", code=3)


def test_a_member_that_does_nothing_about_its_lag_is_a_problem(deployment, monkeypatch):
    monkeypatch.setattr("pipeline.admin.status.STALL_SECONDS", 1)
    deployment.send(ticks_of(PANEL[:2]))
    options = {"bootstrap.servers": deployment.servers, "enable.auto.commit": False} | QUIET
    idler = Consumer(options | {"group.id": f"{deployment.name}.route"})
    try:
        idler.subscribe([deployment.topic])
        wait_for(lambda: idler.poll(0.1) or idler.assignment())
        printed = command(deployment, "status", code=1)
    finally:
        idler.close()
    assert f"route is behind on {deployment.topic} partition 0, and has not moved" in printed


def test_a_reset_takes_the_groups_of_old_webhooks_and_of_no_other_deployment(deployment):
    name = deployment.name
    make_topic(deployment, "alerts")
    reads = {f"{name}.webhook.old": f"{name}.alerts", f"{name}.webhook.route": deployment.topic}
    for group, topic in reads.items():
        consumer = Consumer({"bootstrap.servers": deployment.servers, "group.id": group} | QUIET)
        consumer.commit(offsets=[TopicPartition(topic, 0, 0)], asynchronous=False)
        consumer.close()
    command(deployment, "reset", "--yes")
    left = {group.group_id for group in deployment.admin.list_consumer_groups().result(60).valid}
    assert left & reads.keys() == {f"{name}.webhook.route"}


def test_a_webhooks_unsent_alerts_are_counted_after_its_offsets_have_expired(deployment):
    deployment.config["webhooks"] = {"desk": {"url": f"http://127.0.0.1:{free_port()}"}}
    deployment.save()
    Service(load_config(deployment.path))  # which enrols the webhook, and is never run
    for _ in range(2):
        deployment.producer.produce(f"{deployment.name}.alerts", b"{}")
    deployment.send([])
    deployment.delete_group("webhook.desk")
    printed = command(deployment, "status", code=3)
    assert cells(printed, f"{deployment.name}.webhook.desk") == ["0", "2"]
