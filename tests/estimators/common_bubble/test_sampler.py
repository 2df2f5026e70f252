from functools import lru_cache

import numpy as np
import pytest
from scipy import stats

from estimators.common_bubble.sampler import Sampler, t_draws
from tests.estimators.common_bubble import plain


@lru_cache(maxsize=1)
def long_draw(psi):
    return plain.bubbles(psi, 3.0, 3_000_000, 1)


@pytest.fixture(scope="module")
def one_lead():
    return [Sampler(np.array([0.8]), 3.0, 12, 4000, seed) for seed in range(12)]


def test_draws_are_student_t():
    draws = t_draws(np.random.default_rng(0), 3.5, 1, 40_000)[0, :20_000]
    assert stats.kstest(draws, stats.t(3.5).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("bubble", "crash"), [(5, 0.22), (10, 0.37), (20, 0.48), (1e4, 1 - 0.8**3)]
)
def test_crash_probability_reaches_the_known_values_with_many_effective_paths(
    one_lead, bubble, crash
):
    recent = np.array([float(bubble)])
    found = [sampler.probabilities(recent, 8, 12)[0] for sampler in one_lead]
    assert np.mean(found) == pytest.approx(crash, abs=0.015)
    assert np.std(found) < 0.02
    assert np.median([1 / (sampler.weigh(recent)[1] ** 2).sum() for sampler in one_lead]) > 1100


def test_there_is_nothing_to_crash_below_the_fundamental(one_lead):
    assert one_lead[0].probabilities(np.array([-3.0]), 8, 12) == (0, 0)


def test_a_huge_bubble_waits_a_geometric_time_for_its_peak():
    wait = Sampler(np.array([0.95]), 3.0, 12, 4000, 0).rows_to_peak(np.array([1e4]))
    assert wait == stats.geom(1 - 0.95**3, loc=-1).median()


@pytest.mark.parametrize(
    ("psi", "recent"),
    [
        ([0.8], [3.0]),
        ([0.8], [12.0]),
        ([0.5, 0.3], [6.0, 5.0]),
        ([0.5, 0.3], [6.0, 3.0]),
        ([1.1, -0.3], [8.0, 6.5]),
        ([1.1, -0.3], [5.0, 6.0]),
    ],
)
def test_paths_agree_with_brute_force(psi, recent):
    bubbles, shocks = long_draw(tuple(psi))
    rows = 5 + np.flatnonzero(np.abs(bubbles[5:-500] - recent[0]) < 0.05 * recent[0])
    if len(psi) == 2:
        rows = rows[np.abs(bubbles[rows - 1] - bubbles[rows] + recent[0] - recent[1]) < 0.25]
    assert len(rows) > 800
    sampler = Sampler(np.array(psi), 3.0, 12, 20_000, 0)
    crashed = bubbles[rows + 1] < bubbles[rows] / 2
    landed = shocks[rows[:, np.newaxis] + np.arange(5)].max(axis=1) > 6
    found = sampler.probabilities(np.array(recent), 6, 4)
    assert found == pytest.approx((crashed.mean(), landed.mean()), abs=2 / np.sqrt(len(rows)))
    solved, weights = sampler.weigh(np.array(recent))
    for ahead, paths in enumerate(sampler.future(solved, 3), 1):
        for level in (0.1, 0.5, 0.9):
            below = paths < np.quantile(bubbles[rows + ahead], level)
            assert weights[below].sum() == pytest.approx(level, abs=0.04)
