"""When a loop counts as stuck, on a clock that the test moves. benchmarks/faults/slow has the
same on real processes."""

from types import SimpleNamespace

import pytest

from pipeline.live import health, stalls
from pipeline.live.health import HUNG_SECONDS, STUCK_SECONDS, Health, LoopHealth
from tests.pipeline.monitor.driver import Driver, settings


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1000.0)
    for module in (health, stalls):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@pytest.fixture
def loop(clock):
    loop = LoopHealth()
    loop.confirm(0)
    return loop


def test_a_loop_that_only_fails_is_stuck_but_does_not_hang(clock, loop):
    for seconds in range(5, 400, 5):
        clock.now += 5
        loop.fail("the registry is away")
        assert (loop.stuck, loop.hung) == (seconds > STUCK_SECONDS, False)
    assert loop.cause == "the registry is away"
    loop.confirm(0)
    assert not loop.stuck
    clock.now += HUNG_SECONDS + 1
    assert loop.hung


def test_a_loop_that_recovers_only_to_fail_again_is_stuck(clock, loop):
    seen = []
    for _ in range(6):
        clock.now += 5
        loop.fail("a commit is refused")
        loop.confirm(0)
        seen.append(loop.stuck)
    assert seen == [False] * 3 + [True] * 3
    assert loop.cause == "a commit is refused"
    clock.now += STUCK_SECONDS
    loop.confirm(0)
    assert not loop.stuck


def test_a_restore_is_progress_the_first_time_only(clock, loop):
    def restore():
        seen = set()
        for step in range(100):
            clock.now += 10
            loop.restore(step / 100)
            seen.add(loop.stuck)
        loop.restore(0.99)
        with loop.rebuilding():
            clock.now += 1000
            assert not loop.hung
            seen.add(loop.stuck)
        return seen | {loop.stuck}

    assert restore() == {False}
    loop.restore(1.0)
    clock.now += STUCK_SECONDS
    loop.fail("the first step fails")
    assert restore() == {True}


def test_rows_held_by_a_partition_are_a_stall_until_the_watermark_moves(clock, caplog):
    driver, state = Driver(settings(idle="5s"), partitions=2), Health()
    detector = stalls.StallDetector(state, SimpleNamespace(obstacle=None))

    def after(seconds):
        detector.check([driver.monitor])
        clock.now += seconds
        detector.check([driver.monitor])
        clock.now += 1
        return [stall.cause for stall in state.stalls.values()]

    driver.send([("a", "2020-01-15", 1)], 0)
    driver.send([("b", "2020-01-02", 1)], 1)
    assert after(3600) == [], "no row could have closed"
    driver.send([("a", "2020-06-15", 1)], 0)
    assert after(STUCK_SECONDS + 9) == []
    assert after(1) == ["watermark"]
    assert "input partition t:1 neither moves on" in caplog.text
    driver.send([("b", "2020-02-02", 1)], 1)
    assert after(1) == []
