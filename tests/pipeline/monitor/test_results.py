"""Final results against the model used by hand, and under every way of cutting the journal."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from connectors import journal
from connectors.folder.tables import to_table
from connectors.messages import Estimate, FitReport, Forecasts, Row
from estimators import CommonTrend
from pipeline.monitor import monitor
from tests.pipeline.monitor.driver import NOW, Driver, entries_of, panel, settings, ticks_of

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


def run(config, frame, **options):
    driver = Driver(config, **options)
    driver.send(entries_of(frame))
    return driver


def numbers(forecasts, field):
    return np.array([getattr(item, field) for item in forecasts.items]).reshape(3, -1).T


@pytest.mark.parametrize("delay", [0, 3, 25])
def test_each_row_is_filtered_with_the_fit_that_was_due_by_then(delay):
    frame, fits = panel(150), {}
    driver = run(settings(refit={"after": 80, "every": 20, "delay": delay}), frame)
    for report in driver.of(FitReport):
        rows = 80 + 20 * (report.fit - 1)
        assert report.through == frame.index[rows - 1]
        assert report.effective == frame.index[rows + (delay if report.fit > 1 else 0)]
        # A refit is anchored to the fit that was at work when it was asked for.
        start = fits.get(max(1, 1 + (rows - 81 - delay) // 20))
        fit = CommonTrend(update="linear", lags=1).fit(frame[:rows], start=start)
        fits[report.fit] = fit.apply(frame)
    estimates = driver.of(Estimate, "final")
    assert [estimate.time for estimate in estimates] == list(frame.index[80:-1])
    for row, estimate in enumerate(estimates, 80):
        assert estimate.fit == max(1, 1 + (row - 80 - delay) // 20)
        expected = fits[estimate.fit].states.iloc[row]
        assert estimate.values == pytest.approx(expected.to_dict(), abs=2e-3)


def test_forecasts_come_back_in_the_units_of_the_ticks():
    frame = panel(90)
    config = settings(
        transform="log",
        overrides={"a": {"scale": 0.5}},
        forecast={"horizon": 2, "calibrate": False},
    )
    driver = run(config, frame)
    last, seed = driver.of(Forecasts, "final")[-1], driver.monitor.fit.seed
    seen = np.log(frame * [0.5, 1, 1])
    forecast = (
        CommonTrend(update="linear", lags=1)
        .fit(seen[:80], seed=seed)
        .apply(seen[:-1])
        .filter()
        .forecast(2)
    )
    expected = np.exp(forecast.quantiles(LEVELS)) / [0.5, 1, 1]
    assert [item.target for item in last.items[:2]] == list(
        pd.date_range("2007-06", periods=2, freq="MS", tz="UTC")
    )
    for field, quantile in zip(("q05", "q25", "q50", "q75", "q95"), expected, strict=True):
        assert_allclose(numbers(last, field), quantile, rtol=2e-3)
    assert_allclose(numbers(last, "mean"), np.exp(forecast.mean) / [0.5, 1, 1], rtol=3e-3)


def test_running_coverage_and_loss_are_those_of_the_published_forecasts():
    frame = panel(130)
    forecasts = run(settings(forecast={"horizon": 2}), frame).of(Forecasts, "final")
    said = np.array(
        [[numbers(f, f"q{100 * level:02.0f}")[1] for level in LEVELS] for f in forecasts[:-2]]
    )
    outcomes = frame.to_numpy()[82:-1, np.newaxis]
    errors, levels = outcomes - said, np.array(LEVELS)[:, np.newaxis]
    covered = (errors[:, 0] >= 0) & (errors[:, -1] <= 0)
    assert_allclose(numbers(forecasts[-1], "coverage")[1], covered.mean(axis=0))
    assert_allclose(
        numbers(forecasts[-1], "loss")[1], (errors * (levels - (errors < 0))).mean(axis=(0, 1))
    )


def test_cutting_the_input_short_changes_no_earlier_final():
    frame = panel(130)
    frame.iloc[:95, 2] = np.nan
    whole, short = run(settings(), frame), run(settings(), frame[:111])
    for everything, some in zip(whole.finals(), short.finals(), strict=True):
        assert everything[: len(some)] == some
    assert len(short.of(Estimate, "final")) == 30


@pytest.mark.parametrize("seed", range(3))
def test_partitions_batches_and_restarts_change_no_final(seed):
    rng, frame = np.random.default_rng(seed), panel(130, seed)
    frame = frame.mask(rng.random(frame.shape) < 0.05)
    config = settings(refit={"after": 80, "every": 10, "delay": 13})
    expected = run(config, frame, replay=True).finals()

    driver = Driver(config, partitions=4)
    queues = {k: entries_of(frame[[name]]) for k, name in enumerate(frame)}
    driver.idle(3)
    while queues:
        partition, count = rng.choice(list(queues)), rng.integers(1, 25)
        driver.send(queues[partition][:count], partition)
        if not (rest := queues.pop(partition)[count:]):
            driver.idle(partition)
        else:
            queues[partition] = rest
        if rng.random() < 0.3:
            driver.restart()
    assert driver.finals() == expected


def test_a_crash_after_any_step_changes_no_final_even_with_late_ticks(monkeypatch):
    frame = panel(112)
    entries = entries_of(frame)
    for place, row in ((250, 30), (278, 91), (300, 5)):
        entries.insert(place, ("b", frame.index[row], 90.0))
    config = settings(aggregate="mean", refit={"after": 80, "every": 10, "delay": 4})
    expected = Driver(config)
    expected.send(entries)

    monkeypatch.setattr(monitor, "STEPS_PER_CALL", 1)
    monkeypatch.setattr(monitor, "ROWS_PER_CALL", 3)
    driver = Driver(config)
    driver.monitor.receive(journal.Batch.of(ticks_of(entries), "t:0", driver.inputs, NOW))
    while driver.monitor.busy:
        driver.deliver()
        driver.monitor.work()
        driver.commit()
        driver.restart()
    assert driver.finals() == expected.finals()
    assert len(driver.of(Estimate, "revised")) == 3
    assert not [key for key in driver.stored if key.startswith("inbox/")]


def test_rows_keep_the_quotes_of_differenced_series():
    frame = panel(4)
    driver = run(settings(overrides={"a": {"transform": "log-diff"}}), frame)
    assert [row.quotes for row in driver.of(Row)] == [{"a": value} for value in frame["a"][:3]]
    lines = to_table("rows", driver.of(Row)).to_pandas().dropna(subset="quote")
    assert lines["quote"].tolist() == frame["a"][1:3].tolist()
