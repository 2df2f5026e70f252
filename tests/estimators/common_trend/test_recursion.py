import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimators.common_trend import CommonTrend
from estimators.common_trend.layout import Layout
from estimators.common_trend.likelihood import Likelihood
from estimators.common_trend.search import root_penalty
from tests.estimators.common_trend import plain

MODELS = [
    CommonTrend(update="linear", lags=0),
    CommonTrend(update="spline", lags=2, drift=True),
    CommonTrend(update="mixture", lags=2, ar="diagonal", alpha="per-series"),
    CommonTrend(update="spline", lags=2, ar="full"),
]


@pytest.fixture(scope="module", params=MODELS, ids=lambda model: f"{model.update}-{model.ar}")
def fit(request):
    panel = request.param.simulate(200, 3, seed=2)
    holes = np.random.default_rng(0).random(panel.shape) < 0.1
    holes[0], holes[50] = False, True
    return request.param.fit(panel.mask(holes))


def numeric_gradient(function, point):
    steps = 1e-6 * np.eye(point.size).reshape(-1, *point.shape)
    slopes = [(function(point + step) - function(point - step)) / 2e-6 for step in steps]
    return np.reshape(slopes, point.shape)


def test_filter_and_likelihood_match_the_plain_version(fit):
    rows = fit.frame.to_numpy()
    states, innovations = plain.run(fit.model.update, fit.params, rows)
    assert_allclose(fit.states, states, atol=1e-9)
    assert_allclose(fit.residuals, innovations, atol=1e-9)
    assert fit.loglik == pytest.approx(plain.loglik(fit.model.update, fit.params, rows))


def test_gradient_matches_finite_differences(fit):
    likelihood = Likelihood(fit.model.update, fit.frame.to_numpy())
    layout = Layout(fit.model, fit.params)
    free = layout.origin() + np.random.default_rng(1).uniform(0, 0.02, fit.n_params)
    exact = layout.gradient(free, likelihood.loss(layout.params(free))[1])
    numeric = numeric_gradient(lambda x: -likelihood.terms(layout.params(x))[0].sum(), free)
    assert_allclose(exact, numeric, atol=1e-5)


@pytest.mark.parametrize("shape", [(2,), (3, 2), (2, 3, 3)])
def test_root_penalty_has_the_slope_it_claims(shape):
    ar = np.random.default_rng(4).uniform(0.4, 0.9, shape)
    cost, slope = root_penalty(ar, 0.99)
    assert cost > 0
    assert_allclose(slope, numeric_gradient(lambda x: root_penalty(x, 0.99)[0], ar), rtol=1e-5)


def test_forecast_is_the_path_without_innovations(fit):
    live = fit.filter()
    for expected in live.forecast(5).mean:
        live.update(expected)
        assert_allclose(live.state["innovations"], 0, atol=1e-9)


@pytest.mark.parametrize("spike", [1e6, -1e300])
def test_survives_a_spike_a_long_gap_and_a_series_that_stops(fit, spike):
    rows = fit.model.simulate(3000, 3, params=fit.params, seed=3).to_numpy(copy=True)
    rows[300:600] = rows[700:, 0] = np.nan
    calm = fit.filter().run(rows)
    rows[10, 1] = spike
    live = fit.filter()
    states = [live.run(rows[:11])]
    assert ("outlier", "alert") in [(signal.kind, signal.level) for signal in live.signals()]
    states.append(live.run(rows[11:]))
    assert np.isfinite(np.vstack(states)).all()
    assert np.isfinite(live.forecast(3).quantiles([0.05, 0.95])).all()
    if abs(spike) <= 1e6:
        assert_allclose(states[-1][-1], calm[-1], atol=1e-3)


def test_starts_at_the_first_value_of_any_series(fit):
    late = fit.frame.iloc[:3].copy()
    late.iloc[:] = np.nan
    late.iloc[2, 2] = fit.params["intercepts"][2] + fit.params["loadings"][2] * 77
    trend = fit.apply(late).states["trend"]
    assert np.isfinite(trend).all()
    assert trend.iloc[2] == pytest.approx(77 + fit.params["drift"])
