import numpy as np
import pandas as pd
import pytest

from connectors.errors import InputError


def column(*times, name="date"):
    return f"{name},x\n" + "".join(f'"{time}",{k}\n' for k, time in enumerate(times))


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("2008-07-15", "2008-07-15"),
        ("2008/7/15", "2008-07-15"),
        ("20080715", "2008-07-15"),
        ("15.07.2008", "2008-07-15"),
        ("7/15/08", "2008-07-15"),
        ("15 Jul 2008", "2008-07-15"),
        ("15-JUL-08", "2008-07-15"),
        ("Tuesday, July 15, 2008", "2008-07-15"),
        ("15. März 2008", "2008-03-15"),
        ("2008年7月15日", "2008-07-15"),
        ("2008M07", "2008-07-01"),
        ("2008m7", "2008-07-01"),
        ("200807", "2008-07-01"),
        ("2008:07", "2008-07-01"),
        ("2008,1", "2008-10-01"),
        ("2008-07", "2008-07-01"),
        ("Jul 2008", "2008-07-01"),
        ("2008 JUL", "2008-07-01"),
        ("2008Q3", "2008-07-01"),
        ("Q3 2008", "2008-07-01"),
        ("2008-W29", "2008-07-14"),
        ("2008", "2008-01-01"),
        ("39644", "2008-07-15"),
        ("39644.75", "2008-07-15T18:00:00"),
        ("1216080001", "2008-07-15T00:00:01"),
        ("1216080001.25", "2008-07-15T00:00:01.25"),
        ("1216080000001", "2008-07-15T00:00:00.001"),
        ("1216080000000001", "2008-07-15T00:00:00.000001"),
        ("1216080000000000001", "2008-07-15T00:00:00.000000001"),
        ("2008-07-15T09:30:00+02:00", "2008-07-15T07:30:00"),
        ("2008-07-15 09:30:00.123456789Z", "2008-07-15T09:30:00.123456789"),
        ("7/15/2008 12:30 AM", "2008-07-15T00:30:00"),
        ("2008-07-15 16:00:00 EDT", "2008-07-15T20:00:00"),
        ("20080715 093000", "2008-07-15T09:30:00"),
    ],
)
def test_forms_of_time(read, written, expected):
    assert read(column(written)).times == [expected]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%d.%m.%Y", "%b %d, %Y"])
@pytest.mark.parametrize("frequency", ["B", "W", "MS", "ME", "QS"])
def test_the_order_of_day_and_month_comes_from_the_whole_column(read, form, frequency):
    days = pd.date_range("2001-01-01", periods=40, freq=frequency)
    assert read(column(*days.strftime(form))).times == list(days.strftime("%Y-%m-%d"))


def test_a_day_past_the_twelfth_counts_however_late_it_comes(read):
    hours = pd.date_range("2024-03-01", "2024-03-14", freq="5min")
    assert read(column(*hours.strftime("%d/%m/%Y %H:%M"))).times[0] == "2024-03-01"


def test_an_order_that_nothing_shows_must_be_given(read):
    text = column("01/02/2024", "01/03/2024")
    with pytest.raises(InputError, match=r"line 2: '01/02/2024'.*--date-order dmy or mdy"):
        read(text)
    assert read(text, date_order="dmy").times == ["2024-02-01", "2024-03-01"]
    assert read(text, date_order="mdy").times == ["2024-01-02", "2024-01-03"]


def test_mixed_orders_stop_the_reading(read):
    with pytest.raises(InputError, match=r"line 2 has the day first.*line 3 has the month"):
        read(column("13/02/2024", "02/14/2024"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,Time,x\n2024-01-02,09:30,1", "2024-01-02T09:30:00"),
        ("Time,Date,x\n9:30 PM,13/01/2024,1", "2024-01-13T21:30:00"),
        ("<DATE>,<TIME>,x\n20240102,93000,1", "2024-01-02T09:30:00"),
        ("date,hour,x\n2024-01-02,7,1", "2024-01-02T07:00:00"),
        ("Year,Month,x\n2024,7,1", "2024-07-01"),
        ("Month,Year,x\nJuly,2024,1", "2024-07-01"),
        ("year,period,x\n2024,M07,1", "2024-07-01"),
        ("year,quarter,x\n2024,3,1", "2024-07-01"),
        ("year,month,day,hour,minute,x\n2024,7,4,9,5,1", "2024-07-04T09:05:00"),
        ("year,month,date,x\n2024,7,2024-07-04,1", "2024-07-04"),
    ],
)
def test_times_in_several_columns(read, text, expected):
    assert read(text).ticks == [(expected, "x", 1)]


