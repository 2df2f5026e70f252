import numpy as np
import pytest
from scipy import stats

from estimators.calibration import LEVELS
from estimators.scoring.losses import pinball
from estimators.scoring.predictions import Intervals
from estimators.scoring.recalibration import recalibrated

NORMAL = stats.norm.ppf(LEVELS).reshape(5, 1, 1)
ROW = np.arange(300)[:, np.newaxis]


def noise(rows=300, series=40):
    return np.random.default_rng(0).normal(size=(rows, series))


def stretched(quantiles, values):
    said = Intervals(quantiles[2], quantiles[[4, 3]] - quantiles[2])
    return recalibrated(said, values).quantiles


def one_step(values):
    """What is said of each row but the first, by a model that believes in standard normals."""
    raw = np.broadcast_to(NORMAL[..., np.newaxis], (5, len(values), 1, values.shape[1]))
    return stretched(raw, values)[:, :-1, 0]


def covered(said, outcomes, outer=True):
    low, high = said[::4] if outer else said[1::2]
    return (low <= outcomes) & (outcomes <= high)


@pytest.mark.parametrize(
    "values",
    [
        noise() * 5,
        noise() / 5,
        noise() * np.where(ROW > 150, 3, 1),
        noise() * 20 ** (ROW / 300),
        noise() + 2,
        np.random.default_rng(0).standard_t(2, (300, 40)),
        np.random.default_rng(0).uniform(-1, 1, (300, 40)),
    ],
    ids=["narrow", "wide", "tripled", "growing", "biased", "fat", "thin"],
)
def test_each_series_of_a_wrong_model_comes_to_cover(values):
    said = one_step(values)
    assert covered(said, values[1:]).mean(axis=0) == pytest.approx(0.9, abs=0.035)
    assert covered(said, values[1:], outer=False).mean(axis=0) == pytest.approx(0.5, abs=0.035)
    assert (np.diff(said, axis=0) >= 0).all()
    assert (said[2] == 0).all()


def test_a_right_model_loses_little():
    values = noise()
    assert pinball(one_step(values), values[1:]).mean() < 1.02 * pinball(NORMAL, values[1:]).mean()


def test_overlapping_horizons_cover():
    values = 3 * noise(600).cumsum(axis=0)
    raw = values[:, np.newaxis] + (NORMAL * np.sqrt(np.arange(1, 7))[:, np.newaxis])[:, np.newaxis]
    said = stretched(raw, values)
    for step in range(6):
        share = covered(said[:, : -step - 1, step], values[step + 1 :]).mean()
        assert share == pytest.approx(0.9, abs=0.015)


def test_an_outcome_changes_only_later_forecasts():
    values = noise()
    changed = values.copy()
    changed[100] = 50
    before, after = one_step(values), one_step(changed)
    np.testing.assert_array_equal(before[:, :100], after[:, :100])
    assert (after[4, 100] > before[4, 100]).any()


def test_missing_outcomes_teach_nothing():
    values = noise()
    values[100:200] = np.nan
    said = one_step(values)
    np.testing.assert_array_equal(said[:, 99], said[:, 199])


def test_one_wild_value_widens_by_a_bounded_amount():
    values = noise()
    values[100] = 1e100
    said = one_step(values)
    assert (said[4, 100] < 1.4 * said[4, 99]).all()


def test_intervals_recover_after_a_price_stood_still_for_long():
    values = noise(1100)
    values[:1000] = 0
    assert covered(one_step(values), values[1:])[-70:].mean() > 0.85


def test_a_crossed_inner_interval_stays_the_inner_one():
    said = one_step(np.where(noise() > 0, 1.0, -1.0))  # both intervals close in on ±1
    assert (np.diff(said, axis=0) >= 0).all()
    assert (said[3] == said[4]).any()


def test_a_forecast_without_spread_does_no_harm():
    raw = np.broadcast_to(NORMAL[..., np.newaxis], (5, 3, 1, 2)).copy()
    raw[:, 0] = 0
    assert np.isfinite(stretched(raw, np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 1.0]]))).all()
