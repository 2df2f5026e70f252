from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from pipeline.config.spans import Span
from pipeline.monitor import Clock

ZONES = [
    "UTC",
    "America/New_York",
    "Europe/Berlin",
    "Asia/Kathmandu",
    "Australia/Lord_Howe",
    "America/Havana",
]


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize(
    ("every", "freq"), [("1d", "D"), ("1w", "W-SUN"), ("1mo", "M"), ("1q", "Q"), ("1y", "Y")]
)
def test_calendar_periods_are_those_of_pandas(zone, every, freq):
    times = np.random.default_rng(0).integers(-(10**18), 18 * 10**17, 3000)
    clock = Clock(Span.of(every), zone)

    def period(moments):
        return pd.to_datetime(moments, utc=True).tz_convert(zone).tz_localize(None).to_period(freq)

    starts = clock.starts(times)
    assert (period(starts) == period(times)).all()
    assert (period(starts - 1) == period(times) - 1).all()
    assert (period(clock.ends(starts)) == period(times) + 1).all()


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("minutes", [15, 60, 120, 240])
def test_fast_periods_follow_the_wall_clock_through_its_changes(zone, minutes):
    """A period starts whenever the wall clock shows a multiple of its length, or jumps past one."""
    step = timedelta(minutes=15)
    moments = [datetime(2021, 3, 1, tzinfo=UTC) + k * step for k in range(4 * 24 * 260)]
    walls = [m.astimezone(ZoneInfo(zone)) for m in moments]
    readings = np.array([w.toordinal() * 1440 + w.hour * 60 + w.minute for w in walls])
    times = pd.DatetimeIndex(moments).as_unit("ns").asi8
    begins = (readings[1:] % minutes == 0) | (readings[1:] // minutes > readings[:-1] // minutes)
    expected = times[1:][begins]

    clock = Clock(Span.of(f"{minutes}m"), zone)
    inside = times[(times >= expected[0]) & (times < expected[-1])] + 7
    assert (clock.starts(inside) == expected[expected.searchsorted(inside, "right") - 1]).all()
    assert (clock.ends(expected[:-1]) == expected[1:]).all()


def test_weeks_can_start_on_another_day():
    wednesday = pd.Timestamp("2024-03-06").value
    assert pd.Timestamp(Clock(Span.of("1w")).start(wednesday)).day_name() == "Monday"
    assert (
        Clock(Span.of("1w"), "UTC", "saturday").start(wednesday) == pd.Timestamp("2024-03-02").value
    )