@pytest.mark.parametrize(
    "times",
    [
        ("2024-01-02", "2024-02-30", "2024-03-01"),
        ("2024-01-02", "", "2024-03-01"),
        ("2024-01-02", "9999-01-01", "2024-03-01"),
        ("2024M01", "2024", "2024M02"),
        ("1704153600000", "1.70415E+12", "1704153602000"),
        ("1704153600000", "1704153601", "1704153602000"),
    ],
)
def test_a_bad_time_is_rejected_with_its_line(read, times):
    found = read(column(*times))
    assert (found.values, found.rejected_lines) == ([0, 2], [3])


def test_small_numbers_need_their_unit(read):
    with pytest.raises(InputError, match="--time-column"):
        read(column(1, 2, name="time"))
    assert read(column(1, name="time"), time_unit="s").times == ["1970-01-01T00:00:01"]


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/Berlin", "Australia/Lord_Howe"])
@pytest.mark.parametrize("every", ["1h", "15min"])
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_a_year_of_wall_clock_times_comes_back_whole(read, zone, every, step):
    moments = pd.date_range("2023-03-01", "2023-11-10", freq=every, tz="UTC", unit="ns")
    if zone.endswith("Howe") and every == "1h":
        moments = moments[moments > "2023-04-03"]  # a lone time in the repeated half hour
    wall = moments.tz_convert(zone).tz_localize(None)[::step]
    [ticks] = read(pd.DataFrame({"time": wall, "x": 1}).to_csv(index=False), timezone=zone).batches
    np.testing.assert_array_equal(ticks.time, moments.asi8)


@pytest.mark.parametrize("order", [["utc", "series"], ["series", "utc"]])
def test_the_repeated_hour_in_a_long_file(read, order):
    moments = pd.date_range("2023-10-28 22:00", periods=6, freq="1h", tz="UTC", unit="ns")
    frame = pd.DataFrame({"utc": moments.repeat(2), "series": ["a", "b"] * 6, "value": range(12)})
    frame["time"] = frame["utc"].dt.tz_convert("Europe/Paris").dt.tz_localize(None)
    text = frame.sort_values(order).drop(columns="utc").to_csv(index=False)
    [ticks] = read(text, timezone="Europe/Paris").batches
    assert ticks.value.tolist() == list(range(12))
    assert ticks.time.tolist() == moments.repeat(2).asi8.tolist()


def test_a_skipped_time_is_noted_and_a_zone_is_believed(read):
    found = read(column("2024-03-10 02:30", "2024-03-10T12:00Z"), timezone="America/New_York")
    assert found.times == ["2024-03-10T07:30:00", "2024-03-10T12:00:00"]
    assert "line 2: clocks in America/New_York skip" in found.notes


def test_a_day_without_a_midnight_starts_when_it_does(read):
    found = read(column("2018-11-04"), timezone="America/Sao_Paulo")
    assert (found.times, found.notes) == (["2018-11-04T03:00:00"], "")


@pytest.mark.parametrize("length", [3, 13, 1200, 1210, 1300, 1825])
def test_months_as_decimals_are_read_whatever_the_length_of_the_file(read, length):
    months = pd.period_range("1871-08", periods=length, freq="M")
    found = read(column(*(f"{month.year + month.month / 100:g}" for month in months)))
    assert found.times == list(months.strftime("%Y-%m-01"))


def test_parts_of_a_year_are_not_advised_to_count_from_1970(read):
    with pytest.raises(InputError, match="Write them as 2008-07-15"):
        read(column(1950.25, 1950.5, 1950.75), time_column="date")
    with pytest.raises(InputError, match="--time-unit"):
        read(column(1, 2, 3), time_column="date")
