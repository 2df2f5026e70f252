import numpy as np
import pandas as pd
import pytest
from scipy import stats

from connectors import journal
from connectors.folder import OutputFolder
from connectors.folder.tables import to_table
from connectors.messages import Forecasts
from estimators import Filter
from estimators.common_trend.filter import CommonTrendFilter
from estimators.core.forecast import ScaledForecast
from pipeline.monitor import monitor
from pipeline.monitor.rows import retention
from pipeline.scoring import score_folder
from tests.pipeline.monitor.driver import NOW, Driver, entries_of, panel, settings, ticks_of

QUANTILES = ["q05", "q25", "q50", "q75", "q95"]
ONE_FIT = {"after": 80, "every": 1000}


def run(frame, **options):
    driver = Driver(settings(**{"forecast": {"horizon": 3}} | options), replay=True)
    driver.send(entries_of(frame))
    driver.idle(because="flush")
    return driver


def table(driver):
    return to_table("forecasts", driver.of(Forecasts, "final")).to_pandas()


def stormy():
    """Noise grows fourfold right after the fit."""
    frame = panel(280)
    frame.iloc[80:] += 4 * np.random.default_rng(1).normal(size=(200, 3))
    return frame


def test_forecasts_are_blended_unless_that_is_turned_off():
    own = table(run(stormy(), refit=ONE_FIT, forecast={"horizon": 3, "calibrate": False}))
    fixed = table(run(stormy(), refit=ONE_FIT))
    assert own["coverage"].tail(9).max() < 0.6
    assert fixed.tail(9).groupby("horizon")["coverage"].mean().between(0.86, 0.94).all()
    assert (fixed["loss"] < own["loss"]).tail(9).all()
    assert (own["weight"] == 1).all()
    assert fixed["weight"].tail(9).between(0, 0.5).all()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"transform": "log", "overrides": {"a": {"scale": 3}}},
        {"overrides": {"b": {"scale": -2}}},
    ],
)
def test_running_scores_equal_a_plain_count_and_comove_score(options, tmp_path):
    frame = panel(freq="B")
    frame.iloc[[90, 100, 101], 1] = np.nan
    driver = run(frame, every="1d", **options)
    with OutputFolder(tmp_path) as folder:
        folder.commit(driver.messages, {})
    scored = score_folder(tmp_path).figures.set_index(["series", "horizon", "measure"])["model"]

    for (series, horizon), said in table(driver).groupby(["series", "horizon"]):
        outcome = frame[series].shift(-horizon)[said["time"]].to_numpy()
        errors = (outcome[:, np.newaxis] - said[QUANTILES].to_numpy())[~np.isnan(outcome)]
        coverage = np.mean((errors[:, 0] >= 0) & (errors[:, -1] <= 0))
        loss = np.mean(errors * (np.array([0.05, 0.25, 0.5, 0.75, 0.95]) - (errors < 0)))
        assert said[["coverage", "loss"]].head(horizon).isna().all(axis=None)
        assert said[["coverage", "loss"]].iloc[-1].tolist() == pytest.approx([coverage, loss])
        assert scored[series, horizon, "coverage90"] == pytest.approx(coverage)
        assert scored[series, horizon, "pinball"] == pytest.approx(loss)


@pytest.mark.parametrize("horizon", [0, 1, 4])
def test_restarts_and_provisional_forecasts_leave_no_trace(horizon):
    frame = panel(150)
    frame.iloc[:75, 0] = np.nan  # it joins at a refit
    forecast = {"horizon": horizon}
    driver = Driver(settings(forecast=forecast))
    for first in range(0, 150, 3):
        driver.send(entries_of(frame.iloc[first : first + 3]))
        driver.restart()
    driver.idle(because="flush")
    assert bool(driver.of(Forecasts, "provisional")) == bool(horizon)
    assert driver.finals() == run(frame, forecast=forecast).finals()


def test_a_series_that_joins_starts_a_record_and_the_others_keep_theirs():
    frame = panel(170)
    frame.iloc[:75, 0] = np.nan
    said = table(run(frame)).query("horizon == 1").set_index(["series", "time"])["loss"]
    assert said["a"].index[0] == frame.index[81]  # its seventh value
    for series in "abc":
        assert np.flatnonzero(said[series].isna()).tolist() == [0]


