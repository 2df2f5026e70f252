import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.alerts.explosive import CHEAP, LEVELS, episodes
from benchmarks.alerts.panels import FITTED, NULLS, ROWS, WALKS, null_panel, walks
from estimators import CommonBubble
from estimators.common_bubble.run_up import run_up, threshold
from tests.estimators.common_bubble import plain

RISE = np.r_[np.zeros(150), 4 * 1.15 ** np.arange(1, 17) - 4]
"""A bubble that starts 16 rows before the last."""


def market(series=6, seed=0):
    rng = np.random.default_rng(seed)
    steps = rng.normal(size=(len(RISE), 1)) + 0.5 * rng.normal(size=(len(RISE), series))
    return pd.DataFrame(100 + steps.cumsum(axis=0)).add_prefix("s")


def signals(panel, model=CHEAP, budget=0.05):
    live = model.fit(panel[:144]).apply(panel).filter()
    return {one.subject: one for one in live.signals(budget) if one.level != "hold"}


def alerts(panel, model=CHEAP):
    return {name for name, one in signals(panel, model).items() if one.level == "alert"}


@pytest.mark.parametrize("rows", [25, 60, 121, 180])
def test_the_score_is_its_formula_whatever_the_units_and_the_empty_rows_before(rows):
    for path in walks("GARCH", np.random.default_rng(rows), 5)[:, :rows]:
        late = np.r_[np.full(9, np.nan), 7 * path + 3]
        assert run_up(late, np.array([rows + 8]))[0] == pytest.approx(plain.run_up(path))


@pytest.mark.parametrize("kind", WALKS)
@pytest.mark.parametrize("first", [36, FITTED])
def test_thresholds_hold_on_fresh_walks_with_a_long_or_a_short_history(kind, first):
    paths, ends = walks(kind, np.random.default_rng(99), 3000), np.arange(first, first + 60)
    highest = np.array([run_up(path, ends).max() for path in paths])
    for chance in (0.3, 0.05, 0.005):
        rate = np.mean(highest > threshold(chance))
        assert abs(rate - 0.6 * chance) < 0.4 * chance + 3 * np.sqrt(chance / len(paths))


@pytest.mark.parametrize("pause", [np.nan, 0.0], ids=["missing", "stale"])
def test_pauses_raise_no_extra_false_alarms(pause):
    rng, ends = np.random.default_rng(0), np.arange(FITTED, ROWS)
    trading = np.arange(ROWS) % 40 < 15
    paths = (rng.normal(size=(1000, ROWS)) * trading).cumsum(axis=1) + np.where(trading, 0, pause)
    assert np.mean([run_up(path, ends).max() > threshold(0.05) for path in paths]) < 0.05


def test_a_series_back_from_a_long_silence_raises_nothing():
    panel = market()
    live = CHEAP.fit(panel).filter()
    live.advance(pd.concat([panel, panel[::-1]]).assign(s1=np.nan))
    for price in (200, 300, 400):
        live.advance(panel[:1].assign(s1=price))
        assert "s1" not in [one.subject for one in live.signals()]


def test_the_budget_holds_over_all_subjects_of_estimated_panels():
    rng, alarms = np.random.default_rng(5), []
    for kind in NULLS * 12:
        panel = null_panel(kind, rng, 4)
        live, levels = CHEAP.fit(panel[:FITTED]).filter(), set()
        for row in panel.to_numpy()[FITTED:ROWS]:
            live.advance([row])
            levels |= {one.level for one in live.signals(0.2)}
        alarms.append("alert" in levels)
    assert 0.02 < np.mean(alarms) < 0.2


@pytest.mark.parametrize("series", [2, 3, 8])
def test_a_bubble_in_one_series_is_told_apart_from_a_common_one(series):
    panel = market(series)
    assert alerts(panel) == set()
    assert alerts(panel.add(2 * RISE, axis=0)) == {"factor.1"}
    assert alerts(panel.assign(s1=panel["s1"] + 2 * RISE)) == {"s1"}


def test_series_without_a_model_of_their_own_raise_nothing():
    panel = market()
    panel["s1"] += 2 * RISE
    assert alerts(panel, CommonBubble(max_order=0, idiosyncratic=False)) == set()


