"""The filter, smoother, forecasts and EM step against plain versions, with values missing."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from estimators import DataError, Filter, TrendCycle
from estimators.trend_cycle.detrending import Lines
from estimators.trend_cycle.em import Steps
from estimators.trend_cycle.layout import Layout
from estimators.trend_cycle.system import System, Widths
from tests.estimators.trend_cycle.plain import em_step, state_space

COUNTS = {"factors": 3, "shocks": 2, "trends": 1, "robust": False}
MODELS = {
    "one-speed": TrendCycle(**COUNTS, stationary=["s1", "s3"]),
    "one-lag": TrendCycle(**COUNTS, lags=1, stationary=["s1"]),
    "one-quarterly": TrendCycle(**COUNTS, stationary=["s1"], spans={"s1": 3}),
    "mixed": TrendCycle(
        **COUNTS, lags=4, stationary=["s1"], spans={"s1": 3, "s2": 3, "s4": 2, "s6": 5, "s8": 3}
    ),
}


@pytest.fixture(scope="module", params=MODELS)
def fit(request):
    model = MODELS[request.param]
    params = {"slopes": np.linspace(-1, 2, 9), "scales": np.linspace(0.5, 4, 9)}
    panel = model.simulate(180, 9, params=params, seed=3)
    panel = panel.mask(np.random.default_rng(0).random(panel.shape) < 0.1)
    panel.iloc[[0, 50, 51, 52, 90]] = np.nan
    panel.iloc[:30, 3] = panel.iloc[70:100, 1] = panel.iloc[-7:, 3] = panel.iloc[-2:, 5] = np.nan
    fitted = model.fit(panel)
    assert 3 <= fitted.params["unit_roots"].sum() < 9
    return fitted


def common(fit, factors):
    p = fit.params
    lines = p["intercepts"] + p["slopes"] * np.arange(factors.shape[1])[:, None]
    return lines + p["scales"] * (factors[:3].T @ p["loadings"].T)


def test_filter_smoother_and_likelihood_agree_with_statsmodels(fit):
    peer, walks = state_space(fit, fit.frame), fit.params["unit_roots"]
    # A random walk's first value says nothing, but statsmodels counts its normalising constant.
    constants = np.log(np.sqrt(2 * np.pi) * fit.params["scales"][walks]).sum()
    assert fit.loglik == pytest.approx(peer.llf_obs.sum() + constants, abs=1e-6)
    for ours, theirs in ((fit.states, peer.filtered_state), (fit.smoothed, peer.smoothed_state)):
        assert_allclose(ours.filter(like="common."), common(fit, theirs), rtol=0, atol=1e-6)


@pytest.mark.parametrize("share", [0, 0.25])
def test_forecasts_agree_with_statsmodels_smoother(fit, share):
    white = dataclasses.replace(fit, constants=fit.constants | {"persistence": np.zeros(9)})
    live, rng = white.filter(), np.random.default_rng(1)
    given = live.forecast(7).mean + 3 * rng.standard_normal((7, 9))
    given[rng.random(given.shape) >= share] = np.nan
    forecast = live.forecast(7, given=pd.DataFrame(given, columns=fit.series) if share else None)

    peer = state_space(fit, np.vstack([fit.frame, given]))
    design, free = peer.model["design"], np.isnan(given)
    mean = (peer.model["obs_intercept"] + design @ peer.smoothed_state).T[-7:]
    variance = np.einsum("ij,jkt,ik->ti", design, peer.smoothed_state_cov[..., -7:], design)
    spread = np.sqrt(np.abs(variance + np.diag(peer.model["obs_cov"])))
    assert_allclose(forecast.mean, np.where(free, mean, given), rtol=0, atol=1e-6)
    upper = np.where(free, mean + 1.959963984540054 * spread, given)
    assert_allclose(forecast.quantiles([0.975])[0], upper, rtol=0, atol=1e-6)


def test_a_stationary_own_part_is_forecast_as_an_autoregression():
    model = TrendCycle(factors=2, shocks=2, trends=1, stationary=["*"], robust=False)
    panel = model.simulate(600, 30, params={"unit_roots": False}, seed=1)
    panel["s1"] += lfilter([2], [1, -0.8], np.random.default_rng(0).standard_normal(600))
    panel.iloc[-2:, 0] = np.nan
    fit = model.fit(panel)
    rho, own = fit.constants["persistence"][0], panel["s1"] - fit.states["common.s1"]
    assert rho == pytest.approx(own.autocorr(), abs=0.01)
    assert 0.7 < rho < 0.85
    white = dataclasses.replace(fit, constants=fit.constants | {"persistence": np.zeros(30)})
    ours, plain = (each.filter().forecast(4) for each in (fit, white))
    decay, variance = (
        rho ** np.arange(3, 7),
        (fit.params["variances"] * fit.params["scales"] ** 2)[0],
    )
    assert_allclose((ours.mean - plain.mean)[:, 0], decay * own.iloc[-3])
    assert_allclose((plain.scale**2 - ours.scale**2)[:, 0], decay**2 * variance)

    # Without shocks or doubt about the factors, a given value moves the next by ρ.
    live = dataclasses.replace(fit, params=fit.params | {"impact": np.zeros((2, 2))}).filter()
    live.state["cov"][:] = 0
    free = live.forecast(2).mean[:, 0]
    assert live.forecast(2, given={"s1": [free[0] + 1]}).mean[1, 0] == pytest.approx(free[1] + rho)


def test_the_robust_filter_and_smoother_are_kalmans_with_widened_noise():
    model = TrendCycle(factors=3, shocks=2, trends=1, stationary=["*"])
    panel = model.simulate(150, 9, params={"unit_roots": False}, seed=3)
    panel.iloc[60, 2] += 50
    panel.iloc[100] -= 60
    fit = model.fit(panel)
    standard = Lines.of_params(fit.params, fit.constants["spans"]).standardise(panel.to_numpy())
    layout = Layout.of(standard, fit.params["unit_roots"], fit.constants["spans"], 2)
    widths = System.of(fit.params, fit.constants).filter(layout, bound=3.0).widths
    assert widths.shocks.argmax() == 100
    peer = state_space(fit, panel, widths)
    assert abs(peer.forecasts_error[2, 60]) == pytest.approx(
        3 * peer.forecasts_error_cov[2, 2, 60] ** 0.5
    )
    for ours, theirs in ((fit.states, peer.filtered_state), (fit.smoothed, peer.smoothed_state)):
        assert_allclose(ours.filter(like="common."), common(fit, theirs), rtol=0, atol=1e-6)


def test_row_by_row_through_storage_equals_batch(fit):
    live, stepped = fit.filter_type(fit), []
    for number, row in enumerate(fit.frame.to_numpy()):
        if number % 17 == 1:
            live = Filter.from_dict(json.loads(json.dumps(live.to_dict(), allow_nan=False)))
        stepped.append(live.update(row))
    assert_array_equal(stepped, fit.states)


def test_given_values_come_as_lists_and_are_checked(fit):
    live = fit.filter()
    as_frame = pd.DataFrame({"s2": [np.nan, 4.0], "s1": [1.0, np.nan]}, index=["a", "b"])
    as_lists = live.forecast(3, given={"s1": [1.0], "s2": [None, 4]})
    assert_array_equal(as_lists.mean, live.forecast(3, given=as_frame).mean)
    assert_array_equal(live.forecast(3, given={}).mean, live.forecast(3).mean)
    for given, message in (
        ({"gdp": [1.0]}, "'gdp' is in `given` but not in the fit"),
        ({"s1": [1.0] * 4}, "raise the horizon"),
        ({"s1": [np.inf]}, "'s1' has an infinite value"),
        ([1.0, 2.0], "must be a DataFrame"),
    ):
        with pytest.raises(DataError, match=message):
            live.forecast(3, given=given)


@pytest.mark.parametrize("seed", range(12))
def test_em_step_equals_the_textbook_one_on_any_pattern(seed):
    rng = np.random.default_rng(seed)
    count, r, lags = 6, rng.integers(1, 4), int(rng.integers(1, 4))
    system = System(
        loadings=rng.standard_normal((count, r)),
        variances=rng.uniform(0.2, 2, count),
        ar=np.eye(r, r * lags) * 0.8 + 0.1 * rng.standard_normal((r, r * lags)),
        impact=rng.standard_normal((r, rng.integers(1, r + 1))),
        first_factors=rng.standard_normal(r),
        first_cov=5 * np.eye(r) + 1,
    )
    standard = rng.standard_normal((24, count)).cumsum(axis=0)
    standard[rng.random(standard.shape) < rng.uniform(0, 0.6)] = np.nan
    walks, spans = rng.random(count) < 0.6, rng.choice([1, 1, 2, 3], count)
    pools = np.array([0, 0, 1, 2, 1, 3])

    widths = Widths(*(1 + seed % 2 * rng.exponential(size=size) for size in ((24, count), 24)))

    steps = Steps(Layout.of(standard, walks, spans, lags), pools, widths)
    loglik, moments = steps.expect(system)
    new = steps.maximise(system, moments)
    ours = loglik, new.loadings, new.variances, new.ar, new.noise
    for mine, plain in zip(
        ours, em_step(system, standard, walks, spans, pools, widths), strict=True
    ):
        assert_allclose(mine, plain, rtol=0, atol=1e-7)


def test_the_state_holds_no_random_walk_and_shares_its_anchors():
    values = np.ones((9, 500))
    values[3, :400] = values[6:8] = np.nan
    layout = Layout.of(values, np.full(500, True), np.full(500, 1), lags=2)
    assert layout.sizes.tolist() == [2, 2, 2, 2, 3, 2, 2, 3, 3]