def test_a_new_horizon_starts_a_new_record():
    frame, driver = panel(), Driver(settings(forecast={"horizon": 3}), replay=True)
    driver.send(entries_of(frame.iloc[:110]))
    driver.restart(settings(forecast={"horizon": 2}))
    first, second = [m for m in driver.send(entries_of(frame[110:112])) if type(m) is Forecasts]
    assert [item.loss for item in first.items] == [None] * 6
    assert [item.loss is None for item in second.items] == [False, True] * 3


def test_under_a_log_a_normal_forecast_is_published_as_a_lognormal_with_a_trimmed_mean(monkeypatch):
    normal = ScaledForecast(np.full((1, 3), 2.0), np.full((1, 3), 0.5), stats.norm.ppf)
    monkeypatch.setattr(Filter, "forecast", lambda self, horizon: normal)
    monkeypatch.delattr(CommonTrendFilter, "_walk")  # which would not call `forecast`
    options = {"forecast": {"horizon": 1, "calibrate": False}, "overrides": {"a": {"scale": 1000}}}
    item = run(panel(85), transform="log", **options).of(Forecasts)[-1].items[0]
    truth = stats.lognorm(0.5, scale=np.exp(2) / 1000)
    assert [item.q05, item.q50, item.q95] == pytest.approx(truth.ppf([0.05, 0.5, 0.95]))
    trimmed = truth.expect(lb=truth.ppf(0.025), ub=truth.ppf(0.975), conditional=True)
    assert item.mean == pytest.approx(trimmed, rel=0.005)


def test_a_dead_series_has_no_forecasts_until_it_is_back():
    frame = panel(130)
    frame.iloc[100:115, 2] = np.nan
    times = table(run(frame, refit=ONE_FIT)).query("series == 'c' & horizon == 1")["time"]
    assert times.tolist() == [*frame.index[80:104], *frame.index[115:]]


def test_a_new_series_is_forecast_by_the_experts_before_it_is_in_a_fit():
    frame = panel(130)
    frame.iloc[:100, 2] = np.nan
    said = table(run(frame, refit=ONE_FIT)).query("series == 'c'")
    assert said["time"].iloc[0] == frame.index[106]
    assert (said["weight"] == 0).all()
    assert (said["q50"] - frame["c"][said["time"]].to_numpy()).abs().max() < 5


@pytest.mark.parametrize("restart", [False, True])
def test_a_corrected_tick_leaves_next_to_no_trace_in_later_forecasts(restart):
    frame, wrong = panel(150), panel(150)
    wrong.iloc[100, 0] *= 1.08
    driver = Driver(settings(forecast={"horizon": 3}, refit=ONE_FIT), replay=True)
    driver.send(entries_of(wrong[:110]))
    driver.send(entries_of(frame[100:101]))
    if restart:
        driver.restart()
    driver.send(entries_of(frame[110:]))
    driver.idle(because="flush")
    ours, clean = (table(d).tail(9 * 40) for d in (driver, run(frame, refit=ONE_FIT)))
    gap = (ours[QUANTILES] - clean[QUANTILES]).abs().max(axis=1)
    assert (gap < 0.1 * (clean["q95"] - clean["q05"])).all()


def test_a_long_history_gives_the_same_after_a_restart(monkeypatch):
    monkeypatch.setattr("pipeline.monitor.estimates.forecasts.experts.STRIDE", 32)
    frame, driver = panel(170), Driver(settings(forecast={"horizon": 3}, refit=ONE_FIT))
    for first in range(0, 170, 17):
        driver.send(entries_of(frame.iloc[first : first + 17]))
        driver.restart()
    driver.idle(because="flush")
    assert driver.finals() == run(frame, refit=ONE_FIT).finals()


