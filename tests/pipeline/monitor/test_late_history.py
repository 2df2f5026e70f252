"""History that is released after its rows' time is up goes to `rows` once, and in order."""

import numpy as np
import pandas as pd
import pytest

from connectors import journal
from connectors.messages import Estimate, Row
from pipeline.monitor import monitor
from tests.pipeline.monitor.driver import NOW, Driver, entries_of, panel, settings, ticks_of

FRAME = panel(130)
CONFIG = settings(grace="1mo")


def released(frame, vintages):
    """Each value comes out in the first vintage after its month, series by series."""
    days = FRAME.index.shift(1)[vintages] + pd.Timedelta(days=5)
    entries = [
        (name, time, value, days[days.searchsorted(time + pd.DateOffset(months=1))])
        for name, time, value in entries_of(frame)
    ]
    return sorted(entries, key=lambda entry: (entry[3], entry[0]))


def assert_published(driver, expected):
    assert [row.time for row in driver.of(Row)] == list(expected.index)
    np.testing.assert_array_equal(driver.final_rows()[list(expected)], expected)


@pytest.mark.parametrize("step", [1, 10], ids=["monthly vintages", "rare vintages"])
def test_the_history_in_a_vintage_is_published_and_has_no_finals(step):
    driver = Driver(CONFIG, replay=True)
    driver.send(released(FRAME, range(99, 130, step)))
    driver.idle(because="flush")
    assert_published(driver, FRAME)
    assert min(estimate.time for estimate in driver.of(Estimate, "final")) >= FRAME.index[99]


def test_a_flush_publishes_a_single_vintage_that_leaves_no_row_open():
    driver = Driver(settings(), replay=True)
    driver.send(released(FRAME, [129]))
    driver.idle(because="flush")
    assert_published(driver, FRAME)


def test_the_past_of_a_series_that_joins_late_publishes_no_row_again_or_out_of_order():
    driver = Driver(CONFIG, replay=True)
    early, late = FRAME.iloc[20:, :2], FRAME[["c"]]
    entries = released(early, range(20, 130)) + released(late, range(110, 130))
    driver.send(sorted(entries, key=lambda entry: entry[3]))
    driver.idle(because="flush")
    assert_published(driver, FRAME.assign(c=FRAME["c"].iloc[110:]).iloc[20:])
    np.testing.assert_array_equal(driver.history()["c"], FRAME["c"])


def test_batches_and_restarts_change_none_of_those_rows(monkeypatch):
    monkeypatch.setattr(monitor, "STEPS_PER_CALL", 1)
    entries, driver = released(FRAME, range(99, 130, 10)), Driver(CONFIG)
    for first in range(0, len(entries), 70):
        ticks = ticks_of(entries[first : first + 70])
        driver.monitor.receive(journal.Batch.of(ticks, "t:0", {"t": 1}, NOW))
        while driver.monitor.busy:
            driver.deliver()
            driver.monitor.work()
            driver.commit()
            driver.restart()
    driver.idle(because="flush")
    assert_published(driver, FRAME)
