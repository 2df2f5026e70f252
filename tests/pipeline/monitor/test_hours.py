import dataclasses

import numpy as np
import pandas as pd
import pytest

from connectors.errors import InputError
from connectors.messages import Forecasts, Row
from pipeline.calendars import load_calendar
from pipeline.config.spans import Span
from pipeline.monitor.rows.calendar import trading_clock
from pipeline.monitor.rows.calendar.targets import upcoming_rows
from pipeline.monitor.rows.calendar.trading_clock import AFTER_LUNCH, OPEN, TradingClock
from pipeline.monitor.rows.columns import Columns
from tests.pipeline.monitor.driver import Driver, entries_of, panel, settings

ZONE = "America/New_York"


def at(text, zone=ZONE):
    return pd.Timestamp(text, tz=zone)


def instants(*texts, zone=ZONE):
    return np.array([at(text, zone).value for text in texts])


def monitor(every, calendar="XNYS", **options):
    return Driver(settings(every=every, calendar=calendar, timezone=ZONE, **options))


def closed(driver):
    return [pd.Timestamp(row.time).tz_convert(ZONE) for row in driver.of(Row)]


@pytest.mark.parametrize(
    ("every", "calendar", "row", "following"),
    [
        ("1m", "XNYS", "2024-11-01 15:59", "2024-11-04 09:30"),
        ("1m", "XNYS", "2024-11-29 12:59", "2024-12-02 09:30"),
        ("1h", "XNYS", "2024-11-27 15:00", "2024-11-29 09:00"),
        ("1d", "XNYS", "2024-03-28", "2024-04-01"),
        ("1d", "XLON", "2024-03-28", "2024-04-02"),
        ("1d", "weekdays", "2024-03-29", "2024-04-01"),
        ("5m", "weekdays", "2024-03-29 23:55", "2024-04-01 00:00"),
        ("1d", "always", "2024-03-29", "2024-03-30"),
        ("1mo", "XNYS", "2024-05-01", "2024-06-01"),
    ],
)
def test_the_row_that_follows(every, calendar, row, following):
    clock = TradingClock(Span.of(every), ZONE, calendar=calendar)
    assert clock.following(instants(row)) == instants(following)
    assert clock.rows_between(instants(row), instants(following)) == 0
    assert clock.rows_between(instants(row), clock.following(instants(following))) <= 1


def test_slots_tell_the_open_from_the_end_of_lunch():
    clock = TradingClock(Span.of("1m"), "Asia/Tokyo", calendar="XTKS")
    times = (f"2024-06-03 {time}" for time in ("09:00", "09:01", "12:30", "14:59"))
    assert clock.slots(instants(*times, zone="Asia/Tokyo")).tolist() == [OPEN, 1, AFTER_LUNCH, 12]


def test_forecasts_are_for_the_rows_that_will_come():
    frame = panel(84)
    days = load_calendar("XNYS").days.astype("M8[D]")
    frame.index = pd.DatetimeIndex(days[days <= np.datetime64("2024-07-03")][-84:], tz=ZONE)
    driver = monitor("1d", forecast={"horizon": 3})
    driver.send(entries_of(frame))
    driver.idle(because="flush")
    targets = [item.target for item in driver.of(Forecasts, "final")[-1].items[:3]]
    assert targets == [at("2024-07-05"), at("2024-07-08"), at("2024-07-09")]


def test_without_a_calendar_weekends_are_learnt_from_earlier_rows_alone():
    days = [*pd.bdate_range("2024-06-03", "2024-06-14"), *pd.date_range("2024-06-15", "2024-06-21")]
    timeline, columns = instants(*days), Columns(settings(every="1d", timezone=ZONE))
    fridays = instants("2024-06-07", "2024-06-14", "2024-06-21")
    targets = upcoming_rows(columns, timeline, fridays, 1)[:, 1]
    assert targets.tolist() == instants("2024-06-08", "2024-06-17", "2024-06-22").tolist()