@pytest.mark.parametrize("transform", ["diff", "log-diff", 6])
def test_levels_follow_from_the_changes_and_cover_what_comes(transform):
    rng = np.random.default_rng(0)
    changes = rng.normal(size=(400, 6))
    for row in range(1, 400):
        changes[row] += 0.6 * changes[row - 1]
    sums = changes.cumsum(axis=0)
    prices = {"diff": 500 + sums, "log-diff": np.exp(sums / 50), 6: np.exp(sums.cumsum(0) / 5000)}
    times = pd.date_range("1980", periods=400, freq="MS", tz="UTC")
    frame = pd.DataFrame(prices[transform], times, list("abcdef"))
    options = {"forecast": {"horizon": 4, "levels": True}, "model": {"kind": "score-factor"}}
    said = table(run(frame, transform=transform, refit=ONE_FIT, **options))

    first = said.query("horizon == 1")
    last, before = (
        frame.shift(lag).stack()[zip(first["time"], first["series"], strict=True)].to_numpy()
        for lag in (0, 1)
    )
    exact = {
        "diff": lambda q: last + q,
        "log-diff": lambda q: last * np.exp(q),
        6: lambda q: last * last / before * np.exp(q),
    }[transform]
    for name in QUANTILES:
        np.testing.assert_allclose(first[f"level_{name}"], exact(first[name]))
    far = said[(said["horizon"] == 4) & (said["target"] <= times[-1])]
    outcome = frame.stack()[zip(far["target"], far["series"], strict=True)].to_numpy()
    assert 0.85 < ((far["level_q05"] <= outcome) & (outcome <= far["level_q95"])).mean() < 0.94


def test_bands_widen_for_the_opens_of_a_calendar():
    days = pd.bdate_range("2024-04-01", periods=40, tz="America/New_York")
    times = pd.DatetimeIndex(
        [day + pd.Timedelta(minutes=570 + 15 * bar) for day in days for bar in range(26)]
    )
    opens = np.arange(len(times)) % 26 == 0
    steps = np.random.default_rng(0).normal(size=(len(times), 6)) * np.where(opens, 6, 1)[:, None]
    frame = pd.DataFrame(1000 + steps.cumsum(axis=0), times.tz_convert("UTC"), list("abcdef"))
    options = {"calendar": "XNYS", "every": "15m", "model": {"kind": "score-factor"}}
    said = table(run(frame, refit={"after": 80, "every": 5000}, transform="diff", **options))
    said = said[(said["horizon"] == 1) & said["target"].isin(frame.index[opens])]
    outcome = frame.diff().stack()[zip(said["target"], said["series"], strict=True)].to_numpy()
    assert len(said) == 36 * 6
    assert 0.85 < ((said["q05"] <= outcome) & (outcome <= said["q95"])).mean() < 0.95


@pytest.mark.parametrize("calibrate", [True, False])
def test_a_row_stores_only_its_own_forecasts_and_a_restart_loses_none(calibrate):
    frame, forecast = panel(110), {"horizon": 12, "calibrate": calibrate}
    driver = Driver(settings(refit=ONE_FIT, forecast=forecast))
    driver.send(entries_of(frame[:95]))
    for row in range(95, 110):
        before = driver.stored
        driver.restart()
        driver.send(entries_of(frame[row : row + 1]))
        own = [key for key in driver.stored if key.startswith("forecasts/")]
        assert len(own) == 12
        assert sum(driver.stored[key] is not before[key] for key in own) == 1
    whole = run(frame, refit=ONE_FIT, forecast=forecast)
    assert driver.of(Forecasts, "final") == whole.of(Forecasts, "final")[:-1]


@pytest.mark.parametrize("steps", range(1, 7))
def test_a_forecast_that_waits_while_old_rows_are_dropped_is_of_the_open_row(steps, monkeypatch):
    monkeypatch.setattr(retention, "LEAST_HISTORY", 0)
    frame, driver = panel(253), Driver(settings(refit=ONE_FIT | {"window": 80}))
    driver.send(entries_of(frame[:250]))
    late, opening, closing = (entries_of(frame[k : k + 1]) for k in (249, 250, 251))
    driver.restart(settings(refit=ONE_FIT | {"window": 80}, grace="1mo"))
    driver.send(late + opening)
    assert len(driver.history()) == 251

    def receive(entries):
        driver.monitor.receive(journal.Batch.of(ticks_of(entries), "t:0", {"t": 1}, NOW))

    receive([("a", frame.index[250], 99.0)])
    driver.monitor.work()
    assert driver.monitor.forecast_pending
    monkeypatch.setattr(monitor, "STEPS_PER_CALL", steps)
    receive(closing)
    driver.monitor.work()
    driver.monitor.publish_forecast()
    driver.settle()
    assert len(driver.history()) == 202
    assert driver.of(Forecasts, "provisional")[-1].time == frame.index[251]
