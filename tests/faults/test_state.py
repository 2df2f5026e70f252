"""State, offsets and configs that are not what the last commit left."""

import pytest

from connectors.errors import OperationError
from connectors.kafka.state import read_state
from pipeline.config import load_config
from pipeline.live.restoring import read_whole_state
from pipeline.live.service import cluster_of
from tests.deployment import Deployment, monitor, panel, ticks_of
from tests.faults import oracle
from tests.faults.probes import metric, probes
from tests.faults.test_topics import NO_FITS, rows_of
from tests.processes import free_port, wait_for


def test_lost_offsets_are_recalled_and_lost_state_is_refused(tmp_path, broker, scheduler):
    frame, monitors = panel("a", 30), {"a": monitor("a", refit=NO_FITS)}
    with Deployment(tmp_path, broker.servers, scheduler, monitors, partitions=1) as deployment:
        cluster, state = cluster_of(load_config(deployment.path)), f"{deployment.name}.state"
        deployment.send(ticks_of(frame[:20]))
        deployment.catch_up()
        deployment.send(ticks_of(frame[20:]))
        for role in ("route", "monitor"):
            deployment.delete_group(role)
        deployment.producer.produce(state, b"deleted long ago", "monitor/a/fit/9#0")
        deployment.send([])
        log = deployment.catch_up().stderr
        assert "goes on from offset 60" in log
        assert "1 deleted records have come back" in log
        assert "monitor/a/fit/9" not in read_state(cluster, [0])[0][1]
        oracle.check(deployment, frame.size)

        assert "monitor/a/setup" in read_state(cluster, [0])[0][1]
        deployment.producer.produce(state, None, "monitor/a/setup#0")
        deployment.send([])
        with pytest.raises(OperationError, match="comove reset CONFIG --monitor a"):
            read_whole_state(cluster, [0], 1, lambda share: None)

        deployment.delete_topic(state)
        error = " ".join(deployment.catch_up(code=1).stderr.split())
        assert f"the state in topic {state} is gone, though group" in error
        assert "comove reset CONFIG" in error
        deployment.delete_group("monitor")
        error = " ".join(deployment.catch_up(code=1).stderr.split())
        assert "is gone, though monitor a has published rows" in error
        assert rows_of(deployment).to_dict() == frame[:-1].to_dict()


def test_a_journal_made_again_is_read_from_its_start(tmp_path, broker, scheduler):
    frame, monitors = panel("a", 30), {"a": monitor("a", refit=NO_FITS)}
    with Deployment(tmp_path, broker.servers, scheduler, monitors, partitions=1) as deployment:
        deployment.send(ticks_of(frame[:20]))
        deployment.catch_up()
        old = [(record.value(), record.key()) for record in deployment.records("journal")]
        deployment.make_topic(journal := f"{deployment.name}.journal", 1)
        deployment.send(ticks_of(frame[20:]))
        for _ in range(20):  # so that it reaches past the bookmark
            deployment.producer.produce(journal, *old[0])
        deployment.send([])
        deployment.catch_up()
        (reject,) = deployment.read("rejects")
        assert "the journal was made again" in reject["reason"]
        assert rows_of(deployment).to_dict() == frame[:-1].to_dict()


def test_a_process_with_another_config_stands_by_until_the_first_has_gone(
    tmp_path, broker, scheduler
):
    frame, port = panel("ab", 40), free_port()
    monitors = {"a": monitor("a", idle="500ms", refit=NO_FITS)}
    with Deployment(tmp_path, broker.servers, scheduler, monitors) as deployment:
        first = deployment.start()
        first.expect("The route loop has")
        monitors["a"]["series"] = ["a.0", "a.1", "b.0"]
        deployment.config["kafka"]["topics"].append(f"{deployment.name}-more")
        deployment.save()
        second = deployment.start("--serve", port)
        second.expect("runs a different config (kafka.topics, monitors.a)")
        # It is ready, or a rolling change would never stop the old processes.
        wait_for(lambda: probes(port) == [200, 200, 200])
        assert metric(port, "standing_by") == 1

        deployment.send(ticks_of(frame[:20]), partition=0)
        deployment.await_row(frame.index[18])
        assert first.output().count("The route loop has") == 1, "the first was disturbed"
        assert first.stop() == 0
        deployment.send(ticks_of(frame[20:]), partition=0)
        deployment.await_row(frame.index[-2])
        assert metric(port, "standing_by") == 0
        assert not deployment.read("rejects")
        rows = [row["values"] for row in deployment.read("rows")]
        assert rows[:19] == frame[["a.0", "a.1", "a.2"]][:19].to_dict("records")
        assert rows[20:] == frame[["a.0", "a.1", "b.0"]][20:-1].to_dict("records")
