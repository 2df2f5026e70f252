"""The tests and criteria that come before EM."""

import numpy as np
import pytest
import statsmodels.api as sm
from msgspec.structs import replace
from numpy.testing import assert_allclose
from statsmodels.tsa.stattools import adfuller

from estimators import TrendCycle
from estimators.trend_cycle.counts import dynamic_eigenvalues
from estimators.trend_cycle.detrending import Lines
from estimators.trend_cycle.unit_roots import dickey_fuller, unit_root_tests


def test_only_significant_drifts_are_detrended():
    steps = np.random.default_rng(0).standard_normal((201, 2))
    values = np.cumsum(steps - steps.mean(axis=0) + [0.5, 0.05], axis=0)
    lines, drifts = Lines.of(values, ["a", "b"], np.ones(2, int), np.arange(2))
    for column, drift in zip(np.diff(values, axis=0).T, drifts, strict=True):
        peer = sm.OLS(column, np.ones(200)).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
        assert drift == pytest.approx(peer.tvalues[0])
    slope, intercept = np.polyfit(np.arange(201), values[:, 0], 1)
    assert_allclose(lines.slopes, [slope, 0])
    assert_allclose(lines.intercepts, [intercept, values[:, 1].mean()])
    assert_allclose(lines.scales, np.diff(values, axis=0).std(axis=0))


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("lags", [0, 3])
def test_dickey_fuller_agrees_with_statsmodels(lags):
    path = np.random.default_rng(lags).standard_normal(150).cumsum()
    assert dickey_fuller(path, lags) == pytest.approx(adfuller(path, lags, "n", autolag=None)[0])


@pytest.mark.parametrize("detrended", [False, True])
def test_unit_root_tests_have_their_size(detrended):
    walks = np.random.default_rng(1).standard_normal((300, 1500)).cumsum(axis=0)
    assert 0.93 < unit_root_tests(walks, np.full(1500, detrended))[1].mean() < 0.97


def test_the_likelihood_finds_white_noise_that_panic_misses():
    model = TrendCycle(factors=4, shocks=2, trends=1, max_iterations=1)
    panel = model.simulate(230, 60, seed=0)
    panic, likelihood = (
        replace(model, unit_root_test=test).fit(panel).params["unit_roots"]
        for test in ("panic", "likelihood")
    )
    assert likelihood[1::2].mean() > 0.85
    assert likelihood[::2].mean() < 0.2 < panic[::2].mean() < 0.9


@pytest.mark.parametrize("shape", [(60, 7), (20, 30)])
def test_dynamic_eigenvalues_are_those_of_the_lag_window_estimate(shape):
    changes = np.random.default_rng(2).standard_normal(shape)
    apart = np.subtract.outer(*[np.arange(shape[0])] * 2)
    window = np.maximum(1 - np.abs(apart) / 4, 0)
    expected = sum(
        np.linalg.eigvalsh(changes.T @ (window * np.exp(2j * np.pi * k * apart / 9)) @ changes)
        for k in range(-4, 5)
    )
    assert_allclose(dynamic_eigenvalues(changes, 4), expected[::-1][: min(shape)])


@pytest.mark.parametrize("counts", [(6, 3, 1), (6, 3, 2), (8, 4, 2)])
def test_criteria_find_the_counts(counts):
    truth = TrendCycle(factors=counts[0], shocks=counts[1], trends=counts[2])
    found = []
    for seed in range(5):
        params = TrendCycle(max_iterations=1).fit(truth.simulate(300, 60, seed=seed)).params
        found.append((*params["impact"].shape, params["trend_weights"].shape[1]))
    assert tuple(np.median(found, axis=0)) == counts
