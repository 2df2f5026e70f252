"""Outages of the whole feed, series that go silent, and series that are new."""

import numpy as np
import pandas as pd
import pytest

from connectors.messages import Alert
from connectors.ticks import SECOND
from tests.pipeline.monitor.driver import Driver, entries_of, panel, settings

NEW_YORK = "America/New_York"
MINUTE = pd.Timedelta("1min")


def alerts(frame, **options):
    options = {"alerts": {"kinds": ["stale", "listing"]}, "forecast": {"horizon": 0}} | options
    driver = Driver(settings(**options), replay=True)
    driver.send(entries_of(frame))
    return driver.of(Alert)


def outages(index, **options):
    """When each was reported, from a monitor that never has a fit."""
    frame = pd.DataFrame({"a": 100 + np.random.default_rng(0).normal(size=len(index))}, index)
    found = alerts(frame, **{"every": "1m", "refit": {"after": 100_000}} | options)
    return [alert.time for alert in found if alert.state == "opened"]


def sessions(days, hours=("09:30", "15:59")):
    minutes = [
        pd.date_range(f"{day:%F} {hours[0]}", f"{day:%F} {hours[1]}", freq="min") for day in days
    ]
    return minutes[0].append(minutes[1:]).tz_localize(NEW_YORK)


def without(index, *spans):
    for first, minutes in spans:
        first = pd.Timestamp(first, tz=index.tz)
        index = index[(index < first) | (index >= first + minutes * MINUTE)]
    return index, [pd.Timestamp(first, tz=index.tz) + 2 * MINUTE for first, _ in spans]


def test_each_outage_is_reported_at_its_third_missed_row_however_long_the_earlier_ones_were():
    whole = pd.date_range("2024-01-01", periods=2000, freq="min", tz="UTC")
    index, due = without(
        whole, ("2024-01-01 03:00", 190), ("2024-01-01 08:20", 100), ("2024-01-02 03:00", 10)
    )
    assert outages(index) == due


@pytest.mark.parametrize("calendar", [{}, {"calendar": "XNYS"}])
def test_nights_weekends_and_a_change_of_the_clocks_are_no_outages(calendar):
    index, due = without(
        sessions(pd.bdate_range("2024-03-04", "2024-03-19")),
        ("2024-03-06 11:00", 15),
        ("2024-03-13 10:00", 30 * 60),
        ("2024-03-18 09:30", 20),
    )
    assert outages(index, timezone=NEW_YORK, **calendar) == due


def test_a_calendar_knows_holidays_and_early_closes():
    days = pd.bdate_range("2024-07-01", "2024-07-08").drop(pd.Timestamp("2024-07-04"))
    index, _ = without(sessions(days), ("2024-07-03 13:00", 180))
    assert outages(index, timezone=NEW_YORK, calendar="XNYS") == []
    assert len(outages(index, timezone=NEW_YORK)) == 1


def test_a_feed_that_begins_in_mid_session_learns_its_night_after_the_first():
    index = sessions(pd.bdate_range("2024-03-04", "2024-03-12"))[47:]
    assert outages(index, timezone=NEW_YORK) == [pd.Timestamp("2024-03-04 16:02", tz=NEW_YORK)]


def test_a_pause_that_comes_every_day_is_learnt():
    whole = pd.date_range("2024-01-01", periods=6 * 1440, freq="min", tz="UTC")
    index, due = without(whole, *((f"2024-01-0{day} 22:00", 60) for day in (2, 3, 4, 5)))
    assert outages(index) == due[:3]


@pytest.mark.parametrize("share", [0.95, 0.5, 0.1])
def test_a_thin_feed_s_own_gaps_are_usual(share):
    whole = pd.date_range("2024-01-01", periods=10_000, freq="2s", tz="UTC")
    kept = np.random.default_rng(1).random(len(whole)) < share
    kept[7000:7500] = False
    (reported,) = outages(whole[kept], every="2s")
    assert whole[7000] < reported < whole[7000 + int(25 / share)]


def test_daily_rows_miss_five_weekdays_or_three_sessions():
    days = pd.bdate_range("2024-04-01", "2024-05-24", tz="UTC")
    index = days.drop(days[32:37])
    assert outages(index, every="1d") == [days[36]]
    assert outages(index, every="1d", calendar="XNYS") == [days[34]]


def test_a_live_feed_that_stops_is_reported_without_any_tick_and_only_once():
    frame = panel(90, freq="min")
    driver, end = Driver(settings(every="1m", alerts={"kinds": ["stale"]})), frame.index[-1].value
    driver.send(entries_of(frame), clock=end)
    driver.idle(because="quiet", clock=end + 240 * SECOND)
    assert not driver.of(Alert)
    for seconds in (250, 500):
        driver.idle(because="quiet", clock=end + seconds * SECOND)
        driver.restart()
    driver.send(entries_of(frame[:2].shift(99, "min")), clock=end + 660 * SECOND)
    assert [a.message for a in driver.of(Alert)] == [
        "No series has had a tick since 01:30 on 1 January 2000 (UTC).",
        "Ticks are arriving again, after a gap of 9 minutes.",
    ]


def test_a_series_is_stale_at_each_silence_until_one_length_recurs():
    frame = panel(260)
    for first, rows in ((90, 20), (120, 8), (140, 12), (170, 12), (200, 12)):
        frame.iloc[first : first + rows, 2] = np.nan
    found = alerts(frame, refit={"after": 80, "every": 1000})
    assert [a.time for a in found if a.state == "opened"] == list(frame.index[[94, 124, 144, 174]])
    assert (found[1].time, found[1].message) == (frame.index[111], "c has values again.")


def test_a_dead_series_does_not_recover_and_a_new_one_is_announced():
    frame = panel(150)
    frame["d"] = panel(150, 1)["a"][100:]
    frame.iloc[90:, 2] = np.nan
    assert [(a.kind, a.subject, a.time, a.message) for a in alerts(frame)] == [
        ("stale", "c", frame.index[94], "c has had no value for 5 rows."),
        (
            *("listing", "d", frame.index[100]),
            "d has had a first value, and will join the model at a later fit.",
        ),
        ("listing", "d", frame.index[102], "The listing watch on d has ended after 2 months."),
        (
            *("stale", "c", frame.index[121]),
            "c has had no value for 32 rows. It is taken as delisted, and has left the model.",
        ),
    ]


def test_series_that_go_silent_together_share_an_episode():
    frame = pd.concat([panel(100, seed).add_suffix(str(seed)) for seed in (0, 1)], axis=1)
    frame.iloc[85:93, 1:] = np.nan
    opened, closed = alerts(frame)
    assert opened.message == "a1, b0 and 3 other series have had no value for 5 rows."
    assert (opened.evidence["series"], closed.time) == (sorted(frame.columns[1:]), frame.index[94])


def test_a_series_whose_history_came_late_is_not_announced_as_new():
    frame, driver = panel(100), Driver(settings(alerts={"kinds": ["listing"]}), replay=True)
    driver.send(entries_of(frame[["a", "b"]][:79]) + entries_of(frame[["c"]][:70]))
    driver.send(entries_of(frame[["a", "b"]][79:90]) + entries_of(frame[90:]))
    assert "c" in driver.monitor.fit.series
    assert not driver.of(Alert)
