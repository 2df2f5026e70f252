import numpy as np
import pandas as pd
import pytest

from connectors.messages import Alert, Estimate
from connectors.ticks import SECOND
from estimators import Signal
from pipeline.config.alerts import Alerts
from pipeline.monitor.alerts.episodes import Episodes
from tests.pipeline.monitor.driver import Driver, entries_of, panel, settings

LEVELS = {"h": "hold", "w": "watch", "a": "alert"}


def events(pattern):
    """One letter a row: the signal's level, or a dot for none."""
    episodes, found = Episodes("m", Alerts(), []), []
    for row, letter in enumerate(pattern):
        signals = [Signal("bubble", "factor.1", LEVELS[letter], "Up.")] if letter != "." else []
        found += episodes.step(np.arange(row + 1) * SECOND, signals)
    return found


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("hh..", []),
        (".ww...", [(1, "opened", "watch"), (4, "closed", "watch")]),
        (
            "w.w.hh.a.wa..",
            [(0, "opened", "watch"), (7, "escalated", "alert"), (12, "closed", "alert")],
        ),
        ("a..w", [(0, "opened", "alert"), (2, "closed", "alert"), (3, "opened", "watch")]),
    ],
)
def test_episodes(pattern, expected):
    assert [(event.time.second, event.state, event.level) for event in events(pattern)] == expected


def test_whatever_the_signals_an_episode_has_each_state_once_and_in_order():
    found = pd.DataFrame(
        [(e.id, e.state[0]) for e in events(np.random.default_rng(0).choice(list("...hwa"), 2000))]
    )
    assert set(found.groupby(0, sort=False)[1].sum()[:-1]) == {"oc", "oec"}


def test_evidence_dates_the_start():
    signal = Signal("bubble", "x", "watch", "Up.", {"rows_since_start": 2, "size": np.nan})
    (event,) = Episodes("m", Alerts(), []).step(np.arange(5) * SECOND, [signal])
    assert event.evidence == {"start": "1970-01-01T00:00:02Z", "rows_since_start": 2, "size": None}


def test_threshold_rules_watch_any_estimate():
    frame = panel(110)
    frame.iloc[90:96, 1] += np.array([9, 9, 30, 30, 9, 9])
    rules = [
        {"estimate": "cycle.b", "above": 5, "level": "watch"},
        {"estimate": "cycle.*", "above": 18},
    ]
    driver = Driver(
        settings(alerts={"kinds": ["threshold"], "rules": rules}, refit={"after": 80, "every": 99})
    )
    driver.send(entries_of(frame))
    cycle = pd.Series({e.time: e.values["cycle.b"] for e in driver.of(Estimate, "final")})
    assert [(a.state, a.time, a.subject) for a in driver.of(Alert)] == [
        ("opened", cycle.index[cycle > 5][0], "cycle.b"),
        ("escalated", cycle.index[cycle > 18][0], "cycle.b"),
        ("closed", cycle.index[cycle > 5][-1] + pd.DateOffset(months=2), "cycle.b"),
    ]


def test_a_silent_series_is_stale_and_so_is_a_silent_feed_but_weekends_are_not():
    frame = panel(140, freq="B")
    frame.iloc[90:100, 2] = np.nan
    driver = Driver(settings(every="1d", alerts={"kinds": ["stale"]}))
    driver.send(entries_of(frame.drop(frame.index[112:125])))
    assert [(a.subject, a.state, a.time) for a in driver.of(Alert)] == [
        ("c", "opened", frame.index[94]),
        ("c", "closed", frame.index[101]),
        ("*", "opened", frame.index[111] + pd.Timedelta(days=5)),
        ("*", "closed", frame.index[126]),
    ]


def test_a_live_feed_that_stops_is_reported_without_any_tick():
    frame = panel(90, freq="min")
    driver, end = Driver(settings(every="1m", alerts={"kinds": ["stale"]})), frame.index[-1].value
    driver.send(entries_of(frame), clock=end)
    driver.idle(because="quiet", clock=end + 300 * SECOND)
    assert not driver.of(Alert)
    driver.idle(because="quiet", clock=end + 400 * SECOND)
    assert [a.message for a in driver.of(Alert)] == [
        "No series has had a tick since 2000-01-01T01:30:00Z."
    ]