@pytest.mark.parametrize("group", [["s0", "s1", "s2"], ["s3", "s4", "s5"]])
def test_a_bubble_in_either_group_of_a_factor_names_that_group(group):
    panel, model = market(), CommonBubble(factors=2, max_order=0)
    panel[["s0", "s1", "s2"]] += np.random.default_rng(1).normal(size=(len(RISE), 1)).cumsum(axis=0)
    crashing = panel.copy()
    panel[group] += 3 * RISE[:, np.newaxis]
    crashing[group] -= 3 * RISE[:, np.newaxis]
    assert sorted(signals(panel, model)["factor.2"].evidence["most_exposed"]) == group
    assert alerts(crashing, model) == set()


def test_a_crash_is_no_bubble_even_for_a_series_that_is_halted():
    panel = market().sub(2 * RISE, axis=0)
    panel.loc[150:, "s0"] = panel.loc[150, "s0"]
    assert signals(panel) == {}


def test_one_jump_is_no_alert():
    panel = market()
    panel.iloc[-1] += 1e6
    assert alerts(panel) == set()


def test_a_series_that_goes_silent_lets_its_episode_end():
    panel = market()
    panel["s1"] += 2 * RISE
    live = CHEAP.fit(panel[:144]).apply(panel).filter()
    row = panel.assign(s1=np.nan).to_numpy()[-1]
    live.advance([row])
    assert "s1" in [one.subject for one in live.signals()]
    live.advance([row] * 40)
    assert live.signals() == []


def test_a_smaller_budget_never_raises_a_level():
    panel = market().add(RISE, axis=0)
    live, seen = CHEAP.fit(panel[:144]).filter(), []
    for row in panel.to_numpy()[144:]:
        live.advance([row])
        levels = [max([0, *(LEVELS[s.level] for s in live.signals(b))]) for b in (0.001, 0.05, 0.5)]
        assert levels == sorted(levels)
        seen.append(levels)
    assert (np.diff(np.sum(seen, axis=0)) > 0).all()
    with pytest.raises(ValueError, match="budget must be a probability"):
        live.signals(5)


def test_a_first_bubble_has_evidence_though_the_fit_has_no_leads():
    panel = market().add(2 * RISE, axis=0) * [1, 1, 100, 1, 1, 1]
    signal = signals(panel)["factor.1"]
    evidence = json.loads(json.dumps(signal.evidence, allow_nan=False))
    rows, named = evidence["rows_since_start"], evidence["most_exposed"]
    assert evidence["basis"] == "run-up"
    assert 6 <= rows <= 18
    assert evidence["exposures"] == pytest.approx(list(panel.diff(rows).iloc[-1][named]), rel=0.2)
    assert evidence["crash_probability"] == evidence["shock_probability"] == 0
    assert signal.message == (
        f"Prices are rising explosively together, led by {named[0]}, {named[1]} and {named[2]}."
    )


def test_evidence_agrees_with_the_published_states_where_the_fit_sees_the_bubble():
    model = CommonBubble(lags=1, leads=1)
    panel = model.simulate(len(RISE), 1).add(4 * RISE, axis=0)
    evidence = signals(panel, model)["factor.1"].evidence
    states = model.fit(panel[:144]).apply(panel).states.iloc[-1]
    assert evidence["basis"] == "fit"
    assert evidence["above_fundamental"] == states["bubble.1"]
    assert evidence["crash_probability"] == states["crash_probability.1"]
    assert evidence["bsadf"] == states["bsadf.1"]


@pytest.mark.parametrize(
    ("name", "most"), [("oil-daily.csv", 0.2), ("energy-stocks-monthly.csv", 0.25)]
)
def test_2008_is_one_episode_and_most_rows_are_quiet(reference, name, most):
    prices = pd.read_csv(reference / "prices" / name, index_col=0, parse_dates=True)
    panel = prices.resample("MS").last()
    fit, levels = None, []
    for first in range(FITTED, len(panel), 12):
        known = panel.loc[:, panel[:first].count() >= CommonBubble().least_values()]
        fit = CHEAP.fit(known[:first], start=fit, seed=first)
        live = fit.filter()
        for row in known.to_numpy()[first : first + 12]:
            live.advance([row])
            levels.append(sum(LEVELS[s.level] for s in live.signals() if s.subject == "factor.1"))
    numbers = pd.Series(episodes(np.array([levels]))[0], panel.index[FITTED:])
    assert numbers["2008-03-01"] == numbers["2008-06-01"] > 0
    assert (numbers > 0).mean() <= most
