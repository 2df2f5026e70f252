import numpy as np
import pandas as pd
import pytest

from connectors.messages import Alert, Estimate, FitReport, Forecasts, Row
from pipeline.monitor.rows import retention
from pipeline.monitor.rows.guard import table
from pipeline.monitor.whole import window_of
from tests.pipeline.monitor.driver import Driver, entries_of, panel, settings, ticks_of

CLEAN = panel(110)
DAY = CLEAN.index[90]
NO_FIT = {"after": 1000}


def scaled(ratio, rows=1, first=90):
    frame = CLEAN.copy()
    frame.iloc[first : first + rows, 0] *= ratio
    return frame


def run(frame, **options):
    driver = Driver(settings(**{"refit": {"after": 80, "every": 100}} | options))
    driver.send(entries_of(frame))
    return driver


def opened(driver):
    return [a for a in driver.of(Alert) if a.kind == "bad-tick" and a.state == "opened"]


def medians(driver):
    return np.array(
        [[i.q50 for i in f.items if i.horizon == 1] for f in driver.of(Forecasts, "final")]
    )


def states(driver):
    return [estimate.values for estimate in driver.of(Estimate, "final")]


def test_a_bad_tick_is_named_and_counts_as_missing():
    bad, missing = run(scaled(100)), run(scaled(np.nan))
    assert states(bad) == states(missing)
    assert bad.of(Forecasts, "final") == missing.of(Forecasts, "final")
    (alert,) = opened(bad)
    assert (alert.subject, alert.time) == ("a", DAY)
    assert alert.evidence["value"] == CLEAN["a"].iloc[90] * 100
    assert alert.evidence["last_good"] == CLEAN["a"].iloc[89]
    assert "near a power of ten" in alert.message
    assert bad.of(Row)[90].values["a"] == CLEAN["a"].iloc[90] * 100
    assert [(row.time, row.held) for row in bad.of(Row) if row.held] == [(DAY, ["a"])]


@pytest.mark.parametrize(
    ("ratio", "hint"),
    [(0.25, "a 4-for-1 split"), (8, "a 1-for-8 reverse split"), (0.1, "10-for-1"), (0.4, None)],
)
def test_the_alert_says_when_a_jump_is_near_a_split_ratio(ratio, hint):
    (alert,) = opened(run(scaled(ratio, 99), refit=NO_FIT))
    assert hint in alert.message if hint else "near" not in alert.message


@pytest.mark.parametrize("transform", ["level", "log", "diff", "log-diff", "yoy", "log-yoy", 7])
def test_rows_keep_the_quoted_units_through_a_bad_tick_and_a_new_unit(transform):
    frame = scaled(1000, 99)
    frame.iloc[50, 0] *= 100
    guarded, raw, clean = (
        run(data, transform=transform, refit=NO_FIT, guard=guard).final_rows()["a"]
        for data, guard in ((frame, True), (frame, False), (CLEAN, False))
    )
    assert guarded.iloc[:49].equals(clean.iloc[:49])
    assert guarded[CLEAN.index[50]] == raw[CLEAN.index[50]]
    np.testing.assert_allclose(guarded.iloc[-5:], raw.iloc[-5:], rtol=1e-9)


@pytest.mark.parametrize("transform", ["level", "log"])
def test_forecasts_follow_a_split_on_the_next_row(transform):
    split, missing = (run(f, transform=transform) for f in (scaled(0.25, 99), scaled(np.nan)))
    np.testing.assert_allclose(medians(split)[11:], medians(missing)[11:] * [0.25, 1, 1])
    provisional = split.of(Forecasts, "provisional")[-1].items[0]
    assert provisional.q50 == pytest.approx(CLEAN["a"].iloc[-1] / 4, rel=0.1)


@pytest.mark.parametrize(("key", "ratio"), [("splits", 4), ("units", 0.25)])
def test_a_declared_split_changes_nothing_but_the_unit(key, ratio):
    split = run(scaled(0.25, 99), overrides={"a": {key: {f"{DAY:%F}": ratio}}})
    clean = run(CLEAN)
    assert not opened(split)
    assert split.of(Row)[90].rescaled == {"a": 0.25}
    assert states(split) == states(clean)
    np.testing.assert_array_equal(medians(split)[:10], medians(clean)[:10])
    np.testing.assert_allclose(medians(split)[10:], medians(clean)[10:] * [0.25, 1, 1])


@pytest.mark.parametrize(("first", "fits"), [(60, 2), (105, 1)])
def test_a_split_can_be_declared_to_a_running_monitor(first, fits):
    """The guard cannot see this one. A fit that was made across it is replaced."""
    frame = scaled(0.9, 99, first)
    driver = run(frame.iloc[:100])
    overrides = {"a": {"splits": {f"{CLEAN.index[first]:%F}": 1 / 0.9}}}
    driver.restart(settings(refit={"after": 80, "every": 100}, overrides=overrides))
    driver.send(entries_of(frame.iloc[100:]))
    driver.restart()
    driver.settle()
    np.testing.assert_allclose(driver.monitor.history(transformed=True), CLEAN)
    assert len(driver.of(FitReport)) == fits


