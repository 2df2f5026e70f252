import threading
from collections import Counter

import pytest

from pipeline.live import pacing


@pytest.fixture
def rest(monkeypatch):
    """Starts a rest that no timeout ends, unless all its batches are for other processes."""
    monkeypatch.setattr(pacing, "OWN_SECONDS", 600)
    monkeypatch.setattr(pacing, "LONGEST_REST", 600)
    pace = pacing.Pace()
    pace.own_shards = [0]

    def start(ticks, batches):
        thread = threading.Thread(target=pace.rest, args=(7, ticks, Counter(batches)), daemon=True)
        thread.start()
        return pace, thread

    return start


def test_routing_rests_until_its_own_batches_are_worked_through(rest):
    pace, thread = rest(30, {0: 2, 1: 1})
    pace.worked_through(6)
    thread.join(0.1)
    assert thread.is_alive()
    pace.worked_through(7)
    thread.join(60)
    assert not thread.is_alive()


@pytest.mark.parametrize(("ticks", "batches"), [(300, {0: 3}), (3, {1: 3}), (3, {})])
def test_it_waits_for_no_monitor_under_backlog_or_with_none_of_its_own(rest, ticks, batches):
    _, thread = rest(ticks, batches)
    thread.join(60)
    assert not thread.is_alive()
