import numpy as np
import pytest
from scipy import stats
from statsmodels.api import OLS

from estimators.calibration import LEVELS
from estimators.scoring.diebold_mariano import diebold_mariano
from estimators.scoring.losses import brier, pinball, probability_below

NORMAL = stats.norm.ppf(LEVELS)[:, np.newaxis]


def test_expected_pinball_loss_of_a_normal_is_its_density_at_the_quantiles():
    outcomes = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    assert pinball(NORMAL, outcomes).mean() == pytest.approx(stats.norm.pdf(NORMAL).mean(), 1e-3)


@pytest.mark.parametrize(
    ("truth", "error"), [(stats.norm(3, 2), 1e-12), (stats.t(3), 0.02), (stats.lognorm(0.3), 0.015)]
)
def test_five_quantiles_give_the_distribution(truth, error):
    shares = np.linspace(0.001, 0.999, 200)
    quantiles = np.repeat(truth.ppf(LEVELS)[:, np.newaxis], 200, axis=1)
    assert probability_below(quantiles, truth.ppf(shares)) == pytest.approx(shares, abs=error)


def test_brier_is_the_sum_over_three_classes():
    chances = np.diff([0, *stats.norm.cdf([-0.5, 1.5]), 1])
    found = brier(NORMAL.repeat(3, 1), np.array([-1.0, 0, 2]), np.full(3, -0.5), np.full(3, 1.5))
    assert found == pytest.approx(((chances - np.eye(3)) ** 2).sum(axis=1))


def test_a_certain_forecast_scores_0_or_2():
    found = brier(np.zeros((5, 3)), np.array([-2.0, 0, 2]), -np.ones(3), np.ones(3))
    assert found.tolist() == [2, 0, 2]


@pytest.mark.parametrize(("count", "horizon", "width"), [(26, 1, 6), (100, 1, 10), (100, 6, 12)])
def test_the_statistic_is_statsmodels_newey_west_t_ratio(count, horizon, width):
    differences = np.random.default_rng(0).normal(0.3, 1, count)
    peer = OLS(differences, np.ones(count)).fit(cov_type="HAC", cov_kwds={"maxlags": width - 1})
    lags = np.abs(np.arange(1 - horizon, horizon))
    kept = np.average(1 - lags / width, weights=horizon - lags)
    assert diebold_mariano(differences, horizon)[0] == pytest.approx(peer.tvalues[0] * kept**0.5)


@pytest.mark.parametrize(("count", "horizon"), [(14, 1), (26, 1), (300, 1), (300, 6)])
def test_equal_forecasters_are_told_apart_about_one_time_in_twenty(count, horizon):
    rng = np.random.default_rng(1)
    overlapping = (
        np.convolve(rng.normal(size=count + horizon - 1), np.ones(horizon), "valid")
        for _ in range(2000)
    )
    size = np.mean([diebold_mariano(d, horizon)[1] < 0.05 for d in overlapping])
    assert 0.03 < size < 0.08


@pytest.mark.parametrize("differences", [[], [1.0, 2, 3], [0.0] * 50, [0.1] * 50])
def test_too_little_evidence_gives_no_statistic(differences):
    assert np.isnan(diebold_mariano(np.array(differences))).all()
