import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from estimators import CommonBubble
from estimators.common_bubble import kernels
from estimators.common_bubble.simulation import MARGIN, factor_path
from tests.estimators.common_bubble import plain


@pytest.mark.parametrize(("lags", "leads"), [(0, 0), (2, 0), (0, 1), (1, 1), (2, 3)])
def test_states_and_likelihood_are_those_of_the_equations(lags, leads):
    model = CommonBubble(lags=lags, leads=leads)
    panel = model.simulate(150, 1, seed=lags + leads)
    fit = model.fit(panel)
    phi, psi, beta, sigma, nu = (fit.params[k][0] for k in ("phi", "psi", "beta", "sigma", "nu"))
    factor = (panel["s1"] / panel["s1"].diff().std(ddof=0)).to_numpy()
    expected = plain.recursion(factor, phi, psi, beta)
    assert_allclose(fit.states["factor.1"], factor, atol=1e-9)
    assert_allclose(fit.states[["trend.1", "bubble.1"]], expected[["trend", "bubble"]], atol=1e-9)
    assert_allclose(fit.states["fundamental.1"], factor - expected["bubble"], atol=1e-9)
    shocks = expected["shock"][-fit.n_rows :]
    assert fit.loglik == pytest.approx(stats.t.logpdf(shocks, nu, scale=sigma).sum())


def test_the_filter_forgets_its_start_and_finds_the_true_shocks():
    shocks = np.random.default_rng(0).standard_t(3, 600 + 2 * MARGIN)
    phi, psi = np.array([0.5, 0.1]), np.array([0.6, 0.2])
    found = plain.recursion(factor_path(shocks, phi, psi, 0.2), phi, psi, 0.2)["shock"]
    assert_allclose(found[-50:], shocks[-MARGIN - 52 : -MARGIN - 2], atol=1e-4)


def test_only_stationary_and_invertible_parameters_are_searched():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(300):
        phi, psi = np.empty(rng.integers(4)), np.empty(rng.integers(4))
        beta, _, _ = kernels.constrain(rng.normal(size=9), phi, psi)
        for coefficients in (phi, psi):
            assert (np.abs(np.roots(np.r_[1, -coefficients])) < 1).all()
        polynomial = np.r_[0, beta * np.convolve(np.r_[-psi[::-1], 1], np.r_[1, -phi])]
        polynomial[:2] += 1, -1
        verdicts.append((np.abs(np.roots(polynomial)) < 1).all())
        assert np.isfinite(kernels.persistence(phi, psi, beta)) == verdicts[-1]
    assert 30 < sum(verdicts) < 270


def test_without_leads_the_mean_forecast_brings_no_further_shock():
    model = CommonBubble(factors=2, lags=2, leads=0, cross_lags=2)
    cross = np.zeros((2, 2, 2))
    cross[0, 1] = 0.4, -0.2
    live = model.fit(model.simulate(200, 2, params={"cross": cross})).filter()
    assert np.abs(live.fit.params["cross"]).max() > 0.01
    bubbles = [live.names.index(name) for name in ("bubble.1", "bubble.2")]
    assert_allclose(live.run(live.forecast(5).mean)[:, bubbles], 0, atol=1e-8)


def test_forecast_inside_a_bubble_either_grows_or_crashes():
    model = CommonBubble(lags=0, leads=1)
    panel = model.simulate(400, 1)
    fit = model.fit(panel)
    known = {"psi": np.array([[0.8]]), "beta": np.array([0.0])}
    live = dataclasses.replace(fit, params=fit.params | known).filter()
    fundamental = panel["s1"].iloc[0]
    live.update([fundamental + 500])
    low, high = live.forecast(1).quantiles([0.2, 0.8])[:, 0, 0] - fundamental
    assert (low, high) == pytest.approx((0, 500 / 0.8), abs=10)


def test_shock_size_follows_a_change_in_volatility():
    steps = np.random.default_rng(0).normal(size=400) * np.repeat([1, 5], 200)
    model = CommonBubble(max_order=1)
    panel = model.simulate(400, 1).assign(s1=steps.cumsum())
    fit = model.fit(panel)
    for rows, sigma in ((200, 1), (400, 5)):
        low, high = fit.apply(panel[:rows]).filter().forecast(1).quantiles([0.05, 0.95]).ravel()
        assert high - low == pytest.approx(2 * 1.645 * sigma, rel=0.4)
