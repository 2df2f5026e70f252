import numpy as np
import pandas as pd
import pytest

from connectors.messages import Alert, Estimate
from connectors.ticks import SECOND
from estimators import Fit, Signal
from pipeline.config.alerts import Alerts
from pipeline.monitor import FitOutcome, refit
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


def threshold_alerts(frame, *rules, **options):
    kinds = ["threshold", "unmatched-rule"]
    options = {"refit": {"after": 80, "every": 99}, "forecast": {"horizon": 0}} | options
    driver = Driver(settings(alerts={"kinds": kinds, "rules": list(rules)}, **options), replay=True)
    driver.send(entries_of(frame))
    return driver, [alert for alert in driver.of(Alert) if alert.state == "opened"]


def test_rules_watch_a_value_a_change_or_a_change_in_per_cent():
    frame = panel(100)
    frame.iloc[50, 0] = np.nan
    steps, growth = frame["a"].dropna().diff(), 100 * frame["b"].pct_change()
    limits = frame["c"].max() - 1e-6, steps.max() - 1e-6, growth.min() + 1e-6
    _, opened = threshold_alerts(
        frame,
        {"series": "c", "above": limits[0]},
        {"series": "a", "measure": "change", "above": limits[1]},
        {"series": "b", "measure": "percent", "below": limits[2]},
    )
    assert {a.subject: (a.time, a.evidence["value"]) for a in opened} == {
        "c": (frame["c"].idxmax(), frame["c"].max()),
        "a change": (steps.idxmax(), pytest.approx(steps.max())),
        "b percent": (growth.idxmin(), pytest.approx(growth.min())),
    }


def test_a_bad_tick_sets_off_no_rule():
    frame = panel(100)
    frame.iloc[90, 0] *= 100
    rules = {"series": "a", "above": 500}, {"series": "a", "measure": "percent", "below": -50}
    assert not threshold_alerts(frame, *rules)[1]


def test_a_rule_that_matches_nothing_is_reported_with_the_nearest_name():
    driver, opened = threshold_alerts(
        panel(90),
        {"estimate": "cylce.a", "above": 0},
        {"estimate": "b", "above": 0},
        {"series": "cc", "above": 0},
        {"estimate": "trend", "below": -1e9},
    )
    assert {(a.kind, a.time) for a in opened} == {("unmatched-rule", panel().index[80])}
    assert driver.monitor.status().warnings == [
        "The rule on 'cylce.a' matches no estimate, so it cannot fire; did you mean 'cycle.a'?",
        "The rule on 'b' matches no estimate, so it cannot fire; to watch that series, write "
        'series = "b".',
        "The rule on 'cc' matches no series, so it cannot fire; did you mean 'c'?",
    ]


def test_a_refit_s_part_is_published_and_named_in_an_alert_that_it_caused():
    frame, fits = panel(102), []

    def shifted(request):
        """The second fit gives b another intercept, and nothing in the data has changed."""
        fit = Fit.from_dict(refit(request).fit)
        fit.params["intercepts"][1] -= 20 * (request.number - 1)
        fits.append(fit.apply(frame))
        return FitOutcome("shifted", fit.to_dict(rows=False))

    rule = {"estimate": "cycle.b", "above": 6}
    driver = Driver(settings(alerts={"kinds": ["threshold"], "rules": [rule]}), fit=shifted)
    driver.send(entries_of(frame))
    (estimate,) = [e for e in driver.of(Estimate, "final") if e.news]
    old, new = (fit.states.iloc[100] for fit in fits)
    assert (estimate.time, estimate.news[0].cause) == (frame.index[100], "refit")
    assert estimate.news[0].changes == pytest.approx((new - old).to_dict())
    (alert,) = driver.of(Alert)
    assert (alert.time, alert.evidence["caused_by_refit"]) == (frame.index[100], True)
    assert "A new fit caused this" in alert.message
