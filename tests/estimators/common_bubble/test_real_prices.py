"""What the model must get right on real prices, and across refits."""

import numpy as np
import pandas as pd
import pytest
from arch.data import crude
from scipy.signal import lfilter

from benchmarks.alerts.panels import BUBBLES, FITTED, ROWS, walks
from benchmarks.models.refit_jumps import adopted_fits, jumps
from estimators import CommonBubble
from estimators.common_bubble.run_up import autocorrelation, last_scores, threshold


def test_the_fundamental_value_of_crude_is_positive_and_2008_may_crash():
    fit = CommonBubble().fit(crude.load())
    assert tuple(fit.orders.iloc[0]) == (1, 1)
    assert fit.states["fundamental.1"].min() > 0
    assert fit.states.loc["2008-06-15", "crash_probability.1"] == pytest.approx(0.47, abs=0.03)
    assert (fit.problem(), fit.warnings()) == (None, [])


def test_leads_with_a_root_near_one_are_refused_even_when_asked_for():
    fit = CommonBubble(lags=0, leads=1).fit(crude.load())
    assert "root of 0.974" in fit.problem()
    assert "root of 0.974" in str(fit.summary())


@pytest.mark.parametrize("logs", [False, True])
def test_refits_keep_the_factor_and_seldom_change_its_orders(logs):
    panel = np.log(crude.load()) if logs else crude.load()
    fits = list(adopted_fits(CommonBubble(idiosyncratic=False), panel, 120, 12))
    sizes = jumps(fits, panel, ["factor.1", "fundamental.1", "bubble.1"])
    assert sizes["factor.1"].max() < 0.05
    # In levels, the refit that first finds the leads of 2008 revalues the bubble.
    assert (sizes.mean() if logs else sizes.median()).max() < 1
    assert np.diff([fit.orders.iloc[0] for fit in fits], axis=0).any(axis=1).mean() < 0.2
    first, last = (fit.states["factor.1"].iloc[:120].diff().std() for fit in (fits[0], fits[-1]))
    assert last == pytest.approx(first, rel=0.02)


def test_the_seed_changes_nothing():
    one, other = (CommonBubble(fallback=False).fit(crude.load(), seed=seed) for seed in (1, 2))
    pd.testing.assert_frame_equal(one.states, other.states)
    pd.testing.assert_frame_equal(one.forecast(3), other.forecast(3))


def test_dynamics_that_only_mimic_moving_volatility_predict_no_move():
    prices = crude.load().loc[:"2014-06", ["Brent"]]
    last, model = prices.iloc[-1, 0], {"lags": 1, "leads": 1}
    medians = [
        CommonBubble(**model, fallback=fallback).fit(prices).forecast(6)["50%"].iloc[-1, 0]
        for fallback in (True, False)
    ]
    assert medians[0] == pytest.approx(last)
    assert medians[1] != pytest.approx(last, rel=0.01)


def test_a_random_walks_intervals_are_those_of_its_steps():
    rng = np.random.default_rng(0)
    steps = (rng.standard_t(5, (400, 1)) + rng.standard_t(5, (400, 4))) * [1, 10, 100, 1000]
    panel = pd.DataFrame(steps.cumsum(axis=0))
    live, inside = CommonBubble().fit(panel[:150]).filter(), []
    for row in range(150, 394):
        low, high = live.forecast(6).quantiles([0.05, 0.95])
        coming = panel.to_numpy()[row : row + 6]
        inside.append((low < coming) & (coming < high))
        live.advance(coming[:1])
    assert np.mean(inside, axis=(0, 2))[[0, 5]] == pytest.approx([0.9, 0.9], abs=0.04)


def alarmed(paths, rows):
    """Whether each path passes the 5% threshold on any of those rows."""
    found = np.array([autocorrelation(path[:FITTED]) for path in paths])
    scores = [last_scores(paths[:, : row + 1].copy(), found) for row in rows]
    return np.max(scores, axis=0) > threshold(0.05)


def test_averaged_prices_keep_the_budget_and_the_power():
    def averaged(paths):  # these weights give steps an autocorrelation of 0.25
        return lfilter([0.789, 0.211], [1.0], paths - paths[:, :1])

    rng = np.random.default_rng(0)
    assert alarmed(averaged(walks("GARCH", rng, 1000)), range(FITTED, ROWS)).mean() < 0.06
    bubbles = np.array([BUBBLES["AR 1.044"].draw(rng) for _ in range(200)])
    found = [alarmed(paths, range(144, 168)).mean() for paths in (bubbles, averaged(bubbles))]
    assert found[1] > found[0] - 0.08 > 0.7
