import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

from connectors.folder import OutputFolder, read_output
from connectors.folder.tables import to_table
from connectors.messages import Forecasts
from pipeline.scoring import score_folder
from tests.pipeline.monitor.driver import Driver, settings

MONTHS = pd.date_range("2000-01-01", periods=156, freq="MS", tz="UTC")
OPTIONS = {
    "grace": "2mo",
    "provisional": True,
    "refit": {"after": 120, "every": 1000},
    "model": {"kind": "score-factor"},
    "overrides": {"q": {"every": "1q"}},
    "forecast": {"horizon": 3},
}


@cache
def releases():
    """`q` is twice the quarter's mean of what a, b and c measure, and comes out after them."""
    rng = np.random.default_rng(0)
    common = pd.Series(rng.normal(size=len(MONTHS)), MONTHS)
    entries = []
    for month in MONTHS:
        after = month + pd.DateOffset(months=1)
        for name, day in (("a", 2), ("b", 9), ("c", 15)):
            value = common[month] + 0.3 * rng.normal()
            entries.append((name, month, value, after + pd.Timedelta(days=day)))
        if month.month % 3 == 0:
            value = 2 * common[:month].tail(3).mean() + 0.1 * rng.normal()
            entries.append(("q", month, value, after + pd.Timedelta(days=27)))
    return entries


@cache
def replayed():
    driver = Driver(settings(**OPTIONS), replay=True)
    driver.send(releases())
    return driver


def nowcasts(driver, target="2011-03-01"):
    items = to_table("forecasts", driver.of(Forecasts, "provisional")).to_pandas()
    return items[(items["series"] == "q") & (items["target"] == target)]


def test_a_nowcast_moves_with_each_release_and_closes_in_until_the_value_is_out():
    items = nowcasts(replayed())
    items = items[items["time"] >= "2011-01-01"].drop_duplicates("as_of")
    days = [f"{month}-{day}" for month in ("02", "03", "04") for day in ("03", "10", "16")]
    assert items["as_of"].dt.strftime("%m-%d").tolist() == days
    assert items["horizon"].tolist() == [2] * 3 + [1] * 3 + [0] * 3
    assert items["mean"].is_unique
    (truth,) = [e[2] for e in releases() if e[:2] == ("q", pd.Timestamp("2011-03-01", tz="UTC"))]
    assert items["mean"].iloc[-1] == pytest.approx(truth, abs=0.4)
    widths = (items["q95"] - items["q05"]).to_numpy()
    assert widths[0] > widths[3] > widths[6] > widths[8]
    assert widths[8] < widths[0] / 3


def test_news_names_the_release_and_adds_up():
    items = nowcasts(replayed())
    items = items[items["time"] >= "2011-01-01"]
    news = [json.loads(text or "[]") for text in items["news"].fillna("")]
    sums = [sum(part["change"] for part in parts) for parts in news]
    np.testing.assert_allclose(sums[1:], items["mean"].diff()[1:], atol=1e-12)
    named = [(part["series"], part["cause"]) for parts in news for part in parts]
    assert named == [(name, "new") for name in "abc"] * 3


def test_a_revision_is_news_of_its_own_also_after_a_restart():
    driver = Driver(settings(**OPTIONS), replay=True)
    known = [e for e in releases() if e[3] < pd.Timestamp("2011-04-20", tz="UTC")]
    driver.send(known)
    driver.restart()
    name, time, value, _ = known[-2]
    driver.send([(name, time, value + 1, "2011-04-20")])
    before, after = nowcasts(driver).tail(2).itertuples()
    change = pytest.approx(after.mean - before.mean)
    assert json.loads(after.news) == [{"series": "b", "cause": "revision", "change": change}]
    assert after.mean - before.mean == pytest.approx(2 / 9, abs=0.08)


@pytest.mark.parametrize("calibrate", [True, False])
def test_final_forecasts_keep_an_overdue_period_until_it_is_out(calibrate):
    late = pd.Timestamp("2011-03-01", tz="UTC")
    entries = [e for e in releases() if e[:2] != ("q", late)]
    options = OPTIONS | {"provisional": False, "forecast": {"horizon": 3, "calibrate": calibrate}}
    driver = Driver(settings(**options), replay=True)
    driver.send(entries)
    items = to_table("forecasts", driver.of(Forecasts, "final")).to_pandas()
    overdue = items[items["horizon"] <= 0]
    assert (overdue["target"] == late).all()
    assert overdue["horizon"].tolist() == [0, -1, -2]


def test_finals_are_the_same_live_and_with_restarts():
    driver = Driver(settings(**OPTIONS))
    driver.send(releases()[:400])
    for first in range(400, len(releases()), 7):
        driver.restart()
        driver.send(releases()[first : first + 7])
    assert driver.of(Forecasts, "final") == replayed().of(Forecasts, "final")


def test_nowcasts_are_scored_by_the_time_left_to_the_release(tmp_path):
    with OutputFolder(tmp_path) as folder:
        folder.commit(replayed().messages, {})
    figures = score_folder(tmp_path).nowcasts
    rmse = figures[figures["measure"] == "rmse"].set_index("days_ahead")
    assert rmse["model"][0] < rmse["model"][30] < rmse["model"][60] < rmse["ar1"][60]

    items = read_output(tmp_path, "forecasts").query("series == 'q' & status == 'provisional'")
    scored = read_output(tmp_path, "rows").query("series == 'q'")["time"]
    errors = [
        known["mean"].iloc[-1] - value
        for name, time, value, released in releases()
        if name == "q" and (scored == time).any()
        for own in [items[items["target"] == time]]
        if len(known := own[own["as_of"] <= released - pd.Timedelta(days=30)])
    ]
    assert rmse["outcomes"][30] == len(errors)
    assert rmse["model"][30] == pytest.approx(np.sqrt(np.mean(np.square(errors))))


@pytest.mark.parametrize(("every", "freq", "transform"), [("1d", "B", "log"), ("1w", "W", "level")])
def test_a_monthly_mean_is_nowcast_from_faster_rows(every, freq, transform):
    times = pd.date_range("2010-01-04", "2014-12-31", freq=freq, tz="UTC")
    rng = np.random.default_rng(0)
    common = pd.Series(100 + 0.3 * rng.normal(size=len(times)).cumsum(), times)
    means = common.resample("MS").mean()
    entries = [(name, t, v + 0.05 * rng.normal(), t) for t, v in common.items() for name in "abc"]
    entries += [("q", t, v, t + pd.DateOffset(months=1, days=10)) for t, v in means.items()]
    options = {"every": every, "grace": "3w", "transform": transform, "provisional": False}
    options |= {"overrides": {"q": {"every": "1mo"}}, "refit": {"after": len(times) - 60}}
    driver = Driver(settings(**OPTIONS | options), replay=True)
    driver.send(sorted(entries, key=lambda entry: entry[3]))
    items = to_table("forecasts", driver.of(Forecasts)).to_pandas()
    items = items[(items["series"] == "q") & (items["weight"] == 0) & (items["horizon"] == 1)]
    truth = means.asof(pd.DatetimeIndex(items["target"])).to_numpy()
    assert len(items) >= 1
    assert np.abs(items["mean"] - truth).mean() < 0.5 * means.diff().abs().mean()
