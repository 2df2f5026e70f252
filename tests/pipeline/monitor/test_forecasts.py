import numpy as np
import pandas as pd
import pytest
from scipy import stats

from connectors.folder import OutputFolder
from connectors.folder.tables import to_table
from connectors.messages import Forecasts
from estimators import Filter
from estimators.core.forecast import ScaledForecast
from pipeline.scoring import score_folder
from tests.pipeline.monitor.driver import Driver, entries_of, panel, settings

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


def test_intervals_are_recalibrated_unless_that_is_turned_off():
    own = table(run(stormy(), refit=ONE_FIT, forecast={"horizon": 3, "calibrate": False}))
    fixed = table(run(stormy(), refit=ONE_FIT))
    assert own["coverage"].tail(9).max() < 0.6
    assert fixed["coverage"].tail(9).between(0.86, 0.94).all()
    assert (fixed["loss"] < own["loss"]).tail(9).all()
    pd.testing.assert_frame_equal(own[["mean", "q50"]], fixed[["mean", "q50"]])
    pd.testing.assert_frame_equal(own.head(9), fixed.head(9))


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
    assert said["a"].index[0] > said["b"].index[0]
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
    options = {"forecast": {"horizon": 1, "calibrate": False}, "overrides": {"a": {"scale": 1000}}}
    item = run(panel(85), transform="log", **options).of(Forecasts)[-1].items[0]
    truth = stats.lognorm(0.5, scale=np.exp(2) / 1000)
    assert [item.q05, item.q50, item.q95] == pytest.approx(truth.ppf([0.05, 0.5, 0.95]))
    trimmed = truth.expect(lb=truth.ppf(0.025), ub=truth.ppf(0.975), conditional=True)
    assert item.mean == pytest.approx(trimmed, rel=0.005)
