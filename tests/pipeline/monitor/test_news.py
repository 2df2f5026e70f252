"""Provisional and revised results, and the parts that their changes are split into."""

import itertools

import numpy as np
import pandas as pd
import pytest

from connectors.messages import Estimate, Forecasts
from pipeline.monitor.estimates.tracker import Tracker
from tests.pipeline.monitor.driver import Driver, entries_of, panel, settings

FRAME = panel(95)


def started(**options):
    driver = Driver(settings(**options))
    driver.send(entries_of(FRAME[:90]))
    return driver


def estimates(messages):
    return [message for message in messages if isinstance(message, Estimate)]


def by_hand(driver, frame):
    return driver.monitor.fit.apply(frame).states.iloc[-1].to_dict()


def parts(estimate, name="trend"):
    return {(news.series, news.cause): news.changes.get(name, 0) for news in estimate.news}


def test_every_tick_gives_a_provisional_result_that_leaves_the_finals_alone():
    driver, frame = started(), FRAME[:91].copy()
    frame.iloc[90] = np.nan
    for name, day, value in [("a", 3, 104.0), ("b", 4, 99.0), ("a", 9, 101.0)]:
        messages = driver.send([(name, FRAME.index[90] + pd.Timedelta(days=day), value)])
        frame.loc[frame.index[90], name] = value
        assert [(type(m), m.status, m.time) for m in messages[-2:]] == [
            (kind, "provisional", frame.index[90]) for kind in (Estimate, Forecasts)
        ]
        assert messages[-2].values == by_hand(driver, frame)
    assert list(parts(messages[-2])) == [("a", "new")]
    driver.send(entries_of(FRAME[91:92]))
    assert driver.of(Estimate, "final")[-1].values == by_hand(driver, frame)


def test_a_late_tick_corrects_the_history_and_finals_stay_sent():
    driver, frame = started(provisional=False), FRAME[:89].copy()
    finals = driver.finals()
    frame.iloc[86, 1] += 5
    estimate, forecasts = driver.send([("b", frame.index[86], frame.iloc[86, 1])])
    assert (estimate.status, forecasts.status, estimate.time) == (
        "revised",
        "revised",
        frame.index[88],
    )
    assert estimate.values == by_hand(driver, frame)
    assert list(parts(estimate)) == [("b", "revision")]
    assert driver.finals() == finals
    assert driver.send([("b", frame.index[86], frame.iloc[86, 1])]) == [], "a duplicate is no news"


def test_a_late_tick_can_make_a_row_where_there_was_none():
    driver = Driver(settings(provisional=False))
    driver.send(entries_of(FRAME[:90].drop(FRAME.index[85])))
    (estimate,) = estimates(driver.send(entries_of(FRAME[85:86])))
    assert estimate.values == by_hand(driver, FRAME[:89])


def test_each_part_of_a_linear_filter_is_what_that_series_alone_would_have_done():
    driver, old = started(provisional=False), FRAME[:89]
    changes = [("a", 80, 3.0), ("c", 87, -2.0)]
    (estimate,) = estimates(
        driver.send([(s, old.index[r], old[s].iloc[r] + by) for s, r, by in changes])
    )
    for name, row, by in changes:
        alone = old.copy()
        alone.loc[old.index[row], name] += by
        effect = by_hand(driver, alone)["trend"] - by_hand(driver, old)["trend"]
        assert parts(estimate)[name, "revision"] == pytest.approx(effect)


@pytest.mark.parametrize("most", [1, 32])
@pytest.mark.parametrize("seed", range(3))
def test_the_parts_add_up_to_the_change_since_the_last_estimate(seed, most):
    rng, frame = np.random.default_rng(seed), panel(125, seed)
    driver = Driver(
        settings(grace="2mo", transform="log", news=most, refit={"after": 80, "every": 15})
    )
    said = {e.time: e.values for e in estimates(driver.send(entries_of(frame[:90])))}
    causes = set()
    for row, name in itertools.product(range(90, 125), rng.permutation(frame.columns)):
        earlier = [(rng.choice(frame.columns), frame.index[row - rng.integers(9)], rng.normal(100))]
        ticks = [(name, frame.index[row], frame[name].iloc[row]), *earlier[: rng.integers(2)]]
        was = dict(said)
        for estimate in estimates(driver.send(ticks)):
            said[estimate.time] = estimate.values
            if estimate.status == "final":
                was = dict(said)
                continue
            before = was[max(time for time in was if time <= estimate.time)]
            for key, value in estimate.values.items():
                total = sum(parts(estimate, key).values())
                assert total == pytest.approx(value - before[key], abs=1e-12)
            causes |= {cause for _, cause in parts(estimate)}
            assert sum(news.series is not None for news in estimate.news) <= most + 2
        if rng.random() < 0.1:
            driver.restart()
    assert causes == {"new", "revision", "time", "refit"}


def test_a_replay_in_order_of_release_sees_only_what_was_known():
    lag = {"a": 35, "b": 50, "c": 80}
    entries = [(s, time, v, time + pd.Timedelta(days=lag[s])) for s, time, v in entries_of(FRAME)]
    driver = Driver(settings(grace="25d"), replay=True)
    driver.send(sorted(entries, key=lambda entry: entry[3]))
    final = next(e for e in driver.of(Estimate, "final") if e.time == FRAME.index[88])
    known = FRAME[:89].copy()
    known.iloc[88, 2] = np.nan
    assert final.values == by_hand(driver, known)
    revised = next(e for e in driver.of(Estimate, "revised") if e.time == FRAME.index[88])
    assert revised.values == by_hand(driver, FRAME[:89])
    assert list(parts(revised)) == [("c", "new")]


def test_a_vintage_that_revises_all_history_costs_one_rerun(monkeypatch):
    driver, reruns, before = started(provisional=False, news=0), [], Tracker.before
    monkeypatch.setattr(
        Tracker, "before", lambda self, row: reruns.append(row) or before(self, row)
    )
    (estimate,) = estimates(driver.send(entries_of(FRAME[:89] + 1)))
    assert reruns == [0]
    assert estimate.values == by_hand(driver, FRAME[:89] + 1)


def test_an_open_row_whose_ticks_came_before_the_first_fit_gets_its_provisional_result():
    driver = Driver(settings(), partitions=2)
    driver.send(entries_of(FRAME))
    last = estimates(driver.idle(1))[-1]
    assert (last.status, last.time) == ("provisional", FRAME.index[-1])
    assert last.values == by_hand(driver, FRAME)
