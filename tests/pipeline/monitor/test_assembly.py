import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from connectors.messages import Reject
from pipeline.monitor import MAX_SERIES
from pipeline.monitor.rows import aggregate, assembler
from tests.pipeline.monitor.driver import Driver, entries_of, panel, settings

NO_FITS = {"after": 100_000}


def random_ticks(seed, count=400):
    """Distinct ticks, a fifth of them revised once or twice."""
    rng = np.random.default_rng(seed)
    seconds = rng.choice(10 * 86400, count, replace=False)
    times = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(seconds, unit="s")
    first = pd.DataFrame({"series": rng.choice(list("abc"), count), "time": times})
    ticks = pd.concat([first, first.sample(count // 5, replace=True, random_state=rng)])
    ticks["value"] = rng.normal(size=len(ticks)) * 10.0 ** rng.integers(-3, 6, len(ticks))
    ticks["released"] = ticks["time"] + pd.to_timedelta(np.arange(len(ticks)), unit="s")
    return ticks


@pytest.mark.parametrize("how", ["last", "mean", "sum"])
@pytest.mark.parametrize("seed", range(4))
def test_any_arrival_order_within_grace_gives_the_rows_of_pandas(how, seed):
    ticks, rng = random_ticks(seed), np.random.default_rng(seed)
    latest = ticks.sort_values("released").drop_duplicates(["series", "time"], keep="last")
    latest = latest.sort_values("time")
    expected = latest.groupby([latest["time"].dt.floor("D"), "series"])["value"].agg(how).unstack()

    results = []
    for _ in range(3):
        driver = Driver(settings(every="1d", aggregate=how, grace="11d", refit=NO_FITS), 3)
        repeated = pd.concat([ticks, ticks.sample(50, random_state=rng)])
        entries = list(repeated.sample(frac=1, random_state=rng).itertuples(index=False))
        for part in np.split(
            np.arange(len(entries)), np.sort(rng.choice(np.arange(1, 500), 8, False))
        ):
            driver.send([entries[k] for k in part], rng.integers(3))
            if rng.random() < 0.3:
                driver.restart()
        driver.idle(because="flush")
        results.append(driver.final_rows())
    assert np.allclose(results[0][list("abc")], expected, rtol=1e-12, equal_nan=True)
    assert all(other.equals(results[0]) for other in results)


def test_without_released_the_later_arrival_wins_and_ids_keep_ticks_apart():
    driver = Driver(settings(aggregate="sum", overrides={"p": {"aggregate": "last"}}))
    driver.send([("v", "2020-01-05", 1, None, "x"), ("v", "2020-01-05", 2, None, "y")])
    driver.send(
        [("v", "2020-01-05", 10, None, "x"), ("p", "2020-01-05", 3), ("p", "2020-01-05", 4)]
    )
    driver.send([("p", "2020-01-04", 99)])
    assert driver.history().iloc[0].to_dict() == {"p": 4, "v": 12}


def test_a_period_without_ticks_makes_no_row_and_rows_follow_the_time_zone():
    driver = Driver(settings(every="1d", timezone="Asia/Tokyo"))
    driver.send(
        [("a", "2020-01-03T14:59Z", 1), ("a", "2020-01-03T15:00Z", 2), ("a", "2020-01-09", 3)]
    )
    assert list(driver.history().index.strftime("%d %H")) == ["02 15", "03 15", "08 15"]


def test_a_slower_series_counts_in_the_last_row_of_its_period():
    driver = Driver(settings(overrides={"gdp": {"every": "1q", "transform": "diff"}}, grace="6mo"))
    driver.send([("gdp", "2020-01-01", 100), ("gdp", "2020-05-15", 103)])
    driver.send([("ip", f"2020-0{month}-01", month) for month in range(1, 7)])
    driver.idle(because="flush")
    assert driver.history()["gdp"].fillna(0).tolist() == [0, 0, 100, 0, 0, 103]
    assert driver.final_rows()["gdp"].dropna().to_dict() == {pd.Timestamp("2020-06", tz="UTC"): 3}


@pytest.mark.parametrize(
    ("transform", "plain"),
    [
        ("level", lambda x: x),
        ("log", lambda x: x),
        ("diff", lambda x: x.diff()),
        ("log-diff", lambda x: np.log(x).diff()),
        ("yoy", lambda x: x.diff(12)),
        ("log-yoy", lambda x: np.log(x).diff(12)),
        (3, lambda x: x.diff().diff()),
        (6, lambda x: np.log(x).diff().diff()),
        (7, lambda x: (x / x.shift() - 1).diff()),
    ],
)
def test_monthly_transforms_are_those_of_pandas_in_the_units_that_came_in(transform, plain):
    frame = panel(50).mask(np.random.default_rng(1).random((50, 3)) < 0.08)
    frame.iloc[20] = np.nan
    driver = Driver(settings(transform=transform, overrides={"b": {"scale": 0.25}}))
    driver.send(entries_of(frame))
    driver.idle(because="flush")
    found = driver.final_rows().reindex(index=frame.index, columns=frame.columns)
    assert np.allclose(found.astype(float), plain(frame), equal_nan=True, rtol=1e-9)


def test_a_daily_change_is_from_the_last_quote_and_a_weekly_year_is_52_weeks():
    frame = panel(40, freq="B")
    frame.iloc[10:13, 0] = np.nan
    driver = Driver(settings(every="1d", transform="diff"))
    driver.send(entries_of(frame))
    assert np.allclose(driver.final_rows()["a"].dropna(), frame["a"].dropna().diff()[1:-1])

    frame = panel(70, freq="W-FRI")
    driver = Driver(settings(every="1w", transform="yoy", timezone="America/New_York"))
    driver.send(entries_of(frame))
    assert np.allclose(driver.final_rows().dropna(), frame.diff(52)[52:-1])


def test_ticks_that_cannot_count_are_rejected_with_their_source_and_the_rest_go_on():
    driver = Driver(settings(transform="log"))
    driver.send(
        [("a", "2020-04-17", 18.3), ("a", "2020-04-20", -36.98), ("a", "2020-04-21", 1.7e308)]
    )
    negative, huge = driver.of(Reject)
    assert (negative.source, negative.monitor) == ("test line 1", "m")
    assert negative.reason == "cannot take the log of a = -36.98: it must be positive"
    assert negative.payload == '{"series": "a", "time": "2020-04-20T00:00:00Z", "value": -36.98}'
    assert "too large" in huge.reason
    assert driver.history()["a"].tolist() == [18.3]


def test_past_the_limits_come_rejects_and_what_is_within_them_is_kept(monkeypatch):
    monkeypatch.setattr(assembler, "MAX_OPEN_ROWS", 5)
    driver = Driver(settings(every="1d", grace="1y"))
    driver.send([("a", f"2020-01-0{day}", day) for day in range(1, 9)])
    driver.send([(f"s{k}", "2020-01-01", k) for k in range(MAX_SERIES)])
    assert driver.history().shape == (5, MAX_SERIES)
    assert ["open rows" in reason for reason in driver.rejects()] == [True] * 3 + [False]
    assert "limit of 2,000 series" in driver.rejects()[-1]


def test_beyond_the_horizon_a_mean_takes_only_what_it_can_take_rightly(monkeypatch):
    monkeypatch.setattr(aggregate, "KEPT_TICKS", 3)
    driver = Driver(settings(aggregate="mean"))
    driver.send([("a", "2020-01-01", 1), ("a", "2020-01-02", 3), ("b", "2020-01-01", 5)])
    driver.send([("a", f"2020-0{month}-0{day}", 1) for month in (2, 3, 4) for day in (1, 2)])
    assert sum(key.startswith("ticks/") for key in driver.stored) == 2
    driver.restart()
    driver.send([("a", "2020-01-02", 7), ("b", "2020-01-01", 6), ("a", "2020-03-02", 5)])
    assert_frame_equal(
        driver.history().reset_index(drop=True),
        pd.DataFrame({"a": [2.0, 1, 3, 1], "b": [6, np.nan, np.nan, np.nan]}),
    )
    assert ["no longer kept" in reason for reason in driver.rejects()] == [True]


def test_with_a_window_the_stored_history_stops_growing():
    driver = Driver(settings(every="1d", refit={"after": 100_000, "window": 100}))
    driver.send([("a", time, 1.0) for time in pd.date_range("2000-01-01", periods=2600)])
    assert 1000 <= sum(key.startswith("row/") for key in driver.stored) <= 1251
    driver.restart()
    driver.send([("a", "2000-01-05", 2.0)])
    assert driver.rejects() == ["its row is older than the history that the monitor keeps"]
