import numpy as np
import pytest
from scipy import stats

from estimators.calibration import LEVELS
from estimators.combination import Blend, Experts, autoregression
from estimators.combination.expert_kernels import AR
from estimators.scoring.losses import pinball

NORMAL = np.r_[0, stats.norm.ppf(LEVELS)]
"""A standard normal's mean and quantiles."""


def noise(rows=600, series=8, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, series))


def blended(values, model=None, horizon=3, pattern=None, slots=None):
    advice = Experts(values.shape[1], horizon, pattern).run(values, slots)
    return Blend(values.shape[1], horizon).run(values, advice, model)


def loss(forecasts, values, h=1, first=200):
    said = np.moveaxis(forecasts[first:-h, :, h - 1, 1:], -1, 0)
    return np.nanmean(pinball(said, values[first + h :]))


def covered(forecasts, values, h=1):
    """By the row that was forecast, from row h on."""
    said = forecasts[:-h, :, h - 1]
    return (said[..., 1] <= values[h:]) & (values[h:] <= said[..., 5])


def walk_truth(values, horizon=3):
    return values[..., None, None] + np.sqrt(np.arange(1, horizon + 1))[:, None] * NORMAL


@pytest.mark.parametrize("seed", range(4))
def test_blocks_restarts_and_peeks_change_no_bit(seed):
    rng = np.random.default_rng(seed)
    values = 50 + noise(150, 5, seed).cumsum(axis=0)
    values[rng.random(values.shape) < 0.1] = values[:40, 1] = values[np.arange(150) % 3 > 0, 2] = (
        np.nan
    )
    model = walk_truth(values)
    model[:60] = np.nan
    slots, pattern = (np.arange(150)[:, None] + np.arange(4)) % 5, np.array([3.0, 1, 1, 1, 1])
    whole = blended(values, model, 3, pattern, slots)

    experts, blend, parts = Experts(5, 3, pattern), Blend(5, 3), []
    for rows in np.split(np.arange(150), np.sort(rng.integers(150, size=40))):
        blend.peek(experts.copy().run(values[rows] * 2, slots[rows]), model[rows])
        parts.append(blend.run(values[rows], experts.run(values[rows], slots[rows]), model[rows]))
        old, blend = blend, Blend(5, 3)
        for to, array in zip(
            *([*b.learnt, *map(b.issued, range(3))] for b in (blend, old)), strict=True
        ):
            to[:] = array
    np.testing.assert_array_equal(np.concatenate([p.forecasts for p in parts]), whole.forecasts)
    np.testing.assert_array_equal(np.concatenate([p.weight for p in parts]), whole.weight)
    assert (np.diff(whole.forecasts[70:, ..., 1:]) >= 0).all()


def test_the_regression_is_the_weighted_ridge_solution():
    rng, count = np.random.default_rng(0), autoregression.REGRESSORS
    x, y, size = rng.normal(size=(80, count)), rng.normal(size=80), rng.uniform(1, 3, 80)
    regression = np.zeros(1, autoregression.REGRESSION)
    for row in range(80):
        regression["x"] = x[row]
        autoregression.learn(regression[0], y[row], size[row], np.zeros((count, count)))
    x, y = x / size[:, None], y / size
    ridge = np.r_[0, 0, 3 * np.arange(1, 14) * np.mean(y**2), [20 * np.mean(x[:, 0] ** 2)] * 3]
    expected = np.linalg.solve(x.T @ x + np.diag(ridge), x.T @ y)
    np.testing.assert_allclose(regression["coefficients"][0], expected)


@pytest.mark.parametrize("root", [0.0, 0.7, 1.0])
def test_without_a_model_it_comes_close_to_the_true_autoregression(root):
    values = noise()
    for row in range(1, len(values)):
        values[row] += root * values[row - 1]
    powers = root ** np.arange(4)
    spread = np.sqrt(np.cumsum(powers[:3] ** 2))[:, None] * NORMAL
    truth = (values[..., None] * powers[1:])[..., None] + spread
    ours = blended(values).forecasts
    for h in (1, 3):
        assert loss(ours, values, h) < 1.04 * loss(truth, values, h)
        assert 0.88 < covered(ours, values, h)[200:].mean() < 0.92


def test_a_model_that_knows_more_keeps_its_edge_and_a_wild_one_does_no_harm():
    known = noise(seed=1)
    values = known + 0.5 * noise()
    model = np.roll(known, -1, axis=0)[..., None, None] + 0.5 * NORMAL
    good, wild = blended(values, model, 1), blended(values, 1e9 * model[::-1], 1)
    assert loss(good.forecasts, values) < 1.01 * loss(model, values)
    assert good.weight[200:].mean() > 0.95
    assert loss(wild.forecasts, values) < 1.01 * loss(blended(values).forecasts, values)
    assert wild.weight[200:].mean() < 0.01


