import numpy as np
import pandas as pd
import pytest

from pipeline.calendars import load_calendar

HOUR = 3600 * 10**9


def at(text, zone="America/New_York"):
    return pd.Timestamp(text, tz=zone).value


@pytest.mark.parametrize(
    ("since", "until", "hours"),
    [
        ("2024-11-27 15:00", "2024-12-02 10:00", 1 + 3.5 + 0.5),  # Thanksgiving, and a half day
        ("2024-11-01 09:30", "2024-11-04 16:00", 13),  # the clocks change
        ("2024-11-02 09:30", "2024-11-04 09:30", 0),
        ("2001-09-10 16:00", "2001-09-17 09:30", 0),
        ("2060-07-02 09:30", "2060-07-06 16:00", 13),  # Independence Day is kept on Monday
    ],
)
def test_trading_time_in_new_york(since, until, hours):
    assert load_calendar("XNYS").trading_time(at(since), at(until)) == hours * HOUR


def test_tokyo_breaks_for_lunch():
    times = [at(f"2024-06-03 {clock}", "Asia/Tokyo") for clock in ("11:29", "11:30", "12:30")]
    tokyo = load_calendar("XTKS")
    assert tokyo.is_open(np.array(times)).tolist() == [True, False, True]
    assert tokyo.next_open(times[1]) == times[2]


@pytest.mark.parametrize("friday", ["1985-06-07", "2140-06-03"])
def test_beyond_the_known_holidays_the_usual_week_holds(friday):
    start = at(friday, "Asia/Shanghai")
    assert pd.Timestamp(friday).day_name() == "Friday"
    assert load_calendar("XSHG").trading_time(start, start + 7 * 24 * HOUR) == 5 * 4 * HOUR


def test_weekdays_follow_the_zone():
    weekdays = load_calendar("weekdays", "Asia/Tokyo")
    assert weekdays.next_open(at("2024-06-01", "Asia/Tokyo")) == at("2024-06-03", "Asia/Tokyo")
    assert load_calendar("always").is_open(at("2024-06-01"))


def test_new_york_traded_on_the_days_of_the_real_closes(reference):
    dates = pd.read_csv(reference / "prices/us-stocks-daily.csv", usecols=[0]).iloc[:, 0]
    traded = dates.to_numpy().astype("M8[D]").astype(np.int64)
    days = load_calendar("XNYS").days
    np.testing.assert_array_equal(days[(traded[0] <= days) & (days <= traded[-1])], traded)