@pytest.mark.parametrize("rows", [1, 5])
def test_a_corrected_tick_undoes_all_harm(rows):
    driver = run(scaled(100, rows).iloc[:95])
    driver.send(entries_of(CLEAN.iloc[90:]))
    assert states(driver)[-10:] == states(run(CLEAN))[-10:]
    np.testing.assert_allclose(medians(driver)[-1], CLEAN.iloc[-2], rtol=0.1)


def test_a_bad_tick_that_comes_late_is_reported_once_and_at_once():
    driver = run(CLEAN, refit=NO_FIT)
    driver.send([("a", DAY, 1e4)])
    driver.send(entries_of(panel(115).iloc[110:]))
    driver.restart()
    driver.send([("b", CLEAN.index[80], CLEAN["b"].iloc[80] + 1)])
    assert [(alert.subject, alert.time) for alert in opened(driver)] == [("a", DAY)]


def test_a_single_fit_says_what_it_leaves_out():
    window, rejects = window_of("m", settings(), [ticks_of(entries_of(scaled(100)))], None)
    assert window.frame()["a"].isna().sum() == 1
    assert ["is held out" in reject.reason for reject in rejects] == [True]


def test_limits_hold_with_the_guard_off():
    driver = run(scaled(100, 5), refit=NO_FIT, guard=False, overrides={"a": {"max": 1000}})
    assert driver.monitor.history(transformed=True)["a"].isna().sum() == 5
    assert "above its limit of 1000" in opened(driver)[0].message
    assert not opened(run(scaled(100), refit=NO_FIT, overrides={"a": {"guard": False}}))


@pytest.mark.parametrize("seed", range(3))
def test_restarts_and_dropped_history_change_nothing(seed, monkeypatch):
    monkeypatch.setattr(retention, "LEAST_HISTORY", 0)
    random, frame = np.random.default_rng(seed), panel(400, seed, "min")
    for row in range(30, 400, 40):
        frame.iloc[row : row + random.choice([1, 400]), row % 3] *= random.choice([0.2, 10])
    options = {"every": "1m", "transform": "diff", "refit": NO_FIT | {"window": 60}}
    whole, pieces = run(frame, **options), Driver(settings(**options))
    for rows in np.split(np.arange(400), np.unique(random.integers(1, 400, 15))):
        pieces.send(entries_of(frame.iloc[rows]))
        pieces.restart()
    assert len(opened(whole)) == 10
    assert len(whole.history()) < 300
    assert pieces.finals() == whole.finals()
    pd.testing.assert_frame_equal(*(d.monitor.history(transformed=True) for d in (pieces, whole)))


@pytest.mark.parametrize("seed", range(4))
def test_late_faults_and_corrections_give_the_same_however_they_are_batched(seed):
    random, frame = np.random.default_rng(seed), panel(130, seed, "D")
    frame.iloc[100:, 1] /= 4
    frame.iloc[:40, 2] = np.nan
    ticks = entries_of(frame.drop(frame.index[[88, 95]]))
    for place in np.sort(random.integers(230, len(ticks), 25))[::-1]:
        name, time, value = ticks[place - random.integers(1, 40)]
        time -= pd.Timedelta(days=int(random.integers(2)))
        ticks.insert(place, (name, time, value * random.choice([1, 1, 4, 100])))
    options = {"every": "1d", "calendar": "weekdays", "refit": {"after": 60, "every": 100}}
    config = settings(transform=["log", "diff"][seed % 2], forecast={"horizon": 1}, **options)
    whole, pieces, restarted = Driver(config), Driver(config), Driver(config)
    whole.send(ticks)
    for first in range(0, len(ticks), 17):
        pieces.send(ticks[first : first + 17])
        restarted.send(ticks[first : first + 17])
        restarted.restart()
    assert len(opened(whole)) > 2
    assert restarted.finals() == pieces.finals()
    # Late ticks of one batch are judged together, so its edges can matter to their alerts.
    for kind, status in ((Estimate, "final"), (Forecasts, "final"), (Row, None)):
        assert pieces.of(kind, status) == whole.of(kind, status)
    assert pieces.rejects() == whole.rejects()


def test_a_block_that_the_guard_takes_in_parts_gives_the_same(monkeypatch):
    frame = scaled(0.25, rows=20)
    whole = run(frame, refit=NO_FIT)
    monkeypatch.setattr(table, "MOST_CELLS", 7 * frame.shape[1])
    in_parts = run(frame, refit=NO_FIT)
    assert in_parts.of(Row) == whole.of(Row)
    assert opened(in_parts) == opened(whole) != []
