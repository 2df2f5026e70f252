import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

from estimators.calibration import LEVELS
from estimators.scoring.baselines import LEAST_VALUES, baselines
from estimators.scoring.student import DEGREES, fit_steps, sum_quantiles


def arrays(made):
    walk, ar1 = made.random_walk, made.ar1
    return np.array([walk.mean, *walk.quantiles, ar1.mean, *ar1.quantiles, made.band])


@pytest.mark.parametrize("degrees", DEGREES)
def test_one_step_has_the_quantiles_of_a_t(degrees):
    assert sum_quantiles(degrees, 1) == pytest.approx(stats.t.ppf(LEVELS, degrees), abs=1e-3)


@pytest.mark.parametrize(("degrees", "count"), [(2.0, 6), (3.0, 2), (5.0, 24)])
def test_sums_of_steps_match_a_simulation(degrees, count):
    sums = np.random.default_rng(0).standard_t(degrees, (count, 100_000)).sum(axis=0)
    shares = (sums[:, np.newaxis] < sum_quantiles(degrees, count)).mean(axis=0)
    assert shares == pytest.approx(LEVELS, abs=0.004)


def test_very_long_sums_are_normal():
    expected = stats.norm.ppf(LEVELS) * np.sqrt(100_000 * 30 / 28)
    assert sum_quantiles(30.0, 100_000) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("truth", [2.0, 4.0])
def test_steps_are_fitted_by_maximum_likelihood(truth):
    steps = 0.01 * np.random.default_rng(0).standard_t(truth, 5000)
    degrees, scale = fit_steps(steps)
    assert degrees == truth
    assert scale == pytest.approx(stats.t.fit(steps, f0=truth, floc=0)[2], rel=5e-3)


def test_the_ar1_is_that_of_statsmodels():
    values = np.zeros(80)
    for row, shock in enumerate(np.random.default_rng(0).normal(size=79), 1):
        values[row] = 1 + 0.7 * values[row - 1] + shock
    peer = AutoReg(values, 1).fit().get_prediction(80, 83)
    ours = baselines(values[:, np.newaxis], 4, first=79).ar1
    assert ours.mean[-1, :, 0] == pytest.approx(peer.predicted_mean)
    unbiased = np.sqrt(79 / 77)
    spread = (ours.quantiles[-1] - ours.mean)[-1, :, 0] / stats.norm.ppf(0.95)
    assert spread == pytest.approx(peer.se_mean * unbiased)


@pytest.mark.parametrize("seed", range(5))
def test_later_rows_change_no_earlier_forecast(seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_t(3, (150, 3)).cumsum(axis=0)
    values[rng.random(values.shape) < [0, 0.2, 0.7]] = np.nan
    cut = rng.integers(60, 140)
    whole, early = arrays(baselines(values, 3, 30)), arrays(baselines(values[:cut], 3, 30))
    assert np.isfinite(early[:, -1]).all()
    np.testing.assert_array_equal(whole[:, :cut], early)


def test_a_quarterly_series_in_monthly_rows_steps_by_quarters():
    quarterly = np.random.default_rng(0).normal(size=(40, 1)).cumsum(axis=0)
    monthly = np.full((120, 1), np.nan)
    monthly[2::3] = quarterly
    expected, found = arrays(baselines(quarterly, 2)), arrays(baselines(monthly, 6))
    np.testing.assert_allclose(found[:, 2::3, 2::3], expected)
    np.testing.assert_allclose(found[:, 4::3, 0], expected[:, :-1, 0])


def test_forecasts_start_with_enough_values_and_a_constant_stays_put():
    made = baselines(np.full((30, 1), 7.0), 2)
    assert np.isnan(arrays(made)[:, : LEAST_VALUES - 1]).all()
    assert (arrays(made)[:-1, LEAST_VALUES - 1 :] == 7).all()