def test_a_series_is_forecast_from_the_panel_that_leads_it():
    common = noise(series=1, seed=1)
    values = common + 0.3 * noise()
    values[:, :1] = np.roll(common, 1) + 0.3 * noise(series=1, seed=2)
    errors = blended(values).forecasts[200:-1, 0, 0, 0] - values[201:, 0]
    assert errors.std() < 0.7 * values[:, 0].std()


@pytest.mark.parametrize("shock", [[-60], [-40, 30]], ids=["spike", "collapse and recovery"])
def test_an_outlier_does_not_come_back_through_the_lags(shock):
    values = noise(215, 40)
    values[200 : 200 + len(shock)] += np.c_[shock]
    said = Experts(40, 3).run(values).forecasts[..., AR]
    # The right forecast of noise is 0. Lags that kept the shock would say ten times the usual.
    assert np.abs(said[203:]).mean() < 2 * np.abs(said[150:200]).mean()


def test_a_jump_of_a_random_walk_is_believed_and_does_not_come_back_through_the_lags():
    values = noise(215, 40).cumsum(axis=0)
    values[200:] += 200
    said = Experts(40, 1).run(values).forecasts[..., 0, AR]
    # The right forecast is the last value. Lags that kept the jump would swing by 5% of it.
    assert np.abs(said - values)[200:].mean() < 0.03 * 200
    assert (said - values)[202:].std(axis=0).mean() < 0.02 * 200


def test_a_large_move_that_comes_every_year_is_mostly_forecast():
    values = noise(480) + 10 * (np.arange(480) % 12 == 11)[:, None]
    said = Experts(8, 1).run(values).forecasts[..., 0, AR]
    assert said[358::12].mean() > 6


def test_units_do_not_matter():
    values, units = noise(200).cumsum(axis=0) - 100, 2.0 ** np.arange(-300, 500, 100)
    scaled = blended(values * units).forecasts / units[:, None, None]
    np.testing.assert_allclose(scaled, blended(values).forecasts, rtol=1e-9)


def test_a_slower_series_steps_by_its_own_periods():
    quarters = noise(300).cumsum(axis=0)
    months = np.full((900, 8), np.nan)
    months[2::3] = quarters
    slow, own = blended(months, horizon=6).forecasts, blended(quarters, horizon=2).forecasts
    for month, horizons in ((2, [2, 5]), (3, [1, 4]), (4, [0, 3])):
        difference = slow[month::3][100:299, :, horizons] - own[100:299]
        assert np.abs(difference).mean() < 0.1


def test_a_series_that_joins_has_forecasts_from_its_seventh_value_and_moves_no_earlier_one():
    values = noise(100).cumsum(axis=0)
    values[:60, 3] = np.nan
    others = [0, 1, 2, 4, 5, 6, 7]
    advice, narrow = Experts(8, 3).run(values), Blend(7, 3)
    narrow.run(values[:50, others], Experts(7, 3).run(values[:50, others]))
    experts = Experts(8, 3)
    experts.advance(values[:50])
    late = narrow.select([0, 1, 2, -1, 3, 4, 5, 6]).run(values[50:], experts.run(values[50:]))
    np.testing.assert_array_equal(late.forecasts, Blend(8, 3).run(values, advice).forecasts[50:])
    assert np.isfinite(late.forecasts[:, 3]).all(axis=(1, 2)).argmax() == 16


def test_a_falling_price_keeps_above_zero_and_a_constant_is_exact():
    prices = np.exp((0.4 * noise(300) - 0.05).cumsum(axis=0))
    prices[:, 0] = 2.5
    forecasts = blended(prices, walk_truth(prices) - 5).forecasts[10:]
    assert (forecasts > 0).all()
    assert (forecasts[:, 0] == 2.5).all()


@pytest.mark.parametrize("levels", [False, True])
def test_bands_widen_for_the_open_and_only_for_it(levels):
    slots = np.minimum((np.arange(2000)[:, None] + np.arange(4)) % 40, 1)
    values = noise(2000) * np.where(slots[:, :1] == 0, 14, 1)
    values = values.cumsum(axis=0) if levels else values
    forecasts = blended(values, None, 3, np.array([3.0, 1.0]), slots).forecasts
    for h in (1, 3):
        hits = covered(forecasts, values, h)[200 - h :].reshape(-1, 40, 8).mean(axis=(0, 2))
        assert 0.84 < hits.min() <= hits.max() < 0.96
