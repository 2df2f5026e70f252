import random
from dataclasses import replace

import msgspec
import numpy as np
import pandas as pd
import pytest

from connectors import journal
from connectors.messages import Row
from connectors.ticks import SECOND
from pipeline.monitor.rows.watermark import Watermark
from tests.pipeline.monitor.driver import NOW, Driver, ns, settings, ticks_of


def closed(driver, form="%m"):
    return [f"{row.time:{form}}" for row in driver.of(Row)]


def monthly(name, *months):
    return [(name, f"2020-{month:02}-15", month) for month in months]


def test_a_row_closes_when_its_end_and_grace_have_passed():
    driver = Driver(settings(grace="1mo"))
    driver.send([("a", "2020-01-15", 1), ("a", "2020-02-29T23:59:59", 2)])
    assert closed(driver) == []
    driver.send([("a", "2020-03-01", 3)])
    assert closed(driver) == ["01"]


def test_progress_is_the_release_time_where_there_is_one():
    driver = Driver(settings(grace="40d"))
    driver.send([("a", "2020-01-01", 1, "2020-02-15"), ("b", "2020-01-01", 1, "2020-03-11")])
    assert closed(driver) == []
    driver.send([("a", "2020-02-01", 2, "2020-03-15")])
    assert closed(driver) == ["01"]


def test_the_slowest_partition_holds_the_watermark_until_it_is_idle():
    driver = Driver(settings(), partitions=3)
    driver.send(monthly("a", 1, 2, 3, 4, 5), 0)
    driver.send(monthly("b", 1, 2, 3), 1)
    assert closed(driver) == []
    driver.idle(2, because="quiet")
    assert closed(driver) == ["01", "02"]
    driver.idle(0, 1, because="quiet")
    assert closed(driver) == ["01", "02", "03", "04"], "history does not move with the wall clock"
    driver.idle(because="flush")
    assert closed(driver) == ["01", "02", "03", "04", "05"]


def test_a_backlog_that_reaches_idle_partitions_one_by_one_makes_nothing_late():
    driver = Driver(settings(), partitions=2)
    driver.idle(because="quiet", clock=NOW - SECOND)
    driver.send(monthly("a", 1, 2, 3), 0)
    driver.idle(1, because="quiet", clock=NOW + 1)
    driver.send(monthly("b", 1, 2, 3), 1)
    assert [row.values for row in driver.of(Row)] == [{"a": 1, "b": 1}, {"a": 2, "b": 2}]


def test_a_new_start_or_a_new_partition_holds_the_watermark_again():
    driver = Driver(settings(), partitions=2)
    driver.idle()
    driver.receive(journal.Wake(inputs=driver.inputs, clock=NOW))
    driver.send(monthly("a", 1, 2), 0, clock=ns("2020-02-15"))
    assert closed(driver) == []
    driver.inputs = {"t": 3}
    driver.idle(1)
    assert closed(driver) == []
    driver.idle(2)
    assert closed(driver) == ["01"]


def test_near_the_present_the_wall_clock_closes_the_last_bar_and_never_goes_back():
    driver = Driver(settings(every="1m"))
    driver.send([("a", pd.Timestamp(NOW + 10 * SECOND), 1)], clock=NOW + 11 * SECOND)
    driver.idle(because="quiet", clock=NOW + 64 * SECOND)
    driver.idle(because="drained", clock=NOW + 99 * SECOND)
    assert closed(driver) == []
    driver.idle(because="quiet", clock=NOW + 65 * SECOND)
    assert closed(driver, "%M") == ["00"]
    driver.idle(because="quiet", clock=NOW - 3600 * SECOND)
    assert driver.monitor.status().watermark == NOW + 60 * SECOND


def test_a_producer_whose_clock_runs_fast_closes_no_row_early():
    driver = Driver(settings(every="1s"))
    at = [pd.Timestamp(NOW + k * SECOND) for k in (0, 30)]
    driver.send([("a", at[0], 1), ("fast", at[1], 1), ("b", at[0], 2)], clock=NOW + SECOND // 2)
    assert closed(driver) == []


def test_a_topic_made_again_with_fewer_partitions_is_not_waited_for():
    mark, fewer = Watermark(inputs={"t": 3}, progress={"t:0": 50, "t:1": 45}), {"t": 2}
    assert (mark.laggards(10), mark.laggards(4)) == (["t:2"], ["t:1", "t:2"])
    # A router that has yet to hear of a new partition does not take it away.
    mark.rest(journal.Idle(inputs=fewer, clock=0, partitions=["t:1"], because="quiet"), SECOND)
    assert mark.laggards(10) == ["t:2"]
    mark.wake(journal.Wake(inputs=fewer, clock=0))
    mark.rest(journal.Idle(inputs=fewer, clock=0, partitions=["t:1"], because="quiet"), SECOND)
    assert (mark.time, mark.laggards(0)) == (50, [])


@pytest.mark.parametrize("seed", range(8))
def test_a_batch_of_several_partitions_gives_the_finals_of_one_batch_for_each(seed, monkeypatch):
    """Some ticks are late. The monitor that gets them together restarts after every step."""
    rng, days = random.Random(seed), [0, 0, 0]
    config = settings(every="1d", aggregate=rng.choice(["last", "sum"]), refit={"after": 10_000})
    apart, together = Driver(config, partitions=3), Driver(config, partitions=3)
    monkeypatch.setattr("pipeline.monitor.monitor.STEPS_PER_CALL", 1)
    for _ in range(12):
        entries, sources = [], []
        for part in sorted(rng.sample(range(3), rng.randint(1, 3))):
            own = []
            for _ in range(rng.randint(1, 6)):
                days[part] += rng.randint(0, 2)
                day = pd.Timestamp("2020-01-10") + pd.Timedelta(
                    days=days[part] - rng.choice([0, 0, 4])
                )
                own.append(("abc"[part], day.isoformat(), rng.random()))
            apart.send(own, part)
            entries, sources = entries + own, sources + [part] * len(own)
        ticks = replace(ticks_of(entries), sources=["x"] * 3, source=np.array(sources))
        batch = journal.Batch.of(ticks, "", {"t": 3}, NOW)
        together.monitor.receive(msgspec.structs.replace(batch, partitions=["t:0", "t:1", "t:2"]))
        while together.monitor.busy:
            together.monitor.work()
            together.commit()
            together.restart()
        assert together.monitor.status().watermark == apart.monitor.status().watermark
    assert len(apart.of(Row)) > 5
    assert together.of(Row) == apart.of(Row)
    pd.testing.assert_frame_equal(together.history(), apart.history())