@pytest.mark.parametrize("batch", [1000, 7])
def test_ticks_out_of_hours_make_no_rows_and_one_reject_a_night(batch):
    times = pd.date_range(at("2024-11-01 04:00"), at("2024-11-04 20:00"), freq="10min")
    ticks, driver = [("a", time, time.hour + time.minute / 100) for time in times], monitor("30m")
    for first in range(0, len(ticks), batch):
        driver.send(ticks[first : first + batch])
        driver.restart()
    assert len(closed(driver)) == 26
    assert driver.final_rows()["a"].iloc[[0, -1]].tolist() == [9.5, 16.0]
    assert [reason.split(" until ")[1][:16] for reason in driver.rejects()] == [
        "2024-11-01T13:30",
        "2024-11-04T14:30",
        "2024-11-05T14:30",
    ]


def test_a_daily_row_closes_after_the_close_and_keeps_the_closing_price():
    driver = monitor("1d")
    driver.send([("a", at("2024-11-29 12:00"), 1.0), ("a", at("2024-11-29 13:00:02"), 2.0)])
    assert not closed(driver)
    driver.send([("a", at("2024-11-29 13:30"), 3.0)])
    assert [row.values for row in driver.of(Row)] == [{"a": 2.0}]


def test_the_wall_clock_closes_a_daily_row():
    driver = monitor("1d")
    driver.send([("a", at("2024-06-03 15:59"), 1.0)], clock=at("2024-06-03 15:59").value)
    driver.idle(because="quiet", clock=at("2024-06-03 16:05").value)
    assert not closed(driver)
    driver.idle(because="quiet", clock=at("2024-06-03 16:11").value)
    assert closed(driver) == [at("2024-06-03")]


@pytest.mark.parametrize("stamp", ["00:00", "16:00", "18:00"])
def test_closes_that_trickle_in_during_the_evening_are_waited_for(stamp):
    driver = monitor("1d")
    driver.send([(name, at(f"2024-06-03 {stamp}"), 1.0) for name in "ab"], clock=10**18 * 9)
    for minute, name in enumerate("ab"):
        now = at(f"2024-06-04 18:0{minute}").value
        driver.send([(name, at(f"2024-06-04 {stamp}"), 2.0)], clock=now)
        driver.idle(because="quiet", clock=now + 30 * 10**9)
    assert [row.values for row in driver.of(Row)] == [{"a": 1, "b": 1}, {"a": 2, "b": 2}]
    assert not driver.rejects()


def test_a_monthly_value_lands_in_the_last_session_of_its_month():
    driver = monitor("1d", overrides={"m": {"every": "1mo"}})
    driver.send([("m", at("2024-06-01"), 5.0)])
    assert driver.history().index.tolist() == [at("2024-06-28")]


def test_stored_rows_outlive_a_new_holiday(monkeypatch):
    driver = monitor("1d", overrides={"m": {"every": "1mo", "transform": "diff"}})
    days = pd.bdate_range("2024-05-28", "2024-06-04", tz=ZONE)
    driver.send([("m", days[0], 5.0), *[("a", day, 1.0) for day in days]])
    nyse = load_calendar("XNYS")
    kept = nyse.days != np.datetime64("2024-05-31").astype(int)
    tables = {f.name: getattr(nyse, f.name)[kept] for f in dataclasses.fields(nyse)[1:]}
    later = dataclasses.replace(nyse, **tables)
    monkeypatch.setattr(trading_clock, "load_calendar", lambda *_: later)
    driver.restart()
    driver.send([("a", at("2024-05-31"), 1.5), ("m", at("2024-06-05"), 7.0)])
    assert driver.history().loc[at("2024-05-31")].tolist() == [1.5, 5.0]
    assert driver.monitor.history(transformed=True)["m"].iloc[-1] == 2.0
    assert not driver.rejects()


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"calendar": "XNSY"}, "calendar: 'XNSY' is not weekdays.*did you mean 'XNYS'"),
        ({"calendar": "XNYS", "timezone": "Asia/Tokyo"}, "set `timezone` to the exchange's"),
        ({"guard": 1}, "guard: write true, false, or a threshold"),
        ({"overrides": {"a": {"min": 2, "max": 1}}}, "overrides.a.min: it is above `max`"),
        ({"overrides": {"a": {"splits": {"31/8/2020": 4}}}}, "splits: '31/8/2020' is not a date"),
        ({"overrides": {"a": {"units": {"2020-08-31": 0}}}}, "must be a positive number"),
    ],
)
def test_mistakes_in_the_config_are_named(options, error):
    with pytest.raises(InputError, match=error):
        settings(every="1d", **options)
