import exuber
import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimators import CommonBubble
from estimators.common_bubble.sup_adf import CHANCES, DRAWS, critical_values, sup_adf

PATH = CommonBubble().simulate(200, 1, seed=4)
VALUES, ENDS = PATH["s1"].to_numpy(copy=True), np.arange(200)


@pytest.mark.parametrize("least", [8, 24])
def test_the_published_state_is_pyexubers_statistic(least):
    states = CommonBubble(max_order=0, min_window=least).fit(PATH).states
    assert states["bsadf.1"][:least].isna().all()
    assert_allclose(states["bsadf.1"][least:], exuber.radf(VALUES, least).bsadf[:, 0], atol=1e-7)


def test_a_longest_window_forgets_the_rows_before_it():
    expected = exuber.radf(VALUES[-51:], 24).bsadf[-1, 0]
    assert sup_adf(VALUES, ENDS, 24, 50)[-1] == pytest.approx(expected)


def test_a_high_price_costs_no_precision():
    assert_allclose(sup_adf(VALUES + 1e8, ENDS, 24, 120), sup_adf(VALUES, ENDS, 24, 120), atol=1e-5)


def test_a_flat_or_straight_path_is_not_explosive():
    for path in (np.ones(200), np.arange(200.0)):
        assert sup_adf(path, ENDS, 24, 120)[-1] == 0


@pytest.mark.parametrize(("drift", "later"), [(0, 1), (0.3, 1), (0, 4)])
def test_bootstrap_values_have_their_size_under_drift_and_rising_volatility(drift, later):
    rng, end = np.random.default_rng(0), np.array([100])
    walks = (drift + rng.normal(size=(300, 101)) * np.where(np.arange(101) > 70, later, 1)).cumsum(
        1
    )
    passed = np.mean(
        [sup_adf(walk, end, 24, 100) > critical_values(walk, 24, 100, 0) for walk in walks], axis=0
    )
    assert passed[CHANCES == 0.2] == pytest.approx(0.17, abs=0.09)
    assert 0.005 < passed[CHANCES == 0.05] < 0.09


def test_the_bootstrap_is_the_statistic_of_walks_with_redrawn_signs():
    steps = np.diff(VALUES)[-61:]
    coins = np.random.default_rng(5).integers(0, 256, (DRAWS, 8), np.uint8)
    signs = 2.0 * np.unpackbits(coins, axis=1, bitorder="little")[:, :61] - 1
    walks = np.pad(steps.mean() + signs * (steps - steps.mean()), ((0, 0), (1, 0))).cumsum(axis=1)
    draws = [sup_adf(walk, np.array([61]), 24, 61)[0] for walk in walks]
    assert_allclose(critical_values(VALUES, 24, 61, 5), np.quantile(draws, 1 - CHANCES))
